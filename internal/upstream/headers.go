package upstream

import (
	"net/http"

	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/timing"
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

// IsConditional reports whether a request's header makes the answer depend on what the caller holds.
func IsConditional(name string) bool {
	switch name {
	case "If-None-Match", "If-Modified-Since", "If-Match", "If-Unmodified-Since":
		return true
	}
	return false
}

// PassesDownstream reports whether a header of an answer may be given to a visitor.
func PassesDownstream(name string) bool {
	switch name {
	case "Content-Type", "Content-Language", "Content-Disposition", "Accept-Ranges",
		"Etag", "Last-Modified", "Cache-Control", "Expires", "Age", "Retry-After":
		return true
	}
	return false
}

// headers returns what of the call's headers goes upstream with method.
func (t *transfer) headers(method string, part *Range) http.Header {
	// On a GET that became a POST, a matching validator would mean 412, not 304.
	sameMethod := method == t.Request.Method
	h := make(http.Header, 8)
	for name, values := range t.Header {
		if passesUpstream(name) || sameMethod && IsConditional(name) {
			h[name] = values
		}
	}
	if request.TraceID(t.Header) != "" && !timing.Traced(t.ctx) { // the call is then in the proxy's trace, not the caller's
		h["Traceparent"] = t.Header["Traceparent"]
	}
	switch {
	case part != nil && sameMethod:
		h["Range"] = []string{part.widened()}
		if validator := t.Header["If-Range"]; validator != nil {
			h["If-Range"] = validator
		}
		h["Accept-Encoding"] = []string{"identity"}
	case request.AcceptsGzip(t.Header):
		h["Accept-Encoding"] = []string{"gzip"} // the one encoding that the scrubber reads
	default:
		h["Accept-Encoding"] = []string{"identity"}
	}
	return h
}
