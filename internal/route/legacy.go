package route

import (
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// This file reads the URLs of Esri's resource-proxy, where the whole query
// string is the target:
//
//	/proxy.ashx?https://host/arcgis/rest/services/A/MapServer/export?f=image
//
// It only takes such a URL apart. The host is then looked up among the routes
// and never dialled, so there is no way to an upstream that they do not name.

// Pong is the answer to "?ping". Clients read it to see that a proxy is there.
const Pong = `{"Proxy Version":"1.1.2","Configuration File":"OK","Log File":"OK"}`

// isPing reports whether a raw query asks for Pong.
func isPing(rawQuery string) bool {
	return strings.EqualFold(strings.TrimSuffix(rawQuery, "="), "ping")
}

// legacyTarget is the URL in a legacy query. Path and Query are still percent-encoded.
type legacyTarget struct{ Host, Path, Query string }

// parseLegacy reads a raw query. suffix is what followed the script's name in the
// path, percent-encoded: some SDKs put the operation there.
func parseLegacy(rawQuery, suffix string) (legacyTarget, error) {
	address, query := cutQuery(rawQuery)
	if _, plain := cutScheme(address); !plain {
		// The target is encoded whole, and a URL library has taken it for the
		// name of a parameter. What it added after that is encoded only once.
		var inner string
		address, inner = cutQuery(request.Unescape(strings.TrimSuffix(address, "=")))
		query = strings.Trim(inner+"&"+query, "&")
	}
	rest, ok := cutScheme(address)
	host, path, _ := strings.Cut(rest, "/")
	if !ok || !isHost(host) {
		return legacyTarget{}, refusal.New(refusal.Malformed, "The query must be the target's whole URL, starting with http:// or https://.")
	}
	path = "/" + path
	if suffix != "" && suffix != "/" {
		path = strings.TrimSuffix(path, "/") + suffix
	}
	return legacyTarget{Host: host, Path: path, Query: query}, nil
}

// cutQuery splits at the second "?" or, for clients that could not write one, at
// the "&" in its place. An "&" that reaches a "?" before any "=" starts no
// parameter, and is part of a name such as R&D.
func cutQuery(text string) (address, query string) {
	address, query, asked := strings.Cut(text, "?")
	if _, rest, _ := strings.Cut(address, "&"); !asked || strings.Contains(rest, "=") {
		address, query, _ = strings.Cut(text, "&")
	}
	return address, query
}

func cutScheme(address string) (rest string, ok bool) {
	scheme, rest, found := strings.Cut(address, "://")
	return rest, found && (strings.EqualFold(scheme, "https") || strings.EqualFold(scheme, "http"))
}

// isHost admits a name or an address with an optional port, and no user name.
func isHost(host string) bool {
	return host != "" && !strings.ContainsFunc(host, func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && !strings.ContainsRune(".-_:[]", r)
	})
}
