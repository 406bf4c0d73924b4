package session

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/sessiontest"
)

// errUndecided stands in expectations for any error that is not a verdict.
var errUndecided = errors.New("cannot decide")

// settings are a session's, with the other arguments of New.
type settings struct {
	config.Session
	Client    *http.Client
	AllowHTTP bool
}

// open fills in the defaults that loading a configuration would. Its client keeps
// no connection, because an idle one would stop the clock of a synctest bubble.
func (s settings) open(t *testing.T) *Checker {
	s.Audience, s.AudienceClaim = sessiontest.Audience, "aud"
	s.SubjectClaim, s.Cache = cmp.Or(s.SubjectClaim, "sub"), cmp.Or(s.Cache, 30*time.Second)
	c := New(s.Session, nil, cmp.Or(s.Client, &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}), s.AllowHTTP)
	t.Cleanup(c.Close)
	return c
}

func identify(ctx context.Context, c *Checker, proof Proof) (Identity, error) {
	_, who, err := First(ctx, []Candidate{{c, proof}})
	return who, err
}

func bearer(tokens ...string) Proof {
	return Proof{Tokens: tokens, Address: netip.MustParseAddr("192.0.2.1")}
}

func from(address, token string) Proof {
	return Proof{Tokens: []string{token}, Address: netip.MustParseAddr(address)}
}

func cookies(t *testing.T, header string, tokens ...string) Proof {
	t.Helper()
	proof := bearer(tokens...)
	var err error
	if proof.Cookies, err = http.ParseCookie(header); err != nil {
		t.Fatal(err)
	}
	return proof
}

func kind(err error) error {
	for _, known := range []error{nil, ErrAbsent, ErrRejected, ErrThrottled} {
		if errors.Is(err, known) {
			return known
		}
	}
	return errUndecided
}

func expect(t *testing.T, c *Checker, proof Proof, want error) Identity {
	t.Helper()
	id, err := identify(t.Context(), c, proof)
	if !errors.Is(kind(err), want) || (err == nil) != (id.Subject != "") {
		t.Errorf("got %+v, %v; want the error %v", id, err, want)
	}
	return id
}

// expectText checks that err holds want, or is nil if want is empty.
func expectText(t *testing.T, err error, want string) {
	t.Helper()
	if (err == nil) != (want == "") || (err != nil && !strings.Contains(err.Error(), want)) {
		t.Errorf("error = %v, want %q", err, want)
	}
}

func expectCount(t *testing.T, what string, got, want int) {
	t.Helper()
	if got != want {
		t.Errorf("%s = %d, want %d", what, got, want)
	}
}

func TestThrottle(t *testing.T) {
	app := sessiontest.NewApp(t)
	synctest.Test(t, func(t *testing.T) {
		c := forwardChecker(t, settings{Session: config.Session{URL: app.URL}})
		known, fresh := app.SignIn("a"), app.SignIn("b")
		const address = "2001:db8::1"
		expect(t, c, from(address, known), nil)
		for range 100 {
			expect(t, c, from(address, "expired"), ErrRejected)
		}
		for i := range 29 {
			expect(t, c, from(fmt.Sprintf("2001:db8::%d", i+2), fmt.Sprint("guess", i)), ErrRejected)
		}
		expect(t, c, from(address, "another"), ErrThrottled)
		expect(t, c, from(address, fresh), ErrThrottled)
		expect(t, c, from(address, "expired"), ErrRejected)
		expect(t, c, from(address, known), nil)
		expect(t, c, Proof{Tokens: []string{"junk", known}, Address: netip.MustParseAddr(address)}, nil)
		expectCount(t, "calls, with the probe", len(app.Calls()), 32)

		expect(t, c, from("2001:db8:0:1::1", "elsewhere"), ErrRejected)
		time.Sleep(2 * time.Second)
		expect(t, c, from(address, fresh), nil)
		expect(t, c, from(address, "another"), ErrRejected)
		expect(t, c, from(address, "yet-another"), ErrThrottled)
	})
}

func TestOutageIsNotAFailedSignIn(t *testing.T) {
	app := sessiontest.NewApp(t)
	c := forwardChecker(t, settings{Session: config.Session{URL: app.URL}})
	live := app.SignIn("a")
	app.Down(true)
	for range 40 {
		expect(t, c, bearer(live), errUndecided)
	}
	app.Down(false)
	expect(t, c, bearer(live), nil)
}

// heldApp answers every call with status once release is closed. It refuses
// the probe at once, and does not count it.
type heldApp struct {
	status  int
	release chan struct{}
	calls   atomic.Int64
}

func (h *heldApp) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.URL.Path == "/whoami" && r.Header.Get("Authorization") == "" {
		return &http.Response{StatusCode: http.StatusUnauthorized, Body: http.NoBody}, nil
	}
	h.calls.Add(1)
	select {
	case <-h.release:
		return &http.Response{StatusCode: h.status, Body: http.NoBody}, nil
	case <-r.Context().Done():
		return nil, r.Context().Err()
	}
}

func held(t *testing.T, status int) (*heldApp, *Checker) {
	app := &heldApp{status: status, release: make(chan struct{})}
	c := forwardChecker(t, settings{Session: config.Session{URL: "http://127.0.0.1/whoami"}, Client: &http.Client{Transport: app}})
	return app, c
}

func TestConcurrentAttempts(t *testing.T) {
	for _, tt := range []struct{ status, calls, throttled int }{{401, 30, 70}, {200, 100, 0}} {
		synctest.Test(t, func(t *testing.T) {
			app, c := held(t, tt.status)
			var wg sync.WaitGroup
			var throttled atomic.Int64
			for i := range 100 {
				wg.Go(func() {
					if _, err := identify(t.Context(), c, bearer(fmt.Sprint("token", i))); errors.Is(err, ErrThrottled) {
						throttled.Add(1)
					}
				})
			}
			synctest.Wait()
			expectCount(t, "calls at once", int(app.calls.Load()), 30)
			close(app.release)
			wg.Wait()
			expectCount(t, "calls", int(app.calls.Load()), tt.calls)
			expectCount(t, "throttled", int(throttled.Load()), tt.throttled)
			expectCount(t, "leftovers", len(c.flights)+len(c.throttle.pending), 0)
		})
	}
}

func TestSharedCallOutlivesItsFirstVisitor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		app, c := held(t, 200)
		first, hangUp := context.WithCancel(t.Context())
		var wg sync.WaitGroup
		wg.Go(func() {
			_, err := identify(first, c, bearer("token"))
			expectText(t, err, "canceled")
		})
		synctest.Wait()
		for range 100 {
			wg.Go(func() { expect(t, c, bearer("token"), nil) })
		}
		synctest.Wait()
		hangUp()
		synctest.Wait()
		close(app.release)
		wg.Wait()
		expectCount(t, "calls", int(app.calls.Load()), 1)
	})
}

func TestFrozenAppTimesOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, c := held(t, 200)
		expect(t, c, bearer("token"), errUndecided)
	})
}

func TestAQueueForAFrozenAppIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, c := held(t, 200)
		start := time.Now()
		var wg sync.WaitGroup
		for i := range 300 {
			wg.Go(func() { expect(t, c, bearer(fmt.Sprint("token", i)), errUndecided) })
		}
		wg.Wait()
		if waited := time.Since(start); waited != 15*time.Second {
			t.Errorf("the last visitor waited %v, want 15s", waited)
		}
	})
}

func TestThrottleIsBounded(t *testing.T) {
	th := newThrottle()
	defer th.fullAt.StopAllGoroutines()
	for i := range 3 * maxCached {
		network := netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(i >> 16), byte(i >> 8), byte(i)}), 32)
		if admitted, _ := th.begin(network); !admitted {
			t.Fatalf("%v was refused its first attempt", network)
		}
		th.end(network, true)
	}
	th.fullAt.CleanUp()
	if held := th.fullAt.EstimatedSize() + len(th.pending); held == 0 || held > maxCached {
		t.Errorf("%d networks are held, want 1 to %d", held, maxCached)
	}
}
