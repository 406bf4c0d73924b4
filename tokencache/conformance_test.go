package tokencache_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

// conform runs test once for each place where a Cache can keep its token. The
// Config it passes has p as its Source.
func conform(t *testing.T, test func(t *testing.T, p *portal, cfg tokencache.Config)) {
	t.Helper()
	t.Run("memory", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			p := &portal{}
			test(t, p, tokencache.Config{Source: p})
		})
	})
	for name, cut := range map[string]bool{"redis": false, "unreachable redis": true} {
		t.Run(name, func(t *testing.T) {
			withRedis(t, func(t *testing.T, r *bubbleRedis) {
				p, l := &portal{}, r.link()
				l.cut.Store(cut)
				test(t, p, tokencache.Config{Source: p, Redis: l})
			})
		})
	}
}

func TestCrowdSharesOneLogin(t *testing.T) {
	conform(t, func(t *testing.T, p *portal, cfg tokencache.Config) {
		p.set(behaviour{delay: time.Second})
		c := start(t, cfg)
		if _, ok := c.Held(); ok {
			t.Error("a token is held before any login has finished")
		}
		crowd(t, "token-1", func(int) (tokencache.Token, error) { return c.Token(t.Context()) })
		first := wantToken(t, c, "token-1")
		crowd(t, "token-2", func(int) (tokencache.Token, error) { return c.Replace(t.Context(), first) })
		p.wantLogins(t, 2)
	})
}

func TestRenewsAheadOfExpiryByAScaledMargin(t *testing.T) {
	for lifetime, renewAfter := range map[time.Duration]time.Duration{
		2 * time.Second:     time.Second,
		time.Minute:         30 * time.Second,
		90 * time.Second:    time.Minute,
		2 * time.Hour:       90 * time.Minute,
		14 * 24 * time.Hour: 252 * time.Hour,
	} {
		t.Run(lifetime.String(), func(t *testing.T) {
			conform(t, func(t *testing.T, p *portal, cfg tokencache.Config) {
				p.set(behaviour{lifetime: lifetime})
				c, began := start(t, cfg), time.Now()
				pass(2 * renewAfter)
				want := []time.Time{began, began.Add(renewAfter), began.Add(2 * renewAfter)}
				if diff := cmp.Diff(want, p.logins()); diff != "" {
					t.Errorf("logins with no traffic (-want +got):\n%s", diff)
				}
				wantToken(t, c, "token-3")
			})
		})
	}
}

func TestSlowRenewalDelaysNobody(t *testing.T) {
	conform(t, func(t *testing.T, p *portal, cfg tokencache.Config) {
		c := start(t, cfg)
		wantToken(t, c, "token-1")
		p.set(behaviour{delay: 10 * time.Second})
		pass(45*time.Minute + time.Second)
		p.wantLogins(t, 2)
		wantToken(t, c, "token-1")
		pass(10 * time.Second)
		wantToken(t, c, "token-2")
	})
}

func TestServesThroughAnOutageUntilExpiry(t *testing.T) {
	conform(t, func(t *testing.T, p *portal, cfg tokencache.Config) {
		c := start(t, cfg)
		first := wantToken(t, c, "token-1")
		p.set(behaviour{err: errOutage})
		if _, err := c.Replace(t.Context(), first); !errors.Is(err, errOutage) {
			t.Errorf("Replace = %v, want the outage", err)
		}
		pass(time.Hour - time.Millisecond)
		wantToken(t, c, "token-1")

		pass(time.Millisecond)
		if _, ok := c.Held(); ok {
			t.Error("an expired token is still held")
		}
		if _, err := c.Token(t.Context()); !errors.Is(err, errOutage) {
			t.Errorf("Token = %v, want the outage", err)
		}

		p.set(behaviour{})
		pass(31 * time.Second)
		p.set(behaviour{err: errOutage})
		wantToken(t, c, "token-2")
	})
}

func TestBacksOffWhateverTheTraffic(t *testing.T) {
	conform(t, func(t *testing.T, p *portal, cfg tokencache.Config) {
		p.set(behaviour{err: errOutage})
		c := start(t, cfg)
		for range 3000 {
			if _, err := c.Token(t.Context()); !errors.Is(err, errOutage) {
				t.Fatalf("Token = %v, want the outage", err)
			}
			pass(100 * time.Millisecond)
		}
		logins := p.logins()
		if len(logins) < 16 {
			t.Fatalf("only %d logins in five minutes", len(logins))
		}
		const giveWay = 100 * time.Millisecond
		most := 250 * time.Millisecond
		for i := 1; i < len(logins); i++ {
			if pause := logins[i].Sub(logins[i-1]); pause < most/2 || pause > most+giveWay {
				t.Errorf("pause %d is %v, want %v to %v", i, pause, most/2, most)
			}
			most = min(2*most, 30*time.Second)
		}

		// One success starts the count again.
		p.set(behaviour{})
		pass(31 * time.Second)
		held := wantToken(t, c, "token-1")
		p.set(behaviour{err: errOutage})
		before := len(p.logins())
		for range 20 {
			if _, err := c.Replace(t.Context(), held); !errors.Is(err, errOutage) {
				t.Fatalf("Replace = %v, want the outage", err)
			}
		}
		p.wantLogins(t, before+1)
		p.set(behaviour{})
		pass(250*time.Millisecond + giveWay)
		wantReplacement(t, c, held, "token-2")
	})
}

func TestLateRefusalDoesNotEvict(t *testing.T) {
	conform(t, func(t *testing.T, p *portal, cfg tokencache.Config) {
		c := start(t, cfg)
		first := wantToken(t, c, "token-1")
		for range 20 {
			wantReplacement(t, c, first, "token-2")
		}
		p.wantLogins(t, 2)

		// ArcGIS may answer two logins with one value.
		p.set(behaviour{value: "token-2"})
		second := wantToken(t, c, "token-2")
		for range 20 {
			wantReplacement(t, c, second, "token-2")
		}
		p.wantLogins(t, 3)
	})
}

func TestForcedRenewalsBurstFiveThenOnePerTenSeconds(t *testing.T) {
	conform(t, func(t *testing.T, p *portal, cfg tokencache.Config) {
		c := start(t, cfg)
		wantToken(t, c, "token-1")
		for _, step := range []struct {
			wait   time.Duration
			logins int
		}{
			{0, 6}, {9 * time.Second, 6}, {1500 * time.Millisecond, 7}, {10 * time.Second, 8},
			{10 * time.Minute, 13},
		} {
			pass(step.wait)
			forceUntilThrottled(t, c)
			p.wantLogins(t, step.logins)
		}
		wantToken(t, c, "token-13")
	})
}

func TestThrottleSparesScheduledRenewals(t *testing.T) {
	conform(t, func(t *testing.T, p *portal, cfg tokencache.Config) {
		p.set(behaviour{lifetime: 4 * time.Second})
		c := start(t, cfg)
		wantToken(t, c, "token-1")
		forceUntilThrottled(t, c)
		pass(2500 * time.Millisecond)
		wantToken(t, c, "token-7")
	})
}

func TestCallerWhoLeavesDoesNotEndTheLogin(t *testing.T) {
	conform(t, func(t *testing.T, p *portal, cfg tokencache.Config) {
		p.set(behaviour{delay: 2 * time.Second})
		c := start(t, cfg)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := c.Token(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("Token = %v, want the caller's deadline", err)
		}
		wantToken(t, c, "token-1")
		p.wantLogins(t, 1)
	})
}

func TestUselessLoginIsAFailure(t *testing.T) {
	for want, b := range map[string]behaviour{
		"expired on arrival": {lifetime: -time.Minute},
		"deadline exceeded":  {delay: time.Hour},
	} {
		t.Run(want, func(t *testing.T) {
			conform(t, func(t *testing.T, p *portal, cfg tokencache.Config) {
				p.set(b)
				if _, err := start(t, cfg).Token(t.Context()); err == nil || !strings.Contains(err.Error(), want) {
					t.Errorf("Token = %v, want %q", err, want)
				}
				pass(100 * time.Millisecond)
				p.wantLogins(t, 1)
			})
		})
	}
}

func TestCloseEndsLoginsButKeepsTheToken(t *testing.T) {
	conform(t, func(t *testing.T, p *portal, cfg tokencache.Config) {
		var outcomes []error
		cfg.OnLogin = func(err error) { outcomes = append(outcomes, err) }
		c := start(t, cfg)
		wantToken(t, c, "token-1")
		p.set(behaviour{delay: 10 * time.Second})
		pass(45 * time.Minute)
		c.Close()
		wantToken(t, c, "token-1")
		pass(time.Hour)
		if _, err := c.Token(t.Context()); err == nil {
			t.Error("a closed cache returned a token after expiry")
		}
		p.wantLogins(t, 2)
		if len(outcomes) != 1 || outcomes[0] != nil {
			t.Errorf("OnLogin saw %v, want one success: an abandoned login is no failure", outcomes)
		}
	})
}

// The scrubber must know a token before any response can echo it.
func TestOnTokenRunsBeforeTheTokenIsServed(t *testing.T) {
	conform(t, func(t *testing.T, _ *portal, cfg tokencache.Config) {
		seen := make(chan tokencache.Token)
		cfg.OnToken = func(token tokencache.Token) { seen <- token }
		c := start(t, cfg)
		synctest.Wait()
		if _, ok := c.Held(); ok {
			t.Error("the token is served before OnToken has returned")
		}
		wantToken(t, c, (<-seen).Value.Reveal())
	})
}
