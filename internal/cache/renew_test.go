package cache_test

import (
	"math/rand/v2"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/cache"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

func TestOneCheckRenewsTheQueriesOfACrowd(t *testing.T) {
	runHosted(t, func(h *hosted) {
		h.delay = func(bool) time.Duration { return time.Second }
		for _, result := range []string{cache.Miss, cache.Renewed} {
			var crowd []<-chan visit
			for n := range 50 {
				crowd = append(crowd, h.later(h.t.Context(), h.tile(n)))
			}
			for _, done := range crowd {
				got := h.want(<-done, result, "0")
				// A tenth of ttl is left for the date to lag, and the check took two seconds.
				if result == cache.Renewed && (got.Status != "hit; ttl=25; detail=renewed" || got.outcome != upstream.NotSent || got.header.Get("Age") != "5") {
					h.t.Errorf("got %+v", got)
				}
			}
			h.reads(cache.Hit, "0")
			time.Sleep(20 * time.Minute)
		}
		h.wantCalls(2, 50)
	})
}

func TestNothingIsKeptBeyondMaxAge(t *testing.T) {
	runHosted(t, func(h *hosted) {
		h.reads(cache.Miss, "0")
		time.Sleep(maxAge - time.Second)
		h.reads(cache.Renewed, "0")
		time.Sleep(time.Second)
		h.queryError = always(503)
		h.reads(cache.Miss, "error")
	})
}

func TestAnyChangeEndsRenewal(t *testing.T) {
	for _, c := range []struct {
		change func(*hosted)
		body   string
	}{
		{(*hosted).editElsewhere, "1"},
		{func(h *hosted) { h.more = `,"definitionExpression":"id > 5"` }, "0"},
		{func(h *hosted) { h.more = `,"maxRecordCount":10` }, "0"},
	} {
		runHosted(t, func(h *hosted) {
			h.reads(cache.Miss, "0")
			c.change(h)
			// The first answer after the change comes too soon to be renewed.
			for _, result := range []string{cache.Miss, cache.Miss, cache.Renewed} {
				time.Sleep(ttl)
				h.reads(result, c.body)
			}
		})
	}
}

func TestAnEditThroughTheProxyShowsAtOnceWhileTheDateLags(t *testing.T) {
	runHosted(t, func(h *hosted) {
		h.dateLag = time.Minute
		h.reads(cache.Miss, "0")
		time.Sleep(ttl)
		h.reads(cache.Renewed, "0")
		h.do(h.edit(""))
		h.reads(cache.Miss, "1")
		h.wantCalls(2, 2)
	})
}

func TestASecondEditUnderTheSameDateShows(t *testing.T) {
	runHosted(t, func(h *hosted) {
		h.resolution = time.Minute
		h.editElsewhere()
		h.reads(cache.Miss, "1")
		time.Sleep(ttl)
		h.reads(cache.Miss, "1")
		h.editElsewhere()
		time.Sleep(ttl)
		h.reads(cache.Miss, "2")
	})
}

func TestWhatAnotherCacheHeldRenewsNothing(t *testing.T) {
	for _, ages := range [][2]string{{"30", ""}, {"", "1"}} {
		runHosted(t, func(h *hosted) {
			h.checkAge, h.queryAge = ages[0], ages[1]
			h.reads(cache.Miss, "0")
			time.Sleep(ttl)
			h.reads(cache.Miss, "0")
		})
	}
}

func TestAnOutageCostsOneCheck(t *testing.T) {
	for _, code := range []int{429, 503} {
		runHosted(t, func(h *hosted) {
			h.reads(cache.Miss, "0")
			time.Sleep(5 * time.Minute)
			h.reads(cache.Renewed, "0")
			h.checkError, h.queryError = always(code), always(code)
			time.Sleep(ttl)
			h.reads(cache.Stale, "0") // stale_if_error counts from the renewal
			for range 10 {
				time.Sleep(staleFor)
				h.reads(cache.Miss, "error")
			}
			h.wantCalls(3, 12)
			h.checkError, h.queryError = always(0), always(0)
			h.reads(cache.Miss, "0")
			time.Sleep(ttl)
			h.reads(cache.Renewed, "0")
		})
	}
}

func TestChecksThatRenewNothingGrowRare(t *testing.T) {
	for _, spoil := range []func(*hosted){
		func(h *hosted) { h.checkError = always(500) },
		func(h *hosted) { h.more = `,"isMultiServicesView":true` },
	} {
		runHosted(t, func(h *hosted) {
			spoil(h)
			for range 40 {
				h.reads(cache.Miss, "0")
				time.Sleep(ttl)
			}
			h.wantCalls(6, 40) // after 0, 1, 3, 7, 15 and 31 times ttl
		})
	}
}

func TestCallsThatAreNotRenewed(t *testing.T) {
	runHosted(t, func(h *hosted) {
		personal := h.tile(1)
		personal.Login.Personal = true
		for _, call := range []upstream.Call{h.where("due < CURRENT_DATE"), personal, h.where("due < SYSDATE")} {
			for range 2 {
				h.want(h.do(call), cache.Miss, "0")
				time.Sleep(ttl)
			}
		}
		h.wantCalls(1, 6) // only the layer can say that SYSDATE is no field
	})
}

func TestARenewalServesOnlyItsLoginAndRoutesThatAskForIt(t *testing.T) {
	runHosted(t, func(h *hosted) {
		plain, other := h.twin(), h.twin()
		plain.Next, plain.Rules = h, &config.RouteCache{TTL: ttl}
		other.Next, other.Login = h, "another"
		h.reads(cache.Miss, "0")
		h.want(h.send(h.t.Context(), other, h.tile(0)), cache.Miss, "0")
		time.Sleep(ttl)
		h.reads(cache.Renewed, "0")
		h.want(h.send(h.t.Context(), other, h.tile(0)), cache.Renewed, "0")
		h.want(h.send(h.t.Context(), plain, h.tile(0)), cache.Miss, "0")
		h.wantCalls(4, 3)
	})
}

func TestNoReadIsOlderThanTTL(t *testing.T) {
	var renewed atomic.Int64
	for seed := range uint64(40) {
		runHosted(t, func(h *hosted) {
			script, network := rand.New(rand.NewPCG(seed, 1)), rand.New(rand.NewPCG(seed, 2))
			upTo := func(r *rand.Rand, d time.Duration) time.Duration { return time.Duration(r.Int64N(int64(d))) }
			h.front.Rules.StaleIfError = 0
			h.resolution = []time.Duration{time.Millisecond, time.Second, time.Minute}[seed%3]
			h.dateLag = upTo(script, ttl/10)
			if seed%2 == 0 {
				h.dateLag, h.rowLag = 0, h.dateLag
			}
			h.checkError = func() int { return 503 * (network.IntN(20) / 19) }
			h.delay = func(isCheck bool) time.Duration {
				if !isCheck && network.IntN(10) == 0 {
					return upTo(network, 2*ttl)
				}
				return upTo(network, 2*time.Second)
			}
			var readers sync.WaitGroup
			for range 600 {
				time.Sleep(upTo(script, 3*time.Second))
				if script.IntN(100) == 0 {
					h.editElsewhere()
					readers.Go(func() { // often just after the proxy has seen the first
						time.Sleep(ttl * time.Duration(seed) / 40)
						h.editElsewhere()
					})
				}
				call := h.tile(script.IntN(6))
				readers.Go(func() {
					began := time.Now()
					got := h.do(call)
					h.mu.Lock()
					defer h.mu.Unlock()
					want := h.editsBy(began.Add(-ttl - h.rowLag))
					if shown, err := strconv.Atoi(got.body); err != nil || shown < want {
						h.t.Errorf("seed %d: at %v, got %+v, want at least %d edits", seed, began, got, want)
					}
					if got.Result == cache.Renewed {
						renewed.Add(1)
					}
				})
			}
			readers.Wait()
		})
	}
	if n := renewed.Load(); n < 1000 {
		t.Errorf("only %d reads were renewed", n)
	}
}
