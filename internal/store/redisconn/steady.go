package redisconn

import (
	"sync/atomic"
	"time"
)

const (
	// trustFor is how long a probe speaks for a link, from when it began.
	trustFor = 2500 * time.Millisecond
	// settleFor is how long after a change every client has either noticed it, or has
	// no probe to trust. The half second more is for the Sentinels to tell each other.
	settleFor = trustFor + 500*time.Millisecond
)

// Epoch names the stretch of time in which Redis has had no outage, restart or change
// of master, and so has lost no write. It speaks for the answers that came before the
// call. There is none while other clients may be writing elsewhere, or failing to.
//
// After a new connection, it takes a round trip.
func (c *Conn) Epoch() (epoch int64, ok bool) {
	l := c.breaker.link.Load()
	if l.ctx.Err() != nil || time.Since(*l.probed.Load()) > trustFor {
		return 0, false
	}
	l.witnesses.vouch()
	changed := c.servers.changed.get()
	return changed.UnixNano(), time.Since(changed) >= settleFor
}

// Unsettled returns how much longer another client may have an Epoch and yet not see
// a write that was just made, or that just failed. It is at most three seconds.
func (c *Conn) Unsettled(failed bool) time.Duration {
	if failed && c.Up() { // no probe has seen the trouble yet
		return settleFor
	}
	return c.servers.changed.unsettled()
}

// lastChange is when Redis last went down, came back, restarted or changed its master.
type lastChange struct{ at atomic.Pointer[time.Time] }

func (c *lastChange) note() { c.at.Store(new(time.Now())) }

func (c *lastChange) get() time.Time {
	if at := c.at.Load(); at != nil {
		return *at
	}
	return time.Unix(0, 0)
}

func (c *lastChange) unsettled() time.Duration { return max(settleFor-time.Since(c.get()), 0) }
