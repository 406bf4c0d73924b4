package config

import (
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/preset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/loopback"
	"github.com/arcgis-proxy/arcgis-proxy/internal/setting"
)

const sharingPath = "/sharing/rest"

var itemID = regexp.MustCompile(`^[0-9a-f]{32}$`)

// portalMount serves a portal's sharing API where a client whose portalUrl is
// public_url looks for it. The list of items pins a shared host.
func (v *validator) portalMount(key string, r *Route) []Mount {
	root := cmp.Or(r.Upstream, v.cfg.Credentials[r.Credential].Portal)
	v.portal(key+".upstream", &root)
	if r.Upstream != "" {
		r.Upstream = root
	}
	path := ""
	if r.Path != "" {
		path = strings.TrimSuffix(v.routePath(key+".path", "", r), sharingPath)
	}
	return []Mount{{Path: path + sharingPath, Upstream: root + sharingPath}}
}

// routeItems checks the items of the two presets that serve any.
func (v *validator) routeItems(key string, r *Route) {
	if r.Preset != preset.Portal && r.Preset != preset.Basemaps {
		v.notFor(key, "a route without `preset: portal` or `preset: basemaps`", "items")
		return
	}
	for i, id := range r.Items {
		r.Items[i] = strings.ToLower(id)
		if r.Items[i] != "all" && !itemID.MatchString(r.Items[i]) {
			v.fail(item(key+".items", i), "is not an item's ID; copy the 32 characters after id= in the item page's URL")
		}
	}
	if slices.Contains(r.Items, "all") && v.cfg.Credentials[r.Credential].standsForApp() {
		v.warn(key+".items", "is all, so visitors can read every item that the login can; list the items that the app needs")
	}
}

// sdkTraps warns of a public URL that the Maps SDK for JavaScript would change
// before it makes a request.
func (v *validator) sdkTraps() {
	u, err := url.Parse(strings.ToLower(v.cfg.PublicURL))
	if err != nil {
		return
	}
	isPortal := false
	for _, r := range v.cfg.Routes {
		isPortal = isPortal || r.Preset == preset.Portal
	}
	for _, trap := range []struct {
		applies bool
		message string
	}{
		{isPortal && u.Scheme != "https" && !loopback.Host(u.Hostname()), setting.PortalNotHTTPS},
		{isPortal && strings.Contains(u.String(), "/sharing"), "has a host or a path segment that starts with \"sharing\", " +
			"where the Maps SDK cuts a portalUrl short; choose another name"},
		{isPortal && u.Port() == "7080", "has port 7080, which the Maps SDK changes to 7443; choose another"},
		{strings.Contains(u.Path, "/rest/services"), "has /rest/services in its path, so clients misread every service's URL; choose another path"},
		{strings.Contains(u.String(), "arcgis.com"), "contains arcgis.com, so the Maps SDK takes the proxy for Esri and may bypass it; choose another name"},
	} {
		if trap.applies {
			v.warn("public_url", trap.message)
		}
	}
}
