package config

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/setting"
)

// routeLegacy checks the keys that carry over what resource-proxy's entries do.
func (v *validator) routeLegacy(key string, r *Route) {
	if r.Preset != "" {
		v.notFor(key, "a preset", "aliases", "exact")
	}
	for i, text := range r.Aliases {
		if u, err := setting.ParseURL(text); v.check(item(key+".aliases", i), err) {
			r.Aliases[i] = u.String()
		}
	}
	if r.TokenParam == "" {
		r.TokenParam = "token"
		return
	}
	if !paramName.MatchString(r.TokenParam) {
		v.fail(key+".token_param", "is not a parameter's name; write the name alone, such as api_key")
	}
	if v.given(key+".token_in") && r.TokenIn != "query" {
		v.fail(key+".token_in", "must be query where token_param is set; remove it")
	}
	r.TokenIn = "query"
}

func (v *validator) legacy() {
	l := v.cfg.Legacy
	if l == nil {
		return
	}
	v.require("legacy.paths", "list where your apps call the old proxy, such as [/proxy.ashx]")
	v.notEmpty("legacy.paths", len(l.Paths), "list where your apps call the old proxy, or remove legacy")
	for i, text := range l.Paths {
		path, err := setting.NormalPath(text)
		if !strings.HasPrefix(text, "/") || err == nil && path == "" {
			err = errors.New("must be a path that starts with a slash, such as /proxy.ashx")
		}
		if key := item("legacy.paths", i); v.check(key, err) {
			l.Paths[i] = escapePath(path)
			if v.covers(l.Paths[i]) {
				v.fail(key, "would cover a route or the proxy's own URLs; choose another path, or move the route")
			}
		}
	}
	v.shadowed()
}

// covers reports whether a path, with all below it, would hide what else is served.
func (v *validator) covers(path string) bool {
	prefix := strings.ToLower(path) + "/"
	for _, r := range v.cfg.Routes {
		if slices.ContainsFunc(r.Mounts, func(m Mount) bool { return strings.HasPrefix(strings.ToLower(m.Path)+"/", prefix) }) {
			return true
		}
	}
	return strings.HasPrefix(prefix, "/_proxy/")
}

// shadowed warns of routes that no legacy URL can reach, since such a URL names
// an upstream and not a route.
func (v *validator) shadowed() {
	// The first route by name takes an upstream, and the first that is not exact
	// takes what is below it.
	itself, below := map[string]string{}, map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(v.cfg.Routes)) {
		r := v.cfg.Routes[name]
		upstreams := slices.Clone(r.Aliases)
		for _, m := range r.Mounts {
			upstreams = append(upstreams, m.Upstream)
		}
		rival := ""
		for _, upstream := range upstreams {
			u, err := setting.ParseURL(upstream)
			if err != nil {
				continue // reported under its own key
			}
			address := arcgis.HostKey(u.Host) + strings.ToLower(u.Path)
			itself[address] = cmp.Or(itself[address], name)
			owner := itself[address]
			if !r.Exact {
				below[address] = cmp.Or(below[address], name)
				owner = below[address]
			}
			if owner != name {
				rival = cmp.Or(rival, owner)
			}
		}
		if rival != "" {
			v.warn(child("routes", name), "has the same upstream as routes."+rival+", which takes the legacy URLs for it; call this one by its path")
		}
	}
}
