package guard

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/limiter"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

// CountedClaims returns the claims that a guard's limits and budgets count by.
func CountedClaims(g config.Guard) claimset.Selection {
	counted := claimset.Selection{}
	for _, l := range g.RateLimits {
		counted[l.Claim] = nil
	}
	for _, b := range g.Budgets {
		counted[b.Claim] = nil
	}
	delete(counted, "")
	return counted
}

// Caller returns who a visitor's calls are counted against. It refuses a visitor
// unless each counted claim has one value: with none they would escape the limit, and
// with several nobody could say who pays. The Caller is of use even then, to a guard
// that only reports.
func (g *Guard) Caller(addr netip.Addr, who visitor.Identity) (c limiter.Caller, err error) {
	c = limiter.Caller{Address: addr, Visitor: who.Owner()}
	if len(g.Counted) == 0 {
		return c, nil
	}
	c.Claims = map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(g.Counted)) {
		values := slices.Compact(who.Claims.Values(name))
		if len(values) != 1 || values[0] == "" {
			err = refusal.New(refusal.ClaimRequired, "This route counts use by the claim %s, so your session must give it exactly one value.", name)
			continue
		}
		c.Claims[name] = visitor.Name(who.Session, values[0])
	}
	return c, err
}
