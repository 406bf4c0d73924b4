package ratelimit_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
	"github.com/arcgis-proxy/arcgis-proxy/ratelimit"
)

func limit(per string, requests int, window time.Duration) ratelimit.Limit {
	return ratelimit.Limit{Per: per, Requests: requests, Window: window}
}

func limiter(t testing.TB, limits ...ratelimit.Limit) *ratelimit.Limiter {
	t.Helper()
	l, err := ratelimit.New(ratelimit.Config{
		Limits:         limits,
		TrustedProxies: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")},
	})
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func TestHandler(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		calls := 0
		h := limiter(t, limit("ip", 1, time.Minute)).Handler(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { calls++ }))
		get := func(peer, forwarded string, status int) http.Header {
			t.Helper()
			w, r := httptest.NewRecorder(), httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil)
			r.RemoteAddr = peer + ":1234"
			r.Header.Set("X-Forwarded-For", forwarded)
			calls = 0
			h.ServeHTTP(w, r)
			if w.Code != status || (calls == 1) != (status == 200) || strings.Contains(w.Body.String(), "PROXY_RATE_LIMITED") != (status == 429) {
				t.Errorf("%s for %s: %d %s after %d calls, want %d", peer, forwarded, w.Code, w.Body, calls, status)
			}
			return w.Header()
		}
		get("10.0.0.1", "192.0.2.1", 200)
		get("10.0.0.1", "192.0.2.2", 200)
		get("10.0.0.1", "junk", 400)
		header := get("192.0.2.1", "192.0.2.3", 429)

		// The one request rounds away just after the middle of the next minute.
		want := "91 " + strconv.FormatInt(time.Now().Unix()+91, 10)
		if got := header.Get("Retry-After") + " " + header.Get("X-RateLimit-Reset"); got != want {
			t.Errorf("Retry-After and reset are %s, want %s", got, want)
		}
		time.Sleep(90 * time.Second)
		get("192.0.2.1", "", 429)
		time.Sleep(time.Second)
		get("192.0.2.1", "", 200)
	})
}

func TestBadConfig(t *testing.T) {
	for want, cfg := range map[string]ratelimit.Config{
		`not "user"`:    {Limits: []ratelimit.Limit{limit("user", 1, time.Minute)}},
		"1 request":     {Limits: []ratelimit.Limit{limit("ip", 0, time.Minute)}},
		"1ms":           {Limits: []ratelimit.Limit{limit("ip", 1, 0)}},
		"needs a name":  {Store: ratelimit.NewRedisStore(redistest.Start(t).Client(), "app:")},
		"trusted proxy": {TrustedProxies: []netip.Prefix{{}}},
	} {
		if _, err := ratelimit.New(cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func ExampleLimiter_Handler() {
	l, err := ratelimit.New(ratelimit.Config{Limits: []ratelimit.Limit{{Per: "ip", Requests: 1, Window: time.Hour}}})
	if err != nil {
		panic(err)
	}
	h := l.Handler(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	for range 2 {
		w := httptest.NewRecorder()
		h.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/", nil))
		fmt.Println(w.Code)
	}
	// Output:
	// 200
	// 429
}
