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

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/bounded"
	"github.com/arcgis-proxy/arcgis-proxy/internal/flight"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/outbound"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/timing"
)

const (
	callTimeout   = 5 * time.Second
	maxWait       = 3 * callTimeout // for a turn to call, and then for the answer
	maxCached     = 50_000          // in each cache
	maxTokens     = 4               // tried for one request
	maxCredential = 16 << 10
	maxSubject    = 256
)

// Any error from First other than these means that it cannot decide.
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
	// Claims are those of a JWT's that [New] was told to keep. They must not be changed.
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

// Checker identifies visitors. It is safe for concurrent use.
type Checker struct {
	method method
	life   context.Context
	stop   context.CancelFunc
	// Apart, so that a flood of bad credentials cannot push out good ones.
	good, bad bounded.Map[digest, verdict]

	mu       sync.Mutex
	flights  map[digest]*flight.Call[verdict] // the verifications under way
	throttle *throttle
}

// New returns the Checker of a session in a loaded configuration. Of a JWT's
// claims, it remembers those that keep selects. allowHTTP lets discovery name keys
// that come over plain HTTP from beyond loopback.
func New(c config.Session, keep claimset.Selection, client *http.Client, allowHTTP bool) *Checker {
	client = outbound.Confine(client)
	client.Timeout = callTimeout
	switch c.Type {
	case "keys":
		return newKeys(c.Keys)
	case "forward":
		return newChecker(&forward{Session: c, client: client}, c.Cache)
	}
	return newJWT(c, keep, client, allowHTTP)
}

// newChecker returns a Checker for a method whose verdicts last at most longest.
func newChecker(m method, longest time.Duration) *Checker {
	c := &Checker{
		method: m, good: newCache[digest, verdict](longest), bad: newCache[digest, verdict](longest),
		flights: map[digest]*flight.Call[verdict]{}, throttle: newThrottle(),
	}
	c.life, c.stop = context.WithCancel(context.Background())
	return c
}

func newCache[K comparable, V any](lifetime time.Duration) bounded.Map[K, V] {
	return otter.Must(&otter.Options[K, V]{MaximumSize: maxCached, ExpiryCalculator: otter.ExpiryWriting[K, V](lifetime)})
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
	c.throttle.fullAt.StopAllGoroutines()
}

func (c *Checker) check(ctx context.Context, cred credential, network netip.Prefix) verdict {
	key := cred.digest()
	if v, ok := c.cached(key); ok {
		return v
	}
	wait := timing.Begin(ctx, timing.Session)
	v := c.await(ctx, key, cred, network)
	wait.End(v.err != nil && !errors.Is(v.err, ErrRejected))
	return v
}

// await starts a verification, when the throttle allows, or joins the one under way.
func (c *Checker) await(ctx context.Context, key digest, cred credential, network netip.Prefix) verdict {
	ctx, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	for ctx.Err() == nil {
		c.mu.Lock()
		// Again, because a flight may have ended since.
		if v, ok := c.cached(key); ok {
			c.mu.Unlock()
			return v
		}
		f := c.flights[key]
		var admitted bool
		var retry <-chan struct{}
		if f == nil {
			admitted, retry = c.throttle.begin(network)
		}
		if admitted {
			f = flight.NewCall[verdict]()
			c.flights[key] = f
			go c.verifyShared(f, key, cred, network)
		}
		c.mu.Unlock()

		if f != nil {
			v, err := f.Wait(ctx)
			if err != nil {
				return verdict{err: err}
			}
			v.counted = admitted && errors.Is(v.err, ErrRejected)
			return v
		}
		if retry == nil {
			return verdict{err: ErrThrottled}
		}
		select {
		case <-retry:
		case <-ctx.Done():
		}
	}
	return verdict{err: ctx.Err()}
}

func (c *Checker) cached(key digest) (verdict, bool) {
	now := time.Now()
	if v, ok := c.good.GetIfPresent(key); ok && now.Before(v.until) {
		return v, true
	}
	v, ok := c.bad.GetIfPresent(key)
	return v, ok && now.Before(v.until)
}

// verifyShared verifies cred for all who wait on f. It outlives the visitor who began
// it, so hanging up neither fails the others nor dodges the throttle.
func (c *Checker) verifyShared(f *flight.Call[verdict], key digest, cred credential, network netip.Prefix) {
	v := c.method.verify(c.life, cred)
	rejected := errors.Is(v.err, ErrRejected)
	if rejected {
		c.bad.Set(key, v)
	} else if v.err == nil {
		c.good.Set(key, v)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.flights, key)
	c.throttle.end(network, rejected)
	f.Finish(v)
}

// forgive takes back one of a network's failures.
func (c *Checker) forgive(network netip.Prefix) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.throttle.add(network, -failureRefill)
}

// bearers returns the first few tokens that fit in a header and that want accepts.
func bearers(tokens []string, want func(string) bool) []credential {
	var found []credential
	for _, token := range tokens {
		unfit := token == "" || len(token) > maxCredential || !secret.FitsHeader(token)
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
