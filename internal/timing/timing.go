// Package timing notes what a request waits for. The log gets the totals, and a
// trace gets each call.
//
// A request's [Clock] travels in its context. Under any other context, such as that
// of a renewal in the background, nothing is noted.
package timing

import (
	"context"
	"slices"
	"sync"
	"time"
)

// Kind is what a request waits for.
type Kind uint8

// The kinds, from the innermost. Where waits overlap, as when a lookup needs a login,
// the time counts for the first of them here.
const (
	Redis Kind = iota
	Login
	Session
	// Lookup is a question of the proxy's own to ArcGIS. It is no Call itself: it makes them.
	Lookup
	ArcGIS
	kinds
)

// Totals holds the time spent on each Kind. No moment is in two of them.
type Totals [kinds]time.Duration

// maxCalls bounds the calls kept for one request, which may be a WebSocket open for days.
const maxCalls = 128

// A Call is one wait, as a trace shows it. It has no place for a visitor's text or an
// error's, since either could hold a secret.
type Call struct {
	Kind       Kind
	Start, End time.Time
	Failed     bool
	// Command is the name of a Redis command.
	Command string
	// Status is that of ArcGIS's answer, and Code is that of the error in it, if any.
	Status, Code int
	// InLookup is set if the call was made for a lookup.
	InLookup bool
}

// A Clock is a request's context, with the record of its waits. It is safe for concurrent use.
type Clock struct {
	context.Context
	traced bool

	mu     sync.Mutex
	open   [kinds]int32 // the waits under way
	since  time.Time    // when totals was last brought up to date
	totals Totals
	calls  []Call
}

type clockKey struct{}

// Start returns a Clock that extends ctx. It keeps each call only if traced is set.
func Start(ctx context.Context, traced bool) *Clock { return &Clock{Context: ctx, traced: traced} }

// Value lets a context find its Clock, with no allocation but the Clock's own.
func (c *Clock) Value(key any) any {
	if key == (clockKey{}) {
		return c
	}
	return c.Context.Value(key)
}

func clockOf(ctx context.Context) *Clock {
	c, _ := ctx.Value(clockKey{}).(*Clock)
	return c
}

// Traced reports whether ctx is that of a request whose calls are kept for a trace.
func Traced(ctx context.Context) bool {
	c := clockOf(ctx)
	return c != nil && c.traced
}

// Read returns the totals so far, and the calls that have ended.
func (c *Clock) Read() (Totals, []Call) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.advance()
	return c.totals, slices.Clip(c.calls)
}

// advance adds the time since the last change to the innermost wait. It needs the lock.
func (c *Clock) advance() time.Time {
	now := time.Now()
	for kind, waits := range c.open {
		if waits > 0 {
			c.totals[kind] += now.Sub(c.since)
			break
		}
	}
	c.since = now
	return now
}

// A Wait is a Call under way. Its maker may fill in more of the Call before End.
type Wait struct {
	Call
	clock *Clock
}

// Begin starts a wait, which the caller must end once.
func Begin(ctx context.Context, kind Kind) Wait {
	c := clockOf(ctx)
	if c == nil {
		return Wait{}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	start := c.advance()
	c.open[kind]++
	return Wait{Call{Kind: kind, Start: start, InLookup: c.open[Lookup] > 0}, c}
}

// End ends the wait.
func (w Wait) End(failed bool) {
	c := w.clock
	if c == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	w.Call.End, w.Failed = c.advance(), failed
	c.open[w.Kind]--
	if c.traced && w.Kind != Lookup && len(c.calls) < maxCalls {
		c.calls = append(c.calls, w.Call)
	}
}

// Follow is for a request that waits for another's work. Whatever the leader waits
// for until stop is called is added to the follower's totals too.
func Follow(follower, leader context.Context) (stop func()) {
	own, other := clockOf(follower), clockOf(leader)
	if own == nil || other == nil || own == other {
		return func() {}
	}
	before, _ := other.Read()
	return func() {
		after, _ := other.Read()
		own.mu.Lock()
		defer own.mu.Unlock()
		for kind := range after {
			own.totals[kind] += after[kind] - before[kind]
		}
	}
}
