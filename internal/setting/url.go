package setting

import (
	"errors"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/net/idna"
)

var (
	hostPattern   = regexp.MustCompile(`^[a-z0-9_-]+(\.[a-z0-9_-]+)*$`)
	formatPattern = regexp.MustCompile(`(?i)^(f=(p?json|html))?$`)
)

// ParseURL returns an http or https URL in its one spelling: lower-case host,
// no default port, no trailing slash, no pasted ?f=json. Its errors, unlike
// url.Parse's, do not repeat the text.
func ParseURL(text string) (*url.URL, error) {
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
	host, err := NormalHost(u.Hostname())
	if err != nil {
		return nil, err
	}
	port, err := normalPort(u.Scheme, u.Port())
	if err != nil {
		return nil, err
	}
	path, err := NormalPath(u.EscapedPath())
	if err != nil {
		return nil, err
	}
	return &url.URL{Scheme: u.Scheme, Host: host + port, Path: path}, nil
}

// NormalHost returns a host as a browser writes it, IPv6 in brackets.
func NormalHost(host string) (string, error) {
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

// NormalPath decodes a path that is empty or starts with a slash, and drops
// trailing slashes. It refuses what servers read in more than one way.
func NormalPath(escaped string) (string, error) {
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

// IsHostName reports whether host is a name in lower case, or an IPv4 address.
func IsHostName(host string) bool { return hostPattern.MatchString(host) }
