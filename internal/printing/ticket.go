package printing

import (
	"slices"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/ticket"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
)

// Held is a ticket that opens a print server's call.
type Held struct {
	ticket.Ticket
	// Grant is the one for the call's route.
	Grant ticket.Grant
	token string
}

// Accept returns the ticket among a call's tokens that opens its target, or nil if
// it has none. With a ticket that does not, the call is refused, so that none goes further.
func (p *Printer) Accept(tokens []string, target route.Target) (*Held, error) {
	offered := slices.DeleteFunc(tokens, func(token string) bool { return !ticket.Is(token) })
	if len(offered) == 0 {
		return nil, nil
	}
	// A style's links have a ticket, to which the print server may add the map's.
	const most = 3
	for _, token := range offered[:min(len(offered), most)] {
		if t, ok := ticket.Decode(p.Ring, token, time.Now()); ok && p.opens(t, target) {
			return &Held{t, t.Routes[target.Route.Name], token}, nil
		}
	}
	return nil, Rejected()
}

// Rejected is the refusal of a ticket that does not open a URL.
func Rejected() error {
	return refusal.New(refusal.TicketRejected, "The print ticket has expired, or does not open this URL.")
}

func (p *Printer) opens(t ticket.Ticket, target route.Target) bool {
	grant, granted := t.Routes[target.Route.Name]
	return granted && !target.Route.Print && p.Gates[target.Mount].Honours(grant)
}

// Authorize refuses a print server's call that no ticket admits, or that would
// pass its ticket on to ArcGIS.
func Authorize(target route.Target, op arcgis.Operation, req *request.Request) error {
	if err := authorize(target, op); err != nil {
		return err
	}
	if slices.ContainsFunc(req.Path.Segments, ticket.In) ||
		slices.ContainsFunc(req.Params.All(), func(p request.Param) bool { return ticket.In(p.Name) || ticket.In(p.Value) }) {
		return refusal.New(refusal.TicketRejected, "A print ticket goes only in the parameter token, or in an authorization header.").In(refusal.BadCall)
	}
	return nil
}

// Sign adds a ticket to a link in the answer from a target, if a print server may
// follow it as written. A style's tiles are part of the map too, so they get a ticket
// of their own if they are on another route behind the guard that the visitor passed.
func (p *Printer) Sign(h *Held, who visitor.Identity, link string, from route.Target, op arcgis.Operation, to route.Target) string {
	isTiles := arcgis.ParsePath(to.Path.Segments).Type == "VectorTileServer"
	isStyle := op.Answer == arcgis.Style || op.Is(arcgis.Portal) && strings.Contains(strings.ToLower(from.Path.String()), "/resources/styles/")
	here, there := p.Gates[from.Mount], p.Gates[to.Mount]
	switch {
	case !isTiles && !op.FollowedAsWritten():
		return link
	case p.opens(h.Ticket, to):
		return request.WithToken(link, h.token)
	case !isStyle || there.Guard != here.Guard || here.Login.Personal() || there.Login.Personal():
		return link
	case there.ReadsClaims():
		return link // the ticket does not have the claims for it
	}
	t := h.Ticket
	t.Routes = map[string]ticket.Grant{to.Route.Name: there.Grant(nil, who)}
	token, err := t.Encode(p.Ring)
	if err != nil {
		return link
	}
	return request.WithToken(link, token)
}
