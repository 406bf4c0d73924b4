package wiring

import (
	"context"
	"errors"
	"net/http"
	"reflect"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/capacity"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/tokenendpoint"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/outbound"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// trialOf returns the trial of a changed credential that has no token cache, or nil.
func (in *Instance) trialOf(name string, old *Instance) trial {
	c, was := in.Settings.Credentials[name], old.Settings.Credentials[name]
	if reflect.DeepEqual(c, was) {
		return nil
	}
	switch c.Type {
	case "basic", "ntlm":
		return func(ctx context.Context) error { return in.tryWebTier(ctx, name) }
	case "api_key":
		return func(ctx context.Context) error { return in.tryKeys(ctx, name, was) }
	case "user", "broker":
		return func(ctx context.Context) error { return in.tryClient(ctx, c) }
	}
	return nil
}

// tryWebTier stops at the first server that wants a login, so it is one try.
func (in *Instance) tryWebTier(ctx context.Context, name string) error {
	login := in.webTiers[name].(*credential.PasswordLogin)
	for _, m := range in.Mounts() {
		if in.webTierOf(m.Route.Credential) != in.webTiers[name] {
			continue
		}
		address, _, _ := m.Description()
		if wanted, err := login.Verify(ctx, address); wanted {
			return err
		}
	}
	return nil
}

// tryKeys tries the keys that are new.
func (in *Instance) tryKeys(ctx context.Context, name string, was config.Credential) error {
	c := in.Settings.Credentials[name]
	for _, key := range []secret.Value{c.Key, c.FallbackKey} {
		known := c.Referer == was.Referer && (key.Equal(was.Key) || key.Equal(was.FallbackKey))
		if key.IsZero() || known {
			continue
		}
		if err := in.tryKey(ctx, name, key); err != nil {
			return err
		}
	}
	return nil
}

// tryKey shows a key to its routes' services. One's refusal stands unless another,
// which refuses a call with no key, takes it.
func (in *Instance) tryKey(ctx context.Context, name string, key secret.Value) (refused error) {
	for _, m := range in.Mounts() {
		if m.Route.Credential != name || in.logins[m].Server != "" {
			continue
		}
		switch served, failure := in.describe(ctx, m, key); {
		case failure == arcgis.TokenInvalid:
			refused = tokenendpoint.RefusedError("the service of the route " + m.Route.Name + " refuses a new API key")
		case served:
			if public, _ := in.describe(ctx, m, secret.Value{}); !public {
				return nil
			}
		}
	}
	return refused
}

// describe makes a mount's free call, if it has one.
func (in *Instance) describe(ctx context.Context, m *route.Mount, key secret.Value) (served bool, failure arcgis.FailureKind) {
	address, params, free := m.Description()
	if !free {
		return false, arcgis.None
	}
	login := upstream.Login{Fixed: true, Token: key}
	if m.Route.Referer != "" {
		login.Referer = []string{m.Route.Referer}
	}
	call, err := upstream.Lookup(address, params, login)
	if err != nil {
		return false, arcgis.None
	}
	var memory capacity.Account
	memory.Open(&in.builder.Capacity.Memory, func() {})
	defer memory.Close()
	r, _, err := in.Handler.Clients[m].Do(ctx, upstream.NewScope(in.builder.secrets, &memory), call)
	if err != nil {
		return false, arcgis.None
	}
	defer r.Close()
	return r.Status == http.StatusOK && !r.Failed(), r.Failure.Kind
}

// tryClient proves the ID and the secret of an app that signs users in, by logging in
// as the app. A portal may forbid that, so only a refusal that names one of them counts.
func (in *Instance) tryClient(ctx context.Context, c config.Credential) error {
	if c.ClientSecret.IsZero() {
		return nil
	}
	c.Type, c.Expiration = "client_credentials", 0
	source, err := credential.ForApp(c, outbound.NewClient(in.transport, loginTimeout))
	if err != nil {
		return err
	}
	_, err = source.Fetch(ctx)
	if e, ok := errors.AsType[*tokenendpoint.Error](err); ok && (strings.Contains(e.Message, "client_secret") || strings.Contains(e.Message, "client_id")) {
		return err
	}
	return nil
}
