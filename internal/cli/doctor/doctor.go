// Package doctor tries a configuration against the servers that it names, and
// says what is wrong and how to fix it. Beside logins, it asks ArcGIS only for
// what is free and changes nothing. Its tokens are its own, never a fleet's.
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
type check func(context.Context) []Finding

// exam is one run of every check.
type exam struct {
	cfg      *config.Config
	routes   *route.Table
	client   *http.Client
	clocks   *clocks
	calls    chan struct{}
	accounts map[string]*account

	mu      sync.Mutex
	secrets []secret.Value
}

// Run makes every check at once, and returns the findings: failures, then
// warnings, then the rest, each in an order that depends only on the configuration.
func Run(ctx context.Context, cfg *config.Config) ([]Finding, error) {
	e, done, err := open(ctx, cfg)
	if err != nil {
		return nil, err
	}
	defer done()

	checks := e.plan()
	results := make([][]Finding, len(checks))
	var running sync.WaitGroup
	for i, c := range checks {
		running.Go(func() { results[i] = c(ctx) })
	}
	running.Wait()
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	return e.fold(append(slices.Concat(results...), e.clocks.findings()...)), nil
}

// open prepares the logins, which are made when first needed. done closes the connections.
func open(ctx context.Context, cfg *config.Config) (e *exam, done func(), err error) {
	routes, err := route.NewTable(cfg)
	if err != nil {
		return nil, nil, err
	}
	transport, err := outbound.NewTransport(outbound.Config{CAFile: cfg.Outbound.CAFile, ConnectTimeout: cfg.Limits.ConnectTimeout})
	if err != nil {
		return nil, nil, fmt.Errorf("outbound: %w", err)
	}
	transport.OnProxyConnectResponse = noteTunnel

	e = &exam{cfg: cfg, routes: routes, clocks: newClocks(), calls: make(chan struct{}, maxCalls)}
	e.client = outbound.NewClient(e.clocks.over(transport), min(callTimeout, cfg.Limits.UpstreamTimeout))
	e.openAccounts(ctx)
	closeWebTiers, err := e.openWebTiers(transport)
	return e, func() { closeWebTiers(); transport.CloseIdleConnections() }, err
}

func (e *exam) plan() (checks []check) {
	one := func(subject string, f func(context.Context) Finding) {
		checks = append(checks, func(ctx context.Context) []Finding { return []Finding{f(ctx).about(subject)} })
	}
	// A check comes after those that it relies on, so web-tier logins are first.
	for _, webTier := range []bool{true, false} {
		for _, name := range slices.Sorted(maps.Keys(e.accounts)) {
			if a := e.accounts[name]; (a.tier == a) == webTier {
				checks = append(checks, func(context.Context) []Finding { return a.login().findings })
			}
		}
	}
	mounts := e.routes.Mounts()
	for i, m := range mounts {
		subject := "route " + m.Route.Name
		one(subject+" "+m.Upstream.String(), func(ctx context.Context) Finding { return e.mount(ctx, m) })
		if i+1 < len(mounts) && mounts[i+1].Route == m.Route {
			continue
		}
		for _, id := range m.Route.Items {
			one(subject+" item "+id, func(ctx context.Context) Finding { return e.item(ctx, m, id) })
		}
		if m.Route.Policy != nil {
			for _, id := range m.Route.Policy.Layers() {
				one(fmt.Sprintf("%s policy layer %d", subject, id), func(ctx context.Context) Finding { return e.layer(ctx, m, id) })
			}
		}
		if needed := presetPrivilege(m.Route.Preset); needed != "" && m.Route.Credential != "" {
			one(subject+" privilege", func(context.Context) Finding { return e.accounts[m.Route.Credential].holds(needed) })
		}
	}
	for _, name := range slices.Sorted(maps.Keys(e.cfg.Sessions)) {
		one("session "+name, func(ctx context.Context) Finding { return e.session(ctx, e.cfg.Sessions[name]) })
	}
	if c := e.cfg.Captcha; c != nil && !c.Secret.IsZero() {
		one("captcha "+c.Provider, func(context.Context) Finding {
			return found(NotChecked, "the site key and the secret can be tried only with a visitor's solution")
		})
	}
	if e.cfg.TLS != nil {
		one("listener certificate", func(context.Context) Finding { return e.certificate() })
	}
	if path := e.cfg.StateFile; path != "" {
		one("state file "+path, func(context.Context) Finding { return stateFile(path) })
	}
	if e.cfg.Redis != nil {
		checks = append(checks, e.redis)
	}
	return checks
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
