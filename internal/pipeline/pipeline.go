// Package pipeline lists the steps that every request takes, and holds the
// visitor's connection. What a step decides, another package decides for it.
//
// A step refuses by returning an error. ServeHTTP alone answers it, and hands one
// record of the request to the log and the metrics.
package pipeline

import (
	"context"
	"net/http"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/access"
	"github.com/arcgis-proxy/arcgis-proxy/internal/cache"
	"github.com/arcgis-proxy/arcgis-proxy/internal/directory"
	"github.com/arcgis-proxy/arcgis-proxy/internal/endpoints"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/ban"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/narrowing"
	"github.com/arcgis-proxy/arcgis-proxy/internal/printing"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/relay"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/seal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// Config holds the parts of a pipeline. All are required, but for Closing.
type Config struct {
	Settings *config.Config
	Routes   *route.Table
	// Gates, Clients and Caches have an entry for each mount.
	Gates   access.Gates
	Clients map[*route.Mount]*upstream.Client
	Caches  map[*route.Mount]*cache.Front
	// Issuer knows the access keys, and Endpoints hands out visitors' proofs.
	Issuer    *visitor.Issuer
	Endpoints *endpoints.Handler
	Bans      *ban.List
	// Ready says why no request can be served yet, if so.
	Ready func() error
	// Ring seals tickets, job IDs and the links to outputs.
	Ring *seal.Keyring
	// Closing, if not nil, ends the open WebSockets when it is closed.
	Closing <-chan struct{}
	// Running ends when the edits in flight are to be cut off.
	Running context.Context
	// Secrets holds the tokens to keep out of responses.
	Secrets *scrub.Registry
	// Observer receives one record for each request.
	Observer *telemetry.Observer
	// Capacity is that of all routes together, and RouteLoads is what each holds
	// of it, by name. Both outlast a reload, as the work in hand does.
	Capacity   *Capacity
	RouteLoads map[string]*InFlight
}

// Pipeline is one configuration's way from visitors to ArcGIS.
type Pipeline struct {
	Config
	relay     *relay.Relay
	directory *directory.Directory
	narrower  *narrowing.Narrower
	printer   *printing.Printer // nil unless a route prints
}

// New returns the handler of the public listener.
func New(cfg Config) *Pipeline {
	p := &Pipeline{
		Config:    cfg,
		relay:     relay.New(cfg.Settings.PublicURL, cfg.Routes, cfg.Ring),
		directory: directory.New(cfg.Settings.PublicURL, cfg.Routes, cfg.Gates),
		narrower:  &narrowing.Narrower{Routes: cfg.Routes, Gates: cfg.Gates, Clients: cfg.Clients, Turns: &cfg.Capacity.Edits},
	}
	for _, m := range cfg.Routes.Mounts() {
		if m.Route.Policy != nil {
			p.narrower.AnyPolicy = true
		}
		if m.Route.Print {
			p.printer = &printing.Printer{Routes: cfg.Routes, Gates: cfg.Gates, Ring: cfg.Ring}
		}
	}
	return p
}

// ServeHTTP serves one request, where no other Pipeline will replace p.
func (p *Pipeline) ServeHTTP(w http.ResponseWriter, r *http.Request) { p.Serve(w, r, nil) }

// Serve serves one request. A WebSocket has no end for a reload to wait for, so it
// calls newest every second, and goes on under the Pipeline that it is given.
func (p *Pipeline) Serve(w http.ResponseWriter, r *http.Request, newest func() *Pipeline) {
	x := p.begin(w, r)
	x.newest = newest
	defer x.finish()

	err := x.serve()
	if err == nil {
		return
	}
	if x.conn.evicted() {
		err, x.conn.readTimedOut = refusal.Busy(), true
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
