package doctor

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/tokenendpoint"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/outbound"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
)

const (
	callTimeout = 15 * time.Second
	// maxCalls keeps a long list of routes from flooding a small server.
	maxCalls = 16
)

// A check may wait for the logins that it needs.
type check func() []Finding

// exam is one run of every check.
type exam struct {
	cfg       *config.Config
	routes    *route.Table
	transport *http.Transport
	timeout   time.Duration
	clocks    *clocks
	calls     chan struct{}
	accounts  map[string]*account

	mu      sync.Mutex
	secrets []secret.Value
}

// Run makes every check at once, and returns the findings: failures, then
// warnings, then the rest, each in an order that depends only on the configuration.
func Run(ctx context.Context, cfg *config.Config) ([]Finding, error) {
	e, err := open(ctx, cfg)
	if err != nil {
		return nil, err
	}
	defer e.close()

	checks := e.plan(ctx)
	results := make([][]Finding, len(checks))
	var running sync.WaitGroup
	for i, c := range checks {
		running.Go(func() { results[i] = c() })
	}
	running.Wait()
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	return fold(append(slices.Concat(results...), e.clocks.findings()...), e.clocks.silent()), nil
}

// open calls no server. The caller must close the exam.
func open(ctx context.Context, cfg *config.Config) (*exam, error) {
	routes, err := route.NewTable(cfg)
	if err != nil {
		return nil, err
	}
	transport, err := outbound.NewTransport(outbound.Config{CAFile: cfg.Outbound.CAFile, ConnectTimeout: cfg.Limits.ConnectTimeout})
	if err != nil {
		return nil, fmt.Errorf("outbound: %w", err)
	}
	transport.OnProxyConnectResponse = checkTunnel

	e := &exam{
		cfg: cfg, routes: routes, transport: transport, timeout: min(callTimeout, cfg.Limits.UpstreamTimeout),
		clocks: newClocks(), calls: make(chan struct{}, maxCalls), accounts: map[string]*account{},
	}
	return e, e.openAccounts(ctx)
}

func (e *exam) close() {
	e.transport.CloseIdleConnections()
	for _, a := range e.accounts {
		if a.transport != nil {
			a.transport.CloseIdleConnections()
		}
	}
}

func (e *exam) plan(ctx context.Context) (checks []check) {
	one := func(subject string, run func() Finding) {
		checks = append(checks, func() []Finding { return []Finding{run().about(subject)} })
	}
	onRoute := func(r *route.Route, detail string, run func() Finding) {
		one("route "+r.Name+" "+detail, func() Finding {
			f := run()
			f.group, f.needs, f.onRoute = "route "+r.Name, e.failedLogin(r), true
			return f
		})
	}
	// A check comes after those that it relies on, so web-tier logins are first.
	for _, webTier := range []bool{true, false} {
		for _, name := range slices.Sorted(maps.Keys(e.accounts)) {
			if a := e.accounts[name]; (a.transport != nil) == webTier {
				checks = append(checks, func() []Finding { return a.login().findings })
			}
		}
	}
	mounts := e.routes.Mounts()
	for i, m := range mounts {
		r := m.Route
		onRoute(r, m.Upstream.String(), func() Finding { return e.mount(ctx, m) })
		if r.Cache != nil && r.Cache.MaxAge > 0 {
			onRoute(r, "cache.max_age", func() Finding { return e.renewal(ctx, m) })
		}
		if i+1 < len(mounts) && mounts[i+1].Route == r {
			continue // the checks of the whole route follow its last mount
		}
		for _, id := range r.Items {
			onRoute(r, "item "+id, func() Finding { return e.item(ctx, m, id) })
		}
		if r.Policy != nil {
			for _, id := range r.Policy.Layers() {
				onRoute(r, fmt.Sprintf("policy layer %d", id), func() Finding { return e.layer(ctx, m, id) })
				if drawsMaps(m) {
					onRoute(r, fmt.Sprintf("policy map of layer %d", id), func() Finding { return mapFilters(ctx, e, m, id) })
				}
			}
			for _, rule := range r.Policy.BoundaryLayers() {
				onRoute(r, "policy area", func() Finding { return boundaryLayer(ctx, e, m, rule) })
			}
		}
		for _, g := range e.groupsOf(r) {
			onRoute(r, "policy group "+g.id, func() Finding { return e.group(ctx, g, e.accounts[r.Credential]) })
		}
		if needed := e.routePrivilege(r); needed != "" && r.Credential != "" {
			onRoute(r, "privilege", func() Finding { return e.accounts[r.Credential].holds(needed) })
		}
	}
	for _, name := range slices.Sorted(maps.Keys(e.cfg.Sessions)) {
		one("session "+name, func() Finding { return e.session(ctx, e.cfg.Sessions[name]) })
	}
	if c := e.cfg.Captcha; c != nil && !c.Secret.IsZero() {
		one("captcha "+c.Provider, func() Finding {
			return found(NotChecked, "the site key and the secret can be tried only with a visitor's solution")
		})
	}
	if e.cfg.TLS != nil {
		one("listener certificate", e.certificate)
	}
	if path := e.cfg.StateFile; path != "" {
		one("state file "+path, func() Finding { return stateFile(path) })
	}
	if path := e.cfg.Log.File; path != "" {
		one("log file "+path, func() Finding { return logFile(path) })
	}
	if e.cfg.Redis != nil {
		checks = append(checks, func() []Finding { return e.redis(ctx) })
	}
	return checks
}

// failedLogin returns the subject of a route's credential if that is of no use to
// the route, or "". An API key that fails may have a fallback that works.
func (e *exam) failedLogin(r *route.Route) string {
	a := e.accounts[r.Credential]
	if _, err := e.transportFor(a); a != nil && (err != nil || a.login().token.IsZero()) {
		return "credential " + a.name
	}
	return ""
}

// hide keeps values out of whatever is quoted from now on.
func (e *exam) hide(values ...secret.Value) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.secrets = append(e.secrets, values...)
}

// quote makes text that another machine chose, or may have, fit to print.
func (e *exam) quote(text string) string {
	e.mu.Lock()
	defer e.mu.Unlock()
	return tokenendpoint.Censor(text, e.secrets...)
}
