// Package session finds out who a visitor is from the app's own sign-in: a JWT,
// or a cookie or bearer token that the app's endpoint vouches for. Or else from
// an access key.
package session

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/maypok86/otter/v2"

	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
)

const (
	maxCached     = 50_000 // of each kind of verdict
	maxTokens     = 4      // tried for one request
	maxCredential = 16 << 10
	maxSubject    = 256
)

// Any error from Identify other than these means that it cannot decide.
var (
	// ErrAbsent means that nothing usable was offered.
	ErrAbsent = errors.New("no session was offered")
	// ErrRejected is wrapped with a cause that holds nothing of the visitor's.
	ErrRejected = errors.New("the session was rejected")
	// ErrThrottled means that the address has failed too often to be heard.
	ErrThrottled = errors.New("too many failed sign-ins from this address")
)

// Proof is what a request offers.
type Proof struct {
	// Tokens are bearer values, which may have nothing to do with a session.
	Tokens []string
	// Keys are access keys, which only a session of keys looks at.
	Keys []string
	// Cookies and Header must be empty unless the caller trusts the request's
	// origin. A gateway adds its header to whatever a browser sends.
	Cookies []*http.Cookie
	Header  http.Header
	Address netip.Addr

	foreign func(string) bool // see isForeign
}

// Identity is a signed-in visitor.
type Identity struct {
	// Subject is printable, not empty, and at most 256 bytes long.
	Subject string
	// Key is the fingerprint of an access key: it tells that key from any other
	// that the subject has had.
	Key string
	// Attached is set if the credential was a cookie or a gateway's header.
	Attached bool
	// Expires is zero if unknown. It may have just passed, since clocks are
	// allowed to differ a little.
	Expires time.Time
	// Claims are what [JWTConfig.Keep] selects of a JWT's. They must not be changed.
	Claims claimset.Set
}

// A method is one way to check credentials.
type method interface {
	// credentials picks what is worth checking, in the order to try it.
	credentials(Proof) []credential
	verify(context.Context, credential) verdict
	probe(context.Context) error
}

// A credential is a bearer token or the value of a Cookie header.
type credential struct {
	cookie bool
	text   string
}

type digest [sha256.Size]byte

func (c credential) digest() digest {
	kind := "bearer\x00"
	if c.cookie {
		kind = "cookie\x00"
	}
	return sha256.Sum256([]byte(kind + c.text))
}

// A verdict may be reused before until.
type verdict struct {
	identity Identity
	err      error
	until    time.Time
	// counted is set for the one caller whose address was charged a failure.
	counted bool
}

func rejection(cause string, until time.Time) verdict {
	return verdict{err: fmt.Errorf("%w: %s", ErrRejected, cause), until: until}
}

// A flight is a verification under way. Its verdict is set once done is closed.
type flight struct {
	done    chan struct{}
	verdict verdict
}

// Checker identifies visitors. It is safe for concurrent use.
type Checker struct {
	method method
	now    func() time.Time
	life   context.Context
	stop   context.CancelFunc
	// Apart, so that a flood of bad credentials cannot push out good ones.
	good, bad *otter.Cache[digest, verdict]

	mu       sync.Mutex
	flights  map[digest]*flight
	throttle *throttle
}

// newChecker returns a Checker for a method whose verdicts last at most longest.
func newChecker(m method, longest time.Duration, now func() time.Time) *Checker {
	cache := func() *otter.Cache[digest, verdict] {
		return otter.Must(&otter.Options[digest, verdict]{
			MaximumSize:      maxCached,
			ExpiryCalculator: otter.ExpiryWriting[digest, verdict](longest),
		})
	}
	c := &Checker{method: m, now: now, good: cache(), bad: cache(), flights: map[digest]*flight{}, throttle: newThrottle()}
	c.life, c.stop = context.WithCancel(context.Background())
	return c
}

// Identify is First for one session.
func (c *Checker) Identify(ctx context.Context, proof Proof) (Identity, error) {
	_, who, err := First(ctx, []Candidate{{c, proof}})
	return who, err
}

func precedence(err error) int {
	for i, known := range []error{ErrAbsent, ErrRejected, ErrThrottled} {
		if errors.Is(err, known) {
			return i
		}
	}
	return 3
}

// Forwards reports whether the Checker sends credentials to the app's endpoint.
func (c *Checker) Forwards() bool {
	_, ok := c.method.(*forward)
	return ok
}

// Probe tries the identity provider or the app's endpoint afresh. Its error
// tells an operator what to fix.
func (c *Checker) Probe(ctx context.Context) error { return c.method.probe(ctx) }

// Close ends the calls under way and releases the caches.
func (c *Checker) Close() {
	c.stop()
	c.good.StopAllGoroutines()
	c.bad.StopAllGoroutines()
}

func (c *Checker) check(ctx context.Context, cred credential, network netip.Prefix) verdict {
	key := cred.digest()
	if v, ok := c.cached(key); ok {
		return v
	}
	for ctx.Err() == nil {
		c.mu.Lock()
		// Again, because a flight may have ended since.
		if v, ok := c.cached(key); ok {
			c.mu.Unlock()
			return v
		}
		f := c.flights[key]
		var wait <-chan struct{}
		var admitted bool
		if f == nil {
			if admitted, wait = c.throttle.begin(network, c.now()); admitted {
				f = &flight{done: make(chan struct{})}
				c.flights[key] = f
				go c.fly(f, key, cred, network)
			}
		}
		c.mu.Unlock()

		if f != nil {
			wait = f.done
		}
		if wait == nil {
			return verdict{err: ErrThrottled}
		}
		select {
		case <-wait:
			if f != nil {
				v := f.verdict
				v.counted = admitted && errors.Is(v.err, ErrRejected)
				return v
			}
		case <-ctx.Done():
		}
	}
	return verdict{err: ctx.Err()}
}

func (c *Checker) cached(key digest) (verdict, bool) {
	now := c.now()
	if v, ok := c.good.GetIfPresent(key); ok && now.Before(v.until) {
		return v, true
	}
	v, ok := c.bad.GetIfPresent(key)
	return v, ok && now.Before(v.until)
}

// fly verifies cred for all who wait on f. It outlives the visitor who began
// it, so hanging up neither fails the others nor dodges the throttle.
func (c *Checker) fly(f *flight, key digest, cred credential, network netip.Prefix) {
	f.verdict = c.method.verify(c.life, cred)
	rejected := errors.Is(f.verdict.err, ErrRejected)
	if rejected {
		c.bad.Set(key, f.verdict)
	} else if f.verdict.err == nil {
		c.good.Set(key, f.verdict)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.flights, key)
	c.throttle.end(network, rejected, c.now())
	close(f.done)
}

// forgive takes back one of a network's failures.
func (c *Checker) forgive(network netip.Prefix) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.throttle.add(network, -failureRefill, c.now())
}

// bearers returns the first few tokens that fit in a header and that want accepts.
func bearers(tokens []string, want func(string) bool) []credential {
	var found []credential
	for _, token := range tokens {
		unfit := token == "" || len(token) > maxCredential ||
			strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' })
		if len(found) < maxTokens && !unfit && want(token) {
			found = append(found, credential{text: token})
		}
	}
	return found
}

// validSubject reports whether s is fit to name a visitor in logs and keys.
// Decoders turn bad bytes into U+FFFD, which would merge two visitors.
func validSubject(s string) bool {
	return s != "" && len(s) <= maxSubject && s == strings.TrimSpace(s) &&
		!strings.ContainsFunc(s, func(r rune) bool { return r == utf8.RuneError || !unicode.IsPrint(r) })
}
