package route

import (
	"cmp"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/price"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// Mount is one upstream, served under one path.
type Mount struct {
	Route *Route
	// Upstream has a scheme, a host and a path with no trailing slash.
	Upstream *url.URL
	// URL is the mount as visitors write it.
	URL string
	// Info marks a server's rest/info, which has nothing below it.
	Info bool

	path   []string    // below the public URL's
	prefix []string    // Upstream's path
	parsed arcgis.Path // prefix, taken apart
}

// Prefix returns the segments of Upstream's path. They must not be changed.
func (m *Mount) Prefix() []string { return m.prefix }

// Target is a path within a mount.
type Target struct {
	*Mount
	// Path is the whole upstream path.
	Path request.Path
	// Listing is set where the services directory does not pass the answer on as it is.
	Listing Listing

	host string // replaces Upstream's, if set
}

// Table holds every route.
type Table struct {
	publicURL     string
	base          []string // the public URL's path
	mounts, infos []*Mount
	scripts       [][]string // the legacy paths, longest first
	prices        *price.Table
	byPath        tree
	byUpstream    tree // the first segment is the host
	directory     directoryNode
}

// NewTable compiles the routes of a loaded configuration.
func NewTable(cfg *config.Config) (*Table, error) {
	public, base, err := splitURL(cfg.PublicURL)
	if err != nil {
		return nil, fmt.Errorf("public_url: %w", err)
	}
	prices, err := price.New(overrides(cfg.Prices))
	if err != nil {
		return nil, fmt.Errorf("prices: %w", err)
	}
	t := &Table{publicURL: public.String(), base: base, prices: prices}
	for _, name := range slices.Sorted(maps.Keys(cfg.Routes)) {
		if err := t.add(name, cfg, public.String()); err != nil {
			return nil, fmt.Errorf("routes.%s: %w", name, err)
		}
	}
	for _, m := range t.mounts {
		local, isLocal := siteOf(strings.TrimPrefix(m.URL, public.String()))
		if site, isUpstream := siteOf(m.Upstream.String()); isLocal && isUpstream {
			t.addInfo(m.Route, public.String(), local, site)
		}
		if m.Route.Brokered { // its clients ask the portal too
			t.addInfo(m.Route, public.String(), "/sharing", cfg.Credentials[m.Route.Credential].Portal+"/sharing")
		}
	}
	if cfg.Legacy != nil {
		for _, path := range cfg.Legacy.Paths {
			_, script, err := splitURL(path)
			if err != nil {
				return nil, fmt.Errorf("legacy.paths: %w", err)
			}
			t.scripts = append(t.scripts, script)
		}
		slices.SortFunc(t.scripts, func(a, b []string) int { return len(b) - len(a) })
	}
	t.addDirectory()
	return t, nil
}

// addInfo serves a site's rest/info under a local path, where clients look for
// it, unless a route already does.
func (t *Table) addInfo(route *Route, publicURL, local, site string) {
	_, path, pathErr := splitURL(local + "/rest/info")
	upstream, prefix, upstreamErr := splitURL(site + "/rest/info")
	if taken, _ := t.byPath.longest(path); pathErr != nil || upstreamErr != nil || taken != nil {
		return
	}
	m := &Mount{Route: route, Upstream: upstream, URL: publicURL + local + "/rest/info", Info: true, prefix: prefix}
	t.byPath.add(path, m)
	t.byUpstream.add(slices.Concat([]string{arcgis.HostKey(upstream.Host)}, prefix), m)
	t.infos = append(t.infos, m)
}

// siteOf returns what precedes /rest/services in a percent-encoded URL.
func siteOf(address string) (string, bool) {
	site, _, found := arcgis.CutDirectory(strings.Split(address, "/"))
	return strings.Join(site, "/"), found
}

func (t *Table) add(name string, cfg *config.Config, publicURL string) error {
	route, err := newRoute(name, cfg, t.prices)
	if err != nil {
		return err
	}
	for _, mount := range cfg.Routes[name].Mounts {
		upstream, prefix, err := splitURL(mount.Upstream)
		if err != nil {
			return err
		}
		_, path, err := splitURL(mount.Path)
		if err != nil {
			return err
		}
		m := &Mount{Route: route, Upstream: upstream, URL: publicURL + mount.Path, path: path, prefix: prefix, parsed: arcgis.ParsePath(prefix)}
		if all := t.byPath.add(path, m); len(all) > 1 {
			return fmt.Errorf("%s is also the path of the route %s; give one of them another path", mount.Path, all[0].Route.Name)
		}
		t.byUpstream.add(slices.Concat([]string{arcgis.HostKey(upstream.Host)}, prefix), m)
		t.mounts = append(t.mounts, m)
		for _, text := range route.aliases {
			alias, prefix, err := splitURL(text)
			if err != nil {
				return err
			}
			t.byUpstream.add(slices.Concat([]string{arcgis.HostKey(alias.Host)}, prefix), m)
		}
	}
	return nil
}

func splitURL(raw string) (*url.URL, []string, error) {
	u, err := url.Parse(raw)
	if err != nil {
		return nil, nil, err
	}
	path, err := request.ParsePath(u.EscapedPath() + "/")
	return u, path.Segments, err
}

// Mounts returns every mount, ordered by its route's name.
func (t *Table) Mounts() []*Mount { return t.mounts }

// InfoMounts returns the mounts of rest/info, which Mounts leaves out.
func (t *Table) InfoMounts() []*Mount { return t.infos }

// Local strips the public URL's path from a request's, if it lies under it.
func (t *Table) Local(path request.Path) (request.Path, bool) {
	n := len(t.base)
	if len(path.Segments) < n || !slices.Equal(path.Segments[:n], t.base) {
		return request.Path{}, false
	}
	path.Segments = path.Segments[n:]
	return path, true
}

// Match finds the target of a path that Local returned.
func (t *Table) Match(local request.Path) (Target, error) {
	mounts, rest := t.byPath.longest(local.Segments)
	if mounts == nil {
		return Target{}, NotFound()
	}
	return mounts[0].target(rest, local.TrailingSlash), nil
}

// NotFound is the refusal of a path that nothing serves.
func NotFound() error { return NotFoundIn("") }

// NotFoundIn is NotFound, with a case that only the operator learns.
func NotFoundIn(c refusal.Case) error {
	return refusal.New(refusal.NoRoute, "No route serves this URL.").In(c)
}

func (m *Mount) target(rest []string, trailingSlash bool) Target {
	return Target{Mount: m, Path: request.Path{Segments: slices.Concat(m.prefix, rest), TrailingSlash: trailingSlash}}
}

// Ancestor returns the target with only n segments of its path, or the mount's
// root if that is longer.
func (t Target) Ancestor(n int) Target {
	t.Path = request.Path{Segments: t.Path.Segments[:max(n, len(t.prefix))]}
	return t
}

// SharesHost reports whether u is on the mount's server.
func (m *Mount) SharesHost(u *url.URL) bool {
	return arcgis.HostKey(u.Host) == arcgis.HostKey(m.Upstream.Host) || arcgis.OtherGeocoder(u.Host) == m.Upstream.Host
}

// UpstreamURL returns the target's address at ArcGIS, with no query.
func (t Target) UpstreamURL() *url.URL {
	u := &url.URL{Scheme: t.Upstream.Scheme, Host: cmp.Or(t.host, t.Upstream.Host), RawPath: t.Path.String()}
	u.Path, _ = url.PathUnescape(u.RawPath) // just escaped
	return u
}

// PublicURL returns the target's address at the proxy.
func (t Target) PublicURL() string {
	rest := request.Path{Segments: t.Path.Segments[len(t.prefix):], TrailingSlash: t.Path.TrailingSlash}
	if len(rest.Segments) == 0 && !rest.TrailingSlash {
		return t.URL
	}
	return t.URL + rest.String()
}
