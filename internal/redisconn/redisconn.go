// Package redisconn connects to Redis so that an outage costs callers little:
// timeouts are short, nothing is retried, and while Redis is down commands
// fail at once with ErrDown.
package redisconn

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
	"github.com/redis/go-redis/v9/maintnotifications"
	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
)

const (
	defaultTimeout = 250 * time.Millisecond

	// poolTimeout is long because a queue for connections means a burst, not
	// an outage. In an outage the breaker empties the queue.
	poolTimeout = 30 * time.Second
)

// Config describes a connection.
type Config struct {
	// URL is redis://, rediss:// or unix://, with go-redis's query options.
	URL secret.Value
	// Timeout bounds each dial, read and write. Zero means 250 ms.
	Timeout time.Duration
	// Logger is told when Redis goes down and comes back. It may be nil.
	Logger *zap.Logger
}

// Conn is a Redis client behind a circuit breaker.
type Conn struct {
	client, probe *redis.Client
	breaker       *breaker
	stop          context.CancelFunc
	stopped       chan struct{}
}

// New fails only on a bad Config. It does not wait for Redis.
func New(cfg Config) (*Conn, error) {
	if cfg.Timeout < 0 {
		return nil, errors.New("the Redis timeout is negative")
	}
	opts, err := parseURL(cfg.URL)
	if err != nil {
		return nil, err
	}
	timeout := cmp.Or(cfg.Timeout, defaultTimeout)
	opts.DialTimeout = cmp.Or(opts.DialTimeout, timeout)
	opts.ReadTimeout = cmp.Or(opts.ReadTimeout, timeout)
	opts.WriteTimeout = cmp.Or(opts.WriteTimeout, timeout)
	opts.PoolTimeout = cmp.Or(opts.PoolTimeout, poolTimeout)
	opts.ContextTimeoutEnabled = true
	opts.DialerRetries = 1
	opts.MaxRetries = -1 // a repeated command could count or spend twice
	opts.DisableIdentity = true
	opts.MaintNotificationsConfig = &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}

	// go-redis has one logger for the process, which prints plain text to
	// stderr. The same failures come back to us as errors.
	logging.Disable()

	probeOpts := *opts
	probeOpts.MinIdleConns = 0
	ctx, stop := context.WithCancel(context.Background())
	c := &Conn{
		client:  redis.NewClient(opts),
		probe:   redis.NewClient(&probeOpts),
		breaker: newBreaker(cmp.Or(cfg.Logger, zap.NewNop())),
		stop:    stop,
		stopped: make(chan struct{}),
	}
	c.client.AddHook(c.breaker)
	go func() {
		defer close(c.stopped)
		c.watch(ctx)
	}()
	return c, nil
}

// Client returns the client. Close the Conn, not the client.
func (c *Conn) Client() redis.UniversalClient { return c.client }

// Up reports whether commands are being sent. It is true at first, and follows
// Redis within a second or two even when there is no traffic.
func (c *Conn) Up() bool { return c.breaker.up() }

// Close releases the connections. It may be called more than once.
func (c *Conn) Close() {
	c.stop()
	_ = c.probe.Close()
	_ = c.client.Close()
	<-c.stopped
}

// parseURL never passes a parser's message on: those quote the URL, and in a
// mistyped URL any part may be the password.
func parseURL(value secret.Value) (*redis.Options, error) {
	u, err := url.Parse(value.Reveal())
	if err != nil || u.Opaque != "" || strings.Contains(value.Reveal(), "#") ||
		u.Scheme != "unix" && strings.Contains(u.Path+u.RawQuery, "@") {
		return nil, errors.New("the Redis URL is malformed: write redis://user:password@host:port/db, and percent-encode the password")
	}
	if u.Scheme != "redis" && u.Scheme != "rediss" && u.Scheme != "unix" {
		return nil, errors.New("the Redis URL must start with redis://, rediss:// or unix://")
	}
	opts, err := redis.ParseURL(value.Reveal())
	if err != nil {
		return nil, errors.New("the Redis URL has a bad database number, socket path or query option")
	}
	return opts, nil
}
