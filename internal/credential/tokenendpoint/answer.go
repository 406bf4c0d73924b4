package tokenendpoint

import (
	"encoding/json"
	"errors"
	"strconv"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
)

const (
	// AssumedLifetime stands in for a missing or senseless expires_in. Too
	// short a guess costs a few logins; too long a one, a refusal and a replay.
	AssumedLifetime = 5 * time.Minute
	// MaxLifetime is the most that ArcGIS grants to an OAuth access token.
	MaxLifetime = 14 * 24 * time.Hour
	// maxTokenLength is more than servers commonly accept in one header.
	maxTokenLength = 16 << 10
)

// OAuthAnswer is the success body of /oauth2/token.
type OAuthAnswer struct {
	AccessToken string          `json:"access_token"`
	ExpiresIn   json.RawMessage `json:"expires_in"`
}

// Token returns the access token and its expiry, counted from when it was asked for.
func (a OAuthAnswer) Token(asked time.Time) (token string, expires time.Time, err error) {
	if err := CheckToken(a.AccessToken); err != nil {
		return "", time.Time{}, err
	}
	lifetime := AssumedLifetime
	if seconds := Number(a.ExpiresIn); seconds >= 1 {
		lifetime = time.Duration(min(seconds, MaxLifetime.Seconds()) * float64(time.Second))
	}
	return a.AccessToken, asked.Add(lifetime), nil
}

// CheckToken admits only what can follow "Bearer " in a header.
func CheckToken(token string) error {
	switch {
	case token == "":
		return errors.New("the token endpoint answered with neither a token nor an error")
	case len(token) > maxTokenLength:
		return errors.New("the token endpoint returned a token too long for a header")
	case !secret.FitsHeader(token):
		return errors.New("the token endpoint returned a token with characters unfit for a header")
	}
	return nil
}

// Number reads a JSON number, quoted or not. Anything else is zero.
func Number(raw json.RawMessage) float64 {
	var n json.Number
	if json.Unmarshal(raw, &n) != nil {
		return 0
	}
	f, _ := strconv.ParseFloat(n.String(), 64) // out of range is an infinity, which callers bound
	return f
}
