package wiring

import (
	"slices"

	"github.com/arcgis-proxy/arcgis-proxy/internal/access"
	"github.com/arcgis-proxy/arcgis-proxy/internal/cache"
	"github.com/arcgis-proxy/arcgis-proxy/internal/pipeline"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// assemble gives each mount its gate, its client and its cache, and makes the handler.
func (in *Instance) assemble() error {
	b := in.builder
	cfg := pipeline.Config{
		Settings: in.Settings, Routes: in.routes, Issuer: in.issuer, Endpoints: in.endpoints, Bans: in.Bans, Ready: in.Ready,
		Ring: in.ring, Closing: in.closing, Running: b.Running, Secrets: b.secrets, Capacity: &b.Capacity, RouteLoads: map[string]*pipeline.InFlight{},
		Observer: &telemetry.Observer{Metrics: b.Metrics, Logger: b.log, OwnLog: b.OwnLog, Tracer: b.Tracer, Access: in.Settings.Log.Access},
		Gates:    access.Gates{}, Clients: map[*route.Mount]*upstream.Client{}, Caches: map[*route.Mount]*cache.Front{},
	}
	shared := access.Config{Settings: in.Settings, Issuer: in.issuer, Bans: in.Bans, Ring: in.ring}
	clean, err := obtain(in.lease, func() (*upstream.CleanBodies, error) { return upstream.NewCleanBodies(), nil }, in.Settings.Limits.Decompressed)
	if err != nil {
		return err
	}
	for _, m := range slices.Concat(in.routes.Mounts(), in.routes.InfoMounts()) {
		r, login := m.Route, in.logins[m]
		if in.credentials[r.Credential].user != nil && !m.Info {
			login.User = in.sessions[r.Credential]
		}
		if b.routeLoads[r.Name] == nil {
			b.routeLoads[r.Name] = new(pipeline.InFlight)
		}
		cfg.RouteLoads[r.Name] = b.routeLoads[r.Name]
		cfg.Gates[m] = access.NewGate(shared, r, in.guards[r.Guard], login)
		state, err := obtain(in.lease, func() (*upstream.State, error) { return new(upstream.State), nil },
			r.Name, m.Upstream.String(), r.Credential, r.TokenIn, r.TokenParam)
		if err != nil {
			return err
		}
		cfg.Clients[m] = upstream.New(upstream.Config{
			Transport: in.transport, WebTier: in.webTierOf(r.Credential), TokenIn: r.TokenIn, TokenParam: r.TokenParam,
			Referer: r.Referer, Timeout: r.Timeout, Limits: in.Settings.Limits, Clean: clean, State: state,
		})
		if cfg.Caches[m], err = in.frontOf(m, cfg.Clients[m]); err != nil {
			return err
		}
	}
	in.Handler = pipeline.New(cfg)
	return nil
}
