package proxy

import (
	"net/http"
	"strings"
)

// Headers cross by allowlist in both directions. Cookies, credentials, the
// visitor's Referer and anything hop-by-hop are simply never named.

func passesUpstream(name string) bool {
	switch name {
	case "Accept", "Accept-Language", "User-Agent", "Cache-Control", "Pragma", "Soapaction":
		return true
	}
	return false
}

func isConditional(name string) bool {
	switch name {
	case "If-None-Match", "If-Modified-Since", "If-Match", "If-Unmodified-Since":
		return true
	}
	return false
}

func passesDownstream(name string) bool {
	switch name {
	case "Content-Type", "Content-Language", "Content-Disposition", "Accept-Ranges",
		"Etag", "Last-Modified", "Cache-Control", "Expires", "Age", "Retry-After":
		return true
	}
	return false
}

// requestHeaders returns what of the visitor's headers goes upstream with method.
func (x *exchange) requestHeaders(method string, part *byteRange) http.Header {
	// On a GET that became a POST, a matching validator would mean 412, not 304.
	sameMethod := method == x.req.Method
	h := make(http.Header, 8)
	for name, values := range x.header {
		if passesUpstream(name) || sameMethod && isConditional(name) {
			h[name] = values
		}
	}
	if traceID(x.header) != "" {
		h["Traceparent"] = x.header["Traceparent"]
	}
	if tags := h["If-None-Match"]; tags != nil {
		h["If-None-Match"] = x.proxy.documents.upstreamValidators(tags)
	}
	switch {
	case part != nil && sameMethod:
		h["Range"] = []string{part.widened()}
		if validator := x.header["If-Range"]; validator != nil {
			h["If-Range"] = validator
		}
		h["Accept-Encoding"] = []string{"identity"}
	case acceptsGzip(x.header):
		h["Accept-Encoding"] = []string{"gzip"} // the one encoding that the scrubber reads
	default:
		h["Accept-Encoding"] = []string{"identity"}
	}
	return h
}

// relayHeaders copies what of the upstream's headers the visitor gets.
func (x *exchange) relayHeaders(from http.Header) {
	h, secrets := x.conn.Header(), x.secrets()
	for name, values := range from {
		if !passesDownstream(name) {
			continue
		}
		for i, value := range values {
			var matches int
			values[i], matches = secrets.String(value)
			x.record.Scrubbed += matches
		}
		h[name] = values
	}
	if h["Content-Type"] == nil {
		h["Content-Type"] = []string{"application/octet-stream"} // or net/http would guess
	}
	// Browsers parse a response as XML only under a type that says so.
	if charset, ok := strings.CutPrefix(h.Get("Content-Type"), "application/vnd.ogc.wms_xml"); ok {
		h["Content-Type"] = []string{"text/xml" + charset}
	}
	if x.target.Route.Revalidates(x.op) {
		h["Cache-Control"] = []string{directives("no-cache", h["Cache-Control"], isLifetime)}
		delete(h, "Expires")
		delete(h, "Last-Modified") // it counts whole seconds, so it can miss an edit
	}
	if x.target.Route.Guard != "" || x.target.Route.Credential != "" {
		// A shared cache would serve the answer to visitors whom no guard has seen.
		h["Cache-Control"] = []string{directives("private", h["Cache-Control"], isForSharedCaches)}
	}
	if x.personal {
		h["Cache-Control"] = []string{"no-store"}
		for _, name := range [...]string{"Etag", "Last-Modified", "Expires", "Age"} {
			delete(h, name)
		}
	}
	h["Vary"] = []string{"Origin, Accept-Encoding"}
	if x.backend.login.Personal() || len(x.backend.guard.Sessions) > 0 {
		// The next person at this browser must not get this one's data.
		h["Vary"] = []string{"Origin, Accept-Encoding, Cookie, Authorization, X-Esri-Authorization"}
		for _, s := range x.backend.guard.Sessions {
			if s.Header != "" {
				h["Vary"][0] += ", " + s.Header
			}
		}
	}
	// Attachments and directory pages are other people's content, served from
	// an origin that holds visitors' cookies. They must not run there. A PDF
	// cannot reach the origin, and Chromium will not show one in a sandbox.
	h["X-Content-Type-Options"] = []string{"nosniff"}
	if types := h["Content-Type"]; len(types) > 1 || types[0] != "application/pdf" {
		h["Content-Security-Policy"] = []string{"sandbox"}
	}
}

// directives returns a Cache-Control value that starts with first, and goes on with
// those of the upstream's directives that first does not replace.
func directives(first string, cacheControl []string, replaced func(name string) bool) string {
	out := first
	for _, line := range cacheControl {
		for directive := range strings.SplitSeq(line, ",") {
			directive = strings.TrimSpace(directive)
			if name, _, _ := strings.Cut(directive, "="); name != "" && !replaced(strings.ToLower(name)) {
				out += ", " + directive
			}
		}
	}
	return out
}

func isForSharedCaches(directive string) bool {
	switch directive {
	case "public", "private", "s-maxage", "proxy-revalidate":
		return true
	}
	return false
}

func isLifetime(directive string) bool {
	switch directive {
	case "no-cache", "max-age", "s-maxage", "immutable", "stale-while-revalidate", "stale-if-error":
		return true
	}
	return false
}
