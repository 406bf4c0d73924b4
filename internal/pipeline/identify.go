package pipeline

import (
	"cmp"

	"github.com/arcgis-proxy/arcgis-proxy/internal/access"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/origin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/ticket"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/printing"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
)

// screen applies the checks that need no body, and answers a preflight. A print
// server passes by its ticket instead.
func (x *exchange) screen() error {
	in := x.conn.in
	if err := x.acceptTicket(); err != nil || x.ticket != nil {
		return err
	}
	x.verdict = x.gate.Screen(access.Caller{In: in, Address: x.address})
	origin.Allow(x.conn.Header(), in.Header, x.verdict.Trust)
	refused := x.verdict.Err
	switch {
	case refused == nil && origin.IsPreflight(in):
		origin.Preflight(x.conn, in)
		return errAnswered
	case refused == nil || x.printer == nil || in.Header["Origin"] != nil:
		return refused
	case x.asksInfo():
		return nil // a print server asks this first, with no token
	case in.ContentLength <= 0 || in.ContentLength > smallBody || !request.MayHoldParams(in.Header) || x.readBody() != nil:
		return refused
	}
	if err := x.acceptTicket(); err != nil || x.ticket != nil { // it may be in the form
		return err
	}
	return refused
}

// acceptTicket makes a call that has a print ticket its visitor's.
func (x *exchange) acceptTicket() (err error) {
	if x.printer == nil || x.ticket != nil || x.asksInfo() || origin.IsPreflight(x.conn.in) {
		return nil
	}
	held, err := x.printer.Accept(x.secrets().Tokens(), x.target)
	if held == nil {
		return err
	}
	if isOutputLink(x.asked) {
		return printing.Rejected()
	}
	x.record.PrintServer = x.address.String()
	x.ticket, x.address = held, held.Address
	x.verdict = x.gate.Redeem(x.ctx, held.Grant, x.verdict)
	return cmp.Or(x.checkAddress(), x.verdict.Err)
}

// identify finds out who the visitor is, and so whose token the call carries.
func (x *exchange) identify() error {
	if err := x.acceptTicket(); err != nil {
		return err
	}
	if x.ticket != nil {
		return printing.Authorize(x.target, x.op, x.asked.Request)
	}
	if err := visitor.RefuseStrayKey(&x.asked.Params, x.Issuer.IsKey); err != nil || x.asksInfo() {
		return err
	}
	caller := x.caller()
	if t, ok := x.gate.OpenFileTicket(caller.Tokens, x.target); ok && x.op.Is(arcgis.Download) {
		x.verdict = x.gate.Redeem(x.ctx, t.Grant, x.verdict)
		x.verdict.Who.Expires = t.Expires
	} else {
		x.verdict = x.gate.Identify(x.ctx, caller, x.verdict, guard.Only{})
	}
	if x.verdict.Err == nil {
		return nil
	}
	format, _ := x.asked.Params.Lookup("f")
	return x.gate.Challenge(x.verdict, caller.In.Header, format)
}

// identifyEarly looks for the visitor's proof outside the body. With one, the
// body is no stranger's and cannot be evicted. Without one, the call is refused
// unread unless its body could hold a token.
func (x *exchange) identifyEarly() error {
	if x.gate.Guard.Report || !x.gate.Identifies() || x.asksInfo() {
		return nil
	}
	v := x.verdict
	if x.ticket != nil {
		v.Err = printing.Authorize(x.target, x.op, x.asked.Request)
	} else {
		v = x.gate.Identify(x.ctx, x.caller(), v, guard.Only{})
	}
	header := x.conn.in.Header
	switch {
	case v.Err == nil && v.Who.Session != "":
		return x.conn.promote(x.RouteLoads[x.target.Route.Name])
	case v.Err != nil && (refusal.From(v.Err).Reason == refusal.Banned || !request.MayHoldParams(header)):
		format, _ := x.asked.Params.Lookup("f")
		return x.gate.Challenge(v, header, format)
	}
	return nil
}

// sign adds to a link in the answer what its follower needs to pass the guard.
func (x *exchange) sign(link string, to route.Target, isFile bool) string {
	if x.ticket != nil {
		return x.printer.Sign(x.ticket, x.verdict.Who, link, x.target, x.op, to)
	}
	if !isFile && !x.op.FollowedAsWritten() || !x.gate.Guard.Identifies() || x.gate.Login.Own {
		return link
	}
	switch proof := repeatableProof(&x.asked.Params, x.Issuer.IsKey); {
	case proof == "":
	case isFile && to.Route == x.target.Route && x.verdict.Who.Sent:
		return request.WithToken(link, x.gate.FileTicket(to, x.conn.in, x.verdict.Who))
	case !isFile && to.Route.Guard == x.target.Route.Guard: // another guard would refuse it
		return request.WithToken(link, proof)
	}
	return link
}

// tokenFor returns the token that a caller needs in the URL of a redirect, or "". One
// who sent it in the URL would otherwise come back with none.
func (x *exchange) tokenFor(to route.Target) string {
	params, from := &x.asked.Params, x.target.Route
	switch {
	case !params.TokenInURL() || !x.gate.Identifies() && x.ticket == nil || to.Route.Guard != from.Guard:
		return ""
	case x.gate.Login.Own && to.Route.Credential != from.Credential: // it is an ArcGIS token
		return ""
	case ticket.IsFile(params.Tokens()[0]) && to.Route == from && x.verdict.Who.Sent:
		return x.gate.FileTicket(to, x.conn.in, x.verdict.Who)
	}
	return params.Tokens()[0]
}

// repeatableProof returns the token parameter, if it may be written into a URL. A
// proof that came in a header or a cookie never is. An access key lasts too long for
// that, unless its holder has put it in one.
func repeatableProof(params *request.Params, isKey func(string) bool) string {
	tokens := params.Tokens()
	if len(tokens) == 0 || !params.TokenInURL() && isKey(tokens[0]) {
		return ""
	}
	return tokens[0]
}
