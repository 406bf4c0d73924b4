package credential

import (
	"context"
	"fmt"
	"net/http"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/tokenendpoint"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

// ForApp returns the source of a client_credentials or generate_token credential.
func ForApp(c config.Credential, client *http.Client) (tokencache.Source, error) {
	switch c.Type {
	case "client_credentials":
		endpoint := tokenendpoint.Endpoint{Client: client, URL: c.TokenURL, Referer: c.Referer}
		return oauthApp{tokenendpoint.ClientCredentials{Endpoint: endpoint, ClientID: c.ClientID, ClientSecret: c.ClientSecret, Expiration: c.Expiration}}, nil
	case "generate_token":
		return &GenerateToken{cfg: c, client: client}, nil
	}
	return nil, fmt.Errorf("a credential of type %s does not log in as the app", c.Type)
}

// LogIn returns a token of the app for a command, which needs only one. An API key is its own token.
func LogIn(ctx context.Context, c config.Credential, client *http.Client) (secret.Value, error) {
	if c.Type == "api_key" {
		return c.Key, nil
	}
	source, err := ForApp(c, client)
	if err != nil {
		return secret.Value{}, err
	}
	token, err := source.Fetch(ctx)
	return token.Value, err
}

type oauthApp struct {
	tokenendpoint.ClientCredentials
}

func (a oauthApp) Fetch(ctx context.Context) (tokencache.Token, error) {
	value, expires, err := a.Login(ctx)
	return tokencache.NewToken(value, expires), err
}
