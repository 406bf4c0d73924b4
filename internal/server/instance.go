package server

import (
	"crypto/tls"
	"fmt"
	"net/http"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/ban"
	"github.com/arcgis-proxy/arcgis-proxy/internal/gate"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/login"
	"github.com/arcgis-proxy/arcgis-proxy/internal/once"
	"github.com/arcgis-proxy/arcgis-proxy/internal/outbound"
	"github.com/arcgis-proxy/arcgis-proxy/internal/redisconn"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/seal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/tally"
	"github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"
	"github.com/arcgis-proxy/arcgis-proxy/internal/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/proxy"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

// scrubAfterExpiry is how long a token is still masked once it has expired, in
// case ArcGIS's clock is behind ours.
const scrubAfterExpiry = time.Hour

// instance is one configuration, ready to serve.
type instance struct {
	server   *Server
	settings *config.Config
	lease    *lease

	certificate *tls.Certificate // nil for plain HTTP
	transport   *http.Transport
	redis       redis.UniversalClient // nil without Redis
	prefix      string                // of every Redis key
	routes      *route.Table
	counts      *tally.Store
	spent       *once.Store
	bans        *ban.List
	ring        *seal.Keyring
	desk        *visitor.Desk
	tokens      map[string]*tokencache.Cache
	sessions    map[string]*guard.Session
	captcha     *guard.Captcha
	guards      map[string]*guard.Guard
	gate        *gate.Gate
	proxy       *proxy.Proxy
}

func (s *Server) build(settings *config.Config) (*instance, error) {
	in := &instance{server: s, settings: s.asBound(settings), lease: &lease{pool: &s.parts}}
	// A step may rely on those before it.
	for _, step := range []func() error{
		in.loadCertificate, in.connect, in.compileRoutes, in.openStores, in.logIn, in.openSessions, in.openCaptcha, in.raiseGuards, in.openGate, in.assemble,
	} {
		if err := step(); err != nil {
			in.close()
			return nil, err
		}
	}
	return in, nil
}

func (in *instance) close() { in.lease.release() }

// environment is the settings of what other parts are built on. It belongs in
// the key of every part that calls out, seals, or uses Redis.
func (in *instance) environment() any {
	c := in.settings
	return []any{c.Outbound, c.Limits.ConnectTimeout, c.Redis, c.SecretKeys}
}

// keys are the configured secret keys, or else one that dies with the process.
func (in *instance) keys() []config.Secret {
	if len(in.settings.SecretKeys) == 0 {
		return []config.Secret{in.server.ownKey}
	}
	return in.settings.SecretKeys
}

func (in *instance) connect() (err error) {
	c := in.settings
	dial := outbound.Config{CAFile: c.Outbound.CAFile, ConnectTimeout: c.Limits.ConnectTimeout}
	if in.transport, err = obtain(in.lease, func() (*http.Transport, error) { return outbound.NewTransport(dial) }, dial); err != nil {
		return fmt.Errorf("outbound: %w", err)
	}
	if c.Redis == nil {
		return nil
	}
	conn, err := obtain(in.lease, func() (*redisconn.Conn, error) {
		return redisconn.New(redisconn.Config{URL: c.Redis.URL, Timeout: c.Redis.Timeout, Logger: in.server.log})
	}, c.Redis)
	if err != nil {
		return fmt.Errorf("redis: %w", err)
	}
	in.redis, in.prefix = conn.Client(), c.Redis.Prefix+":"
	return nil
}

func (in *instance) compileRoutes() (err error) {
	in.routes, err = route.NewTable(in.settings)
	return err
}

func (in *instance) logIn() (err error) {
	in.tokens = map[string]*tokencache.Cache{}
	for name, c := range in.settings.Credentials {
		in.tokens[name], err = obtain(in.lease, func() (*tokencache.Cache, error) {
			source, err := login.NewClientCredentials(login.ClientCredentialsConfig{
				Client: outbound.NewClient(in.transport, 0), TokenURL: c.TokenURL,
				ClientID: c.ClientID, ClientSecret: c.ClientSecret, Referer: c.Referer, Expiration: c.Expiration,
			})
			if err != nil {
				return nil, err
			}
			return in.cache(name, source)
		}, name, c, in.environment())
		if err != nil {
			return fmt.Errorf("credentials.%s: %w", name, err)
		}
	}
	return nil
}

func (in *instance) cache(name string, source tokencache.Source) (*tokencache.Cache, error) {
	s := in.server
	return tokencache.New(tokencache.Config{
		Name: name, Source: source, Redis: in.redis, Prefix: in.prefix, Keys: in.settings.SecretKeys, Logger: s.log,
		OnToken: func(t tokencache.Token) { s.secrets.Add(t.Value.Reveal(), t.Expires.Add(scrubAfterExpiry)) },
		OnLogin: s.metrics.Logins(name),
	})
}

func (in *instance) assemble() (err error) {
	s := in.server
	in.proxy, err = proxy.New(proxy.Config{
		Settings: in.settings, Routes: in.routes, Guards: in.guards, Tokens: in.tokens, Transport: in.transport,
		Desk: in.desk, Gate: in.gate, Bans: in.bans, Ring: in.ring, Closing: s.closing,
		Secrets: s.secrets, Observer: &telemetry.Observer{Metrics: s.metrics, Logger: s.log, Access: in.settings.Log.Access},
	})
	return err
}
