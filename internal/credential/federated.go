package credential

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/tokenendpoint"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

// Exchange swaps a portal's tokens for those of a server that is federated with it.
type Exchange struct {
	endpoint  tokenendpoint.Endpoint
	serverURL string
}

// ExchangeFor returns the exchange of a credential's tokens. serverURL is the
// server's root, above /rest/services.
func ExchangeFor(c config.Credential, serverURL string, client *http.Client) *Exchange {
	tokenURL := c.Portal + "/sharing/rest/generateToken"
	if c.Type == "generate_token" {
		tokenURL = cmp.Or(c.TokenURL, tokenURL)
	}
	return &Exchange{endpoint: tokenendpoint.Endpoint{Client: client, URL: tokenURL, Referer: c.Referer}, serverURL: serverURL}
}

// Swap returns the server's token. A refusal is an *tokenendpoint.Error.
func (e *Exchange) Swap(ctx context.Context, portalToken secret.Value) (tokencache.Token, error) {
	form := url.Values{"serverUrl": {e.serverURL}}
	if e.endpoint.Referer != "" {
		form.Set("client", "referer")
		form.Set("referer", e.endpoint.Referer)
	}
	var answer generatedAnswer
	if err := e.endpoint.Post(ctx, form, tokenendpoint.Secrets{"token": portalToken}, &answer); err != nil {
		return tokencache.Token{}, err
	}
	return answer.token()
}

// TokenRefused reports whether err says that the token sent is no longer good.
func TokenRefused(err error) bool {
	e, ok := errors.AsType[*tokenendpoint.Error](err)
	return ok && (e.Code == 498 || e.Code == 499 || e.Code == http.StatusUnauthorized)
}

// PortalTokens is where a federated login gets the portal's token.
type PortalTokens interface {
	Token(context.Context) (tokencache.Token, error)
	Replace(ctx context.Context, refused tokencache.Token) (tokencache.Token, error)
}

// Federated is the app's login to one federated server.
type Federated struct {
	Exchange *Exchange
	// Portal holds the tokens of PortalSource.
	Portal       PortalTokens
	PortalSource tokencache.Source
}

// Fetch swaps the portal's token, and renews that if it is refused.
func (f Federated) Fetch(ctx context.Context) (tokencache.Token, error) {
	var renewal Renewal
	portal, err := f.Portal.Token(ctx)
	for ; err == nil; portal, err = f.Portal.Replace(ctx, portal) {
		token, err := f.Exchange.Swap(ctx, portal.Value)
		if !TokenRefused(err) || !renewal.MayReplace(portal) {
			return token, err
		}
	}
	return tokencache.Token{}, err
}

// Identity holds the portal login's secret, and must not be logged.
func (f Federated) Identity() string {
	return fmt.Sprintf("%q", []string{"federated", f.Exchange.endpoint.URL, f.Exchange.serverURL, f.PortalSource.Identity()})
}
