package config

import (
	"errors"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/net/idna"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/loopback"
)

var (
	hostPattern   = regexp.MustCompile(`^[a-z0-9_-]+(\.[a-z0-9_-]+)*$`)
	formatPattern = regexp.MustCompile(`(?i)^(f=(p?json|html))?$`)
)

// parseURL returns an http or https URL in its one spelling: lower-case host,
// no default port, no trailing slash, no pasted ?f=json. Its errors, unlike
// url.Parse's, do not repeat the text.
func parseURL(text string) (*url.URL, error) {
	u, err := url.Parse(text)
	switch {
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "":
		return nil, errors.New("is not an http or https URL; write it in full, such as https://gis.example.com/arcgis")
	case u.User != nil:
		return nil, errors.New("holds a user name or password; remove it, and log in with a credential")
	case !formatPattern.MatchString(u.RawQuery):
		return nil, errors.New("has a query; remove the ? and all that follows it")
	case u.Fragment != "":
		return nil, errors.New("has a fragment; remove the # and all that follows it")
	}
	host, err := normalHost(u.Hostname())
	if err != nil {
		return nil, err
	}
	port, err := normalPort(u.Scheme, u.Port())
	if err != nil {
		return nil, err
	}
	path, err := normalPath(u.EscapedPath())
	if err != nil {
		return nil, err
	}
	return &url.URL{Scheme: u.Scheme, Host: host + port, Path: path}, nil
}

// normalHost returns a host as a browser writes it, IPv6 in brackets.
func normalHost(host string) (string, error) {
	if addr, err := netip.ParseAddr(host); err == nil && addr.Is6() && addr.Zone() == "" {
		return "[" + addr.String() + "]", nil
	}
	var err error
	if strings.ContainsFunc(host, func(r rune) bool { return r > unicode.MaxASCII }) {
		host, err = idna.Lookup.ToASCII(host)
	}
	host = strings.TrimSuffix(strings.ToLower(host), ".")
	if err != nil || !hostPattern.MatchString(host) {
		return "", errors.New("has a malformed host; write one name, such as gis.example.com")
	}
	return host, nil
}

// normalPort returns ":8443", or "" for the scheme's default.
func normalPort(scheme, port string) (string, error) {
	n, err := strconv.ParseUint(port, 10, 16)
	switch {
	case port == "", scheme == "http" && n == 80, scheme == "https" && n == 443:
		return "", nil
	case err != nil || n == 0:
		return "", errors.New("has a malformed port; use 1 to 65535")
	}
	return ":" + strconv.FormatUint(n, 10), nil
}

// normalPath decodes a path that is empty or starts with a slash, and drops
// trailing slashes. It refuses what servers read in more than one way.
func normalPath(escaped string) (string, error) {
	segments := strings.Split(strings.TrimRight(escaped, "/"), "/")
	for i := 1; i < len(segments); i++ {
		s, err := url.PathUnescape(segments[i])
		switch {
		case err != nil || strings.ContainsAny(s, `/\;%?#`) || strings.ContainsFunc(s, unicode.IsControl):
			return "", errors.New(`has a path with one of \ ; % ? #, an encoded slash or a control character; remove it`)
		case s == "" || s == "." || s == "..":
			return "", errors.New("has a path with //, . or .. in it; write the path that it leads to")
		case strings.Contains(s, "*"):
			return "", errors.New("has a * in its path; remove it, since a path covers everything below it")
		}
		segments[i] = s
	}
	return strings.Join(segments, "/"), nil
}

// serviceOf takes apart the path of a URL. It finds nothing in a malformed one.
func serviceOf(address string) arcgis.Path {
	u, err := parseURL(address)
	if err != nil {
		return arcgis.Path{}
	}
	return arcgis.ParsePath(arcgis.Segments(u.Path))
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
	u, err := parseURL(text)
	if !v.check(key, err) {
		return nil
	}
	if u.Scheme == "http" && !loopback.Host(u.Hostname()) && !v.cfg.Outbound.AllowHTTP && !v.failed("outbound.allow_http") {
		v.fail(key, "is plain http, which anyone on the network can read; use https, or set outbound.allow_http to true")
		return nil
	}
	return u
}

var (
	portalHost = regexp.MustCompile(`^((www|cdn|utility|maps|[^.]+\.maps)\.)?arcgis\.com$`)
	pinnedItem = regexp.MustCompile(`(?i)^/(sharing/rest/content/items|(sharing|usrsvcs)/(servers|appservices))/[^/]+`)
)

// checkPinned refuses an upstream that spans Esri's customers. Through one,
// a visitor could send the proxy's token to a service of the visitor's own.
func checkPinned(u *url.URL) error {
	switch organization, hosted := arcgis.HostedOrganization(u.Hostname(), u.Path); {
	case hosted && organization == "":
		return errors.New("is on a host that all ArcGIS Online organisations share; " +
			"include your organisation's ID, as in https://services3.arcgis.com/ORGID/arcgis/rest/services")
	case portalHost.MatchString(u.Hostname()) && !pinnedItem.MatchString(u.Path):
		return errors.New("is on a host that serves every ArcGIS Online organisation's content; " +
			"name one item, as in https://www.arcgis.com/sharing/rest/content/items/ID, or use the service's own URL")
	}
	return nil
}
