// Package wiring builds a configuration's parts and hands them to the pipeline, for
// the server and for proxy.Open alike. It opens no listener and changes nothing in
// the process.
package wiring

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/http"

	"github.com/redis/go-redis/v9"
	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/access"
	"github.com/arcgis-proxy/arcgis-proxy/internal/cache"
	"github.com/arcgis-proxy/arcgis-proxy/internal/endpoints"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/ban"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/outbound"
	"github.com/arcgis-proxy/arcgis-proxy/internal/pipeline"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/seal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/counter"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/nonce"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/redisconn"
	"github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"
	"github.com/arcgis-proxy/arcgis-proxy/internal/textfile"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

// Builder turns configurations into instances. It holds what outlasts a reload.
type Builder struct {
	Metrics  *telemetry.Metrics
	Capacity pipeline.Capacity
	// OwnLog is nil where the log is another program's.
	OwnLog *telemetry.Log
	// Tracer is nil unless traces are exported.
	Tracer telemetry.Tracer
	// Running ends when the edits in flight are to be cut off. By default they never are.
	Running context.Context

	log        *zap.Logger
	secrets    *scrub.Registry
	parts      pool
	ownKey     secret.Value
	routeLoads map[string]*pipeline.InFlight // by name; used only while an instance is built
	refused    []refusedPassword             // likewise
}

// NewBuilder returns a Builder. Every token is added to secrets, and log must mask what that holds.
func NewBuilder(log *zap.Logger, secrets *scrub.Registry) *Builder {
	return &Builder{
		Metrics: telemetry.NewMetrics(), Running: context.Background(), log: log, secrets: secrets,
		ownKey: secret.New(rand.Text() + rand.Text()), routeLoads: map[string]*pipeline.InFlight{},
	}
}

// Instance is one configuration, ready to serve.
type Instance struct {
	Settings *config.Config
	Handler  *pipeline.Pipeline
	Bans     *ban.List

	builder *Builder
	lease   *lease
	closing <-chan struct{}

	closeStateFile func()

	authorities string          // the content of outbound.ca_file
	redisConn   *redisconn.Conn // nil without Redis
	transport   *http.Transport
	redis       redis.UniversalClient // nil without Redis
	prefix      string                // of every Redis key
	routes      *route.Table
	counts      *counter.Store
	spent       *nonce.Store
	answers     *cache.Store // nil unless a route has a cache
	edits       *cache.Edits
	cacheLogins map[string]string // by route
	ring        *seal.Keyring
	issuer      *visitor.Issuer
	credentials map[string]login
	webTiers    map[string]http.RoundTripper
	caches      map[string]*tokencache.Cache
	logins      map[*route.Mount]access.Login
	sessions    map[string]*guard.Session
	captcha     *guard.Captcha
	guards      map[string]*guard.Guard
	endpoints   *endpoints.Handler
}

// Build starts logging in, and waits for neither ArcGIS nor Redis. The instance
// shares with the open ones each part whose settings are the same. Closing the
// channel ends its WebSockets. Calls to Build and Try must not overlap.
func (b *Builder) Build(settings *config.Config, closing <-chan struct{}) (*Instance, error) {
	in := &Instance{Settings: settings, builder: b, lease: &lease{pool: &b.parts}, closing: closing, closeStateFile: func() {}}
	// A step may rely on those before it.
	for _, step := range []func() error{
		in.connect, in.spareAccounts, in.compileRoutes, in.rememberLayers, in.openStores, in.openStateFile, in.openCache, in.openWebTiers, in.buildCredentials, in.openSessions, in.openCaptcha, in.buildGuards, in.buildEndpoints, in.assemble,
	} {
		if err := step(); err != nil {
			in.Close()
			return nil, err
		}
	}
	return in, nil
}

// Close closes the parts that no other instance uses. A second call does nothing.
func (in *Instance) Close() {
	in.closeStateFile()
	in.lease.release()
}

// LogWarnings logs the settings that deserve a second look.
func (in *Instance) LogWarnings() {
	for _, w := range in.Settings.Warnings {
		in.builder.log.Warn("configuration warning", zap.String("warning", w.String()))
	}
}

// network is the settings of the transport. It belongs in the key of every part that calls out.
func (in *Instance) network() any {
	return []any{in.Settings.Outbound, in.authorities, in.Settings.Limits.ConnectTimeout}
}

// environment takes network's place for a part that also keeps sealed records in Redis.
func (in *Instance) environment() any {
	if in.Settings.Redis == nil {
		return in.network()
	}
	return []any{in.network(), in.Settings.Redis, in.Settings.SecretKeys}
}

// keys are the configured secret keys, or else one that lasts as long as the Builder.
func (in *Instance) keys() []config.Secret {
	if len(in.Settings.SecretKeys) == 0 {
		return []config.Secret{in.builder.ownKey}
	}
	return in.Settings.SecretKeys
}

func (in *Instance) connect() (err error) {
	c := in.Settings
	if c.Outbound.CAFile != "" {
		if in.authorities, err = textfile.Read(c.Outbound.CAFile); err != nil {
			return fmt.Errorf("outbound: %w", err)
		}
	}
	dial := outbound.Config{CAFile: c.Outbound.CAFile, ConnectTimeout: c.Limits.ConnectTimeout}
	if in.transport, err = obtain(in.lease, func() (*http.Transport, error) { return outbound.NewTransport(dial) }, dial, in.authorities); err != nil {
		return fmt.Errorf("outbound: %w", err)
	}
	if c.Redis == nil {
		return nil
	}
	conn, err := obtain(in.lease, func() (*redisconn.Conn, error) {
		r := c.Redis
		return redisconn.New(redisconn.Config{
			Mode: r.Mode, URL: r.URL, CA: r.CA, Cert: r.Cert, Key: r.Key, Prefix: r.Prefix + ":", Timeout: r.Timeout,
			Logger: in.builder.log, Observe: in.builder.Metrics.RedisCommand,
		})
	}, c.Redis)
	if err != nil {
		return fmt.Errorf("redis: %w", err)
	}
	in.redisConn, in.redis, in.prefix = conn, conn.Client(), c.Redis.Prefix+":"
	return nil
}

func (in *Instance) compileRoutes() (err error) {
	in.routes, err = route.NewTable(in.Settings)
	return err
}
