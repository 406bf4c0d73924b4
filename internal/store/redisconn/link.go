package redisconn

import (
	"context"
	"fmt"
	"net"
	"sync/atomic"

	"github.com/redis/go-redis/v9"

	"github.com/arcgis-proxy/arcgis-proxy/internal/store/redisurl"
)

// probeKey, after the prefix, is the key that probes write to. They never create it.
const probeKey = "probe:v1"

// link holds the connections that are used between two outages. Each outage closes
// them all, so that none to a former master, and no stale map of a Cluster, is kept.
type link struct {
	servers *servers
	// probe has connections of its own, which no burst can keep busy.
	client, probe redis.UniversalClient
	master        atomic.Pointer[string] // as the Sentinels first named it

	ctx context.Context // ends with the link, for a cause
	end context.CancelCauseFunc
}

// open returns a link that lasts until it is closed or ctx ends.
func (s *servers) open(ctx context.Context) *link {
	l := &link{servers: s}
	l.client, l.probe = l.newClient(), l.newClient()
	l.ctx, l.end = context.WithCancelCause(ctx)
	context.AfterFunc(l.ctx, func() { l.close(nil) })
	return l
}

func (l *link) newClient() redis.UniversalClient {
	switch s := l.servers; s.Mode {
	case redisurl.Cluster:
		return s.newCluster()
	case redisurl.Sentinel:
		return redis.NewClient(s.options("master", l.dialMaster))
	default:
		return redis.NewClient(s.options(s.Addrs[0], s.dial))
	}
}

// close also interrupts the commands in flight. The first cause is kept.
func (l *link) close(cause error) {
	l.end(cause)
	_ = l.client.Close()
	_ = l.probe.Close()
}

func (l *link) dialMaster(ctx context.Context, network, _ string) (net.Conn, error) {
	if l.master.Load() == nil {
		if err := l.checkMaster(ctx); err != nil {
			return nil, err
		}
	}
	return l.servers.dial(ctx, network, *l.master.Load())
}

// checkMaster fails if the Sentinels have chosen another master. A link that
// already has a master keeps it when no Sentinel answers.
func (l *link) checkMaster(ctx context.Context) error {
	if l.servers.Mode != redisurl.Sentinel {
		return nil
	}
	addr, err := l.servers.sentinels.master(ctx)
	switch {
	case err != nil && l.master.Load() == nil:
		return err
	case err == nil && !l.master.CompareAndSwap(nil, &addr) && *l.master.Load() != addr:
		return fmt.Errorf("the master has moved to %s", addr)
	}
	return nil
}

// tryWrite sends every master a write that changes nothing. A PING would be
// answered by a replica, and by a master that is full or cannot save.
func (l *link) tryWrite(client redis.UniversalClient) (err error) {
	keys := []string{l.servers.prefix + probeKey}
	if cluster, ok := client.(*redis.ClusterClient); ok {
		if keys, err = keyOnEachMaster(l.ctx, cluster, keys[0]); err != nil {
			return withoutArguments(err)
		}
	}
	for _, key := range keys {
		if err := process(l.ctx, client, redis.NewBoolCmd(l.ctx, "set", key, "", "xx")); err != nil {
			return withoutArguments(err)
		}
	}
	return nil
}

func process(ctx context.Context, client redis.UniversalClient, cmd redis.Cmder) error {
	err := client.Process(ctx, sendOnce{cmd})
	if cluster, ok := client.(*redis.ClusterClient); ok && err != nil && !isReply(err) && ctx.Err() == nil {
		cluster.ReloadState(ctx) // a dead node sends no MOVED
	}
	return err
}

// processAll runs a pipeline. A transaction comes between MULTI and EXEC.
func processAll(ctx context.Context, client redis.UniversalClient, cmds []redis.Cmder) error {
	pipe := client.Pipeline()
	if n := len(cmds); n >= 2 && cmds[0].Name() == "multi" && cmds[n-1].Name() == "exec" {
		pipe, cmds = client.TxPipeline(), cmds[1:n-1]
	}
	for _, cmd := range cmds {
		_ = pipe.Process(ctx, sendOnce{cmd}) // only queues
	}
	_, err := pipe.Exec(ctx)
	return err
}
