package importer

import (
	"net/netip"
	"strings"
)

// movedToHTTPS reports whether the route calls over https what was called over http.
func (e *entry) movedToHTTPS() bool { return e.called.Scheme != e.upstream.Scheme }

// keptOnHTTP reports whether the route needs outbound.allow_http.
func (e *entry) keptOnHTTP() bool { return secure(e.upstream) != e.upstream }

// plainHTTP settles the scheme of an http entry, once its login is known. A
// login never goes over http, and ArcGIS Online serves none.
func (p *plan) plainHTTP(e *entry) {
	switch {
	case !e.movedToHTTPS():
	case e.login.kind == "ntlm":
		e.warn("plain http would expose the login, so the route calls %s, and the app's http URLs still match; enable https there", e.shown(e.upstream))
	case e.login.kind != "":
		e.warn("plain http would expose tokens, so the route calls %s, and the app's http URLs still match; "+
			"if the server has no https there, correct the route's upstream, or write http and set outbound.allow_http", e.shown(e.upstream))
	case p.options.KeepHTTP && !isOnline(e.upstream):
		e.upstream = e.called
	}
}

// summariseHTTP warns once of all the http entries with no login, since a file
// may have a hundred.
func (p *plan) summariseHTTP() {
	var kept, moved int
	var doubtful []string
	for _, e := range p.routes {
		switch {
		case e.unused || e.login.kind != "" || isOnline(e.upstream):
		case e.keptOnHTTP():
			kept++
		case e.movedToHTTPS():
			moved++
			// One port does not speak both, and few certificates name an address.
			_, err := netip.ParseAddr(e.upstream.Hostname())
			if port := e.upstream.Port(); err == nil || port != "" && port == e.called.Port() {
				doubtful = append(doubtful, e.label)
			}
		}
	}
	if kept > 0 {
		p.warn("entries with no login stay on plain http (%d in all), so outbound.allow_http is set; move a route to https before you give it a credential", kept)
	}
	if moved > 0 {
		unlikely := ""
		if doubtful != nil {
			unlikely = "; https is unlikely to work at the port or IP address of " + strings.Join(doubtful, ", ")
		}
		p.warn("entries with no login move from plain http to https (%d in all), and the app's http URLs still match%s; "+
			"to leave them on http, import again with --keep-http", moved, unlikely)
	}
}
