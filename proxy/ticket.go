package proxy

import (
	"slices"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/origin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/ticket"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/wiring"
)

// heldTicket is a ticket that opens the call's route.
type heldTicket struct {
	ticket.Ticket
	token string
}

// ticketPolicies digests, for each route, what decides who gets in and with which
// login.
func ticketPolicies(cfg wiring.Config) map[*route.Route]string {
	mounts := cfg.Routes.Mounts()
	guards := map[string]string{}
	for name, g := range cfg.Guards {
		s := cfg.Settings.Guards[name]
		rules := []any{name, s.Mode, s.Origins}
		if s.IP != nil {
			rules = append(rules, s.IP.Allow, s.IP.Deny)
		}
		for _, session := range g.Sessions {
			rules = append(rules, session.Name, session.Policy)
		}
		if g.Captcha != nil {
			rules = append(rules, g.Captcha.Policy)
		}
		guards[name] = guard.Fingerprint(rules...)
	}
	policies := map[*route.Route]string{}
	for _, m := range mounts {
		r := m.Route
		settings := cfg.Settings.Routes[r.Name]
		rules := []any{guards[r.Guard], r.Credential, cfg.Settings.Credentials[r.Credential].Type, settings.Upstream}
		if reads := claimset.Select(settings.Policy); len(reads) > 0 { // an older ticket would seem to lack a claim
			rules = append(rules, reads)
		}
		policies[r] = guard.Fingerprint(rules...)
	}
	return policies
}

// screenOrTicket is screen for all but a print server, which passes by its ticket.
func (x *exchange) screenOrTicket() error {
	if !x.proxy.prints || origin.IsPreflight(x.conn.in) {
		return x.screen()
	}
	if err := x.acceptTicket(); err != nil || x.ticket != nil {
		return err
	}
	refused := x.screen()
	switch length := x.conn.in.ContentLength; {
	case refused == nil || x.header["Origin"] != nil:
		return refused
	case x.asksInfo():
		return nil // a print server asks this first, with no token, and the answer is the same for all
	case length <= 0 || length > smallBody || !request.MayHoldParams(x.header) || x.readBody() != nil:
		return refused
	}
	if err := x.acceptTicket(); err != nil || x.ticket != nil { // it may be in the form
		return err
	}
	return refused
}

// acceptTicket makes a call that has a ticket its visitor's. With a ticket that
// does not open the route, the call is refused, so that none goes further.
func (x *exchange) acceptTicket() error {
	if x.ticket != nil || x.asksInfo() {
		return nil
	}
	offered := slices.DeleteFunc(x.sentTokens(), func(token string) bool { return !ticket.Is(token) })
	if len(offered) == 0 {
		return nil
	}
	// A style's links have a ticket, to which the print server may add the map's.
	const most = 3
	r := x.target.Route
	for _, token := range offered[:min(len(offered), most)] {
		t, ok := ticket.Decode(x.proxy.ring, token, time.Now())
		if ok && x.proxy.opens(t, r) && (x.legacyHost != "" || !isOutputLink(x.req.Path)) {
			x.record.PrintServer = x.address.String()
			x.ticket, x.address, x.who = &heldTicket{t, token}, t.Address, identityOf(t.Routes[r.Name])
			return x.checkBans()
		}
	}
	return refusal.New(refusal.TicketRejected, "The print ticket has expired, or does not open this URL.")
}

func (p *pipeline) opens(t ticket.Ticket, r *route.Route) bool {
	g, granted := t.Routes[r.Name]
	return granted && p.prints && p.honours(g, r) && !r.Print
}

// identifyOrTicket is identify for all but a print server.
func (x *exchange) identifyOrTicket() error {
	if x.proxy.prints {
		if err := x.acceptTicket(); err != nil {
			return err
		}
	}
	if x.ticket == nil {
		return x.identify()
	}
	if err := x.target.AuthorizeTicket(x.op); err != nil {
		return err
	}
	if slices.ContainsFunc(x.req.Path.Segments, ticket.In) ||
		slices.ContainsFunc(x.req.Params.All(), func(p request.Param) bool { return ticket.In(p.Name) || ticket.In(p.Value) }) {
		return refusal.New(refusal.TicketRejected, "A print ticket goes only in the parameter token, or in an authorization header.")
	}
	return x.identifyByGrant(x.ticket.Routes[x.target.Route.Name])
}

// withTicket adds a ticket to a link that a print server may follow as written.
// A style's tiles are part of the map too, so they get a ticket of their own if
// they are on another route behind the guard that the visitor passed.
func (x *exchange) withTicket(link string, to route.Target) string {
	isTiles := slices.ContainsFunc(to.Path.Segments, func(s string) bool { return strings.EqualFold(s, "VectorTileServer") })
	isStyle := x.op.Name == "style" || x.op.Service == "portal" && strings.Contains(strings.ToLower(x.target.Path.String()), "/resources/styles/")
	from := x.target.Route
	switch {
	case !isTiles && !followedAsWritten(x.op):
		return link
	case x.proxy.opens(x.ticket.Ticket, to.Route):
		return request.WithToken(link, x.ticket.token)
	case !isStyle || to.Route.Guard != from.Guard || x.backend.login.Personal() || x.proxy.backends[to.Mount].login.Personal():
		return link
	case len(x.proxy.backends[to.Mount].reads) > 0:
		return link // the ticket does not have the claims for it
	}
	t := x.ticket.Ticket
	t.Routes = map[string]ticket.Grant{to.Route.Name: x.grantFor(to.Mount, x.who)}
	token, err := t.Encode(x.proxy.ring)
	if err != nil {
		return link
	}
	return request.WithToken(link, token)
}
