package proxy

import (
	"net/http"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/job"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/ticket"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
)

// grantFor records that a visitor has passed a mount's guard.
func (x *exchange) grantFor(m *route.Mount, who visitor.Identity) ticket.Grant {
	b := x.proxy.backends[m]
	g := ticket.Grant{Policy: x.proxy.ticketPolicies[m.Route], Visitor: who.Name(), Key: who.Key, Unnamed: who.Unnamed, Claims: b.reads.Of(who.Claims)}
	if login := b.login.User; login != nil {
		g.Session, g.SignIn = who.Session, login.Session(x.conn.in.Cookies())
	}
	return g
}

func identityOf(g ticket.Grant) visitor.Identity {
	who := visitor.Named(g.Visitor)
	if g.Session != "" {
		who.Session, who.User = g.Session, g.Visitor
	}
	who.Key, who.Unnamed, who.Claims, who.Sent = g.Key, g.Unnamed, g.Claims, true
	return who
}

// honours reports whether a grant still holds on a route.
func (p *pipeline) honours(g ticket.Grant, r *route.Route) bool {
	return g.Policy == p.ticketPolicies[r] && !p.guards[r.Guard].Revoked(identityOf(g))
}

// identifyByGrant takes a ticket's word for who is calling.
func (x *exchange) identifyByGrant(g ticket.Grant) error {
	login := x.backend.login
	x.who, x.tokens = identityOf(g), login.App
	if err := x.checkBans(); err != nil || login.User == nil {
		return err
	}
	user, err := login.User.Find(x.ctx, []*http.Cookie{login.User.Cookie(g.SignIn)})
	if err != nil {
		return err
	}
	x.tokens = user.Tokens(login.Server).For(x.target.Route.Name)
	return nil
}

// withFileTicket lets a link to a file be opened with no other proof, for as long
// as the visitor's own lasts. It does so only for a caller that sends its proof as
// a parameter, and so may put the link where it cannot.
func (x *exchange) withFileTicket(link string, file route.Target) string {
	if x.repeatableProof() == "" || !x.who.Sent || x.backend.login.Own || x.ticket != nil {
		return link
	}
	t := ticket.File{Grant: x.grantFor(file.Mount, x.who), Route: file.Route.Name, Path: file.Path.String(), Expires: x.who.Expires}
	token, err := t.Encode(x.proxy.ring)
	if err != nil {
		return link
	}
	return request.WithToken(link, token)
}

// fileGrant returns the grant of a file ticket that opens the call's target.
func (x *exchange) fileGrant() (ticket.Grant, bool) {
	for _, token := range x.req.Params.Tokens() {
		if !ticket.IsFile(token) {
			continue
		}
		t, ok := ticket.DecodeFile(x.proxy.ring, token, time.Now())
		r := x.target.Route
		return t.Grant, ok && t.Route == r.Name && t.Path == x.target.Path.String() && x.op.Is(arcgis.Download) && x.proxy.honours(t.Grant, r)
	}
	return ticket.Grant{}, false
}

// owner returns the visitor whom the call's jobs and links belong to, or "". With
// a visitor's own login, ArcGIS sees to that.
func (x *exchange) owner() string {
	if x.backend.login.Personal() || x.backend.guard.Report {
		return ""
	}
	return x.who.Owner()
}

// checkOwner refuses another visitor's link or job.
func (x *exchange) checkOwner() (err error) {
	switch owner := x.owner(); {
	case x.linkOwner != "" && x.linkOwner != owner:
		return linkGone()
	case owner != "":
		x.target.Path.Segments, x.job, err = job.Open(x.proxy.ring, owner, x.op, x.target.Path.Segments)
	}
	return err
}

// bindJob has an answer name its job by the visitor's own ID for it.
func (x *exchange) bindJob(a *upstreamResponse) {
	if x.owner() == "" || x.narrowed {
		return
	}
	if id := arcgis.StartedJob(x.op, a.prefix()); id != "" && x.job.ArcGIS == "" {
		x.job = job.New(x.proxy.ring, x.owner(), id)
	}
	if x.job.ArcGIS != "" && x.op.Name != "jobResults" {
		x.rebuild = func(body []byte) ([]byte, error) { return x.job.ForVisitor(body), nil }
	}
}
