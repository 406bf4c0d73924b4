package telemetry

import (
	"net/netip"
	"time"

	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/price"
	"github.com/arcgis-proxy/arcgis-proxy/internal/cache"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/timing"
)

// Record is the decision on one request, and what came of it. It holds no
// parameter values but those that an operator asks for: an address searched for
// is personal data.
type Record struct {
	ID          string
	TraceID     string // of the proxy's own trace, or else from a W3C traceparent
	Traceparent string // the caller's, if it is well formed
	Start       time.Time
	Method      string
	Path        string // as the visitor wrote it, without the query
	Target      string // of a legacy URL, without the query
	Address     netip.Addr
	Visitor     string // empty if the guard does not ask
	Origin      string // of the calling page
	Route       string
	Guard       string
	Operation   arcgis.Operation
	// PrintServer is the caller's address, if a print ticket made the call its visitor's.
	PrintServer string
	// Pinned names the parameters that the route's rules changed.
	Pinned string
	// Cost is the estimate of what ArcGIS charges for the call.
	Cost   price.Amount
	Params map[string]string

	Status int
	Bytes  int64
	// Refusal is why the request was not served, or why its response was cut
	// short.
	Refusal *refusal.Error
	// WouldRefuse is what a guard in report mode let through.
	WouldRefuse []refusal.Kind
	// Abandoned is set when the visitor left before the end.
	Abandoned bool

	// Attempts counts the requests sent upstream, and Upstream is the time spent
	// waiting for their answers to start.
	Attempts int
	Upstream time.Duration
	// Waits is where the time went, and Calls has each wait if there is a tracer.
	Waits timing.Totals
	Calls []timing.Call
	// ArcGISError is the code of an error in the upstream's last answer, or 0.
	ArcGISError int
	// ArcGISMessage is the start of an error that a policy kept from the visitor.
	ArcGISMessage string
	// Scrubbed counts the tokens masked in the response.
	Scrubbed int
	// Quota is what the upstream's last answer said of it, if anything.
	Quota arcgis.Quota
	// Cache is what the route's cache did, or empty if the call never came to one.
	Cache string

	// reserved takes the lines that must not be dropped. [Observer.Reserve] sets it.
	reserved *zap.Logger
	// editSent is set by [Observer.ObserveEdit].
	editSent bool
}

// Class returns the class of the operation, from a fixed list.
func (r *Record) Class() string {
	if r.Operation.Name == "" || r.Route == "_proxy" {
		return "none"
	}
	return r.Operation.Class.String()
}

// Failed reports whether the visitor got an error of the proxy's or ArcGIS's making.
func (r *Record) Failed() bool {
	outcome := r.outcome()
	return outcome == failed || outcome == upstreamError
}

// relayedError reports whether the visitor got the error that ArcGIS answered with.
func (r *Record) relayedError() bool { return r.ArcGISError != 0 && r.Cache != cache.Stale }

// Outcomes, as the log and the metrics spell them.
const (
	served        = "served"
	upstreamError = "upstream_error" // ArcGIS answered with an error, which was relayed
	refused       = "refused"        // the visitor's doing
	failed        = "failed"         // the proxy's or the upstream's doing
	abandoned     = "abandoned"
)

func (r *Record) outcome() string {
	switch {
	case r.Abandoned:
		return abandoned
	case r.Refusal != nil && r.Refusal.Reason.Status() >= 500:
		return failed
	case r.Refusal != nil:
		return refused
	case r.relayedError() || r.Status >= 400:
		return upstreamError
	}
	return served
}
