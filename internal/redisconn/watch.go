package redisconn

import (
	"context"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	probeEveryUp   = time.Second
	probeEveryDown = 200 * time.Millisecond
	// probeGap spaces the probes that failed commands ask for.
	probeGap = 20 * time.Millisecond
)

// watch probes Redis and sets the breaker, until ctx ends.
func (c *Conn) watch(ctx context.Context) {
	for {
		err := c.check(ctx)
		if ctx.Err() != nil {
			return
		}
		interval := probeEveryUp
		if err != nil {
			c.breaker.markDown(err)
			interval = probeEveryDown
		} else {
			c.breaker.markUp()
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(interval):
		case <-c.breaker.suspect:
			time.Sleep(probeGap)
		}
	}
}

// check probes on a connection of its own, which no burst can keep busy.
func (c *Conn) check(ctx context.Context) error {
	err := ping(ctx, c.probe)
	if c.Up() {
		if err != nil {
			// One lost connection or one slow answer is not an outage.
			err = ping(ctx, c.probe)
		}
		return err
	}
	if err != nil {
		return err
	}
	// After many failed dials go-redis's pool refuses to dial for up to a
	// second. The outage is over only when that pool works too.
	return ping(context.WithValue(ctx, bypass{}, true), c.client)
}

func ping(ctx context.Context, client *redis.Client) error {
	err := client.Ping(ctx).Err()
	if redis.HasErrorPrefix(err, "NOPERM") {
		return nil // logged in and answering, as a user who may not PING
	}
	return withoutArguments(err)
}
