package endpoints

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/userlogin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/limiter"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/origin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/counter"
	"github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"
)

// Bans says which visitors an operator has shut out.
type Bans interface{ BansVisitor(name string) bool }

// Config describes a Handler.
type Config struct {
	PublicURL string
	Routes    *route.Table
	// Guards are those that routes use, in a fixed order.
	Guards []*guard.Guard
	// Users are the user logins, by name.
	Users   map[string]*userlogin.Login
	Brokers []Broker
	Issuer  *visitor.Issuer
	Bans    Bans
	Counts  *counter.Store
	// PerMinute limits the calls from one address.
	PerMinute int
}

// Handler is the handler of /_proxy.
type Handler struct {
	cfg                Config
	limiter, downloads *limiter.Limiter
	router             *chi.Mux
	// anyone stands before a broker that has no route, and so no guard.
	anyone *guard.Guard
}

// New returns a Handler.
func New(cfg Config) (*Handler, error) {
	limit := func(name string, perMinute int) (*limiter.Limiter, error) {
		limits := []limiter.Limit{{Per: "ip", Requests: perMinute, Window: time.Minute}}
		return limiter.New(limiter.Config{Name: name, Limits: limits, Store: cfg.Counts})
	}
	signIns, signInsErr := limit("gate", cfg.PerMinute)
	downloads, downloadsErr := limit("script", 10*cfg.PerMinute)
	anyone, anyoneErr := guard.New(guard.Config{Name: route.ReservedSegment, PublicURL: cfg.PublicURL})
	if err := errors.Join(signInsErr, downloadsErr, anyoneErr); err != nil {
		return nil, fmt.Errorf("endpoints: %w", err)
	}
	g := &Handler{cfg: cfg, limiter: signIns, downloads: downloads, router: chi.NewRouter(), anyone: anyone}
	g.router.NotFound(handle("", func(*Call) error { return route.NotFoundIn(refusal.NoEndpoint) }))
	g.router.MethodNotAllowed(handle("", func(c *Call) error {
		return refusal.New(refusal.Malformed, "This URL does not accept %s requests.", c.Request.Method)
	}))
	script := handle("script", g.script())
	g.router.Get("/client.js", script)
	g.router.Head("/client.js", script)
	g.router.Get("/routes", handle("routes", g.routes))
	g.router.Get("/captcha", handle("challenge", g.challenge))
	g.router.Post("/captcha", handle("captcha", g.redeem))
	g.router.Post("/session", handle("session", g.exchange))
	g.router.Get("/login", handle("login", g.login))
	g.router.Get("/callback", handle("callback", g.callback))
	g.router.Post("/logout", handle("logout", g.logout))
	return g, nil
}

// Call is a request that the pipeline has parsed, but for its body.
type Call struct {
	W       http.ResponseWriter
	In      *http.Request
	Address netip.Addr
	// Request's path starts below the public URL's.
	Request *request.Request
	Body    io.Reader
	// Reserve is told of the body's bytes as they arrive.
	Reserve func(spooled bool, n int64) error
	Record  *telemetry.Record

	err error
}

type callKey struct{}

// Serves reports whether a path below the public URL's is the Handler's.
func (g *Handler) Serves(path request.Path) bool {
	return len(path.Segments) > 0 && path.Segments[0] == route.ReservedSegment || len(g.cfg.Brokers) > 0 && brokerEndpoint(path.Segments) != "" ||
		g.servesSignIn(path)
}

// Serve answers a call to a path that the Handler serves, or returns its refusal.
func (g *Handler) Serve(c *Call) error {
	path := c.Request.Path
	if endpoint := brokerEndpoint(path.Segments); endpoint != "" {
		return g.broker(c, endpoint)
	}
	if g.servesSignIn(path) {
		return g.signIn(c)
	}
	path.Segments = path.Segments[1:]
	// chi routes by the canonical path, and a preflight as the call it asks about.
	routing := chi.NewRouteContext()
	routing.RoutePath, routing.RouteMethod = path.String(), c.Request.Method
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

func (c *Call) param(name string) string {
	value, _ := c.Request.Params.Lookup(name)
	return value
}

// answer sends JSON that no cache may keep.
func (c *Call) answer(body any) error {
	refusal.SetUncachedJSON(c.W.Header())
	return json.NewEncoder(c.W).Encode(body)
}
