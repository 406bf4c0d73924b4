package tokenendpoint_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/tokenendpoint"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
)

const clientSecret = `Zq7$&k+/"<w9 Lm3=Xv5%tR`

type config = tokenendpoint.ClientCredentials

func serve(t *testing.T, handler http.HandlerFunc) config {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return config{
		Endpoint: tokenendpoint.Endpoint{Client: server.Client(), URL: server.URL + "/sharing/rest/oauth2/token"},
		ClientID: "0123", ClientSecret: secret.New(clientSecret),
	}
}

func answer(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain")
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

func TestRequestIsAFormPost(t *testing.T) {
	// Some servers refuse any expiration but their own, so none is the default.
	for expiration, minutes := range map[time.Duration]string{0: "", time.Hour: "60", 61 * time.Second: "2"} {
		want := url.Values{
			"f": {"json"}, "grant_type": {"client_credentials"}, "client_id": {"0123"}, "client_secret": {clientSecret},
		}
		if minutes != "" {
			want.Set("expiration", minutes)
		}
		cfg := serve(t, func(w http.ResponseWriter, r *http.Request) {
			if err := r.ParseForm(); err != nil || r.Method != http.MethodPost || r.URL.RawQuery != "" {
				t.Errorf("%s %s: %v; want a POST with no query", r.Method, r.URL, err)
			}
			if diff := cmp.Diff(want, r.PostForm); diff != "" {
				t.Errorf("form (-want +got):\n%s", diff)
			}
			if r.Referer() != "https://app.example/" {
				t.Errorf("Referer = %q", r.Referer())
			}
			answer(200, `{"access_token":"abc","expires_in":60}`)(w, r)
		})
		cfg.Expiration, cfg.Endpoint.Referer = expiration, "https://app.example/"
		if _, _, err := cfg.Login(t.Context()); err != nil {
			t.Error(err)
		}
	}
}

func TestLifetime(t *testing.T) {
	const assumed, longest = 5 * time.Minute, 14 * 24 * time.Hour
	for body, want := range map[string]time.Duration{
		`{"access_token":"abc","expires_in":1800}`:                  30 * time.Minute,
		`{"access_token":"abc","expires_in":"1800"}`:                30 * time.Minute,
		`{"access_token":"abc","expires_in":1.5}`:                   1500 * time.Millisecond,
		"\ufeff" + `{"access_token":"abc","expires_in":60}`:         time.Minute,
		`{"access_token":"abc","expires_in":60,"error":null}`:       time.Minute,
		`{"access_token":"abc","expires_in":60,"status":"success"}`: time.Minute,
		`{"access_token":"abc"}`:                                    assumed,
		`{"access_token":"abc","expires_in":-1}`:                    assumed,
		`{"access_token":"abc","expires_in":"soon"}`:                assumed,
		`{"access_token":"abc","expires_in":1797867565000}`:         longest,
		`{"access_token":"abc","expires_in":1e999}`:                 longest,
	} {
		s := serve(t, answer(200, body))
		before := time.Now()
		got, expires, err := s.Login(t.Context())
		if err != nil || got != "abc" {
			t.Errorf("%s: Login = %q, %v", body, got, err)
		} else if from := expires.Add(-want); from.Before(before) || from.After(time.Now()) {
			t.Errorf("%s: lifetime %v, want %v", body, expires.Sub(before), want)
		}
	}
}

func TestRedirectIsNeverFollowed(t *testing.T) {
	elsewhere := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("the login followed a redirect") })
	for _, status := range []int{301, 302, 303, 307, 308} {
		cfg := serve(t, http.RedirectHandler(elsewhere.Endpoint.URL, status).ServeHTTP)
		_, _, err := cfg.Login(t.Context())
		if got, ok := errors.AsType[*tokenendpoint.Error](err); !ok || got.Code != status || !strings.Contains(got.Message, "redirect") {
			t.Errorf("%d: Login = %v", status, err)
		}
		if cfg.Endpoint.Client.CheckRedirect != nil {
			t.Error("the caller's client was changed")
		}
	}
}

func TestLoginEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	cfg := serve(t, func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		cancel()
		<-r.Context().Done()
	})
	if _, _, err := cfg.Login(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("Login = %v, want context.Canceled", err)
	}
}

func TestMinutesRoundUp(t *testing.T) {
	for d, want := range map[time.Duration]string{0: "0", time.Nanosecond: "1", time.Minute: "1", time.Minute + 1: "2"} {
		if got := tokenendpoint.Minutes(d); got != want {
			t.Errorf("Minutes(%v) = %s, want %s", d, got, want)
		}
	}
}
