// Package flight lets many callers share one piece of work.
package flight

import (
	"context"
	"sync"

	"github.com/arcgis-proxy/arcgis-proxy/internal/timing"
)

// A Call is work under way, whose result any number of callers may wait for.
type Call[V any] struct {
	done  chan struct{}
	value V
}

// NewCall returns a Call, which its maker must finish once.
func NewCall[V any]() *Call[V] { return &Call[V]{done: make(chan struct{})} }

// Finish hands value to all who wait.
func (c *Call[V]) Finish(value V) {
	c.value = value
	close(c.done)
}

// Wait returns the result, or ctx's error. Ending ctx ends the wait, not the work.
func (c *Call[V]) Wait(ctx context.Context) (value V, err error) {
	select {
	case <-c.done:
		return c.value, nil
	case <-ctx.Done():
		return value, ctx.Err()
	}
}

// A Group has at most one Call for each key. The zero value is ready.
//
// Unlike singleflight, it does the work in its first caller's goroutine, whose
// memory is accounted for, and cancels it once nobody is waiting.
type Group[K comparable, V any] struct {
	mu      sync.Mutex
	running map[K]*sharedCall[V]
}

type sharedCall[V any] struct {
	*Call[V]
	leader  context.Context // the first caller's
	callers int
	cancel  context.CancelFunc
}

// Do returns what fetch returns, or else waits for the call with the same key and
// reports that it joined one. If that fetch panics, the value is zero. The error
// is ctx's, for a caller that stopped waiting.
//
// The context that fetch gets ends when the first caller's has, and no other is
// waiting. So that caller may go on using it after Do returns.
func (g *Group[K, V]) Do(ctx context.Context, key K, fetch func(context.Context) V) (value V, joined bool, err error) {
	g.mu.Lock()
	if call := g.running[key]; call != nil {
		call.callers++
		g.mu.Unlock()
		defer g.leave(key, call)
		defer timing.Follow(ctx, call.leader)()
		value, err = call.Wait(ctx)
		return value, true, err
	}
	shared, cancel := context.WithCancel(context.WithoutCancel(ctx)) //nolint:gosec // the last caller to leave cancels it
	call := &sharedCall[V]{Call: NewCall[V](), leader: ctx, callers: 1, cancel: cancel}
	if g.running == nil {
		g.running = map[K]*sharedCall[V]{}
	}
	g.running[key] = call
	g.mu.Unlock()

	context.AfterFunc(ctx, func() { g.leave(key, call) })
	defer func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.forget(key, call)
		call.Finish(value)
	}()
	return fetch(shared), false, nil
}

func (g *Group[K, V]) leave(key K, call *sharedCall[V]) {
	g.mu.Lock()
	defer g.mu.Unlock()
	call.callers--
	if call.callers == 0 {
		g.forget(key, call) // or a newcomer would share its cancellation
		call.cancel()
	}
}

func (g *Group[K, V]) forget(key K, call *sharedCall[V]) {
	if g.running[key] == call {
		delete(g.running, key)
	}
}
