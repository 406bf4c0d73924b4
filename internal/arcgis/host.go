package arcgis

import "strings"

// HostKey is the same for all the names of one service. It leaves out the
// scheme's default port, because old documents and old clients say http for
// what is now served over https.
func HostKey(host string) string {
	host = strings.TrimSuffix(strings.TrimSuffix(strings.ToLower(host), ":443"), ":80")
	switch {
	case host == "arcgis.com", host == "cdn.arcgis.com", strings.HasSuffix(host, ".maps.arcgis.com"):
		return "www.arcgis.com"
	case host == "geocode.arcgis.com", host == "route.arcgis.com":
		return strings.Replace(host, ".", "-api.", 1)
	}
	return host
}
