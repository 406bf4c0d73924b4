package upstream

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/rewrite"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// ArcGIS reports errors inside HTTP 200, so anyone who can store a file or an
// attribute can write one. Taken at its word, such content would force logins,
// earn refunds and move the token into URLs.

// correctFalseError corrects a failure that is only what somebody stored or typed.
func (t *transfer) correctFalseError(try attempt, r *Response) {
	switch {
	case r.Failure.Kind == arcgis.None:
	case r.refusesToken() && r.Failure.Code >= http.StatusInternalServerError && !t.Free:
		// A task or an attribute rule failed, perhaps halfway, in words about a token.
		r.Failure.Kind = arcgis.Other
	case r.Status >= http.StatusBadRequest || !t.Op.ServesContent():
	case r.refusesToken():
		if t.holderAccepts(try) {
			r.Failure = arcgis.Failure{}
		}
	case t.Op.Is(arcgis.Download) && r.Header["Content-Disposition"] != nil:
		r.Failure = arcgis.Failure{}
	}
}

// holderAccepts asks for the metadata of the item or service that holds the
// content, with the same token. Only ArcGIS writes that answer.
func (t *transfer) holderAccepts(try attempt) bool {
	path, err := request.ParsePath(t.URL.EscapedPath())
	holder := request.Path{Segments: arcgis.Holder(path.Segments)}
	if err != nil || holder.Segments == nil {
		return false
	}
	u := &url.URL{Scheme: t.URL.Scheme, Host: t.URL.Host, Path: "/" + strings.Join(holder.Segments, "/"), RawPath: holder.String()}
	call, err := Lookup(u, url.Values{"f": {"json"}}, t.Login)
	if err != nil {
		return false
	}
	lookup := &transfer{Call: call, client: t.client, ctx: t.ctx, scope: t.scope}
	r, err := lookup.roundTrip(t.client.transport(), lookup.request(try, nil), nil)
	if err != nil {
		return false
	}
	defer r.Close()
	return r.Status == http.StatusOK && r.Failure.Kind == arcgis.None && rewrite.IsJSON(r.Prefix())
}
