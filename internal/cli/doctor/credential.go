package doctor

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/tokenendpoint"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/outbound"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
)

const loginURLFix = "check portal, server or token_url; a portal's URL ends at its web adaptor, such as https://gis.example.com/portal"

// account is a credential. Each of its calls is made once, however many checks
// wait for it.
type account struct {
	config.Credential
	name       string
	login      func() outcome
	privileges func() []string           // none if the portal does not say
	servers    map[string]func() outcome // the exchange for each federated server, by its root
	// transport is set if the account is a web-tier login.
	transport credential.WebTier
}

// outcome is the result of a login.
type outcome struct {
	token    secret.Value // zero if there is none to use on routes
	findings []Finding
	refused  bool // the password must not be tried again
}

func (a *account) needsUser() bool { return a.Type == "user" || a.Type == "broker" }

// report makes f a finding about the account, or about the part of it that detail names.
func (a *account) report(f Finding, detail string) Finding {
	f.group = "credential " + a.name
	if a.WebTier != "" {
		f.needs = "credential " + a.WebTier
	}
	return f.about(strings.TrimSpace(f.group + " " + detail))
}

// noToken is the outcome of a login that gives the routes no token.
func (a *account) noToken(f Finding, refused bool) outcome {
	return outcome{findings: []Finding{a.report(f, "")}, refused: refused}
}

// openAccounts prepares the logins, which are made when first needed.
func (e *exam) openAccounts(ctx context.Context) (err error) {
	type password struct {
		user, text string
		webTier    bool
	}
	lastWith := map[password]*account{}
	for _, name := range slices.Sorted(maps.Keys(e.cfg.Credentials)) {
		a := &account{Credential: e.cfg.Credentials[name], name: name, servers: map[string]func() outcome{}}
		e.hide(a.ClientSecret, a.Password, a.Key, a.FallbackKey)
		if credential.IsWebTier(a.Credential) {
			if a.transport, err = credential.NewWebTier(a.Credential, e.transport); err != nil {
				return err
			}
		}
		key := password{strings.ToLower(a.Username), a.Password.Reveal(), a.transport != nil}
		twin := lastWith[key]
		if key.text != "" {
			lastWith[key] = a
		}
		a.login = sync.OnceValue(func() outcome { return e.logIn(ctx, a, twin) })
		a.privileges = sync.OnceValue(func() []string { return e.privileges(ctx, a) })
		e.accounts[name] = a
	}
	for _, m := range e.routes.Mounts() {
		if a := e.accounts[m.Route.Credential]; a != nil && e.cfg.Routes[m.Route.Name].Federated {
			a.servers[m.Site()] = sync.OnceValue(func() outcome { return e.exchange(ctx, a, m.Site()) })
		}
	}
	return nil
}

// tokenFor returns the token of a mount's calls, which is zero if there is none.
// The findings are those of a federated exchange that failed.
func (e *exam) tokenFor(m *route.Mount) outcome {
	a := e.accounts[m.Route.Credential]
	if a == nil {
		return outcome{}
	}
	token := a.login().token
	if !token.IsZero() && e.cfg.Routes[m.Route.Name].Federated {
		return a.servers[m.Site()]()
	}
	return outcome{token: token}
}

// logIn tries an account. twin is an earlier one with the same user and password, or nil.
func (e *exam) logIn(ctx context.Context, a, twin *account) outcome {
	switch {
	case twin != nil && twin.login().refused:
		return a.noToken(found(NotChecked, "it has the user and password of %s, and another refusal could lock the account", twin.name), true)
	case a.transport != nil:
		return e.tryWebTier(ctx, a)
	case a.Type == "api_key":
		return e.tryKeys(ctx, a)
	case a.needsUser():
		return e.tryClient(ctx, a)
	}
	token, err := e.fetchToken(ctx, a, a.Credential)
	if err != nil {
		f, _ := e.loginFailure(a, err)
		return a.noToken(f, is[*tokenendpoint.Error](err))
	}
	return outcome{token: token, findings: []Finding{a.report(found(Pass, "logged in at %s", cmp.Or(a.Server, a.Portal)), "")}}
}

// fetchToken logs in with c, through a's web tier.
func (e *exam) fetchToken(ctx context.Context, a *account, c config.Credential) (secret.Value, error) {
	transport, err := e.transportFor(a)
	if err != nil {
		return secret.Value{}, err
	}
	token, err := credential.LogIn(ctx, c, outbound.NewClient(transport, e.timeout))
	e.hide(token)
	return token, err
}

// loginFailure explains a failed login. known is false for a refusal by ArcGIS
// whose words name no cause.
func (e *exam) loginFailure(a *account, err error) (_ Finding, known bool) {
	refusal, ok := errors.AsType[*tokenendpoint.Error](err)
	if !ok {
		f := e.failure(err, loginURLFix)
		if u, err := url.Parse(cmp.Or(a.TokenURL, a.Server, a.Portal)); err == nil {
			f.host = u.Host // a login's errors leave out its URL
		}
		return f, true
	}
	says := func(words ...string) bool {
		return slices.ContainsFunc(words, func(w string) bool { return strings.Contains(strings.ToLower(refusal.Message), w) })
	}
	cause, fix, known := "login refused", "compare this credential in the configuration with its settings in the portal", true
	switch code := refusal.Code; {
	case code == http.StatusProxyAuthRequired:
		cause, fix = "the outbound proxy failed", proxyFix
	case code/100 == 3, code == http.StatusNotFound, code == http.StatusMethodNotAllowed, says("invalid url"):
		cause, fix = "wrong URL", loginURLFix
	case code/100 == 5:
		cause, fix = "the server is failing", "try again, and look at the server's log"
	case says("expiration"):
		cause, fix = "expiration refused", "shorten or remove expiration"
	case a.Type == "generate_token" && says("federated"):
		cause, fix = "the server is federated", "name its portal in place of server, and put `federated: true` on its routes"
	case a.Type == "generate_token" && (code == http.StatusBadRequest || code == http.StatusUnauthorized):
		cause, fix = "wrong user name or password", "check both, and that the account is built in, unlocked and without multifactor sign-in; a few wrong tries lock it"
	case says("client_secret"):
		cause, fix = "wrong secret", "copy client_secret again from the app's credentials in the portal; it changes when it is reset"
	case says("client_id"):
		cause, fix = "unknown client", "check client_id, and that the app is registered at "+a.Portal
	default:
		known = false
	}
	return found(Fail, "%s: the token endpoint answered %d %q", cause, refusal.Code, e.quote(refusal.Message)).fix("%s", fix), known
}

// tryClient proves the ID and the secret of an app that signs users in, by
// logging in as the app. Routes never get that token, so it is dropped.
func (e *exam) tryClient(ctx context.Context, a *account) outcome {
	app := a.Credential
	app.Type, app.Expiration = "client_credentials", 0
	f := found(Pass, "%s accepts the client ID and secret", a.Portal)
	if app.ClientSecret.IsZero() {
		f = found(NotChecked, "a client ID with no secret can be tried only by a user")
	} else if _, err := e.fetchToken(ctx, a, app); err != nil {
		var known bool
		f, known = e.loginFailure(a, err)
		if !known {
			f = found(NotChecked, "the app may not log in by itself, which users' sign-ins do not need (%s)", f.Text)
		}
	}
	uris := a.RedirectURIs
	if a.Type == "user" {
		uris = []string{e.cfg.PublicURL + "/" + route.ReservedSegment + "/callback"}
	}
	signIn := found(NotChecked, "it needs a user; the app's redirect URIs must include %s", strings.Join(uris, ", "))
	return outcome{findings: []Finding{a.report(f, ""), a.report(signIn, "sign-in")}}
}

// exchange swaps the portal's token for a federated server's.
func (e *exam) exchange(ctx context.Context, a *account, server string) outcome {
	const fix = "check that this is the server's services URL as the portal lists it; if the server is not federated, remove `federated`"
	transport, err := e.transportFor(a)
	if err != nil {
		return outcome{findings: []Finding{e.failure(err, fix)}}
	}
	exchange := credential.ExchangeFor(a.Credential, server, outbound.NewClient(transport, e.timeout))
	token, err := exchange.Swap(ctx, a.login().token)
	if err != nil {
		f := e.failure(err, fix)
		f.Text = "federated exchange failed: " + f.Text
		return outcome{findings: []Finding{f}}
	}
	e.hide(token.Value)
	return outcome{token: token.Value}
}
