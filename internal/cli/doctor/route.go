package doctor

import (
	"context"
	"net/http"
	"net/url"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/preset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// description returns a free resource that shows whether a mount works.
func description(m *route.Mount) (resource, bool) {
	address, params, free := m.Description()
	return resource{address, params}, free
}

func (e *exam) mount(ctx context.Context, m *route.Mount) Finding {
	r, ok := description(m)
	if !ok {
		return e.reach(ctx, m)
	}
	f := e.try(ctx, m, r)
	if f.Status != Pass {
		return f
	}
	switch op := r.operation(); {
	case op.Answer == arcgis.Catalog:
		f.Text += "; the services in this folder are not checked"
	case m.Route.Preset != preset.Portal && m.Route.Preset != "", op.Service == "GeocodeServer", op.Service == "NAServer", op.Service == "GPServer", op.Service == "GeoEnrichmentServer":
		f.Text += "; billable operations are not checked"
	}
	return f
}

func (e *exam) item(ctx context.Context, m *route.Mount, id string) Finding {
	if id == "all" {
		return found(NotChecked, "no item is named")
	}
	return e.try(ctx, m, jsonAt(m.Upstream, "content/items/"+id))
}

// reach tries the connection to a mount that has nothing free to ask for.
func (e *exam) reach(ctx context.Context, m *route.Mount) Finding {
	site, err := url.Parse(m.Site())
	if err != nil {
		return e.failure(err, "check upstream")
	}
	r := jsonAt(site, "rest/info")
	if !r.operation().Is(arcgis.Repeatable) {
		r = jsonAt(&url.URL{Scheme: site.Scheme, Host: site.Host, Path: "/"}, "arcgis/rest/info")
	}
	if _, err := e.get(ctx, r, m.Route, secret.Value{}); err != nil {
		return e.failure(err, "check upstream")
	}
	return found(NotChecked, "the host answers, but no call here is known to be free")
}

// try asks for r with the route's token. If that cannot be had, it asks with
// none, which still shows a wrong URL or certificate.
func (e *exam) try(ctx context.Context, m *route.Mount, r resource) Finding {
	a, login := e.accounts[m.Route.Credential], e.tokenFor(m)
	if login.findings != nil {
		return login.findings[0]
	}
	onlyWebTier := a != nil && a.transport != nil
	got, err := e.get(ctx, r, m.Route, login.token)
	if err != nil {
		return e.failure(err, "check upstream")
	}
	closed := got.RefusesToken() || got.Failure.Kind == arcgis.Denied || r.operation().Name == "item" && got.Failure.Kind == arcgis.Other
	switch {
	case onlyWebTier && got.RefusesToken():
		return found(Fail, "the service wants an ArcGIS token too: the server answered %s", e.summary(got)).
			fix("give the route a token login, with `web_tier: %s`", a.name)
	case onlyWebTier && got.Failure.Kind == arcgis.Denied:
		return found(Fail, "access denied: the server answered %s", e.summary(got)).
			fix("check that the web server accepts the credential %s, and that its account may use the service", a.name)
	case a != nil && !onlyWebTier && login.token.IsZero() && (closed || r.servedBy(got)):
		if a.needsUser() {
			return found(NotChecked, "the server answers, but access depends on the user who signs in")
		}
		return found(NotChecked, "the server answers, but the credential %s gave no token", a.name)
	case r.servedBy(got):
		return found(Pass, "returned its metadata to a call with %s", e.loginName(m.Route))
	}
	return e.refused(m, r, got)
}

// loginName says what a route's calls carry.
func (e *exam) loginName(r *route.Route) string {
	switch a := e.accounts[r.Credential]; {
	case a == nil:
		return "no token"
	case a.transport != nil:
		return "the web-tier login " + a.name
	case e.cfg.Routes[r.Name].Federated:
		return "a server token exchanged for the token of " + a.name
	}
	return "the token of " + r.Credential
}

// refused explains an answer that is not the description asked for.
func (e *exam) refused(m *route.Mount, r resource, got upstream.Document) Finding {
	const share = "give the app access to the item in its credentials' settings, or share the item with the account"
	var cause, fix string
	privilege := mountPrivilege(m)
	switch kind, item := got.Failure.Kind, r.operation().Name == "item"; {
	case m.Route.Credential == "" && (got.RefusesToken() || kind == arcgis.Denied):
		cause, fix = "not public", "give the route a credential"
	case kind == arcgis.TokenMissing && m.Route.TokenIn == "header":
		cause, fix = "the server did not see the token", "set token_in to auto or query"
	case kind == arcgis.TokenMissing:
		cause, fix = "the server did not see the token", "check token_in and token_param, and that nothing on the way drops the token"
	case kind == arcgis.TokenInvalid && privilege != "":
		cause, fix = "the token was refused", "use a credential of "+accountsWith(privilege)+", and check its referer"
	case kind == arcgis.TokenInvalid:
		cause, fix = "the token was refused", "use a credential of the portal or server that owns this service, and check its referer; a federated server may need `federated: true`"
	case kind == arcgis.Denied && privilege == staticTiles && e.routePrivilege(m.Route) == presetPrivilege("basemaps"):
		return found(Warn, "missing privilege: the server answered %s", e.summary(got)).
			fix("if the app uses static basemap tiles, grant %s to the credential; the other basemaps do not need it", privilege)
	case kind == arcgis.Denied && privilege != "":
		cause, fix = "missing privilege", grant(privilege)
	case kind == arcgis.Denied && m.Route.TokenIn == "header":
		cause, fix = "not shared with the app, or the server did not see the token", share+"; if the server ignores the header, set token_in to auto"
	case kind == arcgis.Denied:
		cause, fix = "not shared with the app", share
	case got.Status/100 == 5, got.Status == http.StatusTooManyRequests, got.Failure.Code == http.StatusTooManyRequests:
		cause, fix = "the server is failing", "try again, and look at the server's log"
	case got.Failure.Code/100 == 5:
		cause, fix = "the service is stopped or missing", "start the service, or check upstream"
	case got.Status/100 == 3:
		cause, fix = "wrong URL", "set upstream to the final URL; a redirect is not followed with a token"
	case item && kind == arcgis.Other:
		cause, fix = "no such item, or not shared with the app", "check the ID; "+share
	case presetPrivilege(m.Route.Preset) != "", r.operation().Name == "catalog" && m.Site() == m.Upstream.String():
		// The path was not the operator's choice, so its absence proves nothing.
		return found(NotChecked, "the host answers, but has no metadata that is free to read: %s", e.summary(got))
	default:
		cause, fix = "wrong URL", "copy upstream from the service's page in the portal or the services directory"
	}
	return found(Fail, "%s: the server answered %s", cause, e.summary(got)).fix("%s", fix)
}
