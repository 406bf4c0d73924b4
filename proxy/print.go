package proxy

import (
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/webmap"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/ticket"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
)

// A print server fetches a map's layers itself. The proxy points it back at the
// routes, with a ticket that says which of their guards the visitor passed.
// This file issues tickets, and ticket.go accepts them.

const (
	// A ticket lasts for the route's timeout, and long enough beyond it for a job
	// to leave the queue.
	ticketMargin, longestTicket = 5 * time.Minute, 30 * time.Minute
	// mapWeight counts a map's copies on its way: cleaned, taken apart and written.
	mapWeight = 4
	// maxClaimsTicket keeps a ticket with claims within what web servers take in a header.
	maxClaimsTicket = 8000
)

// preparePrint rewrites the map of a call to a print route.
func (x *exchange) preparePrint() error {
	text, err := x.target.WebMap(x.op, x.req)
	if err != nil || text == "" {
		return err
	}
	if err := x.reserve(false, mapWeight*int64(len(text))); err != nil {
		return err
	}
	job, err := x.proxy.routes.ParsePrint(text, route.Call{Request: x.req, LegacyHost: x.legacyHost}, x.target, x.proofMask())
	if err != nil {
		return err
	}
	lifetime := min(x.target.Route.Timeout+ticketMargin, longestTicket)
	t := ticket.Ticket{Address: x.address, Routes: map[string]ticket.Grant{}, Expires: time.Now().Add(lifetime).Unix()}
	for _, layer := range job.Layers {
		if t.Routes[layer.Route.Name], err = x.grant(layer); err != nil {
			return layer.Route.Unprintable(err)
		}
	}
	token, err := t.Encode(x.proxy.ring)
	if err != nil {
		return err
	}
	for _, g := range t.Routes {
		if g.Claims != nil && len(token) > maxClaimsTicket {
			return refusal.New(refusal.ClaimsTooLarge, "The claims that policies read would make a print ticket of %d bytes, and the limit is %d.", len(token), maxClaimsTicket)
		}
	}
	x.redacted = x.secrets().With(token)
	prepared := job.Map.Encode(token)
	x.req.Set(route.WebMapParam, prepared)
	return x.reserve(false, int64(max(0, len(prepared)-len(text))))
}

// grant puts the print call's own proofs to the guard of a layer.
func (x *exchange) grant(layer route.Target) (ticket.Grant, error) {
	b := x.proxy.backends[layer.Mount]
	trial, err := x.tryProofs(x.req, layer.Mount, b.guard)
	x.record.WouldRefuse = trial.record.WouldRefuse
	if err == nil {
		err = policyAllows(layer, trial.who)
	}
	return x.grantFor(layer.Mount, trial.who), err
}

// ownProof matches the visitor tokens, access keys and tickets that the proxy issues.
var ownProof = regexp.MustCompile(`ag(?:p|k|f|print)1(?:\.|%2[Ee])[\w-]{16,}`)

// proofMask returns a function that masks the tokens of this call, and any that
// has the form of the proxy's own.
func (x *exchange) proofMask() func(string) string {
	sent := scrub.NewSet(slices.DeleteFunc(x.sentTokens(), func(t string) bool { return len(t) < webmap.ShortestProof })...)
	return func(text string) string {
		if len(text) < webmap.ShortestProof {
			return text
		}
		if x.proxy.issuer.IsKey(text) {
			return strings.Repeat("x", len(text))
		}
		text, _ = sent.String(text)
		return ownProof.ReplaceAllStringFunc(text, func(proof string) string { return strings.Repeat("x", len(proof)) })
	}
}

// mayQuoteTicket reports whether the answer may hold a map that was sent to print,
// as a job's inputs and messages do. Another route may reach the same jobs.
func (x *exchange) mayQuoteTicket() bool {
	return x.target.Route.Print || x.proxy.prints && (x.op.Service == "GPServer" || x.op.Class == arcgis.Unknown)
}
