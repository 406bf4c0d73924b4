package broker

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// Authorize redirects to the portal's sign-in page.
func (b *Broker) Authorize(w http.ResponseWriter, _ *http.Request, req *request.Request) error {
	if err := screen(req, http.MethodGet); err != nil {
		return err
	}
	query, err := b.clientForm(req, fields{
		required: []string{"client_id", "response_type", "redirect_uri"},
		optional: []string{
			"state", "expiration", "code_challenge", "code_challenge_method",
			// These only change the page.
			"locale", "style", "display", "force_login", "hideCancel", "prepopulatedusername",
			"showSignupOption", "signuptype", "redirectToUserOrgUrl", "canHandleCrossOrgSignIn",
		},
	})
	if err != nil {
		return err
	}
	if kind := query.Get("response_type"); kind != "code" && kind != "token" {
		return refusal.New(refusal.GrantDenied, "The response_type must be code or token.").In(refusal.BadCall)
	}
	// The page's script may decode the state without taking a plus for a space.
	w.Header().Set("Location", b.rest+"/oauth2/authorize?"+strings.ReplaceAll(query.Encode(), "+", "%20"))
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(http.StatusFound)
	return nil
}

// Token redeems a user's code or refresh token, adding the client secret.
func (b *Broker) Token(w http.ResponseWriter, r *http.Request, req *request.Request) error {
	if err := screen(req, http.MethodPost); err != nil {
		return err
	}
	name, _ := req.Params.Lookup("grant_type")
	grant, ok := grantFields(name)
	if !ok {
		// ArcGIS is never left to choose a default.
		return refusal.New(refusal.GrantDenied, "The grant_type parameter is required.").In(refusal.BadCall)
	}
	form, err := b.clientForm(req, grant)
	if err != nil {
		return err
	}
	form.Set("grant_type", name)
	if !b.cfg.ClientSecret.IsZero() {
		form.Set("client_secret", b.cfg.ClientSecret.Reveal())
	}
	return b.relay(r.Context(), w, b.cfg.TokenURL, form, cmp.Or(b.cfg.Referer, r.Referer()))
}

// grantFields returns what a grant passes on, if the grant is served. Each one
// needs something that only a user's sign-in yields.
func grantFields(name string) (fields, bool) {
	switch name {
	case "authorization_code":
		return fields{[]string{"client_id", "code", "redirect_uri"}, []string{"code_verifier"}}, true
	case "refresh_token":
		return fields{[]string{"client_id", "refresh_token"}, []string{"redirect_uri"}}, true
	case "exchange_refresh_token":
		return fields{[]string{"client_id", "refresh_token", "redirect_uri"}, nil}, true
	}
	return fields{}, false
}

// Revoke revokes a user's access or refresh token. The client secret is left
// out: with it, this endpoint also invalidates the app's API keys.
func (b *Broker) Revoke(w http.ResponseWriter, r *http.Request, req *request.Request) error {
	if err := screen(req, http.MethodPost); err != nil {
		return err
	}
	form, err := b.clientForm(req, fields{[]string{"client_id", "auth_token"}, []string{"token_type_hint"}})
	if err != nil {
		return err
	}
	return b.relay(r.Context(), w, b.rest+"/oauth2/revokeToken", form, cmp.Or(b.cfg.Referer, r.Referer()))
}

// clientForm picks f from a request that names this client and, if any, one of
// its redirect URIs.
func (b *Broker) clientForm(req *request.Request, f fields) (url.Values, error) {
	form, err := f.pick(req)
	switch {
	case err != nil:
		return nil, err
	case form.Get("client_id") != b.cfg.ClientID:
		return nil, refusal.New(refusal.GrantDenied, "This proxy does not serve that client_id.")
	case form.Has("redirect_uri") && !slices.Contains(b.cfg.RedirectURIs, form.Get("redirect_uri")):
		return nil, refusal.New(refusal.GrantDenied, "The redirect_uri is not among the proxy's redirect_uris for this client. It must match exactly.")
	}
	return form, nil
}
