package route

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// Root returns the target at the mount's own URL.
func (m *Mount) Root() Target { return m.target(nil, false) }

// BelowService returns what follows the service in the path of a target with a policy.
func (t Target) BelowService() []string { return t.Path.Segments[len(t.parsed.Service):] }

// InService returns the target at a path below the service that a mount serves, or serves a part of.
func (m *Mount) InService(path string) Target {
	return Target{Mount: m, Path: request.Path{Segments: slices.Concat(m.parsed.Service, strings.Split(path, "/"))}}
}

// Follow returns the target that a URL in a document leads to. It may be a route's
// URL, a legacy URL or the upstream's.
func (t *Table) Follow(address string, from *Route) (Target, bool) {
	local, ok := t.CutOrigin(address)
	if !ok {
		target, _, ok := t.Locate(address, from)
		return target, ok && !target.Info
	}
	local, _, _ = strings.Cut(local, "#")
	path, query, _ := strings.Cut(local, "?")
	call, err := t.Parse(http.MethodGet, path, query)
	if err != nil {
		return Target{}, false
	}
	target, err := t.Resolve(call)
	return target, err == nil && !target.Info
}

// Service returns the target at the service that holds t.
func (t Target) Service() Target { return t.Ancestor(len(arcgis.ParsePath(t.Path.Segments).Service)) }

// Server names the server that holds t, by its host and what precedes its API. On
// ArcGIS Online, only the latter tells organisations apart.
func (t Target) Server() string {
	return strings.Join(append([]string{t.UpstreamURL().Host}, arcgis.ParsePath(t.Path.Segments).Site...), "/")
}

// Lookup returns the URL that a policy's Reader is asked for.
func (m *Mount) Lookup(path string) *url.URL {
	if u, err := url.Parse(path); err == nil && u.IsAbs() { // the configuration has checked its host
		return u
	}
	if path == "" {
		return Target{Mount: m, Path: request.Path{Segments: m.parsed.Service}}.UpstreamURL()
	}
	return m.InService(path).UpstreamURL()
}
