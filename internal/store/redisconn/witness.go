package redisconn

import (
	"context"
	"errors"
	"net"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/redis/go-redis/v9"
)

// witnesses notice a restart that falls between two probes, after which Redis may hold
// older data. A witness is a connection to a master that is never opened again. If it
// still answers, then every connection opened meanwhile leads to the same process.
// Unlike the run ID in INFO, that needs no right.
type witnesses struct {
	link *link
	// dials counts the link's connections, and vouched those that the witnesses outlived.
	dials, vouched atomic.Int64

	mu      sync.Mutex
	masters []string
	clients []*redis.Client // none until an Epoch is asked for
	dismiss context.CancelFunc
}

// vouch notes a change, unless all connections so far lead to the witnesses' servers.
func (w *witnesses) vouch() {
	dials := w.dials.Load()
	if w.vouched.Load() >= dials {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	// Those who waited for a failure do not each repeat it.
	if w.vouched.Load() < dials && w.link.servers.changed.unsettled() == 0 {
		w.question()
	}
}

// keepAlive keeps the witnesses from being closed as idle.
func (w *witnesses) keepAlive() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.clients != nil {
		w.question()
	}
}

func (w *witnesses) question() {
	dials := w.dials.Load()
	masters := w.link.masters()
	if w.clients == nil {
		w.summon(masters)
	}
	if len(masters) > 0 && slices.Equal(masters, w.masters) && !slices.ContainsFunc(w.clients, w.silent) {
		w.vouched.Store(dials)
		return
	}
	w.link.servers.changed.note()
	w.vouched.Store(0)
	w.dismiss()
	w.clients = nil
}

func (w *witnesses) summon(masters []string) {
	ctx, dismiss := context.WithCancel(w.link.ctx)
	w.masters, w.dismiss = masters, dismiss
	for _, addr := range masters {
		o := w.link.servers.options(addr, onlyOnce(w.link.servers.dial))
		o.PoolSize = 1
		client := redis.NewClient(o)
		context.AfterFunc(ctx, func() { _ = client.Close() })
		w.clients = append(w.clients, client)
	}
}

// silent takes a refusal for an answer, since the user may lack the right to PING.
func (w *witnesses) silent(client *redis.Client) bool {
	err := client.Ping(w.link.ctx).Err()
	return err != nil && !redis.IsPermissionError(err)
}

func onlyOnce(dial dialFunc) dialFunc {
	var used atomic.Bool
	return func(ctx context.Context, network, addr string) (net.Conn, error) {
		if used.Swap(true) {
			return nil, errors.New("the connection was lost")
		}
		return dial(ctx, network, addr)
	}
}
