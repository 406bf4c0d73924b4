package redisconn

import (
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

// epochOf reads as the cache does: a command first, and then the epoch.
func epochOf(t *testing.T, c *Conn) (epoch int64) {
	t.Helper()
	eventually(t, "there is an epoch", func() (ok bool) {
		if c.Client().Exists(t.Context(), "key").Err() == nil {
			epoch, ok = c.Epoch()
		}
		return ok
	})
	return epoch
}

func TestTheBriefestRestartEndsTheEpoch(t *testing.T) {
	t.Parallel()
	server := redistest.StartWith(t, redistest.Options{Config: "user app on >hunter2 ~* +set +exists"})
	c, _ := connect(t, strings.Replace(server.URL(), "//", "//app:hunter2@", 1), patient)
	before := epochOf(t, c)
	c.breaker.link.Load().witnesses.keepAlive()
	if now := epochOf(t, c); now != before || c.Unsettled(false) != 0 {
		t.Fatalf("with no fault, the epoch went from %d to %d, and is unsettled for %v", before, now, c.Unsettled(false))
	}
	server.Restart()
	if epochOf(t, c) == before {
		t.Error("the epoch outlasted a restart")
	}
}

func TestWritesAreUnsettledOnlyAtTheEdgesOfAnOutage(t *testing.T) {
	t.Parallel()
	server := redistest.StartReal(t)
	c, _ := connect(t, server.URL(), patient)
	before := epochOf(t, c)
	if got := c.Unsettled(true); got != settleFor {
		t.Errorf("a failure that no probe has seen is unsettled for %v", got)
	}
	server.Do("CONFIG", "SET", "min-replicas-to-write", 1)
	eventually(t, "the outage has settled", func() bool { return c.Unsettled(true) == 0 })
	if _, ok := c.Epoch(); ok {
		t.Error("a Redis that takes no writes has an epoch")
	}
	server.Do("CONFIG", "SET", "min-replicas-to-write", 0)
	eventually(t, "the return is unsettled", func() bool { return c.Unsettled(false) > 0 })
	if epochOf(t, c) == before {
		t.Error("the epoch outlasted an outage")
	}
}
