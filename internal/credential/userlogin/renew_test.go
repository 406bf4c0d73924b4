package userlogin

import (
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/pacing"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

func TestReplicasRenewOnce(t *testing.T) {
	for name, tt := range map[string]struct {
		change func(*record)
		grant  simulator.Grant
	}{
		"expired": {expireAccess, simulator.GrantRefreshToken},
		"near its end": {func(r *record) {
			t := r.Access[portal]
			t.Issued = t.Issued.Add(-24 * time.Hour)
			r.Access[portal] = t
		}, simulator.GrantRefreshToken},
		"refresh token half spent": {func(r *record) { r.RotateAt = time.Now() }, simulator.GrantExchangeRefreshToken},
	} {
		t.Run(name, func(t *testing.T) {
			eachStore(t, func(r *rig) {
				fleet := []*Login{r.replica(), r.replica(), r.replica()}
				cookies := r.signIn(fleet[0], "ada")
				r.edit(fleet[0], cookies, tt.change)
				r.arcgis.SetFaults(simulator.Faults{LoginDelay: 100 * time.Millisecond})
				r.together(fleet, func(l *Login) error {
					_, err := l.Find(r.Context(), cookies)
					return err
				})
				age(fleet...)
				r.wantGrants(tt.grant, 1)
				if n := r.arcgis.LoginAttempts(); n != 2 {
					r.Errorf("%d logins, want the sign-in and one renewal", n)
				}
				// The stored refresh token is the live one.
				r.edit(fleet[1], cookies, expireAccess)
				r.wantUser(fleet[1], cookies, "ada")
			})
		})
	}
}

func TestRefreshTokenIsExchangedAtHalfLife(t *testing.T) {
	r := newRig(t, nil)
	l := r.replica(func(c *Config) { c.Expiration = 10 * time.Hour })
	r.edit(l, r.signIn(l, "ada"), func(rec *record) {
		if life, margin := rec.Refresh.Expires.Sub(rec.Refresh.Issued), rec.Refresh.Expires.Sub(rec.RotateAt); life.Round(time.Hour) != 10*time.Hour || margin.Round(time.Hour) != 5*time.Hour {
			t.Errorf("a life of %v is exchanged %v before its end", life, margin)
		}
	})
}

func TestPortalThatWillNotExchangeStillRefreshes(t *testing.T) {
	r := newRig(t, nil)
	l := r.replica()
	cookies := r.signIn(l, "ada")
	r.edit(l, cookies, func(rec *record) { expireAccess(rec); rec.RotateAt = time.Now() })
	refuse := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		r.intercept.Store(nil)
		_, _ = w.Write([]byte(`{"error":{"code":400,"message":"Unsupported grant exchange_refresh_token"}}`))
	})
	r.intercept.Store(&refuse)
	r.wantUser(l, cookies, "ada")
	age(l)
	r.wantGrants(simulator.GrantRefreshToken, 1)
	r.wantGrants(simulator.GrantExchangeRefreshToken, 0)
}

func TestReplaceIsSharedAndLimited(t *testing.T) {
	eachStore(t, func(r *rig) {
		fleet := []*Login{r.replica(), r.replica(), r.replica()}
		cookies := r.signIn(fleet[0], "ada")
		_, refused := r.tokens(fleet[0], cookies, portal)
		replace := func(l *Login) error {
			u, err := l.Find(r.Context(), cookies)
			if err != nil {
				return err
			}
			next, err := u.Tokens(portal).Replace(r.Context(), refused)
			if err == nil && next.Value.Equal(refused.Value) {
				return errors.New("got the refused token back")
			}
			return err
		}
		r.together(fleet, replace)
		r.together(fleet, replace) // late refusals
		r.wantGrants(simulator.GrantRefreshToken, 1)

		var err error
		for i := 0; i < 10*pacing.ForcedBurst && err == nil; i++ {
			l := fleet[i%len(fleet)]
			age(l)
			_, refused = r.tokens(l, cookies, portal)
			err = replace(l)
		}
		if n := r.arcgis.Grants(simulator.GrantRefreshToken); !errors.Is(err, tokencache.ErrThrottled) || n < pacing.ForcedBurst {
			r.Errorf("got %v after %d renewals, want ErrThrottled after %d", err, n, pacing.ForcedBurst)
		}
		r.wantUser(fleet[0], cookies, "ada")
		tokens, bos := r.tokens(fleet[0], r.signIn(fleet[0], "bo"), portal)
		_, err = tokens.Replace(r.Context(), bos)
		r.must(err)
	})
}

func TestWhatEndsASession(t *testing.T) {
	for name, end := range map[string]func(*rig, *record){
		"revoked":     func(r *rig, rec *record) { r.arcgis.RevokeAll(); expireAccess(rec) },
		"lapsed":      func(_ *rig, rec *record) { rec.Refresh.Expires = time.Now() },
		"its 90 days": func(_ *rig, rec *record) { rec.Ends = time.Now() },
	} {
		t.Run(name, func(t *testing.T) {
			eachStore(t, func(r *rig) {
				l := r.replica()
				cookies := r.signIn(l, "ada")
				r.edit(l, cookies, func(rec *record) { end(r, rec) })
				r.wantNoUser(l, cookies, refusal.LoginRequired)
				before := r.arcgis.LoginAttempts()
				r.wantNoUser(r.replica(), cookies, refusal.LoginRequired)
				if r.arcgis.LoginAttempts() != before {
					r.Error("an ended session still calls ArcGIS")
				}
			})
		})
	}
}

func TestOutageOrWrongSecretEndsNothing(t *testing.T) {
	eachStore(t, func(r *rig) {
		l := r.replica()
		cookies := r.signIn(l, "ada")
		r.edit(l, cookies, expireAccess)
		r.wantNoUser(r.replica(func(c *Config) { c.ClientSecret = secret.New("mistyped") }), cookies, refusal.LoginFailed)
		r.arcgis.SetFaults(simulator.Faults{LoginDown: true})
		for range 100 {
			r.wantNoUser(l, cookies, refusal.LoginFailed)
		}
		if n := r.arcgis.LoginAttempts(); n > 20 {
			r.Errorf("100 requests made %d logins", n)
		}
		r.arcgis.SetFaults(simulator.Faults{})
		age(l)
		r.wantUser(l, cookies, "ada")
	})
}

func TestServerTokensArePerUserAndServer(t *testing.T) {
	eachStore(t, func(r *rig) {
		a, b := r.replica(), r.replica()
		gis, geo := r.cfg.Portal+"/gis", r.cfg.Portal+"/geo"
		sessions := map[string][]*http.Cookie{"ada": r.signIn(a, "ada"), "bo": r.signIn(a, "bo")}
		for user, cookies := range sessions {
			for _, server := range []string{gis, geo} {
				for _, l := range []*Login{a, b, a} {
					if _, token := r.tokens(l, cookies, server); r.arcgis.TokenUser(token.Value.Reveal()) != user {
						r.Errorf("%s got another's token for %s", user, strings.TrimPrefix(server, r.cfg.Portal))
					}
				}
			}
		}
		r.wantGrants(simulator.GrantServerToken, 4)

		// The portal refuses its own token too, so that is renewed first.
		tokens, refused := r.tokens(a, sessions["ada"], gis)
		r.arcgis.ExpireAccessTokens()
		next, err := tokens.Replace(r.Context(), refused)
		r.must(err)
		if !r.arcgis.ValidToken(next.Value.Reveal()) {
			r.Error("the replacement is not valid")
		}
		r.wantGrants(simulator.GrantRefreshToken, 1)

		u, err := a.Find(r.Context(), sessions["ada"])
		r.must(err)
		_, err = u.Tokens(r.cfg.Portal + "/unfederated").Token(r.Context())
		r.wantRefusal(err, refusal.LoginFailed)
		r.wantUser(a, sessions["ada"], "ada")
	})
}
