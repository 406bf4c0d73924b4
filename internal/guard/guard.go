// Package guard composes the checks that a configured guard names.
package guard

import (
	"fmt"
	"net/http"
	"net/netip"

	"github.com/go-chi/httprate"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/clientip"
	"github.com/arcgis-proxy/arcgis-proxy/internal/origin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

// Guard says who may use a route.
type Guard struct {
	Origins  *origin.Policy
	limits   []config.RateLimit
	limiters []*httprate.RateLimiter
}

// New compiles a guard. The zero config.Guard admits everyone.
func New(publicURL string, cfg config.Guard) (*Guard, error) {
	origins, err := origin.NewPolicy(publicURL, cfg.Origins)
	if err != nil {
		return nil, fmt.Errorf("origins: %w", err)
	}
	g := &Guard{Origins: origins, limits: cfg.RateLimits}
	for _, limit := range cfg.RateLimits {
		g.limiters = append(g.limiters, httprate.NewRateLimiter(limit.Requests, limit.Window))
	}
	return g, nil
}

// Admit counts a request against the rate limits.
func (g *Guard) Admit(w http.ResponseWriter, r *http.Request, addr netip.Addr) error {
	for i, limit := range g.limits {
		key := ""
		if limit.Per != "guard" {
			key = clientip.Network(addr).String()
		}
		if g.limiters[i].OnLimit(w, r, key) {
			return refusal.New(refusal.RateLimited, "Too many requests.").After(limit.Window)
		}
	}
	return nil
}
