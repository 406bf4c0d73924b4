package pipeline

import (
	"context"
	"net/http"
	"net/netip"

	"github.com/arcgis-proxy/arcgis-proxy/internal/access"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/price"
	"github.com/arcgis-proxy/arcgis-proxy/internal/cache"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/redact"
	"github.com/arcgis-proxy/arcgis-proxy/internal/narrowing"
	"github.com/arcgis-proxy/arcgis-proxy/internal/printing"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/counter"
	"github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"
	"github.com/arcgis-proxy/arcgis-proxy/internal/timing"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// exchange is one request on its way through the pipeline. Steps answer on the
// connection, and write to the record, which none reads. It is never copied.
type exchange struct {
	*Pipeline
	newest func() *Pipeline // nil without reloads
	ctx    context.Context
	clock  *timing.Clock
	timed  http.Request // the request under the clock's context, held here to save an allocation
	conn   *clientConn
	scope  *upstream.Scope
	record telemetry.Record
	step   string // the one under way

	// The steps fill in the rest, in this order.
	address netip.Addr
	asked   route.Call
	target  route.Target
	gate    *access.Gate
	op      arcgis.Operation
	// linkOwner is the visitor for whom an output link was made.
	linkOwner string
	// ticket is set for a print server, which then has its visitor's address.
	ticket   *printing.Held
	bodyRead bool
	verdict  access.Verdict
	quote    price.Quote
	load     *InFlight // the route's, once the call has a place in it
	lookup   *cache.Lookup
	charge   *counter.Charge
	plan     narrowing.Plan
	turn     narrowing.Turn
	job      ownedJob
	outcome  upstream.Outcome
}

func (x *exchange) caller() access.Caller {
	return access.Caller{In: x.conn.in, Address: x.address, Tokens: x.asked.Params.Tokens()}
}

// secrets returns the places where the request may hold one.
func (x *exchange) secrets() redact.Request {
	r := redact.Request{Secrets: x.scope.Secrets(), Header: x.conn.in.Header, IsKey: x.Issuer.IsKey, MaxText: telemetry.MaxText}
	if x.gate != nil {
		r.TokenHeaders = x.gate.TokenHeaders
	}
	if x.asked.Request != nil {
		r.Params = &x.asked.Params
	}
	return r
}

// asksInfo reports whether the call is for rest/info, which the proxy answers itself,
// and alike for all.
func (x *exchange) asksInfo() bool { return x.op.Answer == arcgis.ServerInfo }
