package wiring

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/captcha"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/userlogin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/endpoints"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/ban"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/session"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/outbound"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/seal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/counter"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/nonce"
)

// checkTimeout bounds a call to a CAPTCHA vendor or an identity provider.
const checkTimeout = 5 * time.Second

// openStores opens what guards count and remember in: Redis, or else memory.
func (in *Instance) openStores() (err error) {
	where := in.Settings.Redis
	if in.counts, err = obtain(in.lease, func() (*counter.Store, error) {
		return counter.New(counter.Config{Redis: in.redis, Prefix: in.prefix})
	}, where); err != nil {
		return err
	}
	if in.spent, err = obtain(in.lease, func() (*nonce.Store, error) {
		return nonce.New(nonce.Config{Redis: in.redis, Prefix: in.prefix}), nil
	}, where); err != nil {
		return err
	}
	if in.Bans, err = obtain(in.lease, func() (*ban.List, error) {
		return ban.New(ban.Config{Redis: in.redis, Prefix: in.prefix, Logger: in.builder.log}), nil
	}, where); err != nil {
		return err
	}
	if in.ring, err = seal.New(in.keys()); err != nil {
		return err
	}
	issuer, err := obtain(in.lease, func() (*visitor.Issuer, error) {
		return visitor.NewIssuer(in.Settings.PublicURL, in.ring)
	}, in.Settings.PublicURL, in.keys())
	if err != nil {
		return err
	}
	in.issuer = new(*issuer) // the copy shares the opened tokens, and has its own access keys
	in.issuer.IsKey = session.KeyRecognizer(in.Settings.Sessions)
	return nil
}

func (in *Instance) openSessions() error {
	in.sessions = map[string]*guard.Session{}
	for name, c := range in.credentials {
		if c.user != nil {
			in.sessions[name] = &guard.Session{Name: name, User: c.user, Prefix: in.Settings.Credentials[name].SubjectPrefix}
		}
	}
	for name, c := range in.Settings.Sessions {
		keep := carried(in.Settings, name)
		checker, err := obtain(in.lease, func() (*session.Checker, error) {
			return session.New(c, keep, outbound.NewClient(in.transport, checkTimeout), in.Settings.Outbound.AllowHTTP), nil
		}, name, c, keep, in.network())
		if err != nil {
			return fmt.Errorf("sessions.%s: %w", name, err)
		}
		rules := []any{c.Type, c.Issuer, c.Audience, c.SubjectClaim, c.Claims, c.URL, c.SubjectHeader}
		if c.AudienceClaim != "" && c.AudienceClaim != "aud" { // the default must leave the digest as released
			rules = append(rules, c.AudienceClaim)
		}
		s := &guard.Session{
			Name: name, Checker: checker, Keys: checker.Keys(), Header: c.Header, Policy: guard.Fingerprint(rules...), Lifetime: c.Lifetime,
			Prefix: c.SubjectPrefix, Unnamed: c.Type == "forward" && c.SubjectHeader == "", AnyCookie: c.Type == "forward" && len(c.Cookies) == 0,
		}
		if keep != nil {
			s.Carries, s.Selection = keep, guard.Fingerprint(keep)
		}
		in.sessions[name] = s
	}
	reservePrefixes(in.sessions, in.Settings.Captcha != nil)
	return nil
}

// reservePrefixes tells each session of the longer prefixes that its own could be
// made to spell: the others', and that of a CAPTCHA's solvers. They are in lower case,
// as a database may compare them.
func reservePrefixes(sessions map[string]*guard.Session, hasCaptcha bool) {
	var taken []string
	if hasCaptcha {
		taken = append(taken, visitor.Name(visitor.Captcha, ""))
	}
	for _, s := range sessions {
		taken = append(taken, strings.ToLower(s.Prefix))
	}
	for _, s := range sessions {
		own := strings.ToLower(s.Prefix)
		for _, theirs := range taken {
			if own != theirs && strings.HasPrefix(theirs, own) {
				s.Reserved = append(s.Reserved, theirs)
			}
		}
	}
}

func (in *Instance) openCaptcha() error {
	c := in.Settings.Captcha
	if c == nil {
		return nil
	}
	spent, err := obtain(in.lease, func() (*captcha.Store, error) {
		if in.redis == nil {
			return captcha.NewMemoryStore(), nil
		}
		return captcha.NewRedisStore(in.redis, in.prefix), nil
	}, in.Settings.Redis)
	if err != nil {
		return err
	}
	verifier, err := captcha.New(captcha.Config{
		Provider: c.Provider, SiteKey: c.SiteKey, Secret: c.Secret, VerifyURL: c.VerifyURL,
		Hostname: func(host string) bool { return listsHost(c.Hostnames, host) },
		Action:   c.Action, MinScore: c.MinScore, MaxRisk: c.MaxRisk, Difficulty: c.Difficulty,
		Keys: in.keys(), Client: outbound.NewClient(in.transport, checkTimeout), Spent: spent,
	})
	if err != nil {
		return fmt.Errorf("captcha: %w", err)
	}
	in.captcha = &guard.Captcha{Verifier: verifier, OnResult: in.builder.Metrics.Captcha, Policy: guard.Fingerprint(c.Provider, c.SiteKey), Lifetime: c.Lifetime}
	return nil
}

func listsHost(patterns []string, host string) bool {
	host = strings.ToLower(host)
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		suffix, wild := strings.CutPrefix(pattern, "*")
		return host == pattern || wild && strings.HasSuffix(host, suffix)
	})
}

// buildGuards builds the guards that routes use. The one named "" is open.
func (in *Instance) buildGuards() (err error) {
	in.guards = map[string]*guard.Guard{}
	for _, mount := range in.routes.Mounts() {
		name := mount.Route.Guard
		if in.guards[name] != nil {
			continue
		}
		c := in.Settings.Guards[name]
		in.guards[name], err = guard.New(guard.Config{
			Name: name, Settings: c, PublicURL: in.Settings.PublicURL, TrustedProxies: in.Settings.TrustedProxies,
			Sessions: in.sessions, Captcha: in.captcha, Counts: in.counts,
		})
		if err != nil {
			return fmt.Errorf("guards.%s: %w", name, err)
		}
	}
	return nil
}

func (in *Instance) buildEndpoints() (err error) {
	cfg := endpoints.Config{
		PublicURL: in.Settings.PublicURL, Routes: in.routes,
		Issuer: in.issuer, Bans: in.Bans, Counts: in.counts, PerMinute: in.Settings.Limits.SignIns,
	}
	for _, name := range slices.Sorted(maps.Keys(in.guards)) {
		cfg.Guards = append(cfg.Guards, in.guards[name])
	}
	cfg.Users = map[string]*userlogin.Login{}
	for name, c := range in.credentials {
		if settings := in.Settings.Credentials[name]; c.broker != nil {
			cfg.Brokers = append(cfg.Brokers, endpoints.Broker{
				Broker: c.broker, Name: name, ClientID: settings.ClientID, AllowGenerateToken: settings.AllowGenerateToken,
			})
		} else if c.user != nil {
			cfg.Users[name] = c.user
		}
	}
	in.endpoints, err = endpoints.New(cfg)
	return err
}
