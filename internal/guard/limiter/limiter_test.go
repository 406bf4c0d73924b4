package limiter

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-chi/httprate"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/counter"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

func limit(per string, requests int, window time.Duration) Limit {
	return Limit{Per: per, Requests: requests, Window: window}
}

func newLimiter(t testing.TB, store *counter.Store, limits ...Limit) *Limiter {
	t.Helper()
	l, err := New(Config{
		Name: "g", Limits: limits, Store: store,
	})
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func newStore(t *testing.T, cfg counter.Config) *counter.Store {
	t.Helper()
	store, err := counter.New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	return store
}

// admit returns the limit and the remainder from the headers, as "left/limit".
func admit(t *testing.T, l *Limiter, addr, visitor string, charge *counter.Charge) (string, error) {
	t.Helper()
	// An application's own use of httprate must not change the verdict.
	ctx := httprate.WithRequestLimit(httprate.WithIncrement(t.Context(), 0), 999)
	w := httptest.NewRecorder()
	ip, _ := netip.ParseAddr(addr)
	err := l.Admit(w, httptest.NewRequestWithContext(ctx, http.MethodGet, "/", nil), Caller{Address: ip, Visitor: visitor}, charge)
	if w.Body.Len() != 0 || w.Code != http.StatusOK {
		t.Error("Admit wrote a response")
	}
	return w.Header().Get("X-RateLimit-Remaining") + "/" + w.Header().Get("X-RateLimit-Limit"), err
}

func limited(err error) bool { return err != nil && refusal.From(err).Reason == refusal.RateLimited }

func TestWhoSharesACount(t *testing.T) {
	for _, tt := range []struct {
		per, addr1, visitor1, addr2, visitor2 string
		shared                                bool
	}{
		{"ip", "192.0.2.1", "a", "192.0.2.1", "b", true},
		{"ip", "192.0.2.1", "a", "192.0.2.2", "a", false},
		{"ip", "192.0.2.1", "", "::ffff:192.0.2.1", "", true},
		{"ip", "2001:db8::1", "", "2001:db8::ffff:2", "", true},
		{"ip", "2001:db8::1", "", "2001:db8:0:1::1", "", false},
		{"visitor", "192.0.2.1", "a", "192.0.2.2", "a", true},
		{"visitor", "192.0.2.1", "a", "192.0.2.1", "b", false},
		{"visitor", "192.0.2.1", "", "192.0.2.1", "", true},
		{"visitor", "192.0.2.1", "", "192.0.2.2", "", false},
		{"visitor", "192.0.2.1", "", "192.0.2.1", "192.0.2.1/32", false},
		{"guard", "192.0.2.1", "a", "192.0.2.2", "b", true},
	} {
		synctest.Test(t, func(t *testing.T) {
			l := newLimiter(t, nil, limit(tt.per, 1, time.Minute))
			_, first := admit(t, l, tt.addr1, tt.visitor1, nil)
			if _, second := admit(t, l, tt.addr2, tt.visitor2, nil); first != nil || limited(second) != tt.shared {
				t.Errorf("%v: got %v, then %v", tt, first, second)
			}
		})
	}
}

func TestHeadersFollowTheTightestLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store, ip := newStore(t, counter.Config{}), limit("ip", 2, time.Minute)
		l := newLimiter(t, store, ip, limit("guard", 3, time.Hour), ip)
		for i, step := range []struct {
			addr, want string
			limited    bool
		}{
			{"192.0.2.1", "1/2", false},
			{"192.0.2.1", "0/2", false},
			{"192.0.2.1", "0/2", true},
			{"192.0.2.2", "0/3", false},
			{"192.0.2.1", "0/3", true},
		} {
			if got, err := admit(t, l, step.addr, "", nil); got != step.want || limited(err) != step.limited {
				t.Errorf("step %d: got %s and %v, want %v", i, got, err, step)
			}
		}
		lowered := newLimiter(t, store, limit("guard", 1, time.Hour))
		if got, err := admit(t, lowered, "192.0.2.3", "", nil); got != "0/1" || !limited(err) {
			t.Errorf("under a lowered limit: got %s and %v", got, err)
		}
	})
}

func cost(force bool) *counter.Charge {
	return &counter.Charge{Allowances: []counter.Allowance{{Limit: 5, Cost: 3, Period: "day"}}, Force: force}
}

func TestCharges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := newStore(t, counter.Config{})
		l, unlimited := newLimiter(t, store, limit("ip", 2, time.Minute)), newLimiter(t, store)
		for i, step := range []struct {
			limiter *Limiter
			charge  *counter.Charge
			headers string
			err     error
		}{
			{unlimited, nil, "/", nil},
			{unlimited, cost(false), "/", nil},
			{unlimited, cost(false), "/", counter.ErrSpent},
			{l, cost(false), "2/2", counter.ErrSpent},
			{l, cost(true), "1/2", nil},
			{l, nil, "0/2", nil},
		} {
			if got, err := admit(t, step.limiter, "192.0.2.1", "", step.charge); got != step.headers || !errors.Is(err, step.err) {
				t.Errorf("step %d: got %s and %v, want %s and %v", i, got, err, step.headers, step.err)
			}
		}
	})
}

func TestUndecidedRequestsFailClosed(t *testing.T) {
	server := redistest.Start(t)
	server.Kill()
	l := newLimiter(t, newStore(t, counter.Config{Redis: server.Client()}), limit("ip", 9, time.Minute))
	for addr, charge := range map[string]*counter.Charge{"192.0.2.1": cost(false), "no address": nil} {
		if _, err := admit(t, l, addr, "", charge); err == nil || limited(err) || errors.Is(err, counter.ErrSpent) {
			t.Errorf("%s: got %v", addr, err)
		}
	}
}

func BenchmarkAdmit(b *testing.B) {
	l := newLimiter(b, nil, limit("ip", 1<<30, time.Minute), limit("guard", 1<<30, time.Minute))
	w, r := httptest.NewRecorder(), httptest.NewRequestWithContext(b.Context(), http.MethodGet, "/", nil)
	addr := netip.MustParseAddr("192.0.2.1")
	b.ReportAllocs()
	for b.Loop() {
		if err := l.Admit(w, r, Caller{Address: addr}, nil); err != nil {
			b.Fatal(err)
		}
	}
}
