package proxy

import (
	"cmp"
	"errors"

	"github.com/arcgis-proxy/arcgis-proxy/internal/endpoints"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/origin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
)

// serve takes a request through every step, cheapest first. A step returns nil to
// pass the request on, an error to refuse it, or errAnswered.
func (x *exchange) serve() error {
	defer x.settle()
	for _, step := range [...]func(*exchange) error{
		(*exchange).parse,
		(*exchange).checkBans,
		(*exchange).serveOwnURL,
		(*exchange).serveDirectory,
		(*exchange).route,
		(*exchange).screenOrTicket,
		(*exchange).readBody,
		(*exchange).identifyOrTicket,
		(*exchange).authorize,
		(*exchange).enter,
		(*exchange).admit,
		(*exchange).narrow,
		(*exchange).checkOwner,
		(*exchange).followRelationship,
		(*exchange).preparePrint,
		(*exchange).answerInfo,
		(*exchange).answerListing,
		(*exchange).subscribe,
		(*exchange).relay,
	} {
		if err := step(x); err == errAnswered { //nolint:errorlint // it is never wrapped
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

// enforce passes on a guard's refusal, unless the guard only reports.
func (x *exchange) enforce(err error) error {
	if err == nil || !x.backend.guard.Report {
		return err
	}
	x.record.WouldRefuse = append(x.record.WouldRefuse, refusal.From(err).Reason)
	return nil
}

// checkBans refuses a banned address and, once known, a banned visitor.
func (x *exchange) checkBans() error {
	if err := x.proxy.ready(); err != nil {
		return err
	}
	if bans := x.proxy.bans; x.who.Session != "" && bans.BansVisitor(x.who.Name()) || bans.BansAddress(x.address) {
		return refusal.Ban()
	}
	return nil
}

// serveOwnURL answers at the URLs where visitors obtain proofs.
func (x *exchange) serveOwnURL() error {
	if x.legacyHost != "" || !x.proxy.endpoints.Serves(x.req.Path) || isOutputLink(x.req.Path) {
		return nil
	}
	x.record.Route = route.ReservedSegment
	return answered(x.proxy.endpoints.Serve(&endpoints.Call{
		W: x.conn, In: x.conn.in, Address: x.address, Request: x.req, Body: x.conn, Reserve: x.reserve, Record: &x.record,
	}))
}

// route finds the mount, and names the operation as far as the URL tells.
func (x *exchange) route() (err error) {
	if x.legacyHost == "" && isOutputLink(x.req.Path) {
		x.target, x.linkOwner, err = x.proxy.outputTarget(x.req.Path)
	} else {
		x.target, err = x.proxy.routes.Resolve(route.Call{Request: x.req, LegacyHost: x.legacyHost})
	}
	if err != nil {
		return err
	}
	x.backend = x.proxy.backends[x.target.Mount]
	x.setCacheStatus("detail=local") // unless the call gets as far as the cache
	x.op, err = x.target.Interpret(x.req)
	return err
}

// screen applies the checks that need no body, and answers a preflight.
func (x *exchange) screen() (err error) {
	x.trust, err = x.backend.guard.Screen(x.address, x.conn.in)
	origin.Allow(x.conn.Header(), x.header, x.trust)
	if err := x.enforce(err); err != nil || !origin.IsPreflight(x.conn.in) {
		return err
	}
	origin.Preflight(x.conn, x.conn.in)
	return errAnswered
}

// relay sends the call to the cache or to ArcGIS, and its answer to the visitor.
func (x *exchange) relay() error {
	a, err := x.fetch()
	if err != nil {
		return err
	}
	return answered(x.respond(a))
}
