package config

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/preset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/setting"
)

func (v *validator) routes() {
	if len(v.cfg.Routes) == 0 {
		v.fail("routes", "is empty, so there is nothing to serve; add one, such as `geocode: {preset: geocode, credential: app, guard: public}`")
	}
	v.policyGaps()
	owners := map[string]string{} // of each mount path, in lower case
	each(v, "routes", v.cfg.Routes, func(key, name string, r *Route) {
		defaults := preset.Preset{Allow: []string{"read"}, TokenIn: "auto"}
		if r.Preset != "" {
			v.oneOf(key+".preset", &r.Preset, "", preset.Names()...)
			if p, ok := preset.Lookup(r.Preset); ok {
				defaults = p
			}
		}
		v.routeAccess(key, r)
		v.routeParams(key+".params", r)
		v.allow(key+".allow", &r.Allow, defaults.Allow)
		v.oneOf(key+".token_in", &r.TokenIn, defaults.TokenIn, "auto", "header", "query")
		v.routeLegacy(key, r)
		v.routeItems(key, r)

		if r.Preset == preset.Portal {
			r.Mounts = v.portalMount(key, r)
		} else {
			upstream := v.upstream(key, r)
			r.Mounts = mounts(r, v.routePath(key+".path", name, r), upstream, defaults.Services)
		}
		positive(v, key+".timeout", &r.Timeout, 0)
		v.routePrint(key, r)
		v.routeCache(key, r)
		v.routePolicy(key, r)
		v.routePrices(key+".prices", r)
		if !v.failed(key+".preset") && !v.failed(key+".upstream") && !v.failed(key+".path") {
			v.claim(key, r.Mounts, owners)
		}
	})
}

func (v *validator) routeAccess(key string, r *Route) {
	if r.Credential != "" {
		refer(v, key+".credential", r.Credential, "credentials", v.cfg.Credentials)
		v.require(key+".guard", "a route with a credential must name a guard, or say `guard: none` to allow everyone")
	}
	if c, known := v.cfg.Credentials[r.Credential]; r.Federated && (known || r.Credential == "") &&
		(!known || c.Type == "api_key" || c.Type == "broker" || c.isWebTier() || c.Server != "") {
		v.fail(key+".federated", "needs a credential that logs in to a portal: client_credentials, user, or generate_token with portal")
	}
	switch r.Guard {
	case "":
	case none:
		if r.Credential != "" {
			v.warn(key+".guard", "is none, so anyone who can reach the proxy can use this route's login without limit; name a guard to narrow that")
		}
	default:
		refer(v, key+".guard", r.Guard, "guards", v.cfg.Guards)
	}
}

func (v *validator) allow(key string, allow *[]string, fallback []string) {
	v.notEmpty(key, len(*allow), "list what visitors may do, or remove the key to allow reading")
	if !v.given(key) {
		*allow = fallback
	}
	for i, entry := range *allow {
		if arcgis.CheckAllowEntry(entry) == nil {
			continue
		}
		fix := "use read, edit, jobs, all, or an operation's name, such as addFeatures"
		if near := nearest(entry, arcgis.AllowEntries()); near != "" {
			fix = fmt.Sprintf("did you mean %q?", near)
		}
		v.fail(item(key, i), "is not an operation, or a group of them, that can be allowed; "+fix)
	}
}

// upstream normalises a route's upstream. It returns nil when there is none.
func (v *validator) upstream(key string, r *Route) *url.URL {
	if r.Upstream == "" {
		if r.Preset == "" && !v.failed(key+".preset") {
			v.fail(key+".upstream", "is missing; give the service's URL, or name a preset")
		}
		return nil
	}
	v.pastedUpstream(key+".upstream", r)
	u := v.outboundURL(key+".upstream", r.Upstream)
	if u == nil || !v.check(key+".upstream", setting.CheckPinned(u)) {
		return nil
	}
	r.Upstream = u.String()
	return u
}

// routePath normalises a route's path, and returns it or else /NAME.
func (v *validator) routePath(key, name string, r *Route) string {
	if r.Path == "" {
		return escapePath("/" + name)
	}
	path, err := setting.NormalPath(r.Path)
	switch {
	case !strings.HasPrefix(r.Path, "/"):
		err = errors.New("must start with a slash, as in /maps/trees")
	case strings.HasPrefix(strings.ToLower(path)+"/", "/_proxy/"):
		err = errors.New("is under /_proxy, where the proxy serves its own URLs; choose another path")
	}
	if !v.check(key, err) {
		return ""
	}
	if path != "" {
		r.Path = escapePath(path)
	}
	return escapePath(path)
}

// mounts works out what a route serves. Paths keep /rest/services because
// ArcGIS clients read a service's type and name from what follows it.
func mounts(r *Route, prefix string, upstream *url.URL, services []preset.Service) []Mount {
	var root string // where a preset's services are moved to
	if upstream != nil {
		tail := directoryTail(upstream.EscapedPath())
		switch {
		case r.Preset == "" && r.Path != "":
			return []Mount{{Path: prefix, Upstream: r.Upstream}}
		case r.Preset != "" && upstream.Path == "":
			root = r.Upstream + preset.Root
		case r.Preset != "" && strings.EqualFold(tail, "/rest/services"):
			root = r.Upstream
		default:
			return []Mount{{Path: prefix + tail, Upstream: r.Upstream}}
		}
	}
	list := make([]Mount, len(services))
	for i, s := range services {
		list[i] = Mount{Path: prefix + "/rest/services" + s.Path, Upstream: s.URL()}
		if root != "" {
			list[i].Upstream = root + s.Path
		}
	}
	return list
}

// claim gives a route its paths, unless an earlier route has one of them.
func (v *validator) claim(key string, mounts []Mount, owners map[string]string) {
	if slices.ContainsFunc(mounts, func(m Mount) bool { return m.Path == "" }) {
		v.fail(key+".path", "is the root, which would cover the proxy's own URLs; use a path such as /maps")
		return
	}
	for _, m := range mounts {
		path := strings.ToLower(m.Path)
		if owner, taken := owners[path]; taken {
			v.fail(key+".path", "is also where "+owner+" is served; give one of the two another path")
			return
		}
		owners[path] = key
	}
}
