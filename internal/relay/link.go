package relay

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// translate returns the proxy's URL for one in a document.
func (p *reply) translate(text string) (string, bool) {
	to, link, ok := p.routes.Locate(text, p.Target.Route)
	if !ok {
		return p.outputLink(text)
	}
	address, query, hasQuery := strings.Cut(link, "?")
	if hasQuery && p.Op.IsOGC() {
		query = strings.ReplaceAll(query, "%26", "&") // ArcGIS writes either, and reads both alike
		link = address + "?" + query
	}
	if secrets := p.scope.Secrets(); secrets.Contains(query) {
		link = address + "?" + upstream.WithoutTokens(query, secrets)
		if !p.Op.IsOGC() { // an OGC client appends its parameters, so its link keeps the "?"
			link = strings.TrimSuffix(link, "?")
		}
	}
	return p.Sign(link, to, p.Op.Answer == arcgis.AttachmentList), true
}

// Redirect returns the target of an upstream's redirect, if a route would serve it.
func (r *Relay) Redirect(to *url.URL, from *route.Route) (route.Target, bool) {
	target, ok := r.routes.MatchUpstream(to, from)
	if !ok {
		return target, false
	}
	// A token in the query that is not ours is the URL's signature, and the proxy
	// would not pass it on.
	next, err := request.Parse(http.MethodGet, "/", to.RawQuery)
	return target, err == nil && len(next.Params.Tokens()) == 0 && target.Authorize(target.Classify(next)) == nil
}
