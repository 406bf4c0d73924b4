package proxy

import (
	"encoding/binary"
	"encoding/hex"
	"math/rand/v2"
	"net/http"
	"slices"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/origin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"
)

func (p *pipeline) begin(w http.ResponseWriter, r *http.Request) *exchange {
	conn := newClientConn(w, r, p.limits.StallTimeout, &p.capacity.Memory, &p.capacity.Disk)
	id := newRequestID()
	path, _ := conn.rawTarget()
	h := w.Header()
	h["X-Request-Id"] = []string{id}
	h["Vary"] = []string{"Origin"}
	// Until a guard says more, a page may read why it was refused.
	origin.Allow(h, r.Header, origin.Refused)
	return &exchange{
		proxy: p, conn: conn, call: call{ctx: r.Context(), header: r.Header},
		record: telemetry.Record{ID: id, TraceID: traceID(r.Header), Start: time.Now(), Method: r.Method, Path: path},
	}
}

// finish must be deferred. Every request's error and panic reaches the log
// through it, and so through redact.
func (x *exchange) finish() {
	if value := recover(); value != nil {
		x.recordPanic(value)
		defer panic(http.ErrAbortHandler) // net/http drops the connection, and logs nothing
	}
	x.leave()
	r := &x.record
	r.Address, r.Status, r.Bytes = x.address, x.conn.status, x.conn.sent
	if x.backend != nil {
		r.Route, r.Guard, r.Operation, r.Visitor = x.target.Route.Name, x.target.Route.Guard, x.op, x.who.Name()
	}
	if r.Refusal != nil && r.Refusal.Reason == refusal.OriginDenied || slices.Contains(r.WouldRefuse, refusal.OriginDenied) {
		r.Origin = origin.Of(x.header)
	}
	x.redact()
	if x.req != nil {
		x.recordParams()
		x.req.Close()
	}
	x.proxy.observer.Observe(r)
}

func (x *exchange) recordParams() {
	for _, name := range x.proxy.loggedParams {
		if value, ok := x.req.Params.Lookup(name); ok {
			if x.record.Params == nil {
				x.record.Params = map[string]string{}
			}
			x.record.Params[name] = x.redactValue(value)
		}
	}
}

// newRequestID never takes the visitor's word, so that a line in the log
// belongs to one request.
func newRequestID() string {
	var id [12]byte
	binary.BigEndian.PutUint64(id[:], rand.Uint64())  //nolint:gosec // unique, not secret
	binary.BigEndian.PutUint32(id[8:], rand.Uint32()) //nolint:gosec // unique, not secret
	return hex.EncodeToString(id[:])
}
