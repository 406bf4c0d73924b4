package broker

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/session"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// isProof reports whether value is a visitor token or a JWT. Those prove a visitor
// to the proxy, and ArcGIS issues neither.
func isProof(value string) bool {
	value = strings.TrimSpace(value)
	return strings.HasPrefix(value, "agp1.") || session.IsJWT(value)
}

// fields are the parameters that one kind of call may pass on.
type fields struct{ required, optional []string }

// pick copies the fields out of req, under their own spelling. An empty value
// counts as absent.
func (f fields) pick(req *request.Request) (url.Values, error) {
	form := url.Values{}
	for _, names := range [][]string{f.required, f.optional} {
		for _, name := range names {
			value, _ := req.Params.Lookup(name)
			// A state or a password is the app's or the user's to choose.
			if name != "state" && name != "password" && isProof(value) {
				return nil, refusal.New(refusal.Malformed, "The %s parameter holds a visitor token or a JWT, which ArcGIS does not take.", name)
			}
			if value != "" {
				form.Set(name, value)
			}
		}
	}
	for _, name := range f.required {
		if !form.Has(name) {
			return nil, refusal.New(refusal.Malformed, "The %s parameter is required.", name)
		}
	}
	return form, nil
}

// screen refuses what no endpoint takes. None of it would be passed on, but a
// caller that asks for it should learn why it gets something else.
func screen(req *request.Request, method string) error {
	if req.Method != method && (method != http.MethodGet || req.Method != http.MethodHead) {
		return refusal.New(refusal.Malformed, "This endpoint takes %s only.", method)
	}
	if value, _ := req.Params.Lookup("client_secret"); value != "" {
		return refusal.New(refusal.GrantDenied, "Do not send a client_secret: the proxy holds it.").In(refusal.BadCall)
	}
	for _, name := range []string{"apiToken", "regenerateApiToken"} {
		if _, ok := req.Params.Lookup(name); ok {
			return refusal.New(refusal.GrantDenied, "API keys cannot be managed through this proxy.").In(refusal.BadCall)
		}
	}
	if name, _ := req.Params.Lookup("grant_type"); name != "" {
		if _, ok := grantFields(name); !ok {
			return refusal.New(refusal.GrantDenied, "The grant_type must be authorization_code, refresh_token or exchange_refresh_token.").In(refusal.BadCall)
		}
	}
	// As script or as a page, an answer could be read by another site.
	if callback, _ := req.Params.Lookup("callback"); callback != "" {
		return refusal.New(refusal.Malformed, "This endpoint does not answer in JSONP.")
	}
	switch format, _ := req.Params.Lookup("f"); strings.ToLower(format) {
	case "", "json", "pjson":
		return nil
	}
	return refusal.New(refusal.Malformed, "This endpoint answers in JSON only: send f=json.")
}
