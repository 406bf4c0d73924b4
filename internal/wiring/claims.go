package wiring

import (
	"maps"
	"slices"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
)

// carried returns what a session's visitor tokens must hold of a JWT's claims, for
// the policies, limits and budgets of the routes that it opens. Other sessions' tokens hold none.
func carried(cfg *config.Config, session string) claimset.Selection {
	s := cfg.Sessions[session]
	if s.Type != "jwt" {
		return nil
	}
	var rules []config.PolicyRule
	for _, r := range cfg.Routes {
		if slices.Contains(cfg.Guards[r.Guard].SessionNames(), session) {
			rules = append(rules, r.Policy...)
		}
	}
	sel := claimset.Select(rules)
	for _, g := range cfg.Guards {
		if slices.Contains(g.SessionNames(), session) {
			maps.Copy(sel, guard.CountedClaims(g))
		}
	}
	if s.SubjectClaim == claimset.Subject {
		delete(sel, claimset.Subject) // every token has it, a released one too
	}
	return sel
}
