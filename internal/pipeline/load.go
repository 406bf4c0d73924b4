package pipeline

import (
	"sync/atomic"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/capacity"
	"github.com/arcgis-proxy/arcgis-proxy/internal/narrowing"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

// Capacity is what a replica shares among its connections and calls.
type Capacity struct {
	Calls        atomic.Int64 // admitted and not finished
	Memory, Disk capacity.Pool
	Edits        narrowing.Turns
}

// SetLimits applies the limits of the configuration that is put in service.
func (c *Capacity) SetLimits(limits config.Limits) {
	c.Memory.SetLimit(int64(limits.Memory))
	c.Disk.SetLimit(uploadsAtOnce * int64(limits.Upload))
}

// InFlight is one route's part of the Capacity.
type InFlight struct {
	Calls        atomic.Int64
	Memory, Disk capacity.Share
}

// What a call counts against limits.memory, beside its body. These are estimates;
// the hostile case of "make bench" measures what they add up to.
const (
	// callCost covers both connections, their goroutines and the small buffers.
	callCost = 72 << 10
	// A URL is held as it came, decoded, and encoded again.
	urlWeight, headerWeight = 8, 2
)

// uploadsAtOnce is how many of the largest uploads the disk may hold.
const uploadsAtOnce = 20

func orBusy(ok bool) error {
	if ok {
		return nil
	}
	return refusal.Busy()
}

// holdHead accounts for a request whose headers come to headerBytes.
func (c *clientConn) holdHead(headerBytes int) error {
	return orBusy(c.memory.Take(int64(callCost + urlWeight*len(c.in.RequestURI) + headerWeight*headerBytes)))
}

// reserve accounts for n more bytes of the request's body.
func (c *clientConn) reserve(onDisk bool, n int64) error {
	if onDisk {
		return orBusy(c.disk.Take(n))
	}
	return orBusy(c.memory.Take(n))
}

// promote ends the request's time as a stranger: what it holds now comes out of its
// route's share.
func (c *clientConn) promote(route *InFlight) error {
	return orBusy(c.memory.Admit(&route.Memory) && c.disk.Admit(&route.Disk))
}

// enter takes a place among the calls in flight. A route may hold no more places
// than remain free, so however many upstreams stall, the others have room.
func (x *exchange) enter() error {
	x.load = x.RouteLoads[x.target.Route.Name]
	own, all := x.load.Calls.Add(1), x.Capacity.Calls.Add(1)
	if free := int64(x.Settings.Limits.Concurrent) - all; own > free+1 {
		return refusal.Busy()
	}
	return x.conn.promote(x.load)
}

// leave gives back all that the exchange took, even if it was refused.
func (x *exchange) leave() {
	if x.load != nil {
		x.load.Calls.Add(-1)
		x.Capacity.Calls.Add(-1)
	}
	x.conn.memory.Close()
	x.conn.disk.Close()
}
