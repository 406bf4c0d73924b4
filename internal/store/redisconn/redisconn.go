package redisconn

import (
	"cmp"
	"context"
	"errors"
	"net"
	"time"

	"github.com/redis/go-redis/v9"
	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
)

const defaultTimeout = 250 * time.Millisecond

// Config describes a connection.
type Config struct {
	// Mode and URL are as redisurl.Parse takes them.
	Mode string
	URL  secret.Value
	// CA holds PEM certificates to trust in place of the system's. Cert and Key
	// are a PEM client certificate. All are optional.
	CA, Cert string
	Key      secret.Value
	// Prefix starts the keys that probes name, as written.
	Prefix string
	// Timeout bounds each dial, read and write. Zero means 250 ms.
	Timeout time.Duration
	// Logger is told when Redis goes down and comes back. It may be nil.
	Logger *zap.Logger
	// Observe is told how long each command took. It may be nil.
	Observe func(command string, elapsed time.Duration)
}

// Conn is a Redis client behind a circuit breaker.
type Conn struct {
	front   *redis.Client // has no connections: the breaker takes its commands
	servers *servers
	breaker *breaker
	stop    context.CancelFunc
	stopped chan struct{}
}

// New fails only on a bad Config. It does not wait for Redis.
func New(cfg Config) (*Conn, error) {
	servers, err := newServers(cfg)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	c := &Conn{
		front: redis.NewClient(servers.options("", func(context.Context, string, string) (net.Conn, error) {
			return nil, errors.New("this Redis client lends out no connection")
		})),
		servers: servers,
		breaker: newBreaker(servers.open(ctx), cmp.Or(cfg.Logger, zap.NewNop())),
		stop:    stop,
		stopped: make(chan struct{}),
	}
	c.front.AddHook(timer{c.breaker, cfg.Observe})
	c.front.AddHook(c.breaker)
	go func() {
		defer close(c.stopped)
		c.watch(ctx)
	}()
	return c, nil
}

// Client returns the client, which runs commands, scripts and pipelines but
// cannot subscribe or watch. Close the Conn, not the client.
func (c *Conn) Client() redis.UniversalClient { return c.front }

// Up reports whether commands are being sent. It is true at first, and follows
// Redis within a second or two even when there is no traffic.
func (c *Conn) Up() bool { return c.breaker.up() }

// Close releases the connections. It may be called more than once.
func (c *Conn) Close() {
	c.stop()
	c.servers.sentinels.close()
	<-c.stopped
	c.breaker.link.Load().close(redis.ErrClosed)
	_ = c.front.Close()
}
