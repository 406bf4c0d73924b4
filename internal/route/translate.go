package route

import (
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// Upstreams returns the mount's upstream under each of its names.
func (m *Mount) Upstreams() []string {
	urls := []string{m.Upstream.String()}
	if !m.Info {
		urls = append(urls, m.Route.aliases...)
	}
	for _, host := range []string{
		"www.arcgis.com", "cdn.arcgis.com", "geocode.arcgis.com", "geocode-api.arcgis.com", "route.arcgis.com", "route-api.arcgis.com",
	} {
		if host != m.Upstream.Host && m.SharesHost(&url.URL{Host: host}) {
			urls = append(urls, "https://"+host+m.Upstream.EscapedPath())
		}
	}
	return urls
}

// MatchUpstream finds the target that serves an upstream URL. Where routes
// share an upstream, it chooses from (which may be nil), or else one with the
// same guard, or else the first by name.
func (t *Table) MatchUpstream(u *url.URL, from *Route) (Target, bool) {
	if u.Scheme != "http" && u.Scheme != "https" || u.User != nil {
		return Target{}, false
	}
	path, err := request.ParsePath("/" + strings.TrimPrefix(u.EscapedPath(), "/"))
	if err != nil {
		return Target{}, false
	}
	return t.matchUpstream(u.Host, path, from)
}

func (t *Table) matchUpstream(host string, path request.Path, from *Route) (Target, bool) {
	mounts, rest := t.byUpstream.child(arcgis.HostKey(host)).longest(path.Segments)
	named := ""
	// Either geocoder's route serves both, but a call is never moved off the enhanced one.
	if mounts == nil && arcgis.OtherGeocoder(host) != "" {
		mounts, rest = t.byUpstream.child(arcgis.OtherGeocoder(host)).longest(path.Segments)
		named = arcgis.EnhancedGeocoder
	}
	if mounts == nil {
		path.Segments = withRest(path.Segments)
		if path.Segments == nil {
			return Target{}, false
		}
		return t.matchUpstream(host, path, from)
	}
	i := slices.IndexFunc(mounts, func(m *Mount) bool { return m.Route == from })
	if i < 0 && from != nil {
		i = slices.IndexFunc(mounts, func(m *Mount) bool { return m.Route.Guard == from.Guard })
	}
	target := Target{Mount: mounts[max(i, 0)], Path: path}
	if !slices.Equal(target.prefix, path.Segments[:len(path.Segments)-len(rest)]) { // most links need no copy
		target = target.target(rest, path.TrailingSlash)
	}
	if target.Upstream.Host == arcgis.StandardGeocoder {
		target.host = named
	}
	return target, true
}

// withRest respells /sharing/content and its kin, which older apps and web maps
// use, as they are under /sharing/rest. For any other path it returns nil.
func withRest(path []string) []string {
	i := slices.IndexFunc(path, func(segment string) bool { return strings.EqualFold(segment, "sharing") }) + 1
	if i == 0 || i == len(path) || !slices.Contains([]string{"content", "community", "portals", "search"}, strings.ToLower(path[i])) {
		return nil
	}
	return slices.Concat(path[:i], []string{"rest"}, path[i:])
}

// Translate returns the proxy's URL for one that a document holds, if a route
// serves it. What follows the mount stays as written, since it may be a template
// such as {z}/{y}/{x}.
func (t *Table) Translate(text string, from *Route) (string, bool) {
	_, link, ok := t.Locate(text, from)
	return link, ok
}

// Locate is Translate that also returns the target that the link leads to.
func (t *Table) Locate(text string, from *Route) (Target, string, bool) {
	scheme, rest, ok := strings.Cut(text, "//")
	if !ok || scheme != "" && !strings.EqualFold(scheme, "https:") && !strings.EqualFold(scheme, "http:") {
		return Target{}, "", false
	}
	end := len(rest)
	for _, c := range []byte("?#") {
		if i := strings.IndexByte(rest[:end], c); i >= 0 {
			end = i
		}
	}
	host, _, hasPath := strings.Cut(rest[:end], "/")
	rawPath, suffix := normalized(rest[len(host):end]), rest[end:]
	path, err := request.ParsePath(rawPath)
	if err != nil {
		return Target{}, "", false
	}
	target, ok := t.matchUpstream(host, path, from)
	// An item that is not listed may well be public, and load from where it is.
	if !ok || !target.itemListed() {
		return Target{}, "", false
	}
	rest = rawPath
	if !hasPath {
		rest = ""
	}
	for range len(path.Segments) - (len(target.Path.Segments) - len(target.prefix)) {
		end := 1
		for end < len(rest) && rest[end] != '/' {
			end++
		}
		rest = rest[end:]
	}
	return target, target.URL + rest + suffix, true
}

// normalized returns a path from the root, with no dot segments and no repeated
// slashes. Esri's styles name their sprite as resources/styles/../sprites/sprite.
func normalized(rawPath string) string {
	if rawPath != "" && strings.IndexByte(rawPath, '.') < 0 && !strings.Contains(rawPath, "//") {
		return rawPath
	}
	clean := path.Clean("/" + rawPath)
	if _, last := path.Split(rawPath); clean != "/" && (last == "" || last == "." || last == "..") {
		return clean + "/"
	}
	return clean
}

// Site returns the root of the mount's server: what precedes /rest/services.
func (m *Mount) Site() string {
	if site, ok := siteOf(m.Upstream.String()); ok {
		return site
	}
	return m.Upstream.String()
}

// UpstreamOf returns the root of the server behind one of the proxy's URLs: a
// service, or what precedes its /rest/services.
func (t *Table) UpstreamOf(publicURL string) (string, bool) {
	wanted := strings.ToLower(strings.TrimSuffix(publicURL, "/"))
	if site, ok := siteOf(wanted); ok {
		wanted = site
	}
	for _, m := range t.mounts {
		if site, ok := siteOf(m.URL); ok && strings.EqualFold(site, wanted) || strings.HasPrefix(wanted+"/", strings.ToLower(m.URL)+"/") {
			return m.Site(), true
		}
	}
	return "", false
}
