package counter

import (
	"sync"
	"time"
)

const (
	refusalMemory = time.Second
	refusalSlots  = 1 << 12
)

// refusals remembers the windows that Redis has just refused, so that a flood
// costs no round trips. Other replicas can only add to a count, so a refusal
// holds until its retry time. Keys that collide merely ask Redis again.
type refusals struct {
	mu    sync.Mutex
	slots [refusalSlots]refused
}

type refused struct {
	id    id
	limit int
	at    time.Time
	usage Usage
}

func (r *refusals) remember(now time.Time, scope string, windows []Window, v *Verdict) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for i, w := range windows {
		if u := v.Window(i); u.Refused {
			key := w.id(scope)
			r.slots[refusalSlot(key, w.Limit)] = refused{key, w.Limit, now, u}
		}
	}
}

// recall returns a Verdict that is Limited if any window is known to be full.
func (r *refusals) recall(now time.Time, scope string, windows []Window) Verdict {
	v := newVerdict(len(windows))
	r.mu.Lock()
	defer r.mu.Unlock()
	for i, w := range windows {
		key := w.id(scope)
		known := &r.slots[refusalSlot(key, w.Limit)]
		if known.id != key || known.limit != w.Limit {
			continue
		}
		if u, age := known.usage, max(now.Sub(known.at), 0); age < min(refusalMemory, u.RetryAfter) {
			u.RetryAfter -= age
			v.record(i, u)
		}
	}
	return v
}

// refusalSlot keeps two limits on one counter apart.
func refusalSlot(key id, limit int) uint64 {
	return (key[0] + uint64(limit)) % refusalSlots //nolint:gosec // Validate made it positive.
}
