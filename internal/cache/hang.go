package cache

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"
)

// hangAfter is how long an upstream may answer nothing at all before a visitor is
// given a stale answer in place of waiting on.
const hangAfter = 2 * time.Second

var errHung = errors.New("the upstream is not answering")

// A pulse tells an upstream that hangs from one that is only slow, which still
// answers some calls. While it hangs, one call at a time waits for it: the probe.
type pulse struct {
	answers       atomic.Int64
	hung, probing atomic.Bool
}

// beat notes that the upstream has answered.
func (p *pulse) beat() {
	p.answers.Add(1)
	p.hung.Store(false)
}

// A wait is that of one call that has a stale answer to fall back on.
type wait struct {
	pulse  *pulse
	giveUp context.CancelCauseFunc
	// leads is set once the call asks ArcGIS itself, and is not waiting for another.
	leads atomic.Bool

	mu            sync.Mutex
	timer         *time.Timer
	probes, ended bool
}

// watch returns a context that ends with errHung if the call should stop waiting. That
// is at once, if the upstream hangs and has its probe. The caller must call end.
func (p *pulse) watch(ctx context.Context, patience time.Duration) (context.Context, *wait) {
	w := &wait{pulse: p}
	ctx, w.giveUp = context.WithCancelCause(ctx)
	w.mu.Lock()
	defer w.mu.Unlock()
	if p.hung.Load() {
		w.probeOrGiveUp(true)
		return ctx, w
	}
	seen := p.answers.Load()
	w.timer = time.AfterFunc(patience, func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		switch now := p.answers.Load(); {
		case w.ended:
		case now != seen:
			seen = now
			w.timer.Reset(patience)
		default:
			p.hung.Store(true)
			w.probeOrGiveUp(w.leads.Load())
		}
	})
	return ctx, w
}

func (w *wait) probeOrGiveUp(mayProbe bool) {
	w.probes = mayProbe && w.pulse.probing.CompareAndSwap(false, true)
	if !w.probes {
		w.giveUp(errHung)
	}
}

// end leaves the context alone, since an answer may still be read under it.
func (w *wait) end() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.ended = true
	if w.timer != nil {
		w.timer.Stop()
	}
	if w.probes {
		w.pulse.probing.Store(false)
	}
}
