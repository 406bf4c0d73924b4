package origin

import (
	"net/netip"
	"net/url"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/network/loopback"
)

// ForeignHost reports whether a Host header names neither this machine nor own,
// which is a host with no port. If own is empty, no host is foreign.
//
// A website that points its own name at 127.0.0.1 (DNS rebinding) can call with
// no Origin or Referer, as curl does. Only Host tells the two apart. Browsers
// always send one.
func ForeignHost(header, own string) bool {
	if own == "" || header == "" {
		return false
	}
	host := (&url.URL{Host: header}).Hostname()
	return !loopback.Host(host) && !strings.EqualFold(strings.TrimSuffix(host, "."), own)
}

// Rebound reports whether a Host header could be a website's own name, pointed
// at a proxy on plain http whose policy keeps websites out. A website cannot own
// an IP address or a name with no dot, and under https it lacks the certificate.
func (p *Policy) Rebound(header string) bool {
	if p.open || !ForeignHost(header, p.plainHost) {
		return false
	}
	host := (&url.URL{Host: header}).Hostname()
	_, err := netip.ParseAddr(host)
	return err != nil && strings.Contains(host, ".")
}
