// Package proxy is the pipeline that every request takes, and the forwarder at
// its end.
//
// A request moves in one direction, and each step is in one place:
//
//	parse → route → screen → read the body → identify → authorise → admit   pipeline.go
//	look up → join a call in flight → keep                                  cache.go
//	token → upstream → renew and replay                                     forward.go
//	rewrite → scrub → visitor                                               respond.go
//
// A step refuses by returning an error. ServeHTTP alone answers it, and hands
// one record of the request to the log and the metrics.
package proxy

import (
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/cache"
	"github.com/arcgis-proxy/arcgis-proxy/internal/endpoints"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/ban"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/clientip"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/seal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"
	"github.com/arcgis-proxy/arcgis-proxy/internal/wiring"
)

// backend is what the proxy keeps for each mount.
type backend struct {
	guard *guard.Guard
	login wiring.Login
	load  *wiring.InFlight // of the whole route
	// reads is the claims that the route's policy reads, and needs is those that a
	// visitor could gain by lacking. Both are nil without a policy.
	reads, needs claimset.Selection
	// carrier is where the upstream reads the token.
	carrier carrier
	flights cache.Flights[outcome]
}

// pipeline is one configuration's way from visitors to ArcGIS.
type pipeline struct {
	limits    config.Limits
	addresses clientip.Resolver
	onlyHost  string
	routes    *route.Table
	backends  map[*route.Mount]*backend
	sessions  []*guard.Session // those of every guard that take an app's token
	issuer    *visitor.Issuer
	endpoints *endpoints.Handler
	bans      *ban.List
	ready     func() error
	transport http.RoundTripper
	secrets   *scrub.Registry
	observer  *telemetry.Observer
	cache     *wiring.Cache // nil unless a route has one

	ring           *seal.Keyring
	closing        <-chan struct{}
	documents      documents
	capacity       *wiring.Capacity
	loggedParams   []string
	hasPolicies    bool
	cleanBodies    cleanBodies
	prints         bool
	guards         map[string]*guard.Guard
	allSessions    map[string]*guard.Session
	ticketPolicies map[*route.Route]string
}

// New returns the handler of the public listener, or an error if a route names a
// part that cfg lacks. Only this module's server can assemble the parts.
func New(cfg wiring.Config) (http.Handler, error) {
	if cfg.Settings == nil || cfg.Routes == nil || cfg.Issuer == nil || cfg.Endpoints == nil || cfg.Bans == nil || cfg.Ring == nil ||
		cfg.Transport == nil || cfg.Secrets == nil || cfg.Observer == nil || cfg.Capacity == nil {
		return nil, errors.New("proxy: the parts are incomplete")
	}
	p := &pipeline{
		limits:      cfg.Settings.Limits,
		addresses:   cfg.Settings.TrustedProxies,
		onlyHost:    cfg.Settings.OnlyHost,
		routes:      cfg.Routes,
		backends:    map[*route.Mount]*backend{},
		issuer:      cfg.Issuer,
		allSessions: cfg.Sessions,
		guards:      cfg.Guards,
		endpoints:   cfg.Endpoints,
		bans:        cfg.Bans,
		ready:       cfg.Ready,
		transport:   cfg.Transport,
		secrets:     cfg.Secrets,
		observer:    cfg.Observer,
		cache:       cfg.Cache,

		ring:         cfg.Ring,
		closing:      cfg.Closing,
		documents:    newDocuments(cfg.Settings.PublicURL, cfg.Routes),
		capacity:     cfg.Capacity,
		loggedParams: cfg.Settings.Log.Params,
	}
	for _, mount := range slices.Concat(cfg.Routes.Mounts(), cfg.Routes.InfoMounts()) {
		r := mount.Route
		l := &backend{load: cfg.RouteLoads[r.Name], guard: cfg.Guards[r.Guard], login: cfg.Logins[mount]}
		l.reads, l.needs = policyClaims(cfg.Settings.Routes[r.Name].Policy)
		if l.load == nil {
			return nil, fmt.Errorf("proxy: route %s has no load", r.Name)
		}
		if l.guard == nil {
			return nil, fmt.Errorf("proxy: route %s has no guard %q", r.Name, r.Guard)
		}
		if r.Credential != "" && !mount.Info && l.login.App == nil && l.login.WebTier == nil && !l.login.Personal() {
			return nil, fmt.Errorf("proxy: route %s has no credential %q", r.Name, r.Credential)
		}
		if r.Cache != nil && (cfg.Cache == nil || cfg.Cache.Logins[r.Name] == "") {
			return nil, fmt.Errorf("proxy: route %s has no cache", r.Name)
		}
		p.prints = p.prints || r.Print
		p.backends[mount], p.hasPolicies = l, p.hasPolicies || r.Policy != nil
		for _, s := range l.guard.Sessions {
			if s.User == nil && s.Keys == nil && !slices.Contains(p.sessions, s) {
				p.sessions = append(p.sessions, s)
			}
		}
	}
	p.ticketPolicies = ticketPolicies(cfg)
	p.capacity.Memory.SetLimit(int64(p.limits.Memory))
	p.capacity.Disk.SetLimit(uploadsAtOnce * int64(p.limits.Upload))
	return p, nil
}

// ServeHTTP serves one request.
func (p *pipeline) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	x := p.begin(w, r)
	defer x.finish()

	err := x.serve()
	if err == nil {
		return
	}
	if x.conn.evicted() {
		err, x.conn.readTimedOut = overloaded(), true
	}
	refused, left := refusal.From(err), x.conn.left()
	x.record.Refusal, x.record.Abandoned = refused, left
	switch {
	case x.conn.status != 0:
		// The response has begun. Breaking the connection is the only way left
		// to tell the visitor that it is not whole.
		panic(http.ErrAbortHandler)
	case left:
		x.conn.status = statusAbandoned
		panic(http.ErrAbortHandler)
	}
	refused.ServeHTTP(x.conn, r)
}

// statusAbandoned is logged for a visitor who left unanswered, as nginx does.
// It is never sent, and has nothing to do with ArcGIS's 499.
const statusAbandoned = 499
