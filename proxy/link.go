package proxy

import (
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// translate returns the proxy's URL for one in a document.
func (x *exchange) translate(text string, failed bool) (string, bool) {
	if x.legacyHost != "" {
		return "", false // these clients wrap URLs themselves
	}
	to, link, ok := x.proxy.routes.Locate(text, x.target.Route)
	if !ok {
		return x.outputLink(text, failed)
	}
	op := x.op
	address, query, hasQuery := strings.Cut(link, "?")
	if hasQuery && op.IsOGC() {
		query = strings.ReplaceAll(query, "%26", "&") // ArcGIS writes either, and reads both alike
		link = address + "?" + query
	}
	if x.secrets().Contains(query) {
		// An OGC client appends its parameters, so its link keeps the "?".
		if link = address + "?" + withoutTokens(query, x.secrets()); !op.IsOGC() {
			link = strings.TrimSuffix(link, "?")
		}
	}
	if x.ticket != nil {
		return x.withTicket(link, to), true
	}
	// Another guard would refuse the proof.
	switch {
	case to.Route.Guard != x.target.Route.Guard:
	case op.Name == "queryAttachments" && to.Route == x.target.Route:
		link = x.withFileTicket(link, to)
	case op.Name != "queryAttachments" && followedAsWritten(op):
		link = x.withProof(link)
	}
	return link, true
}

func isRewritten(op arcgis.Operation) bool { return op.Is(arcgis.Metadata) || hasLinkedResults(op) }

// hasLinkedResults reports whether an operation answers with users' data that has
// links around it: to the next page, the schema or the files.
func hasLinkedResults(op arcgis.Operation) bool {
	switch op.Service {
	case "OGCFeatureServer":
		return op.Name == "items"
	case "WFS":
		return op.Name == "GetFeature" || op.Name == "GetPropertyValue"
	}
	return op.Name == "queryAttachments"
}

// followedAsWritten reports whether the links in an operation's answer are used
// by clients that add no token to them. ArcGIS's own clients add theirs, and
// renew it, which a token in the link would defeat.
func followedAsWritten(op arcgis.Operation) bool {
	return op.IsOGC() || op.Service == "OGCFeatureServer" || op.Name == "queryAttachments"
}

// withProof repeats the call's token parameter in a link. It goes first, because
// an OGC client appends its parameters to the link's text. A proof that came in a
// header or a cookie is never written into a URL.
func (x *exchange) withProof(link string) string {
	proof := x.repeatableProof()
	if proof == "" || !x.backend.guard.Identifies() || x.backend.login.Own || x.ticket != nil {
		return link
	}
	return request.WithToken(link, proof)
}

// repeatableProof returns the token parameter, if it may be written into a URL.
// An access key lasts too long for that, unless its holder has put it in one.
func (x *exchange) repeatableProof() string {
	tokens := x.req.Params.Tokens()
	if len(tokens) == 0 || !x.req.Params.TokenInURL() && x.proxy.issuer.IsKey(tokens[0]) {
		return ""
	}
	return tokens[0]
}

// joinsTiles reports whether the client will append a vector tile service's
// "tiles" to the service's URL, so that they must stay relative. Clients written
// for ArcGIS do, and ask for a format, but for older versions of QGIS. Others,
// such as MapLibre, read the answer as TileJSON, whose URLs are absolute.
func (x *exchange) joinsTiles() bool {
	return x.conn.in.URL.Query().Has("f") || strings.Contains(x.header.Get("User-Agent"), "QGIS/")
}
