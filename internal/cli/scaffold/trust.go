package scaffold

import (
	"net/url"
	"regexp"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/preset"
)

// trust decides where the token may go. Whoever can edit a web map chooses its
// URLs, so being named by the map earns a host nothing.
type trust struct {
	portal  *url.URL
	org     string     // the organisation's ID, or empty
	servers []*url.URL // those federated with the portal
}

var onlineHost = regexp.MustCompile(`^((www|[a-z0-9-]+\.maps)\.)?arcgis\.com$`)

// host leaves out default ports, since old maps say http for what is now https.
func host(u *url.URL) string {
	return strings.TrimSuffix(strings.TrimSuffix(strings.ToLower(u.Host), ":443"), ":80")
}

// under reports whether path is root or lies below it, whatever the case.
func under(path, root string) bool {
	return strings.HasPrefix(strings.ToLower(path)+"/", strings.ToLower(strings.TrimRight(root, "/"))+"/")
}

// service returns u as it may be called with the token, or nil if it may not.
func (t trust) service(u *url.URL) *url.URL {
	at := func(scheme, host string) *url.URL { return &url.URL{Scheme: scheme, Host: host, Path: u.Path} }
	// Every customer shares these hosts, so the portal's naming one is not enough.
	if name := "." + strings.TrimSuffix(strings.ToLower(u.Hostname()), "."); strings.HasSuffix(name, ".arcgis.com") {
		if org, _ := arcgis.HostedOrganization(host(u), u.Path); org != "" && org == t.org {
			return at("https", host(u))
		}
		return nil
	}
	for _, server := range append([]*url.URL{{Scheme: t.portal.Scheme, Host: t.portal.Host}}, t.servers...) {
		if host(u) == host(server) && under(u.Path, server.Path) {
			return at(server.Scheme, strings.ToLower(server.Host))
		}
	}
	return nil
}

// item reports whether u is one of the portal's items, or a part of one.
// ArcGIS Online serves the same items under each organisation's host.
func (t trust) item(u *url.URL) (id, rest string, ok bool) {
	m := itemPath.FindStringSubmatch(u.Path)
	if m == nil || !strings.EqualFold(strings.TrimSuffix(u.Path, m[0]), t.portal.Path) {
		return "", "", false
	}
	online := onlineHost.MatchString(host(u)) && onlineHost.MatchString(host(t.portal))
	return strings.ToLower(m[1]), m[2], online || host(u) == host(t.portal)
}

// inPreset reports whether the named preset serves u.
func inPreset(name string, u *url.URL) bool {
	p, _ := preset.Lookup(name)
	for _, s := range p.Services {
		if host(u) == s.Host && under(u.Path, preset.Root+s.Path) {
			return true
		}
	}
	return false
}
