package pipeline

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"

	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/price"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/rewrite"
	"github.com/arcgis-proxy/arcgis-proxy/internal/audit"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/ticket"
	"github.com/arcgis-proxy/arcgis-proxy/internal/printing"
	"github.com/arcgis-proxy/arcgis-proxy/internal/relay"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// forward sends the call to the cache or to ArcGIS, and its answer to the visitor.
func (x *exchange) forward() error {
	send := x.send
	if audit.IsEdit(x.op, x.asked.Request) {
		t := &trail{x: x}
		defer t.close()
		send = t.send
	}
	r, err := send(x.asked.Request, x.relay.Validators(x.plan.Header(x.conn.in.Header, x.op)))
	x.turn.End() // a slow reader must not hold up the next edit
	if err != nil {
		return err
	}
	defer r.Close()
	return answered(x.respond(r))
}

// send asks the target, and notes what came of it.
func (x *exchange) send(req *request.Request, header http.Header) (r *upstream.Response, err error) {
	call := upstream.Call{
		URL: x.target.UpstreamURL(), Request: req, Op: x.op, Header: header, Login: x.verdict.Login,
		// A route can put a price on an operation that is otherwise free.
		Free: x.op.Is(arcgis.Repeatable) && x.quote.Amount == price.Amount{},
		Serves: func(to *url.URL) bool {
			_, served := x.relay.Redirect(to, x.target.Route)
			return served && (!x.plan.Narrowed || x.op.Is(arcgis.Download))
		},
	}
	if x.printer != nil && printing.MayQuoteTicket(x.target, x.op) {
		call.Filter = ticket.NewMasker
	}
	if x.lookup == nil {
		r, x.outcome, err = x.Clients[x.target.Mount].Do(x.ctx, x.scope, call)
		return r, err
	}
	r, x.outcome, err = x.lookup.Do(x.ctx, x.scope, call)
	if report := x.lookup.Report; report.Result != "" {
		x.record.Cache = report.Result
		x.conn.setCacheStatus(report.Status)
	}
	if x.lookup.Unshared != nil {
		x.Observer.Logger.Warn("could not tell the other replicas of an edit; will try again", zap.String("request_id", x.record.ID), zap.Error(x.lookup.Unshared))
	}
	return r, err
}

// respond gives the visitor what they may have of an answer.
func (x *exchange) respond(r *upstream.Response) error {
	if r.Redirect != nil {
		x.redirect(r.Status, r.Redirect)
		return nil
	}
	if err := r.Denial(); err != nil {
		return err
	}
	err := cmp.Or(x.applyPlan(r), x.job.bind(r))
	if err != nil && x.op.Class == arcgis.Edit {
		return unrelayed(err)
	} else if err != nil {
		return err
	}
	return x.relay.Respond(x.conn, x.scope, r, x.relayOptions())
}

// applyPlan takes out of an answer what a policy hides, and logs an error that it replaces.
func (x *exchange) applyPlan(r *upstream.Response) (err error) {
	x.record.ArcGISMessage, err = x.plan.Apply(r, x.op)
	return err
}

// redirect sends the visitor to the proxy's own URL for one at the upstream.
func (x *exchange) redirect(status int, to *url.URL) {
	target, _ := x.relay.Redirect(to, x.target.Route) // the call's Serves has found it
	location := target.PublicURL()
	if x.asked.LegacyHost != "" {
		script, _ := x.conn.rawTarget()
		location = x.Routes.LegacyURL(script, target)
	}
	location = string(x.job.at(target).ForVisitor([]byte(location)))
	query := to.RawQuery
	if token := x.tokenFor(target); token != "" {
		query = strings.TrimSuffix("token="+url.QueryEscape(token)+"&"+query, "&")
	}
	if query != "" {
		location += "?" + query
	}
	x.conn.Header().Set("Location", location)
	x.conn.Header().Set("Cache-Control", "no-store")
	x.conn.WriteHeader(status)
}

// idleCalls is how many calls may be in flight for each to afford a wide buffer.
const idleCalls = 64

func (x *exchange) relayOptions() relay.Options {
	o := relay.Options{
		In: x.conn.in, Target: x.target, Op: x.op, OwnAccount: x.gate.Login.Personal(),
		Vary: x.gate.Vary, NoStore: x.plan.Personal, Idle: x.Capacity.Calls.Load() <= idleCalls,
	}
	if !x.op.HasLinks() {
		return o
	}
	// A WebSocket takes no header, so the client is told to repeat its own proof.
	o.StreamToken = repeatableProof(&x.asked.Params, x.Issuer.IsKey)
	o.Owner = x.gate.Owner(x.verdict.Who)
	isLegacy := x.asked.LegacyHost != ""
	if !isLegacy { // those clients wrap URLs themselves
		o.Sign = x.sign
	}
	describes := x.op.Answer == arcgis.Description || x.op.Answer == arcgis.Capabilities
	// Rewriting would make a vector tile service's tile URLs the proxy's, which a
	// legacy client wraps again.
	if describes && rewrite.Advertises(x.op.Service) && (!isLegacy || !x.op.Is(arcgis.VectorTiles)) {
		o.Offer = x.Routes.Offer(x.target, x.op, x.asked.LegacyHost)
	}
	return o
}
