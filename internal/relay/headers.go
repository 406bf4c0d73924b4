package relay

import (
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// copyHeaders copies what of the upstream's headers the visitor gets.
func (p *reply) copyHeaders() {
	h, secrets := p.w.Header(), p.scope.Secrets()
	for name, values := range p.answer.Header {
		if !upstream.PassesDownstream(name) {
			continue
		}
		for i, value := range values {
			var matches int
			values[i], matches = secrets.String(value)
			p.scope.Masked += matches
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
	if p.Target.Route.Revalidates(p.Op) {
		h["Cache-Control"] = []string{directives("no-cache", h["Cache-Control"], isLifetime)}
		delete(h, "Expires")
		delete(h, "Last-Modified") // it counts whole seconds, so it can miss an edit
	}
	if p.Target.Route.Guard != "" || p.Target.Route.Credential != "" {
		// A shared cache would serve the answer to visitors whom no guard has seen.
		h["Cache-Control"] = []string{directives("private", h["Cache-Control"], isForSharedCaches)}
	}
	if p.NoStore {
		h["Cache-Control"] = []string{"no-store"}
		for _, name := range [...]string{"Etag", "Last-Modified", "Expires", "Age"} {
			delete(h, name)
		}
	}
	h["Vary"] = []string{"Origin, Accept-Encoding"}
	if p.Vary != "" { // the next person at this browser must not get this one's data
		h["Vary"][0] += ", " + p.Vary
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
