package config

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/loopback"
	"github.com/arcgis-proxy/arcgis-proxy/internal/setting"
)

// A source is the data behind a URL. It is the same for every spelling of the URL,
// and for all the services that ArcGIS publishes from one set of layers. It leaves
// out the port and the web adaptor, since one server often has several.
type source struct {
	// path is the host, then the folder and the service if the URL has them.
	path string
	// layer is a number, or empty for all.
	layer string
}

// sourcesOf returns the layers that a route can show or change.
func sourcesOf(r Route) (list []source) {
	allow, err := arcgis.NewAllowlist(r.Allow)
	if err != nil {
		return nil // reported under its own key
	}
	addresses := slices.Clone(r.Aliases)
	for _, m := range r.Mounts {
		addresses = append(addresses, m.Upstream)
	}
	for _, address := range addresses {
		u, err := setting.ParseURL(address)
		if err != nil {
			continue // reported under its own key
		}
		p := arcgis.ParsePath(arcgis.Segments(u.Path))
		if p.Portal || !allow.ReachesLayers(p.Type) || r.Exact && len(p.Below) < 2 && p.Type == "" {
			continue
		}
		host := u.Hostname()
		organization, hosted := arcgis.HostedOrganization(host, u.Path)
		if hosted { // features, tiles and WFS have a host each
			host = organization + ".arcgis.com"
		} else if loopback.Host(host) {
			host = "localhost"
		}
		s := source{path: strings.ToLower(host + arcgis.JoinSegments(namesOf(p)))}
		if id, err := strconv.Atoi(p.Layer); err == nil {
			s.layer = strconv.Itoa(id)
		} else if allow.AllowsOwnData() && !hosted && r.Policy == nil && (p.Type == "MapServer" || p.Type == "") {
			s.path = host // a dynamic layer can name any table in the server's databases
		}
		list = append(list, s)
	}
	return list
}

// namesOf returns a path's folder and service, as far as it has them.
func namesOf(p arcgis.Path) []string {
	if p.Type != "" {
		return slices.DeleteFunc([]string{p.Folder, p.Name}, func(name string) bool { return name == "" })
	}
	// What follows may be SOAP, or a type of service that the proxy does not know.
	names := p.Below[:min(len(p.Below), 2)]
	if len(names) == 2 && strings.HasSuffix(strings.ToLower(names[1]), "server") {
		return names[:1]
	}
	return names
}

// governed holds the routes with a policy under each source that includes any of
// their layers. Of routes that have the same entrance, it keeps one.
type governed map[source]map[entrance]string

func (g governed) add(name string, r Route, s source) {
	layers := []string{"", s.layer}
	for _, rule := range r.Policy {
		if rule.Layers.All && s.layer == "" {
			layers = append(layers, everyLayer)
		}
		for id := range rule.Layers.ByID {
			layers = append(layers, strconv.Itoa(id))
		}
	}
	var within []source
	for _, layer := range layers {
		within = append(within, source{s.path, layer})
	}
	for i, c := range s.path {
		if c == '/' { // the server, or the folder
			within = append(within, source{path: s.path[:i]})
		}
	}
	for _, s := range within {
		if g[s] == nil {
			g[s] = map[entrance]string{}
		}
		g[s][entranceOf(r)] = name
	}
}

// everyLayer files a policy that serves layers without listing them.
const everyLayer = "*"

// policyOverlaps refuses a route by which a visitor whom a policy restricts could
// reach the same data unrestricted.
func (v *validator) policyOverlaps() {
	index := governed{}
	names := slices.Sorted(maps.Keys(v.cfg.Routes))
	for _, name := range names {
		if r := v.cfg.Routes[name]; r.Policy != nil && !v.faultWithin(child("routes", name)) {
			for _, s := range sourcesOf(r) {
				index.add(name, r, s)
			}
		}
	}
	if len(index) == 0 {
		return
	}
	compare := newEntrances(v.cfg)
	for _, name := range names {
		key, r := child("routes", name), v.cfg.Routes[name]
		if v.given(key + ".policy") {
			continue
		}
		var bypassed []string
		for _, s := range sourcesOf(r) {
			for _, layer := range []string{s.layer, everyLayer} {
				for restricted, owner := range index[source{s.path, layer}] {
					if compare.opens(restricted, entranceOf(r)) {
						bypassed = append(bypassed, owner)
					}
				}
			}
		}
		if len(bypassed) > 0 {
			v.fail(key, "has no policy, and can serve the layers of "+child("routes", slices.Min(bypassed))+" to visitors whom that route's policy restricts; "+
				"give it a policy, a guard that needs a session or an address that they lack, or an upstream that leaves the service out. "+
				"If they are meant to see everything here, add `policy: [{layers: all}]`")
		}
	}
}
