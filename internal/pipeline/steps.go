package pipeline

import (
	"cmp"
	"encoding/json"
	"errors"

	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/webmap"
	"github.com/arcgis-proxy/arcgis-proxy/internal/endpoints"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/job"
	"github.com/arcgis-proxy/arcgis-proxy/internal/narrowing"
	"github.com/arcgis-proxy/arcgis-proxy/internal/printing"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/relay"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
)

// A step returns nil to pass the request on, an error to refuse it, or errAnswered.
type step struct {
	name string
	run  func(*exchange) error
}

// serve takes a request through every step, cheapest first.
func (x *exchange) serve() error {
	defer x.settle()
	defer x.turn.End()
	for _, s := range [...]step{
		{"parse", (*exchange).parse},
		{"bans", (*exchange).checkAddress},
		{"own URL", (*exchange).serveOwnURL},
		{"directory", (*exchange).serveDirectory},
		{"route", (*exchange).route},
		{"screen", (*exchange).screen},
		{"body", (*exchange).readBody},
		{"identify", (*exchange).identify},
		{"authorise", (*exchange).authorize},
		{"enter", (*exchange).enter},
		{"reserve", (*exchange).reserveLine},
		{"admit", (*exchange).admit},
		{"info", (*exchange).answerInfo},
		{"narrow", (*exchange).narrow},
		{"owner", (*exchange).checkOwner},
		{"print", (*exchange).preparePrint},
		{"listing", (*exchange).answerListing},
		{"subscribe", (*exchange).subscribe},
		{"forward", (*exchange).forward},
	} {
		x.step = s.name
		if err := s.run(x); err == errAnswered { //nolint:errorlint // it is never wrapped
			break
		} else if err != nil {
			return err
		}
	}
	return nil
}

var errAnswered = errors.New("the request has been answered")

// answered ends the steps, with the error of writing the answer if there is one.
func answered(err error) error { return cmp.Or(err, errAnswered) }

// checkAddress refuses a banned address, and every one until the bans are known.
func (x *exchange) checkAddress() error {
	if err := x.Ready(); err != nil {
		return err
	}
	if x.Bans.BansAddress(x.address) {
		return refusal.Ban()
	}
	return nil
}

// serveOwnURL answers at the URLs where visitors obtain proofs.
func (x *exchange) serveOwnURL() error {
	if x.asked.LegacyHost != "" || !x.Endpoints.Serves(x.asked.Path) || isOutputLink(x.asked) {
		return nil
	}
	x.record.Route = route.ReservedSegment
	return answered(x.Endpoints.Serve(&endpoints.Call{
		W: x.conn, In: x.conn.in, Address: x.address, Request: x.asked.Request, Body: x.conn, Reserve: x.conn.reserve, Record: &x.record,
	}))
}

func isOutputLink(c route.Call) bool { return c.LegacyHost == "" && relay.IsOutputLink(c.Path) }

// route finds the mount, and names the operation as far as the URL tells.
func (x *exchange) route() (err error) {
	if isOutputLink(x.asked) {
		x.target, x.linkOwner, err = x.relay.OutputTarget(x.asked.Path)
	} else {
		x.target, err = x.Routes.Resolve(x.asked)
	}
	if err != nil {
		return err
	}
	x.gate = x.Gates[x.target.Mount]
	if x.target.Route.Cache != nil {
		x.conn.setCacheStatus("detail=local") // unless the call gets as far as the cache
	}
	x.op, err = x.target.Interpret(x.asked.Request)
	return err
}

// narrow applies the policies.
func (x *exchange) narrow() (err error) {
	if !x.narrower.AnyPolicy && !x.target.LeavesLayer(x.op) && !x.target.EditsThroughService() {
		return nil
	}
	x.plan, err = x.narrower.Narrow(x.ctx, x.scope, narrowing.Call{
		Target: x.target, Op: x.op, Request: x.asked.Request, Caller: x.caller(), Verdict: x.verdict, Cache: x.lookup, Report: x.logLeftOut, Turn: &x.turn, LinkOwner: x.linkOwner,
	})
	if err != nil || x.plan.Answer == nil {
		return err
	}
	body, err := json.Marshal(x.plan.Answer)
	if err != nil {
		return err
	}
	x.scope.Masked += x.scope.Secrets().Mask(body) // it was made from an answer of ArcGIS's
	return x.conn.answer(jsonType, string(body))
}

func (x *exchange) logLeftOut(route, part string, cause error) {
	x.Observer.Logger.Warn("a policy left a part out of the answer", zap.String("request_id", x.record.ID),
		zap.String("route", route), zap.String("part", part), zap.Error(cause), zap.NamedError("cause", errors.Unwrap(cause)))
}

// checkOwner refuses another visitor's link or job.
func (x *exchange) checkOwner() (err error) {
	if x.linkOwner == "" && x.op.Class != arcgis.Job && !mayNameJob(x.op) {
		return nil
	}
	owner := x.gate.Owner(x.verdict.Who)
	x.job = ownedJob{ring: x.Ring, owner: owner, op: x.op}
	switch {
	case x.linkOwner != "" && x.linkOwner != owner:
		return relay.LinkGone()
	case owner != "":
		x.target.Path.Segments, x.job.ids, err = job.Open(x.Ring, owner, x.op, x.target.Path.Segments)
	}
	return err
}

// preparePrint rewrites the map of a call to a print route.
func (x *exchange) preparePrint() error {
	if !x.target.Route.Print {
		return nil
	}
	wouldRefuse, err := x.printer.Prepare(x.ctx, x.scope, printing.Call{
		Call: x.asked, Target: x.target, Op: x.op, Caller: x.caller(), Mask: x.secrets().Proofs(webmap.ShortestProof),
	})
	x.verdict.WouldRefuse = append(x.verdict.WouldRefuse, wouldRefuse...)
	return err
}
