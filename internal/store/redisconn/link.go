package redisconn

import (
	"context"
	"fmt"
	"maps"
	"net"
	"slices"
	"sync/atomic"
	"time"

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
	// probed is when the last probe began that found the master in place and taking writes.
	probed    atomic.Pointer[time.Time]
	witnesses witnesses

	ctx context.Context // ends with the link, for a cause
	end context.CancelCauseFunc
}

// open returns a link that lasts until it is closed or ctx ends.
func (s *servers) open(ctx context.Context) *link {
	l := &link{servers: s}
	l.witnesses.link = l
	l.probed.Store(new(time.Now()))
	l.client, l.probe = l.newClient(), l.newClient()
	l.ctx, l.end = context.WithCancelCause(ctx)
	context.AfterFunc(l.ctx, func() { l.close(nil) })
	return l
}

func (l *link) newClient() redis.UniversalClient {
	switch s := l.servers; s.Mode {
	case redisurl.Cluster:
		return s.newCluster(l.dial)
	case redisurl.Sentinel:
		return redis.NewClient(s.options("master", l.dialMaster))
	default:
		return redis.NewClient(s.options(s.Addrs[0], l.dial))
	}
}

// close also interrupts the commands in flight. The first cause is kept.
func (l *link) close(cause error) {
	l.end(cause)
	_ = l.client.Close()
	_ = l.probe.Close()
}

func (l *link) dial(ctx context.Context, network, addr string) (net.Conn, error) {
	defer l.witnesses.dials.Add(1) // once it is open, and before it is used
	return l.servers.dial(ctx, network, addr)
}

// masters returns the addresses that commands go to, in order, or none if it cannot tell.
func (l *link) masters() []string {
	if cluster, ok := l.client.(*redis.ClusterClient); ok {
		keys, _ := keyOnEachMaster(l.ctx, cluster, probeKey)
		return slices.Sorted(maps.Keys(keys))
	}
	if l.servers.Mode != redisurl.Sentinel {
		return l.servers.Addrs[:1]
	}
	if addr := l.master.Load(); addr != nil {
		return []string{*addr}
	}
	return nil
}

func (l *link) dialMaster(ctx context.Context, network, _ string) (net.Conn, error) {
	if l.master.Load() == nil {
		if _, err := l.checkMaster(ctx); err != nil {
			return nil, err
		}
	}
	return l.dial(ctx, network, *l.master.Load())
}

// checkMaster fails if the Sentinels have chosen another master. A link that
// already has a master keeps it when no Sentinel answers, but is not sure of it.
func (l *link) checkMaster(ctx context.Context) (sure bool, err error) {
	if l.servers.Mode != redisurl.Sentinel {
		return true, nil
	}
	addr, err := l.servers.sentinels.master(ctx)
	switch {
	case err != nil && l.master.Load() == nil:
		return false, err
	case err == nil && !l.master.CompareAndSwap(nil, &addr) && *l.master.Load() != addr:
		return false, fmt.Errorf("the master has moved to %s", addr)
	}
	return err == nil, nil
}

// tryWrite sends every master a write that changes nothing. A PING would be
// answered by a replica, and by a master that is full or cannot save.
func (l *link) tryWrite(client redis.UniversalClient) (err error) {
	stem := l.servers.prefix + probeKey
	keys := map[string]string{"": stem}
	if cluster, ok := client.(*redis.ClusterClient); ok {
		if keys, err = keyOnEachMaster(l.ctx, cluster, stem); err != nil {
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
