package config

import (
	"net/url"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/setting"
)

// serviceOf takes apart the path of a URL. It finds nothing in a malformed one.
func serviceOf(address string) arcgis.Path {
	u, err := setting.ParseURL(address)
	if err != nil {
		return arcgis.Path{}
	}
	return arcgis.ParsePath(arcgis.Segments(u.Path))
}

// dataOf is the same for the URLs of services that share a host and a name, as a
// feature service and its map service do. It is "" for what is not a URL.
func dataOf(address string) string {
	u, err := url.Parse(address)
	if err != nil {
		return ""
	}
	return strings.ToLower(u.Host) + " " + arcgis.ServiceName(strings.Split(strings.Trim(u.Path, "/"), "/"), nil)
}

// directoryTail returns a URL or a path from its /rest/services on, or "".
func directoryTail(address string) string {
	segments := strings.Split(address, "/")
	site, _, found := arcgis.CutDirectory(segments)
	if !found {
		return ""
	}
	return arcgis.JoinSegments(segments[len(site):])
}

func escapePath(path string) string { return (&url.URL{Path: path}).EscapedPath() }

// outboundURL checks a URL that the proxy will call. It returns nil after a
// mistake.
func (v *validator) outboundURL(key, text string) *url.URL {
	u, err := setting.ParseURL(text)
	if !v.check(key, err) {
		return nil
	}
	if setting.IsPlainHTTP(u) && !v.cfg.Outbound.AllowHTTP && !v.failed("outbound.allow_http") {
		v.fail(key, "is plain http, which anyone on the network can read; use https, or set outbound.allow_http to true")
		return nil
	}
	return u
}
