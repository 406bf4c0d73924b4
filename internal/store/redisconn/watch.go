package redisconn

import (
	"context"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	probeEveryUp   = time.Second
	probeEveryDown = 200 * time.Millisecond
	// probeGap is the least time between the probes that failed commands ask for.
	probeGap = 20 * time.Millisecond
	// surveyEvery is how often a Cluster's list of nodes is read.
	surveyEvery = time.Minute
)

// watch probes Redis and sets the breaker, until ctx ends.
func (c *Conn) watch(ctx context.Context) {
	var surveyed time.Time
	for {
		l := c.breaker.link.Load()
		if c.Up() {
			if err := check(l); err != nil && ctx.Err() == nil {
				c.breaker.markDown(err)
			}
		}
		if !c.Up() && ctx.Err() == nil {
			l, surveyed = c.reconnect(ctx), time.Time{}
		}
		interval := probeEveryDown
		if c.Up() {
			interval = probeEveryUp
			l.witnesses.keepAlive()
			if cluster, ok := l.probe.(*redis.ClusterClient); ok && time.Since(surveyed) > surveyEvery {
				if nodes := clusterNodes(l.ctx, cluster); len(nodes) > 0 {
					c.servers.nodes, surveyed = nodes, time.Now()
				}
			}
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

// check reports why a link in use must be given up.
func check(l *link) error {
	began := time.Now()
	sure, err := l.checkMaster(l.ctx)
	if err != nil {
		return err
	}
	err = l.tryWrite(l.probe)
	if err != nil && !isReply(err) {
		// One lost connection or one slow answer is not an outage.
		err = l.tryWrite(l.probe)
	}
	if err == nil && sure {
		l.probed.Store(&began)
	}
	return err
}

// reconnect tries a new link. One that fails is handed to the breaker all the
// same, closed, so that callers learn the latest cause.
func (c *Conn) reconnect(ctx context.Context) *link {
	l := c.servers.open(ctx)
	err := check(l)
	if err == nil {
		// In a Cluster, each client asks a node of its own choice for the map.
		err = l.tryWrite(l.client)
	}
	if err != nil {
		l.close(err)
		c.servers.sentinels.rotate()
	}
	c.breaker.replace(l)
	return l
}
