package wiring

import (
	"fmt"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/access"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/broker"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/userlogin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/outbound"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

const (
	// scrubAfterExpiry is how long a token is still masked once it has expired,
	// in case ArcGIS's clock is behind ours.
	scrubAfterExpiry = time.Hour
	loginTimeout     = 15 * time.Second
)

// login is a configured credential. One of its parts is set, or none if it is
// a web-tier login.
type login struct {
	app    credential.PortalTokens
	user   *userlogin.Login
	broker *broker.Broker
}

func (in *Instance) buildCredentials() (err error) {
	in.credentials, in.caches = map[string]login{}, map[string]*tokencache.Cache{}
	for name, c := range in.Settings.Credentials {
		if in.credentials[name], err = in.openCredential(name, c); err != nil {
			return fmt.Errorf("credentials.%s: %w", name, err)
		}
	}
	in.logins = map[*route.Mount]access.Login{}
	for _, m := range in.routes.Mounts() {
		if in.logins[m], err = in.loginFor(m); err != nil {
			return fmt.Errorf("routes.%s: %w", m.Route.Name, err)
		}
	}
	return nil
}

func (in *Instance) openCredential(name string, c config.Credential) (out login, err error) {
	b, client := in.builder, outbound.NewClient(in.transportOf(name), loginTimeout)
	switch c.Type {
	case "basic", "ntlm", "certificate": // opened already
	case "api_key":
		b.secrets.Add(c.Key.Reveal(), time.Time{})
		b.secrets.Add(c.FallbackKey.Reveal(), time.Time{})
		out.app, err = obtain(in.lease, func() (*credential.APIKey, error) {
			return credential.NewAPIKey(c, b.log.With(zap.String("credential", name))), nil
		}, name, c)
	case "user":
		out.user, err = in.openUserLogin(name, c)
	case "broker":
		out.broker = broker.New(c, client, in.routes.UpstreamOf)
	default:
		var source tokencache.Source
		if source, err = credential.ForApp(c, client); err == nil {
			in.shareTries(source, c)
			out.app, err = in.cache(name, source, c)
		}
	}
	return out, err
}

// shareTries keeps the replicas from locking c's account between them, if login
// sends a password.
func (in *Instance) shareTries(login any, c config.Credential) {
	if l, ok := login.(interface{ ShareTries(*credential.Tries) }); ok && in.redis != nil {
		l.ShareTries(credential.NewTries(c, in.redis, in.prefix, in.ring))
	}
}

func (in *Instance) openUserLogin(name string, c config.Credential) (*userlogin.Login, error) {
	memory, err := obtain(in.lease, func() (*userlogin.Memory, error) { return userlogin.NewMemory(), nil }, name)
	if err != nil {
		return nil, err
	}
	return obtain(in.lease, func() (*userlogin.Login, error) {
		return userlogin.New(userlogin.Config{
			Name: name, Credential: c,
			CallbackURL: in.Settings.PublicURL + "/" + route.ReservedSegment + "/callback",
			Client:      outbound.NewClient(in.transport, loginTimeout), Redis: in.redis, Prefix: in.prefix,
			Ring: in.ring, Jar: in.issuer.Jar, Spent: in.spent, Memory: memory,
			Logger: in.builder.log, OnLogin: in.builder.Metrics.Logins(name),
		}), nil
	}, name, c, in.Settings.PublicURL, in.keys(), in.environment())
}

// loginFor returns the login behind a mount. Routes to one federated server
// share its token.
func (in *Instance) loginFor(m *route.Mount) (access.Login, error) {
	name := m.Route.Credential
	c, settings := in.credentials[name], in.Settings.Credentials[name]
	l := access.Login{App: shareOf(c.app), Own: c.broker != nil}
	if !in.Settings.Routes[m.Route.Name].Federated {
		return l, nil
	}
	l.Server = m.Site()
	if c.user != nil {
		return l, nil
	}
	client := outbound.NewClient(in.transportOf(name), loginTimeout)
	portal, err := credential.ForApp(settings, client)
	if err != nil {
		return l, err
	}
	source := credential.Federated{Exchange: credential.ExchangeFor(settings, l.Server, client), Portal: shareOf(c.app), PortalSource: portal}
	cache, err := in.cache(federatedName(name, l.Server), source, settings)
	l.App = cache.Share()
	return l, err
}

// loginKey is all that a credential's login is made from.
func (in *Instance) loginKey(name string) any {
	c := in.Settings.Credentials[name]
	return []any{c, in.Settings.Credentials[c.WebTier], in.environment()}
}

// federatedName is what the log, the metrics and Redis call a credential's token for a server.
func federatedName(name, server string) string {
	_, server, _ = strings.Cut(server, "://")
	return name + "@" + server
}

// shareOf gives a consumer of a login its own reserve of forced renewals.
func shareOf(tokens credential.PortalTokens) credential.PortalTokens {
	if cache, ok := tokens.(*tokencache.Cache); ok {
		return cache.Share()
	}
	return tokens
}

// cache returns the cache of a source that was made from c.
func (in *Instance) cache(name string, source tokencache.Source, c config.Credential) (*tokencache.Cache, error) {
	b, tier := in.builder, in.Settings.Credentials[c.WebTier]
	if c.WebTier != "" {
		source = behindWebTier{source, tier}
	}
	cache, err := obtain(in.lease, func() (*tokencache.Cache, error) {
		return tokencache.New(tokencache.Config{
			Name: name, Source: source, Redis: in.redis, Prefix: in.prefix, Keys: in.Settings.SecretKeys, Logger: b.log,
			OnToken: func(t tokencache.Token) { b.secrets.Add(t.Value.Reveal(), t.Expires.Add(scrubAfterExpiry)) },
			OnLogin: b.Metrics.Logins(name),
		})
	}, name, c, tier, in.environment())
	in.caches[name] = cache
	return cache, err
}
