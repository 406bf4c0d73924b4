package tokencache_test

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

func (r *bubbleRedis) replica(t *testing.T, p *portal, secretKeys ...string) *tokencache.Cache {
	t.Helper()
	return start(t, tokencache.Config{Source: p, Redis: r.link(), Keys: keys(secretKeys...)})
}

func (r *bubbleRedis) fleet(t *testing.T, p *portal) []*tokencache.Cache {
	t.Helper()
	return []*tokencache.Cache{r.replica(t, p), r.replica(t, p), r.replica(t, p)}
}

func wantFleetToken(t *testing.T, fleet []*tokencache.Cache, want string) {
	t.Helper()
	crowd(t, want, func(i int) (tokencache.Token, error) { return fleet[i%len(fleet)].Token(t.Context()) })
}

func TestFleetLogsInOnce(t *testing.T) {
	withRedis(t, func(t *testing.T, r *bubbleRedis) {
		// Each login outlasts the lock's lease several times over.
		p := &portal{now: behaviour{delay: 4 * time.Second}}
		fleet := r.fleet(t, p)
		wantFleetToken(t, fleet, "token-1")
		p.wantLogins(t, 1)

		pass(46 * time.Minute)
		wantFleetToken(t, fleet, "token-2")
		p.wantLogins(t, 2)

		refused := wantToken(t, fleet[0], "token-2")
		crowd(t, "token-3", func(i int) (tokencache.Token, error) { return fleet[i%3].Replace(t.Context(), refused) })
		wantToken(t, r.replica(t, p), "token-3")
		p.wantLogins(t, 3)
	})
}

func TestReadingATokenLeavesRedisAlone(t *testing.T) {
	withRedis(t, func(t *testing.T, r *bubbleRedis) {
		fleet := r.fleet(t, &portal{})
		pass(time.Second)
		before := r.calls.Load()
		wantFleetToken(t, fleet, "token-1")
		pass(40 * time.Minute)
		if calls := r.calls.Load() - before; calls != 0 {
			t.Errorf("%d calls to Redis, want none", calls)
		}
	})
}

func TestLateRefusalOnAnotherReplicaTakesTheNewerToken(t *testing.T) {
	withRedis(t, func(t *testing.T, r *bubbleRedis) {
		p := &portal{}
		a := r.replica(t, p)
		first := wantToken(t, a, "token-1")
		var seen []string
		b := start(t, tokencache.Config{Source: p, Redis: r.link(), OnToken: func(token tokencache.Token) {
			seen = append(seen, token.Value.Reveal())
		}})
		wantToken(t, b, "token-1")
		wantReplacement(t, a, first, "token-2")
		wantReplacement(t, b, first, "token-2")
		p.wantLogins(t, 2)
		if got := strings.Join(seen, " "); got != "token-1 token-2" {
			t.Errorf("OnToken saw %q, want both of the other replica's tokens", got)
		}
	})
}

func TestTokenRefusedWhileItIsBeingStoredIsReplaced(t *testing.T) {
	withRedis(t, func(t *testing.T, r *bubbleRedis) {
		slow := r.link()
		slow.latency = 100 * time.Millisecond
		c := start(t, tokencache.Config{Source: &portal{}, Redis: slow})
		pass(250 * time.Millisecond) // read, lock, log in, and half of the write
		first, ok := c.Held()
		if !ok {
			t.Fatal("the token is not served until it is stored")
		}
		wantReplacement(t, c, first, "token-2")
	})
}

func TestFleetSharesTheLimitOnForcedRenewals(t *testing.T) {
	withRedis(t, func(t *testing.T, r *bubbleRedis) {
		p := &portal{}
		fleet := r.fleet(t, p)
		wantFleetToken(t, fleet, "token-1")
		forceUntilThrottled(t, fleet...)
		p.wantLogins(t, 6)
		pass(11 * time.Second)
		forceUntilThrottled(t, fleet...)
		p.wantLogins(t, 7)
	})
}

func TestFlushDoesNotLiftAReplicasOwnLimit(t *testing.T) {
	withRedis(t, func(t *testing.T, r *bubbleRedis) {
		p := &portal{}
		c := r.replica(t, p)
		wantToken(t, c, "token-1")
		forceUntilThrottled(t, c)
		r.must(t, "FLUSHALL")
		forceUntilThrottled(t, c)
		p.wantLogins(t, 6)
	})
}

func TestFleetBacksOffTogether(t *testing.T) {
	withRedis(t, func(t *testing.T, r *bubbleRedis) {
		p := &portal{now: behaviour{err: errOutage}}
		fleet := r.fleet(t, p)
		pass(3 * time.Minute)
		logins, least := p.logins(), 125*time.Millisecond
		if len(logins) < 10 {
			t.Fatalf("only %d logins in three minutes", len(logins))
		}
		for i := 1; i < len(logins); i++ {
			if pause := logins[i].Sub(logins[i-1]); pause < least {
				t.Errorf("pause %d is %v, want at least %v", i, pause, least)
			}
			least = min(2*least, 15*time.Second)
		}
		for _, c := range fleet {
			if _, err := c.Token(t.Context()); err == nil || !strings.Contains(err.Error(), errOutage.Error()) {
				t.Errorf("Token = %v, want the cause on every replica", err)
			}
		}
		p.set(behaviour{})
		pass(31 * time.Second)
		wantFleetToken(t, fleet, "token-1")
	})
}

func TestReplicaThatCannotLogInGivesWay(t *testing.T) {
	withRedis(t, func(t *testing.T, r *bubbleRedis) {
		broken := r.replica(t, &portal{now: behaviour{err: errOutage}})
		synctest.Wait()
		healthy := r.replica(t, &portal{})
		pass(time.Second)
		wantFleetToken(t, []*tokencache.Cache{broken, healthy}, "token-1")
	})
}

func TestLockHolderGone(t *testing.T) {
	for name, tt := range map[string]struct {
		leave  func(*tokencache.Cache, *link)
		within time.Duration
	}{
		"killed": {func(_ *tokencache.Cache, l *link) { l.cut.Store(true) }, 1100 * time.Millisecond},
		"closed": {func(c *tokencache.Cache, _ *link) { c.Close() }, 100 * time.Millisecond},
	} {
		t.Run(name, func(t *testing.T) {
			withRedis(t, func(t *testing.T, r *bubbleRedis) {
				l := r.link()
				holder := start(t, tokencache.Config{Source: &portal{now: behaviour{delay: time.Hour}}, Redis: l})
				synctest.Wait()
				p := &portal{}
				fleet := r.fleet(t, p)
				pass(3 * time.Second)
				p.wantLogins(t, 0)

				tt.leave(holder, l)
				pass(tt.within)
				p.wantLogins(t, 1)
				wantFleetToken(t, fleet, "token-1")
				p.wantLogins(t, 1)
			})
		})
	}
}

func TestDifferentLoginsNeverShareAToken(t *testing.T) {
	for name, change := range map[string]func(*tokencache.Config, *portal){
		"credential": func(_ *tokencache.Config, p *portal) { p.identity = "app:changed" },
		"name":       func(cfg *tokencache.Config, _ *portal) { cfg.Name = "other" },
		"prefix":     func(cfg *tokencache.Config, _ *portal) { cfg.Prefix = "other:" },
		"key":        func(cfg *tokencache.Config, _ *portal) { cfg.Keys = keys(newKey) },
	} {
		t.Run(name, func(t *testing.T) {
			withRedis(t, func(t *testing.T, r *bubbleRedis) {
				wantToken(t, r.replica(t, &portal{}), "token-1")
				p := &portal{now: behaviour{value: "changed"}}
				cfg := tokencache.Config{Source: p, Redis: r.link()}
				change(&cfg, p)
				wantToken(t, start(t, cfg), "changed")
				wantToken(t, r.replica(t, &portal{now: behaviour{err: errOutage}}), "token-1")
			})
		})
	}
}

func TestKeyRotationKeepsSharingLogins(t *testing.T) {
	withRedis(t, func(t *testing.T, r *bubbleRedis) {
		p := &portal{}
		before := r.replica(t, p, oldKey)
		first := wantToken(t, before, "token-1")
		during := r.replica(t, p, newKey, oldKey)
		wantToken(t, during, "token-1")

		wantReplacement(t, during, first, "token-2")
		wantReplacement(t, before, first, "token-2")
		wantToken(t, r.replica(t, p, newKey), "token-2")
		p.wantLogins(t, 2)
	})
}
