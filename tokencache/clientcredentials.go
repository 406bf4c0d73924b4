package tokencache

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/tokenendpoint"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/loopback"
)

// ClientCredentials is a [Source] that logs in as an OAuth app. [New] reports a
// field that is missing or wrong.
type ClientCredentials struct {
	// Portal is the URL above /sharing/rest, such as https://www.arcgis.com. It
	// must use HTTPS, except on loopback.
	Portal       string
	ClientID     string
	ClientSecret Secret
	// Client calls the portal, and may be nil. Redirects are never followed.
	Client *http.Client
}

// Fetch logs in. No error that it returns holds the secret.
func (c ClientCredentials) Fetch(ctx context.Context) (Token, error) {
	if err := c.check(); err != nil {
		return Token{}, err
	}
	value, expires, err := c.grant().Login(ctx)
	return NewToken(value, expires), err
}

// Identity holds the client secret, and must not be logged. It is empty if c
// cannot log in.
func (c ClientCredentials) Identity() string {
	if c.check() != nil {
		return ""
	}
	return c.grant().Identity()
}

func (c ClientCredentials) check() error {
	u, err := url.Parse(c.Portal)
	switch {
	case err != nil || u.Host == "" || u.Scheme != "https" && (u.Scheme != "http" || !loopback.Host(u.Hostname())):
		return errors.New("the portal must be an https URL, or an http one on loopback")
	case u.User != nil || strings.ContainsAny(c.Portal, "?#"):
		return errors.New("the portal's URL must have no user name and no query")
	case c.ClientID == "":
		return errors.New("the client ID is empty")
	case c.ClientSecret.IsZero():
		return errors.New("the client secret is empty")
	}
	return nil
}

func (c ClientCredentials) grant() tokenendpoint.ClientCredentials {
	endpoint := tokenendpoint.Endpoint{Client: c.Client, URL: strings.TrimRight(c.Portal, "/") + "/sharing/rest/oauth2/token"}
	return tokenendpoint.ClientCredentials{Endpoint: endpoint, ClientID: c.ClientID, ClientSecret: c.ClientSecret}
}
