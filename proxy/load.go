package proxy

import (
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

const (
	// bodiesAtOnce is how many of the largest bodies may be held together.
	bodiesAtOnce = 16
	// smallBody is always let in, so that large ones cannot crowd out queries.
	smallBody = 64 << 10
)

// overloaded refuses at once, which a client can retry. A queue would grow until
// everything timed out.
func overloaded() error {
	return refusal.New(refusal.Overloaded, "The proxy is too busy. Try again shortly.").After(time.Second)
}

// enter takes a place among the calls in flight. A route may hold no more places
// than remain free, so however many upstreams stall, the others have room.
func (x *exchange) enter() error {
	own, all := x.lane.load.Calls.Add(1), x.proxy.load.Calls.Add(1)
	x.entered = true
	if free := int64(x.proxy.limits.Concurrent) - all; own > free+1 {
		return overloaded()
	}
	return nil
}

// reserve accounts for n more bytes of the request's body. As with places, a
// route may hold no more than remain free.
func (x *exchange) reserve(onDisk bool, n int64) error {
	p := x.proxy
	own, route, all, most := &x.formBytes, &x.lane.load.Forms, &p.load.Forms, p.limits.Form
	if onDisk {
		own, route, all, most = &x.uploadBytes, &x.lane.load.Uploads, &p.load.Uploads, p.limits.Upload
	}
	*own += n
	if free := bodiesAtOnce*int64(most) - all.Add(n); route.Add(n) > free && *own > smallBody {
		return overloaded()
	}
	return nil
}

// leave gives back whatever enter and reserve took, even if they refused.
func (x *exchange) leave() {
	if x.entered {
		x.lane.load.Calls.Add(-1)
		x.proxy.load.Calls.Add(-1)
	}
	if x.formBytes > 0 || x.uploadBytes > 0 {
		x.lane.load.Forms.Add(-x.formBytes)
		x.lane.load.Uploads.Add(-x.uploadBytes)
		x.proxy.load.Forms.Add(-x.formBytes)
		x.proxy.load.Uploads.Add(-x.uploadBytes)
	}
}
