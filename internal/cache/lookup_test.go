package cache_test

import (
	"context"
	"net/http"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/cache"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

func TestAnAnswerIsServedUntilItsTTL(t *testing.T) {
	run(t, func(r *rig) {
		miss := r.reads(cache.Miss, "old")
		r.answers(answer{body: "new"})
		time.Sleep(ttl - time.Second)
		hit := r.reads(cache.Hit, "old")
		if hit.Status != "hit; ttl=1" || hit.header.Get("Age") != "29" || hit.outcome != upstream.NotSent || miss.outcome != upstream.Done {
			r.t.Errorf("got %+v, then %+v", miss, hit)
		}
		time.Sleep(time.Second)
		r.reads(cache.Miss, "new")
		r.wantCalls(2)
	})
}

func TestASharedCallHasOnlyWhatItsKeyCovers(t *testing.T) {
	run(t, func(r *rig) {
		call := r.query()
		call.Header = http.Header{"User-Agent": {"Ana's"}, "If-None-Match": {`"hers"`}}
		r.want(r.do(call), cache.Miss, "old")
		if h := r.calls[0].Header; h.Get("User-Agent") == "Ana's" || h["If-None-Match"] != nil {
			r.t.Errorf("sent %v", h)
		}
		r.reads(cache.Hit, "old")

		call.Header.Set("Accept-Language", "de")
		r.want(r.do(call), cache.Miss, "old")
		r.want(r.do(r.call("/Trees/0/query", "where=2", call.Op)), cache.Miss, "old")
		r.want(r.do(r.call("/Trees/1/query", "where=1", call.Op)), cache.Miss, "old")
		other := r.twin()
		other.Login = "another"
		r.want(r.send(r.t.Context(), other, r.query()), cache.Miss, "old")
	})
}

func TestAnExpiredAnswerIsRevalidated(t *testing.T) {
	run(t, func(r *rig) {
		r.answers(answer{body: "old", header: http.Header{"Etag": {`"1"`}}})
		r.reads(cache.Miss, "old")
		time.Sleep(ttl)
		r.answers(answer{status: http.StatusNotModified})
		r.reads(cache.Revalidated, "old")
		r.reads(cache.Hit, "old")
		r.wantCalls(2)
		if got := r.calls[1].Header.Get("If-None-Match"); got != `"1"` {
			r.t.Errorf("ArcGIS was asked with the ETag %q", got)
		}
	})
}

func TestAnETagOfOurOwnServesVisitorsAndNeverGoesToArcGIS(t *testing.T) {
	run(t, func(r *rig) {
		call := r.query()
		call.Header.Set("If-None-Match", `"other", `+r.reads(cache.Miss, "old").header.Get("Etag"))
		if got := r.want(r.do(call), cache.Hit, ""); got.code != http.StatusNotModified {
			r.t.Errorf("got the status %d", got.code)
		}
		time.Sleep(ttl)
		r.answers(answer{body: "new"})
		r.want(r.do(call), cache.Miss, "new")
		if got := r.calls[1].Header["If-None-Match"]; got != nil {
			r.t.Errorf("ArcGIS was asked with the ETag %q", got)
		}
	})
}

func TestAnswersThatAreNotKept(t *testing.T) {
	const token = "the-token-of-the-app"
	for _, c := range []struct {
		answer answer
		second string
	}{
		{failure(arcgis.Other, 400), cache.Miss},
		{answer{body: `{"error":"no"}`}, cache.Miss},
		{answer{body: "Sorry", header: http.Header{"Content-Type": {"text/html"}}}, cache.Miss},
		{answer{body: "rows", header: http.Header{"Cache-Control": {"No-Store"}}}, cache.Bypass},
		{answer{body: token}, cache.Bypass},
	} {
		run(t, func(r *rig) {
			r.secrets.Add(token, time.Time{})
			r.answers(c.answer)
			r.reads(cache.Miss, c.answer.body)
			r.reads(c.second, c.answer.body)
			r.wantCalls(2)
		})
	}
}

func TestAnAnswerIsDroppedWhenItsTextBecomesASecret(t *testing.T) {
	run(t, func(r *rig) {
		r.answers(answer{body: "the-token-of-the-app"})
		r.reads(cache.Miss, "the-token-of-the-app")
		r.secrets.Add("the-token-of-the-app", time.Time{})
		r.answers(answer{body: "new"})
		r.reads(cache.Miss, "new")
	})
}

func TestAStaleAnswerCoversAnOutage(t *testing.T) {
	for _, outage := range []answer{
		failure(arcgis.Other, 429), failure(arcgis.Other, 500), {status: http.StatusBadGateway, body: "Bad gateway"},
		{err: refusal.New(refusal.UpstreamDown, "Down.")}, {err: refusal.New(refusal.UpstreamTimeout, "Slow.")},
	} {
		run(t, func(r *rig) {
			r.reads(cache.Miss, "old")
			r.answers(outage)
			time.Sleep(ttl)
			r.reads(cache.Stale, "old")
			r.reads(cache.Stale, "old") // ArcGIS is left alone for a while
			r.wantCalls(2)
			time.Sleep(staleFor - time.Second)
			r.reads(cache.Stale, "old")
			r.wantCalls(3)
			time.Sleep(time.Second)
			if got := r.do(r.query()); got.Result != cache.Miss || got.body == "old" {
				r.t.Errorf("past stale_if_error, got %+v", got)
			}
		})
	}
}

func TestWhatArcGISRefusesDoesNotComeBackInAnOutage(t *testing.T) {
	deniedAs503 := failure(arcgis.Denied, 403)
	deniedAs503.status = http.StatusServiceUnavailable
	tokenRefused := answer{body: string(refusal.TokenRefused), err: refusal.New(refusal.TokenRefused, "No.")}
	for _, refused := range []answer{failure(arcgis.Denied, 403), deniedAs503, failure(arcgis.Other, 400), tokenRefused} {
		run(t, func(r *rig) {
			r.reads(cache.Miss, "old")
			time.Sleep(ttl)
			r.answers(refused)
			r.reads(cache.Miss, refused.body)
			r.answers(failure(arcgis.Other, 503))
			r.reads(cache.Miss, "error 503")
		})
	}
}

// Each route makes its own call, so one can learn something while another waits.
func TestASlowFailureBringsNoOldAnswerBack(t *testing.T) {
	for _, c := range []struct {
		meanwhile    answer
		result, body string
	}{{answer{body: "new"}, cache.Stale, "new"}, {failure(arcgis.Denied, 403), cache.Miss, "error 503"}} {
		run(t, func(r *rig) {
			r.reads(cache.Miss, "old")
			time.Sleep(ttl)
			outage := failure(arcgis.Other, 503)
			outage.takes = time.Second
			r.answers(outage)
			slow := r.later(r.t.Context(), r.query())
			r.answers(c.meanwhile)
			r.want(r.send(r.t.Context(), r.twin(), r.query()), cache.Miss, c.meanwhile.body)
			r.want(<-slow, c.result, c.body)
			if got := r.do(r.query()); got.body != c.meanwhile.body {
				r.t.Errorf("afterwards, got %+v", got)
			}
		})
	}
}

func TestACallInFlightOutlivesItsFirstVisitor(t *testing.T) {
	run(t, func(r *rig) {
		r.answers(answer{body: "rows", takes: time.Second})
		ctx, leave := context.WithCancel(r.t.Context())
		first := r.later(ctx, r.query())
		second := r.later(r.t.Context(), r.query())
		leave()
		if got := r.want(<-second, cache.Collapsed, "rows"); got.outcome != upstream.NotSent {
			r.t.Errorf("a visitor who only waited has the outcome %d", got.outcome)
		}
		<-first
		r.reads(cache.Hit, "rows")
		r.wantCalls(1)
	})
}

func TestACallInFlightEndsWithItsLastVisitorAndDropsNothing(t *testing.T) {
	run(t, func(r *rig) {
		r.reads(cache.Miss, "old")
		time.Sleep(ttl)
		r.answers(answer{body: "new", takes: time.Second})
		ctx, leave := context.WithCancel(r.t.Context())
		first, second := r.later(ctx, r.query()), r.later(ctx, r.query())
		leave()
		if a, b := <-first, <-second; a.code != 0 || b.code != 0 {
			r.t.Errorf("the call went on: got %+v and %+v", a, b)
		}
		r.answers(failure(arcgis.Other, 503))
		r.reads(cache.Stale, "old")
	})
}

func TestThoseWhoWaitShareAFailureButNotAPrivateAnswer(t *testing.T) {
	for _, c := range []struct {
		answer answer
		result string
		calls  int
	}{
		{failure(arcgis.Other, 429), cache.Collapsed, 1},
		{answer{body: string(refusal.UpstreamDown), err: refusal.New(refusal.UpstreamDown, "Down.")}, cache.Collapsed, 1},
		{answer{body: "rows", header: http.Header{"Cache-Control": {"no-store"}}}, cache.Bypass, 2},
	} {
		run(t, func(r *rig) {
			c.answer.takes = time.Second
			r.answers(c.answer)
			first, second := r.later(r.t.Context(), r.query()), r.later(r.t.Context(), r.query())
			r.want(<-first, cache.Miss, c.answer.body)
			r.want(<-second, c.result, c.answer.body)
			r.wantCalls(c.calls)
		})
	}
}
