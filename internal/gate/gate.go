// Package gate serves the proxy's own URLs, under /_proxy, where visitors obtain
// the proofs that guards ask for.
package gate

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/origin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/tally"
	"github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"
	"github.com/arcgis-proxy/arcgis-proxy/internal/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/ratelimit"
)

// Segment starts the path of every URL that the Gate serves.
const Segment = "_proxy"

const maxBody = 64 << 10

// Bans says which visitors an operator has shut out.
type Bans interface{ BansVisitor(name string) bool }

// Config describes a Gate.
type Config struct {
	PublicURL string
	Routes    *route.Table
	// Guards are those that routes use, in a fixed order.
	Guards []*guard.Guard
	Desk   *visitor.Desk
	Bans   Bans
	Counts *tally.Store
	// PerMinute limits the calls from one address.
	PerMinute int
}

// Gate is the handler of /_proxy.
type Gate struct {
	cfg                Config
	limiter, downloads *ratelimit.Limiter
	router             *chi.Mux
}

// New returns a Gate.
func New(cfg Config) (*Gate, error) {
	limit := func(name string, perMinute int) (*ratelimit.Limiter, error) {
		limits := []ratelimit.Limit{{Per: "ip", Requests: perMinute, Window: time.Minute}}
		return ratelimit.New(ratelimit.Config{Name: name, Limits: limits, Store: cfg.Counts})
	}
	limiter, limiterErr := limit("gate", cfg.PerMinute)
	downloads, downloadsErr := limit("script", 10*cfg.PerMinute)
	if err := errors.Join(limiterErr, downloadsErr); err != nil {
		return nil, fmt.Errorf("gate: %w", err)
	}
	g := &Gate{cfg: cfg, limiter: limiter, downloads: downloads, router: chi.NewRouter()}
	g.router.NotFound(handle("", func(*Call) error { return route.NotFound() }))
	g.router.MethodNotAllowed(handle("", func(c *Call) error {
		return refusal.New(refusal.Malformed, "This URL does not take %s.", c.Request.Method)
	}))
	script := handle("script", g.script())
	g.router.Get("/client.js", script)
	g.router.Head("/client.js", script)
	g.router.Get("/routes", handle("routes", g.routes))
	g.router.Get("/captcha", handle("challenge", g.challenge))
	g.router.Post("/captcha", handle("captcha", g.redeem))
	g.router.Post("/session", handle("session", g.exchange))
	return g, nil
}

// Call is a request that the pipeline has parsed, but for its body.
type Call struct {
	W  http.ResponseWriter
	In *http.Request
	// Request's path starts below /_proxy.
	Request *request.Request
	Body    io.Reader
	Record  *telemetry.Record

	err error
}

type callKey struct{}

// Serve answers a call, or returns its refusal.
func (g *Gate) Serve(c *Call) error {
	// chi routes by the canonical path, and a preflight as the call it asks about.
	routing := chi.NewRouteContext()
	routing.RoutePath, routing.RouteMethod = c.Request.Path.String(), c.Request.Method
	if origin.IsPreflight(c.In) {
		routing.RouteMethod = c.In.Header.Get("Access-Control-Request-Method")
	}
	ctx := context.WithValue(context.WithValue(c.In.Context(), chi.RouteCtxKey, routing), callKey{}, c)
	g.router.ServeHTTP(c.W, c.In.WithContext(ctx))
	return c.err
}

func handle(operation string, h func(*Call) error) http.HandlerFunc {
	return func(_ http.ResponseWriter, r *http.Request) {
		c := r.Context().Value(callKey{}).(*Call)
		c.Record.Operation.Name = operation
		c.err = h(c)
	}
}

// admitted is a guard that lets the caller's address and origin through.
type admitted struct {
	*guard.Guard
	standing origin.Standing
}

// enter lets a call in if some guard that the URL serves would, then limits it
// and reads its body. It returns those guards, or none if it has answered a
// preflight or refused.
func (g *Gate) enter(c *Call, serves func(*guard.Guard) bool) (open []admitted, err error) {
	best, refused := origin.Refused, route.NotFound()
	for _, candidate := range g.cfg.Guards {
		if !serves(candidate) {
			continue
		}
		standing, err := candidate.Screen(c.Record.Address, c.In.Header)
		best = max(best, standing)
		if err == nil || candidate.Report {
			open = append(open, admitted{candidate, standing})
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
	if err := g.limiter.Admit(c.W, c.In, c.Record.Address, "", nil); err != nil {
		return nil, err
	}
	if err := c.Request.ReadBody(c.In.Header, c.Body, c.In.ContentLength, request.Limits{Form: maxBody, Upload: maxBody}); err != nil {
		return nil, err
	}
	return open, nil
}

func (c *Call) param(name string) string {
	value, _ := c.Request.Params.Lookup(name)
	return value
}

// answer sends JSON that no cache may keep.
func (c *Call) answer(body any) error {
	h := c.W.Header()
	h.Set("Content-Type", "application/json; charset=utf-8")
	h.Set("Cache-Control", "no-store")
	h.Set("X-Content-Type-Options", "nosniff")
	return json.NewEncoder(c.W).Encode(body)
}
