package endpoints

import (
	"slices"

	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/limiter"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/origin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
)

const maxBody = 64 << 10

// admitted is a guard that lets the caller's address and origin through.
type admitted struct {
	*guard.Guard
	trust origin.Trust
}

// enter lets a call in if some guard that the URL serves would, then limits it
// and reads its body. It returns those guards, or none if it has answered a
// preflight or refused.
func (g *Handler) enter(c *Call, serves func(*guard.Guard) bool) ([]admitted, error) {
	return g.admit(c, serves, false)
}

// navigate is enter for a URL that a browser is sent to, from any page at all.
func (g *Handler) navigate(c *Call, serves func(*guard.Guard) bool) ([]admitted, error) {
	return g.admit(c, serves, true)
}

func (g *Handler) admit(c *Call, serves func(*guard.Guard) bool, anyOrigin bool) (open []admitted, err error) {
	best, refused := origin.Refused, route.NotFoundIn(refusal.NoEndpoint)
	for _, candidate := range append(slices.Clip(g.cfg.Guards), g.anyone) {
		if !serves(candidate) {
			continue
		}
		trust, err := candidate.Screen(c.Address, c.In)
		best = max(best, trust)
		if err == nil || candidate.Report || anyOrigin && refusal.From(err).Reason == refusal.OriginDenied {
			open = append(open, admitted{candidate, trust})
		} else {
			refused = err
		}
	}
	origin.Allow(c.W.Header(), c.In.Header, best)
	switch {
	case len(open) == 0:
		return nil, refused
	case origin.IsPreflight(c.In):
		origin.Preflight(c.W, c.In)
		return nil, nil
	}
	if err := g.limiter.Admit(c.W, c.In, limiter.Caller{Address: c.Address}, nil); err != nil {
		return nil, err
	}
	if err := c.Request.ReadBody(c.In.Header, c.Body, c.In.ContentLength, request.Limits{Form: maxBody, Upload: maxBody, Reserve: c.Reserve}); err != nil {
		return nil, err
	}
	return open, nil
}

// configured is the test for any guard that a route uses.
func (g *Handler) configured(candidate *guard.Guard) bool { return candidate != g.anyone }
