package tokencache

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
	"go.uber.org/zap"
	"golang.org/x/time/rate"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/pacing"
	"github.com/arcgis-proxy/arcgis-proxy/internal/flight"
	"github.com/arcgis-proxy/arcgis-proxy/internal/timing"
)

// ErrThrottled means that Replace has forced too many logins lately.
var ErrThrottled = errors.New("too many forced token renewals")

var errClosed = errors.New("the token cache is closed")

// maxWait bounds a caller's wait for a token. It allows for another replica's login
// that hangs, and then for this one's.
const maxWait = 2*loginTimeout + 5*time.Second

// Config describes a Cache. Name and Source are required.
type Config struct {
	// Name labels logs and Redis keys. Replicas must agree on it.
	Name   string
	Source Source
	// Redis shares logins between replicas; nil keeps them in memory. The
	// client should honour context deadlines. The Cache does not close it.
	Redis redis.UniversalClient
	// Prefix starts every Redis key, as written.
	Prefix string
	// Keys seal what is stored, and are required with Redis. Replicas share a
	// login when they have any key in common.
	Keys []Secret
	// Logger may be nil.
	Logger *zap.Logger
	// OnToken, if set, sees each token before any caller does, whichever
	// replica obtained it. It may run before New returns, and must not block.
	OnToken func(Token)
	// OnLogin, if set, sees the outcome of each login by this process, on the
	// same terms.
	OnLogin func(error)
}

// Cache holds the token of one Source. It is safe for concurrent use.
type Cache struct {
	cfg    Config
	log    *zap.Logger
	fleet  *fleet // nil without Redis
	forced *rate.Limiter
	held   atomic.Pointer[Token] // never nil

	// ctx ends at Close. Logins run under it, never under a caller's context.
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup

	mu      sync.Mutex
	flight  *flight.Call[error] // the attempt to get a newer token, if any
	next    *Share              // has a reserved login, and takes over if the flight is throttled
	backoff pacing.Backoff
	timer   *time.Timer
}

// New starts the first login and returns without waiting for it.
func New(cfg Config) (*Cache, error) {
	if cfg.Name == "" || cfg.Source == nil {
		return nil, errors.New("a token cache needs a name and a source")
	}
	if app, ok := cfg.Source.(interface{ check() error }); ok {
		if err := app.check(); err != nil {
			return nil, fmt.Errorf("token cache %q: %w", cfg.Name, err)
		}
	}
	c := &Cache{
		cfg:    cfg,
		log:    cmp.Or(cfg.Logger, zap.NewNop()).With(zap.String("credential", cfg.Name)),
		forced: rate.NewLimiter(rate.Every(pacing.ForcedInterval), pacing.ForcedBurst),
	}
	if cfg.Redis != nil {
		var err error
		if c.fleet, err = newFleet(cfg); err != nil {
			return nil, fmt.Errorf("token cache %q: %w", cfg.Name, err)
		}
	}
	c.held.Store(&Token{})
	c.ctx, c.cancel = context.WithCancel(context.Background())
	c.renewIfDue()
	return c, nil
}

// Close abandons any login and waits for the Cache's goroutines. Requests that
// are still draining can read the held token until it expires.
func (c *Cache) Close() {
	c.mu.Lock()
	c.cancel()
	if c.timer != nil {
		c.timer.Stop()
	}
	c.mu.Unlock()
	c.running.Wait()
}

// Held returns the token in memory, if it is valid. It never waits.
func (c *Cache) Held() (Token, bool) {
	if t := c.held.Load(); t.valid() {
		return *t, true
	}
	return Token{}, false
}

// Token returns a valid token, from memory if there is one. Otherwise it waits
// for the login in flight or, between failed logins, returns the last cause at
// once. The wait ends with ctx, or after 35 seconds, and the login goes on.
func (c *Cache) Token(ctx context.Context) (Token, error) {
	for {
		seen := c.held.Load()
		if seen.valid() {
			return *seen, nil
		}
		// A token can lapse during someone else's throttled Replace. Its
		// renewal is then no longer forced, so go round again.
		if err := c.await(ctx, seen, false, nil); err != nil && !errors.Is(err, ErrThrottled) {
			return Token{}, err
		}
	}
}

// Replace returns a token to use in place of one that ArcGIS refused. A newer
// token, held here or in Redis, costs no login. Otherwise concurrent callers
// share one forced login, or get ErrThrottled. The result may have the same
// value as refused.
//
// The refused token stays in use until there is a newer one, because the
// refusal may be the fault of a single service.
func (c *Cache) Replace(ctx context.Context, refused Token) (Token, error) {
	return c.replace(ctx, refused, nil)
}

func (c *Cache) replace(ctx context.Context, refused Token, by *Share) (Token, error) {
	if seen := c.held.Load(); seen.valid() && seen.sameLogin(refused) {
		if err := c.await(ctx, seen, true, by); err != nil {
			return Token{}, err
		}
	}
	return c.Token(ctx)
}

// await returns nil once seen is no longer the held token.
func (c *Cache) await(ctx context.Context, seen *Token, forced bool, by *Share) error {
	ctx, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	// The first flight may be the one that brought seen, still storing it.
	for {
		reserved := by.hasReserve()
		f, err := c.join(seen, forced, by)
		if f == nil {
			return err
		}
		wait := timing.Begin(ctx, timing.Login)
		outcome, err := f.Wait(ctx)
		wait.End(err != nil || outcome != nil)
		if err != nil {
			return err
		}
		if outcome != nil && (!reserved || !errors.Is(outcome, ErrThrottled)) {
			return outcome
		}
	}
}

// join returns the flight to wait for or, if there is no need, the outcome.
func (c *Cache) join(seen *Token, forced bool, by *Share) (*flight.Call[error], error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.held.Load() != seen:
		return nil, nil
	case c.ctx.Err() != nil:
		return nil, errClosed
	case !forced && c.backoff.Active():
		// A forced flight goes ahead, to look for a newer token in Redis.
		return nil, c.backoff.Cause
	case c.flight == nil:
		c.launch(forced, by)
	case by.hasReserve():
		c.next = by
	}
	return c.flight, nil
}

// renewIfDue is the timer's function.
func (c *Cache) renewIfDue() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.schedule()
}

// schedule starts the next renewal, or sets the timer for it. c.mu is held.
func (c *Cache) schedule() {
	if c.flight != nil || c.ctx.Err() != nil {
		return
	}
	if c.timer != nil {
		c.timer.Stop()
	}
	if wait := max(time.Until(c.held.Load().renewAt()), time.Until(c.backoff.Until)); wait > 0 {
		c.timer = time.AfterFunc(wait, c.renewIfDue)
		return
	}
	c.launch(false, nil)
}

// launch starts a flight. c.mu is held.
func (c *Cache) launch(forced bool, by *Share) {
	c.flight, c.next = flight.NewCall[error](), nil
	r := &renewal{cache: c, forced: forced, by: by, backoff: c.backoff}
	c.running.Go(func() {
		err := r.run(c.ctx)
		c.mu.Lock()
		defer c.mu.Unlock()
		c.flight.Finish(err)
		c.flight, c.backoff = nil, r.backoff
		if c.next != nil && errors.Is(err, ErrThrottled) && c.ctx.Err() == nil {
			c.launch(true, c.next)
		}
		c.schedule()
	})
}

func (c *Cache) hold(t Token) {
	if c.cfg.OnToken != nil {
		c.cfg.OnToken(t)
	}
	c.held.Store(&t)
}
