package setting

import (
	"errors"
	"regexp"
	"strings"

	"golang.org/x/net/publicsuffix"
)

// sharedDomain matches wildcards over hosting that the public suffix list omits,
// or lists only further down.
var sharedDomain = regexp.MustCompile(`://\*\.(((maps|hub|opendata)\.)?arcgis\.com|amazonaws\.com|(core\.)?windows\.net|sharepoint\.com)(:|$)`)

// Any scheme is an origin: hybrid apps send capacitor://localhost.
var originPattern = regexp.MustCompile(`^([a-z][a-z0-9+.-]*)://(\*\.)?(\[[^\]]+\]|[^:/?#@]+)(?::(\*|\d+))?(/.*)?$`)

// NormalOrigin returns an entry as a browser would send it, wildcards apart.
func NormalOrigin(text string) (string, error) {
	text = strings.ToLower(text)
	m := originPattern.FindStringSubmatch(text)
	switch {
	case text == "none":
		return text, nil
	case text == "*" || m != nil && m[3] == "*":
		return "", errors.New("would allow every site; list yours, or remove origins to allow all of them")
	case m == nil:
		return "", errors.New("is not an origin; write a scheme and a host, such as https://app.example.com, or none")
	case strings.Trim(m[5], "/") != "":
		return "", errors.New("has a path, which browsers leave out of an origin; keep only the scheme, host and port")
	case strings.Contains(m[3], "*"):
		return "", errors.New("has a misplaced *; it stands for subdomains, as in https://*.example.org, or a port, as in http://localhost:*")
	}
	scheme, subdomains, port := m[1], m[2], ":*"
	host, err := NormalHost(strings.Trim(m[3], "[]"))
	if err != nil {
		return "", err
	}
	if subdomains != "" && !isOwnDomain(host) {
		return "", errors.New("would allow sites that anyone can register; put the * before a domain of your own, as in https://*.example.org")
	}
	if m[4] != "*" {
		if port, err = normalPort(scheme, m[4]); err != nil {
			return "", err
		}
	}
	origin := scheme + "://" + subdomains + host + port
	if sharedDomain.MatchString(origin) {
		return "", errors.New("covers the sites of all that provider's customers; name your own, as in https://ORG.maps.arcgis.com")
	}
	return origin, nil
}

// OriginHost returns the host of an origin or a URL, with any "*." before it, or "".
func OriginHost(origin string) string {
	m := originPattern.FindStringSubmatch(origin)
	if m == nil {
		return ""
	}
	return m[2] + m[3]
}

// isOwnDomain reports whether one party controls all of a host's subdomains,
// as it does not for com, co.uk or github.io.
func isOwnDomain(host string) bool {
	suffix, _ := publicsuffix.PublicSuffix(host)
	return host == "localhost" || suffix != host
}
