package doctor

import (
	"context"
	"encoding/json"
	"net/url"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// presetPrivilege returns the family of privileges that a preset's billable
// operations need, or "".
func presetPrivilege(preset string) string {
	switch preset {
	case "routing":
		return "premium:user:networkanalysis"
	case "basemaps", "geocode", "places", "elevation", "geoenrichment":
		return "premium:user:" + preset
	}
	return ""
}

const staticTiles = "premium:user:staticbasemaptiles"

// mountPrivilege is presetPrivilege for one mount, of a preset or not.
func mountPrivilege(m *route.Mount) string {
	switch service := jsonAt(m.Upstream, "").operation().Service; service {
	case "staticTiles":
		return staticTiles
	case "places", "elevation":
		return presetPrivilege(service)
	}
	return presetPrivilege(m.Route.Preset)
}

// routePrivilege is presetPrivilege for a route. Static tiles have a privilege of
// their own, which is all that a route needs if it serves nothing else.
func (e *exam) routePrivilege(r *route.Route) string {
	servesMore := func(m *route.Mount) bool { return m.Route == r && mountPrivilege(m) != staticTiles }
	if r.Preset == "basemaps" && !slices.ContainsFunc(e.routes.Mounts(), servesMore) {
		return staticTiles
	}
	return presetPrivilege(r.Preset)
}

// accountsWith names the kinds of account that can hold a privilege.
func accountsWith(privilege string) string {
	if privilege == presetPrivilege("places") || privilege == presetPrivilege("elevation") {
		return "an ArcGIS Location Platform account (ArcGIS Online and Enterprise lack this service)"
	}
	return "an ArcGIS Online or Location Platform account"
}

// grant says how to get a privilege.
func grant(privilege string) string {
	return "grant " + privilege + " to a credential of " + accountsWith(privilege) + ", or remove the route; an API key must then be generated again"
}

// portalSelf returns where the account's portal describes its caller. An API
// key's portal may be only a default, so it is asked only where the key's
// routes lead to it or, like it, to ArcGIS Online.
func (e *exam) portalSelf(a *account) (resource, *route.Route, bool) {
	portal, err := url.Parse(a.Portal)
	if err != nil || portal.Host == "" || a.Server != "" {
		return resource{}, nil, false
	}
	online := func(u *url.URL) bool { return strings.HasSuffix(u.Hostname(), ".arcgis.com") }
	related := func(m *route.Mount) bool { return m.SharesHost(portal) || online(portal) && online(m.Upstream) }
	if a.Type == "api_key" && !slices.ContainsFunc(e.mountsOf(a), related) {
		return resource{}, nil, false
	}
	return jsonAt(portal, "sharing/rest/portals/self"), &route.Route{Credential: a.name, TokenIn: "auto", TokenParam: "token", Referer: a.Referer}, true
}

// caller is what portals/self says of a token. A part that it leaves out is nil.
type caller struct {
	AppInfo, User *struct{ Privileges []string }
}

func callerIn(self upstream.Document) (c caller) {
	_ = json.Unmarshal(self.Body, &c) // any other body describes nobody
	return c
}

// privileges returns those that the portal lists for the account's token.
func (e *exam) privileges(ctx context.Context, a *account) []string {
	r, via, ok := e.portalSelf(a)
	token := a.login().token
	if !ok || token.IsZero() {
		return nil
	}
	got, err := e.get(ctx, r, via, token)
	if err != nil || !r.servedBy(got) {
		return nil
	}
	switch c := callerIn(got); {
	case a.Type == "generate_token" && c.User != nil:
		return c.User.Privileges
	case a.Type != "generate_token" && c.AppInfo != nil:
		return c.AppInfo.Privileges
	}
	return nil
}

// holds looks for a privilege of the family.
func (a *account) holds(family string) Finding {
	held := a.privileges()
	switch {
	case a.needsUser():
		return found(NotChecked, "each user needs %s", family)
	case len(held) == 0:
		return found(NotChecked, "the privileges of %s could not be listed, and trying %s would be billed", a.name, family)
	case slices.ContainsFunc(held, func(p string) bool { return p == family || strings.HasPrefix(p, family+":") }):
		return found(Pass, "the portal lists %s for %s", family, a.name)
	}
	return found(Fail, "missing privilege: the portal does not list %s for %s", family, a.name).
		fix("%s", grant(family))
}
