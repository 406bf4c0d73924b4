// Package route compiles the configured routes into an immutable table, and
// decides from it alone where a request goes and whether its operation is
// allowed. It touches no network, so "explain" decides exactly as "serve" does.
package route

import (
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/config"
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

	prefix []string // Upstream's path
}

// Target is a place within a mount.
type Target struct {
	*Mount
	// Path is the whole upstream path.
	Path request.Path
}

// Table holds every route.
type Table struct {
	base       []string // the public URL's path
	mounts     []*Mount
	byPath     tree
	byUpstream tree // the first segment is the host
}

// NewTable compiles the routes of a loaded configuration.
func NewTable(cfg *config.Config) (*Table, error) {
	public, base, err := splitURL(cfg.PublicURL)
	if err != nil {
		return nil, fmt.Errorf("public_url: %w", err)
	}
	t := &Table{base: base}
	for _, name := range slices.Sorted(maps.Keys(cfg.Routes)) {
		if err := t.add(name, cfg, public.String()); err != nil {
			return nil, fmt.Errorf("routes.%s: %w", name, err)
		}
	}
	return t, nil
}

func (t *Table) add(name string, cfg *config.Config, publicURL string) error {
	route, err := newRoute(name, cfg)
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
		m := &Mount{Route: route, Upstream: upstream, URL: publicURL + mount.Path, prefix: prefix}
		if all := t.byPath.add(path, m); len(all) > 1 {
			return fmt.Errorf("%s is also the path of the route %s; give one of them another path", mount.Path, all[0].Route.Name)
		}
		t.byUpstream.add(slices.Concat([]string{hostKey(upstream)}, prefix), m)
		t.mounts = append(t.mounts, m)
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

// hostKey leaves out the scheme and its default port, because old documents and
// old clients say http for what is now served over https.
func hostKey(u *url.URL) string {
	return strings.TrimSuffix(strings.TrimSuffix(u.Host, ":443"), ":80")
}

// Mounts returns every mount, ordered by its route's name.
func (t *Table) Mounts() []*Mount { return t.mounts }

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
func NotFound() error { return refusal.New(refusal.NoRoute, "No route serves this URL.") }

// MatchUpstream finds the target that serves an upstream URL. Where routes
// share an upstream, prefer (which may be nil) is chosen if it is one of them.
func (t *Table) MatchUpstream(u *url.URL, prefer *Route) (Target, bool) {
	if u.Scheme != "http" && u.Scheme != "https" || u.User != nil {
		return Target{}, false
	}
	path, err := request.ParsePath("/" + strings.TrimPrefix(u.EscapedPath(), "/"))
	if err != nil {
		return Target{}, false
	}
	mounts, rest := t.byUpstream.longest(slices.Concat([]string{hostKey(u)}, path.Segments))
	if mounts == nil {
		return Target{}, false
	}
	preferred := max(0, slices.IndexFunc(mounts, func(m *Mount) bool { return m.Route == prefer }))
	return mounts[preferred].target(rest, path.TrailingSlash), true
}

func (m *Mount) target(rest []string, trailingSlash bool) Target {
	return Target{Mount: m, Path: request.Path{Segments: slices.Concat(m.prefix, rest), TrailingSlash: trailingSlash}}
}

// UpstreamURL returns the target's address at ArcGIS, with no query.
func (t Target) UpstreamURL() *url.URL {
	u := &url.URL{Scheme: t.Upstream.Scheme, Host: t.Upstream.Host, RawPath: t.Path.String()}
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
