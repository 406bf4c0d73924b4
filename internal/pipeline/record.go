package pipeline

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"time"

	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/origin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/redact"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"
	"github.com/arcgis-proxy/arcgis-proxy/internal/timing"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

func (p *Pipeline) begin(w http.ResponseWriter, r *http.Request) *exchange {
	clock := timing.Start(r.Context(), p.Observer.Tracer != nil)
	x := &exchange{Pipeline: p, ctx: clock, clock: clock, timed: *r.WithContext(clock)}
	x.conn = newClientConn(w, &x.timed, p.Settings.Limits.StallTimeout, &p.Capacity.Memory, &p.Capacity.Disk)
	id := newRequestID()
	path, _ := x.conn.rawTarget()
	h := w.Header()
	h["X-Request-Id"] = []string{id}
	h["Vary"] = []string{"Origin"}
	// Until a guard says more, a page may read why it was refused.
	origin.Allow(h, r.Header, origin.Refused)
	x.scope = upstream.NewScope(p.Secrets, &x.conn.memory)
	x.record = telemetry.Record{ID: id, TraceID: request.TraceID(r.Header), Start: time.Now(), Method: r.Method, Path: path}
	if x.record.TraceID != "" {
		x.record.Traceparent = r.Header.Get("Traceparent")
	}
	return x
}

// reserveLine refuses an edit that the log could not record.
func (x *exchange) reserveLine() error {
	if !x.op.MayEdit() {
		return nil
	}
	return x.Observer.Reserve(&x.record)
}

// finish must be deferred. Every request's error and panic reaches the log through
// it, and so without secrets.
func (x *exchange) finish() {
	r, s, secrets := &x.record, x.scope, x.secrets()
	if value := recover(); value != nil {
		defer panic(http.ErrAbortHandler)  // net/http drops the connection, and logs nothing
		if value != http.ErrAbortHandler { //nolint:errorlint // as net/http compares it
			cause := secrets.Error(fmt.Sprint(value)) // which net/http would print whole
			r.Refusal = refusal.From(errors.New(cause))
			x.Observer.Logger.Error("panic serving a request",
				zap.String("request_id", r.ID), zap.String("step", x.step), zap.String("cause", cause), zap.Stack("stack"))
		}
	}
	x.leave()
	r.Address, r.Status, r.Bytes, r.WouldRefuse = x.address, x.conn.status, x.conn.sent, x.verdict.WouldRefuse
	r.Attempts, r.Upstream, r.ArcGISError, r.Quota, r.Scrubbed = s.Attempts, s.Waited, s.ErrorCode, s.Quota, s.Masked
	r.Waits, r.Calls = x.clock.Read()
	if x.gate != nil {
		r.Route, r.Guard, r.Operation, r.Visitor = x.target.Route.Name, x.target.Route.Guard, x.op, x.verdict.Who.Name()
	}
	if x.Observer.Access || r.Refusal != nil || len(r.WouldRefuse) > 0 { // or there will be no line
		r.Origin = origin.Of(x.conn.in.Header)
	}
	if r.Refusal != nil {
		r.Refusal = secrets.Refusal(r.Refusal)
	}
	if r.ArcGISMessage != "" {
		r.ArcGISMessage = secrets.Error(r.ArcGISMessage)
	}
	r.Path, r.Target = secrets.Path(r.Path), secrets.Path(r.Target)
	if x.asked.Request != nil {
		r.Params = loggedParams(x.Settings.Log.Params, secrets)
		x.asked.Close()
	}
	x.Observer.Observe(r)
}

func loggedParams(names []string, r redact.Request) (values map[string]string) {
	for _, name := range names {
		if value, ok := r.Params.Lookup(name); ok {
			if values == nil {
				values = map[string]string{}
			}
			values[name] = r.Value(value)
		}
	}
	return values
}

// newRequestID never takes the visitor's word, so that a line in the log
// belongs to one request.
func newRequestID() string {
	var id [12]byte
	binary.BigEndian.PutUint64(id[:], rand.Uint64())  //nolint:gosec // unique, not secret
	binary.BigEndian.PutUint32(id[8:], rand.Uint32()) //nolint:gosec // unique, not secret
	return hex.EncodeToString(id[:])
}
