// Package wiring builds a configuration's parts and hands them to the proxy, for
// the server and for proxy.Open alike. It opens no listener and changes nothing
// in the process. It is internal so that the wiring can change without changing
// the proxy's exported API.
package wiring

import (
	"context"
	"net/http"
	"sync/atomic"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/capacity"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/userlogin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/endpoints"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/ban"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/seal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

// Config holds the parts that a Builder assembles for a proxy. All are
// required, but for Closing and Cache.
type Config struct {
	// Settings is the loaded configuration.
	Settings *config.Config
	// Routes is the table compiled from Settings.
	Routes *route.Table
	// Guards are keyed by the names that routes use. The one named "" serves the
	// routes that name none.
	Guards map[string]*guard.Guard
	// Sessions holds every session and user login, by name.
	Sessions map[string]*guard.Session
	// Logins has an entry for each mount of a route with a credential.
	Logins map[*route.Mount]Login
	// Issuer reads visitors' proofs, and Endpoints hands them out.
	Issuer    *visitor.Issuer
	Endpoints *endpoints.Handler
	Bans      *ban.List
	// Ready says why no visitor can be served yet, or returns nil.
	Ready func() error
	// Ring seals the links to outputs.
	Ring *seal.Keyring
	// Closing, if not nil, ends the open WebSockets when it is closed.
	Closing <-chan struct{}
	// Transport must neither follow redirects nor decompress.
	Transport http.RoundTripper
	// Secrets holds the tokens to keep out of responses.
	Secrets *scrub.Registry
	// Observer receives one record for each request.
	Observer *telemetry.Observer
	// Capacity is that of all routes together, and RouteLoads is what each holds
	// of it, by name. Both outlast a reload, as the work in hand does.
	Capacity   *Capacity
	RouteLoads map[string]*InFlight
	// Cache is nil unless a route has one.
	Cache *Cache
}

// Capacity is what a replica shares among its connections and calls.
type Capacity struct {
	Calls        atomic.Int64 // admitted and not finished
	Memory, Disk capacity.Pool
}

// InFlight is one route's part of the Capacity.
type InFlight struct {
	Calls        atomic.Int64
	Memory, Disk capacity.Share
}

// Login says whose token a mount's calls carry. The zero Login adds none.
type Login struct {
	// App stands for every visitor.
	App TokenSource
	// User holds a token for each signed-in visitor: the portal's or, if Server
	// is set, that federated server's.
	User   *userlogin.Login
	Server string
	// Own forwards the ArcGIS token that the visitor brings.
	Own bool
	// WebTier, if not nil, carries the calls and logs in to the web server.
	WebTier http.RoundTripper
}

// Personal reports whether calls run as the visitor.
func (l Login) Personal() bool { return l.User != nil || l.Own }

// TokenSource is a source of ArcGIS tokens.
type TokenSource interface {
	Token(ctx context.Context) (tokencache.Token, error)
	Replace(ctx context.Context, refused tokencache.Token) (tokencache.Token, error)
}
