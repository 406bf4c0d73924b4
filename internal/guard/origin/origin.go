// Package origin decides which web pages may call, and answers CORS for them.
//
// Browsers vouch for Origin, Referer and Sec-Fetch-Site; a script can send
// whatever it likes. So this keeps other websites out, not other programs.
package origin

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/network/loopback"
)

// Trust is what a policy makes of a request.
type Trust uint8

// The levels of trust, from worst to best.
const (
	// Refused requests come from a page that the policy does not list.
	Refused Trust = iota
	// Tolerated requests may call, but nothing shows that they come from the
	// app. Their cookies count for nothing, since another site could have made
	// the browser attach them.
	Tolerated
	// Trusted requests come from the proxy's own origin or a listed one.
	Trusted
)

// site is an origin, or a pattern of origins.
type site struct {
	scheme, host, port string
}

// Policy is a list of origins.
type Policy struct {
	open      bool   // nothing is listed, so anyone may call
	none      bool   // callers that are not pages are listed
	marked    bool   // browsers send Sec-Fetch-Site here: https, or loopback
	plainHost string // the proxy's own, if it is on plain http
	exact     map[string]bool
	wildcards []site
}

// NewPolicy compiles origins as the configuration normalises them. The origin
// of publicURL always passes.
func NewPolicy(publicURL string, origins []string) (*Policy, error) {
	own, ok := parse(publicURL)
	if !ok {
		return nil, fmt.Errorf("%q has no origin", publicURL)
	}
	p := &Policy{open: len(origins) == 0, exact: map[string]bool{own.String(): true}}
	p.marked = own.scheme == "https" || loopback.Host(own.host)
	if own.scheme == "http" {
		p.plainHost = own.host
	}
	for _, entry := range origins {
		if entry == "none" {
			p.none = true
			continue
		}
		bare, anyPort := strings.CutSuffix(entry, ":*")
		s, ok := parse(bare)
		if !ok {
			return nil, fmt.Errorf("%q is not an origin", entry)
		}
		if anyPort {
			s.port = "*"
		}
		if anyPort || strings.HasPrefix(s.host, "*.") {
			p.wildcards = append(p.wildcards, s)
		} else {
			p.exact[s.String()] = true
		}
	}
	return p, nil
}

// maxOrigin is more than a scheme, a host name and a port come to. It bounds the
// work for a request that is judged by every guard.
const maxOrigin = 512

func parse(raw string) (site, bool) {
	raw = raw[:min(len(raw), maxOrigin)]
	if scheme, rest, ok := strings.Cut(raw, "://"); ok {
		// A page's path may hold anything, and is of no interest.
		if end := strings.IndexAny(rest, "/?#"); end >= 0 {
			raw = raw[:len(scheme)+len("://")+end]
		}
	}
	if len(raw) == maxOrigin {
		return site{}, false
	}
	u, err := url.Parse(raw)
	if err != nil || u.Scheme == "" || u.Hostname() == "" || u.User != nil {
		return site{}, false
	}
	s := site{scheme: u.Scheme, host: strings.ToLower(u.Hostname()), port: u.Port()}
	if s.scheme == "https" && s.port == "443" || s.scheme == "http" && s.port == "80" {
		s.port = ""
	}
	return s, true
}

func (s site) String() string {
	host := s.host
	if strings.Contains(host, ":") {
		host = "[" + host + "]"
	}
	if s.port != "" {
		host += ":" + s.port
	}
	return s.scheme + "://" + host
}

func (s site) covers(other site) bool {
	if s.scheme != other.scheme || s.port != "*" && s.port != other.port {
		return false
	}
	if suffix, wild := strings.CutPrefix(s.host, "*"); wild {
		return len(other.host) > len(suffix) && strings.HasSuffix(other.host, suffix)
	}
	return s.host == other.host
}

// Lists reports whether the origin of a URL is the proxy's own or a listed one.
func (p *Policy) Lists(rawURL string) bool {
	if p.exact[rawURL] {
		return true
	}
	s, ok := parse(rawURL)
	if !ok {
		return false
	}
	for _, pattern := range p.wildcards {
		if pattern.covers(s) {
			return true
		}
	}
	return p.exact[s.String()]
}

// Judge weighs a request by its Origin header, or else its Referer.
func (p *Policy) Judge(h http.Header) Trust {
	pages := pagesOf(h)
	if len(pages) == 1 && p.Lists(pages[0]) {
		return Trusted
	}
	fetchSite := h.Get("Sec-Fetch-Site")
	unmarked := len(pages) == 0
	switch {
	case !p.open && (!unmarked || !p.none || HidesPage(h)):
		return Refused
	case unmarked && (fetchSite == "same-origin" || p.none && p.marked && fetchSite == ""):
		return Trusted
	}
	return Tolerated
}

// What Of returns in place of an origin.
const (
	None       = "none"
	Unreadable = "unreadable" // such as "null", from a file or a sandboxed frame
)

// Of returns the origin that Judge weighs, as a guard would list it.
func Of(h http.Header) string {
	switch pages := pagesOf(h); len(pages) {
	case 0:
		return None
	case 1:
		return OfURL(pages[0])
	}
	return Unreadable
}

// Unnamed reports whether Of would return None.
func Unnamed(h http.Header) bool { return len(pagesOf(h)) == 0 }

// OfURL leaves out a URL's path and query, which may hold secrets.
func OfURL(rawURL string) string {
	if s, ok := parse(rawURL); ok {
		return s.String()
	}
	return Unreadable
}

func pagesOf(h http.Header) []string {
	if pages := pagesIn(h["Origin"]); len(pages) > 0 {
		return pages
	}
	return pagesIn(h["Referer"])
}

// pagesIn ignores the names that Esri's libraries send in place of a page when
// they run outside a browser: ArcGIS REST JS in Node, and the Python API.
func pagesIn(values []string) []string {
	if len(values) == 1 && (values[0] == "@esri/arcgis-rest-js" || values[0] == "http") {
		return nil
	}
	return values
}
