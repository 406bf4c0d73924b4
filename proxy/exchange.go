package proxy

import (
	"context"
	"net/http"
	"net/netip"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/price"
	"github.com/arcgis-proxy/arcgis-proxy/internal/cache"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/origin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/job"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/counter"
	"github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"
	"github.com/arcgis-proxy/arcgis-proxy/internal/wiring"
)

// exchange is one request on its way through the pipeline. Steps decide from the
// call, answer on the connection, and write to the record, which none reads.
//
// A copy has a call and a record of its own, on the same connection.
type exchange struct {
	proxy *pipeline
	conn  *clientConn
	call
	record telemetry.Record
}

// call is what is being asked, and what has been decided of it. The steps fill
// it in, in this order.
type call struct {
	ctx        context.Context
	header     http.Header
	address    netip.Addr
	req        *request.Request
	legacyHost string // set for a proxy.ashx?TARGET URL

	target  route.Target
	backend *backend
	op      arcgis.Operation
	trust   origin.Trust
	// ticket is set for a print server, which then has its visitor's address and name.
	ticket   *heldTicket
	bodyRead bool

	who visitor.Identity
	// linkOwner is the visitor for whom an output link was made, and job the job that
	// the call is about.
	linkOwner string
	job       job.IDs
	// A call carries a token from tokens, or the visitor's own, or none.
	tokens   wiring.TokenSource
	ownToken secret.Value

	quote   price.Quote
	entered bool // it has a place among the calls in flight
	charge  *counter.Charge
	narrowing

	version *cache.Reading // of the service, if the cache may answer
	// shared is set while ArcGIS is asked for an answer that others may get too.
	shared bool

	// redacted is set once the call has carried a token that only it knows.
	redacted *scrub.Set
	// mayHaveWorked is set once ArcGIS has had the call and not clearly declined.
	mayHaveWorked bool
}

// askMetadata returns an exchange for the proxy's own question about target,
// with the same login. What it costs is not charged to the visitor.
func (x *exchange) askMetadata(target route.Target) (*exchange, error) {
	ask := *x
	ask.target, ask.header = target, http.Header{"Referer": x.header["Referer"]}
	var err error
	ask.req, err = request.Parse(http.MethodGet, "/", "f=json")
	return &ask, err
}

// countAttempts adds to the record what ask sent upstream.
func (x *exchange) countAttempts(ask *exchange) {
	x.record.Attempts, x.record.Upstream = ask.record.Attempts, ask.record.Upstream
}
