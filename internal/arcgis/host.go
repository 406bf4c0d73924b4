package arcgis

import (
	"regexp"
	"strings"
)

var hostedHost = regexp.MustCompile(`^(tiles|features|[a-z]*services)\d*(-[a-z]+\d*)?\.arcgis\.com$`)

// HostedOrganization reports whether a host, in lower case, is one that ArcGIS
// Online's organisations share for their services. If so it returns the segment
// of the path that names the organisation, or "".
func HostedOrganization(host, path string) (id string, hosted bool) {
	if !hostedHost.MatchString(host) {
		return "", false
	}
	segments := Segments(path)
	if startsWith(segments, "tiles") {
		segments = segments[1:]
	}
	if len(segments) == 0 || listed("arcgis rest", segments[0]) {
		return "", true
	}
	return segments[0], true
}

// HostKey is the same for all the names of one service. It leaves out the
// scheme's default port, because old documents and old clients say http for
// what is now served over https.
func HostKey(host string) string {
	host = strings.TrimSuffix(strings.TrimSuffix(strings.ToLower(host), ":443"), ":80")
	switch {
	case host == "arcgis.com", host == "cdn.arcgis.com", strings.HasSuffix(host, ".maps.arcgis.com"):
		return "www.arcgis.com"
	case host == "route.arcgis.com":
		return "route-api.arcgis.com"
	}
	return host
}

// Esri's two geocoders take the same calls, but are not one service: only the
// enhanced one keeps addresses in the United States.
const (
	StandardGeocoder = "geocode-api.arcgis.com"
	EnhancedGeocoder = "geocode.arcgis.com"
)

// OtherGeocoder returns the host of the geocoder that host is not, or "" if it
// is neither.
func OtherGeocoder(host string) string {
	switch HostKey(host) {
	case StandardGeocoder:
		return EnhancedGeocoder
	case EnhancedGeocoder:
		return StandardGeocoder
	}
	return ""
}
