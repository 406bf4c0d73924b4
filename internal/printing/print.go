package printing

import (
	"cmp"
	"context"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/access"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/ticket"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/seal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

const (
	// A ticket lasts for the route's timeout, and long enough beyond it for a job
	// to leave the queue.
	ticketMargin, longestTicket = 5 * time.Minute, 30 * time.Minute
	// mapWeight counts a map's copies on its way: cleaned, taken apart and written.
	mapWeight = 4
	// maxClaimsTicket keeps a ticket with claims within what web servers take in a header.
	maxClaimsTicket = 8000
)

// Printer issues print tickets and accepts them. It is safe for concurrent use.
type Printer struct {
	Routes *route.Table
	Gates  access.Gates
	Ring   *seal.Keyring
}

// Call is a visitor's call to a print route.
type Call struct {
	route.Call
	Target route.Target
	Op     arcgis.Operation
	Caller access.Caller
	// Mask turns the visitor's proofs in a text to x.
	Mask func(string) string
}

// Prepare rewrites the map in a call, if it has one, and adds its ticket to the
// secrets of s. It returns what the layers' guards that only report have let through.
func (p *Printer) Prepare(ctx context.Context, s *upstream.Scope, c Call) (wouldRefuse []refusal.Kind, _ error) {
	text, err := MapText(c.Target, c.Op, c.Request)
	if err != nil || text == "" {
		return nil, err
	}
	if err := s.Reserve(mapWeight * int64(len(text))); err != nil {
		return nil, err
	}
	m, err := ParseMap(p.Routes, text, c.Call, c.Target, c.Mask)
	if err != nil {
		return nil, err
	}
	lifetime := min(c.Target.Route.Timeout+ticketMargin, longestTicket)
	t := ticket.Ticket{Address: c.Caller.Address, Routes: map[string]ticket.Grant{}, Expires: time.Now().Add(lifetime).Unix()}
	for _, layer := range m.Layers {
		gate := p.Gates[layer.Mount]
		v := gate.Check(ctx, c.Caller)
		wouldRefuse = append(wouldRefuse, v.WouldRefuse...)
		format, _ := c.Params.Lookup("f")
		if err := cmp.Or(gate.Challenge(v, c.Caller.In.Header, format), access.PolicyAllows(layer, v.Who)); err != nil {
			return wouldRefuse, unprintable(layer.Route, err)
		}
		t.Routes[layer.Route.Name] = gate.Grant(c.Caller.In, v.Who)
	}
	token, err := p.encode(t)
	if err != nil {
		return wouldRefuse, err
	}
	s.AddSecrets(token)
	prepared := m.Encode(token)
	c.Set(webMapParam, prepared)
	return wouldRefuse, s.Reserve(int64(max(0, len(prepared)-len(text))))
}

func (p *Printer) encode(t ticket.Ticket) (string, error) {
	token, err := t.Encode(p.Ring)
	for _, g := range t.Routes {
		if g.Claims != nil && len(token) > maxClaimsTicket {
			return "", refusal.New(refusal.ClaimsTooLarge, "The claims that policies read would make a print ticket of %d bytes, and the limit is %d.", len(token), maxClaimsTicket)
		}
	}
	return token, err
}

// MayQuoteTicket reports whether an answer may hold a map that was sent to print, as
// a job's inputs and messages do. Another route may reach the same jobs.
func MayQuoteTicket(target route.Target, op arcgis.Operation) bool {
	return target.Route.Print || op.Is(arcgis.Geoprocessing) || op.Class == arcgis.Unknown
}
