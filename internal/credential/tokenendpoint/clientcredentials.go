package tokenendpoint

import (
	"context"
	"fmt"
	"net/url"
	"strconv"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
)

// ClientCredentials logs in as an OAuth app.
type ClientCredentials struct {
	Endpoint     Endpoint
	ClientID     string
	ClientSecret secret.Value
	// Expiration is the lifetime to ask for. Zero leaves it to ArcGIS.
	Expiration time.Duration
}

// Login logs in. A refusal is an *Error.
func (c ClientCredentials) Login(ctx context.Context) (token string, expires time.Time, err error) {
	form := url.Values{"grant_type": {"client_credentials"}, "client_id": {c.ClientID}}
	if c.Expiration > 0 {
		form.Set("expiration", Minutes(c.Expiration))
	}
	// The lifetime may have started at any moment after this one.
	asked := time.Now()
	var answer OAuthAnswer
	if err := c.Endpoint.Post(ctx, form, Secrets{"client_secret": c.ClientSecret}, &answer); err != nil {
		return "", time.Time{}, err
	}
	return answer.Token(asked)
}

// Identity holds the client secret, and must not be logged.
func (c ClientCredentials) Identity() string {
	return fmt.Sprintf("%q", []string{
		"client_credentials", c.Endpoint.URL, c.ClientID, c.ClientSecret.Reveal(),
		c.Endpoint.Referer, Minutes(c.Expiration),
	})
}

// Minutes writes d as ArcGIS takes an expiration: in whole minutes, rounded up.
func Minutes(d time.Duration) string {
	whole := int64(d / time.Minute)
	if d%time.Minute > 0 {
		whole++
	}
	return strconv.FormatInt(whole, 10)
}
