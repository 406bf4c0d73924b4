package session

import (
	"net/netip"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/bounded"
)

const (
	failureBurst  = 30
	failureRefill = 2 * time.Second
)

// throttle is a token bucket of rejections for each network. Its user locks it.
type throttle struct {
	// fullAt is when each network's bucket will be full again.
	fullAt  bounded.Map[netip.Prefix, time.Time]
	pending map[netip.Prefix]*attempts
}

// attempts are one network's verifications under way.
type attempts struct {
	count int
	ended chan struct{} // closed and replaced whenever one ends
}

func newThrottle() *throttle {
	return &throttle{fullAt: newCache[netip.Prefix, time.Time](failureBurst * failureRefill), pending: map[netip.Prefix]*attempts{}}
}

// begin admits an attempt, which must be ended, if the network can afford for it
// and all those under way to fail. If only those stand in the way, it returns a
// channel that says when to ask again: they may be an office signing in at once.
func (t *throttle) begin(network netip.Prefix) (admitted bool, retry <-chan struct{}) {
	left := int((failureBurst*failureRefill - t.debt(network)) / failureRefill)
	if left < 1 {
		return false, nil
	}
	p := t.pending[network]
	if p == nil {
		p = &attempts{ended: make(chan struct{})}
		t.pending[network] = p
	}
	if p.count >= left {
		return false, p.ended
	}
	p.count++
	return true, nil
}

func (t *throttle) end(network netip.Prefix, rejected bool) {
	if rejected {
		t.add(network, failureRefill)
	}
	p := t.pending[network]
	close(p.ended)
	p.ended = make(chan struct{})
	p.count--
	if p.count == 0 {
		delete(t.pending, network)
	}
}

// add changes the network's debt.
func (t *throttle) add(network netip.Prefix, change time.Duration) {
	t.fullAt.Set(network, time.Now().Add(t.debt(network)+change))
}

// debt is how long the network's bucket needs to fill.
func (t *throttle) debt(network netip.Prefix) time.Duration {
	full, _ := t.fullAt.GetIfPresent(network)
	return max(time.Until(full), 0)
}
