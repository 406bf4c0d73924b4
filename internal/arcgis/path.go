package arcgis

import (
	"slices"
	"strings"
)

// Path is the path of a server, a folder, a service or a part of one, taken apart.
// Its slices share the segments that it was parsed from.
type Path struct {
	// Site precedes the API: a web adaptor, an organisation, a portal's relay.
	Site []string
	// Below follows "services", whether or not it names a service.
	Below []string
	// Portal marks a path in a portal's sharing API.
	Portal bool

	// The rest is set only for a service.

	// Folder is empty at the root of the server.
	Folder, Name string
	// Type is spelled as in Operation.Service: "FeatureServer", or "WMS" for a WMSServer.
	Type string
	// Service is the whole path up to the end of the type.
	Service []string
	// Layer is the number that follows a feature service or a map service, if any.
	Layer string
	// Rest follows the service, or its Layer.
	Rest []string
}

// Segments splits a path that is empty or starts with a slash.
func Segments(path string) []string { return strings.Split(path, "/")[1:] }

// JoinSegments is the reverse of Segments.
func JoinSegments(segments []string) string {
	if len(segments) == 0 {
		return ""
	}
	return "/" + strings.Join(segments, "/")
}

// ParsePath takes a path apart where Classify does. It accepts a portal's relay
// of any service, so only Classify can say whether a visitor may call the path.
func ParsePath(path []string) Path {
	at := locate(path)
	if direct := withoutRelay(path, path); at.service == "portal" && len(direct) < len(path) {
		relay := len(path) - len(direct)
		at = locate(direct)
		at.site, at.nameAt = path[:len(at.site)+relay], at.nameAt+relay
	}
	if at.service == "portal" {
		return Path{Site: at.site, Portal: true}
	}
	p := Path{Site: at.site}
	if at.nameAt > 0 {
		p.Below = path[at.nameAt:]
	}
	if typeAt([]string{at.service}, 0) == "" && !isOGC(at.service) {
		return p
	}
	p.Type, p.Service, p.Rest = at.service, path[:len(path)-len(at.rest)], at.rest
	switch len(at.name) {
	case 0: // published without "rest/services"
		last := len(at.site) - 1
		p.Site, p.Name = at.site[:last], at.site[last]
	case 1:
		p.Name = at.name[0]
	default:
		p.Folder, p.Name = at.name[0], at.name[1]
	}
	if p.HasLayers() && len(p.Rest) > 0 && isNumber(p.Rest[0]) {
		p.Layer, p.Rest = p.Rest[0], p.Rest[1:]
	}
	return p
}

// HasLayers reports whether the service is a feature service or a map service.
func (p Path) HasLayers() bool { return p.Type == "FeatureServer" || p.Type == "MapServer" }

// IsOGC reports whether the service is a WMS, WMTS, WFS or WCS.
func (p Path) IsOGC() bool { return isOGC(p.Type) }

// CutDirectory splits a path around its first "rest/services", as clients do. It
// suits the proxy's own paths too, where a route's name may spell another API.
func CutDirectory(path []string) (site, below []string, found bool) {
	for i := range path {
		if startsWith(path[i:], "rest", "services") {
			return path[:i], path[i+2:], true
		}
	}
	return nil, nil, false
}

// Holder returns the path of the item or service that holds what lies at path, or nil.
func Holder(path []string) []string {
	if id, isItem := ItemID(path); isItem {
		return path[:slices.IndexFunc(path, func(s string) bool { return equalASCII(s, id) })+1]
	}
	if p := ParsePath(path); strings.HasSuffix(p.Type, "Server") {
		return p.Service
	}
	return nil
}
