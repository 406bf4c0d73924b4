package credential

import (
	"context"
	"crypto/tls"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/seal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

// passwordSite is a web server and a token service that count wrong passwords.
type passwordSite struct {
	*httptest.Server
	password atomic.Value
	wrong    atomic.Int64
	down     atomic.Bool
}

func newPasswordSite(t *testing.T) *passwordSite {
	s := new(passwordSite)
	s.password.Store("right")
	s.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, password, _ := r.BasicAuth()
		password += r.PostFormValue("password")
		if s.down.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		if password == s.password.Load() && r.URL.Path != "/private" {
			w.Write([]byte(`{"token": "made-up-token"}`))
			return
		}
		if password != "" {
			s.wrong.Add(1)
		}
		if r.Method == http.MethodPost {
			w.Write([]byte(`{"error": {"code": 400, "message": "Invalid username or password."}}`))
			return
		}
		w.Header().Set("WWW-Authenticate", "Basic")
		w.WriteHeader(http.StatusUnauthorized)
	}))
	t.Cleanup(s.Close)
	return s
}

// A replica logs in, and calls path if it is a web-tier login.
type replica func(ctx context.Context, path string) error

func (s *passwordSite) replicas(t *testing.T, redis *redistest.Server, n int, kind, password string) (fleet []replica) {
	t.Helper()
	c := config.Credential{Type: kind, TokenURL: s.URL + "/generateToken", Referer: "r", Username: "app", Password: config.NewSecret(password)}
	ring, err := seal.New([]config.Secret{config.NewSecret(strings.Repeat("k", 32))})
	if err != nil {
		t.Fatal(err)
	}
	for range n {
		tries := NewTries(c, redis.Client(), "test:", ring)
		if kind == "generate_token" {
			source, err := ForApp(c, nil)
			if err != nil {
				t.Fatal(err)
			}
			source.(*GenerateToken).ShareTries(tries)
			fleet = append(fleet, func(ctx context.Context, _ string) error {
				_, err := source.Fetch(ctx)
				return err
			})
			continue
		}
		tier, err := NewWebTier(c, &http.Transport{TLSClientConfig: new(tls.Config)})
		if err != nil {
			t.Fatal(err)
		}
		tier.(*PasswordLogin).ShareTries(tries)
		fleet = append(fleet, func(ctx context.Context, path string) error {
			resp, err := tier.RoundTrip(httptest.NewRequestWithContext(ctx, http.MethodGet, s.URL+path, nil))
			if err != nil {
				return err
			}
			return errors.Join(challengeOf(resp), resp.Body.Close())
		})
	}
	return fleet
}

// logIn has all replicas try at once, three times each, and counts the successes.
func logIn(t *testing.T, fleet []replica) int {
	var accepted atomic.Int64
	var running sync.WaitGroup
	for _, r := range fleet {
		running.Go(func() {
			for range 3 {
				if r(t.Context(), "/") == nil {
					accepted.Add(1)
				}
			}
		})
	}
	running.Wait()
	return int(accepted.Load())
}

func TestReplicasShareTheirTries(t *testing.T) {
	for _, kind := range []string{"generate_token", "basic"} {
		t.Run(kind, func(t *testing.T) {
			redis, site := redistest.StartReal(t), newPasswordSite(t)
			want := func(what string, fleet []replica, accepted int, wrong int64) {
				t.Helper()
				if got, tried := logIn(t, fleet), site.wrong.Swap(0); got != accepted || tried != wrong {
					t.Errorf("%s: %d logins and %d wrong tries, want %d and %d", what, got, tried, accepted, wrong)
				}
			}
			want("an old password", site.replicas(t, redis, 5, kind, "old"), 0, 2)
			want("after a restart", site.replicas(t, redis, 3, kind, "old"), 0, 0)
			keys := redis.Client().Keys(t.Context(), "test:tries:v1:*").Val()
			if len(keys) != 2 {
				t.Fatalf("keys %q, want two", keys)
			}
			for _, key := range keys {
				if ttl := redis.Client().PTTL(t.Context(), key).Val(); ttl.Minutes() <= 15 || ttl > refusalHold {
					t.Errorf("a refusal is held for %s", ttl)
				}
			}

			fleet := site.replicas(t, redis, 5, kind, "right")
			site.down.Store(true)
			logIn(t, fleet)
			site.down.Store(false)
			want("the right password, after an outage of the site", fleet, 15, 0)

			site.password.Store("changed")
			want("a changed password", fleet[:3], 0, map[string]int64{"generate_token": 2, "basic": 4}[kind])

			redis.Kill()
			want("the right password without Redis", site.replicas(t, redis, 3, kind, "changed"), 9, 0)
			want("an old password without Redis", site.replicas(t, redis, 3, kind, "older"), 0, 3)
		})
	}
}

func TestAPathThatTheAccountMayNotReadUsesUpNoTries(t *testing.T) {
	site := newPasswordSite(t)
	fleet := site.replicas(t, redistest.StartReal(t), 3, "basic", "right")
	logIn(t, fleet)
	for _, r := range fleet {
		if r(t.Context(), "/private") == nil {
			t.Fatal("the private path was served")
		}
	}
	if got := logIn(t, fleet); got != 9 {
		t.Errorf("%d calls were served, want 9", got)
	}
}
