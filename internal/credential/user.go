package credential

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"
	"unicode"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/tokenendpoint"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

const (
	// MaxRefreshLifetime is the most that ArcGIS grants to a refresh token.
	MaxRefreshLifetime = 90 * 24 * time.Hour
	// usualRefreshLifetime is what ArcGIS grants when it is not asked.
	usualRefreshLifetime = 14 * 24 * time.Hour
	maxUsernameLength    = 256
	// maxSelfSize allows for the descriptions of the 512 groups that a user may be in.
	maxSelfSize = 8 << 20
)

// User makes the grants of the authorization-code flow. It holds no tokens.
// Refusals are *tokenendpoint.Error.
type User struct {
	cfg                    config.Credential
	authorize, redirectURI string
	token, revoke, self    tokenendpoint.Endpoint
}

// Grant is what ArcGIS gives for a code or a refresh token.
type Grant struct {
	Access tokencache.Token
	// Refresh has no value if the earlier refresh token stays in use.
	Refresh tokencache.Token
	// Username is empty if ArcGIS gave none that is fit for a log.
	Username string
}

// NewUser returns the grants of a credential of type user.
func NewUser(c config.Credential, redirectURI string, client *http.Client) *User {
	rest := c.Portal + "/sharing/rest"
	revokeURL := rest + "/oauth2/revokeToken"
	if stem, ok := strings.CutSuffix(c.TokenURL, "/oauth2/token"); ok {
		revokeURL = stem + "/oauth2/revokeToken"
	}
	endpoint := func(address string) tokenendpoint.Endpoint {
		return tokenendpoint.Endpoint{Client: client, URL: address, Referer: c.Referer}
	}
	self := endpoint(rest + "/community/self")
	self.MaxAnswer = maxSelfSize
	return &User{
		cfg: c, authorize: rest + "/oauth2/authorize", redirectURI: redirectURI,
		token: endpoint(c.TokenURL), revoke: endpoint(revokeURL), self: self,
	}
}

// AuthorizeURL is the portal's sign-in page, with verifier's PKCE challenge.
func (u *User) AuthorizeURL(state string, verifier secret.Value) string {
	challenge := sha256.Sum256([]byte(verifier.Reveal()))
	query := url.Values{
		"client_id": {u.cfg.ClientID}, "response_type": {"code"}, "redirect_uri": {u.redirectURI}, "state": {state},
		"code_challenge": {base64.RawURLEncoding.EncodeToString(challenge[:])}, "code_challenge_method": {"S256"},
	}
	if u.cfg.Expiration > 0 {
		query.Set("expiration", tokenendpoint.Minutes(u.cfg.Expiration))
	}
	return u.authorize + "?" + query.Encode()
}

// Redeem swaps an authorization code for both tokens.
func (u *User) Redeem(ctx context.Context, code, verifier secret.Value) (Grant, error) {
	form := url.Values{"grant_type": {"authorization_code"}, "redirect_uri": {u.redirectURI}}
	g, err := u.grant(ctx, form, tokenendpoint.Secrets{"code": code, "code_verifier": verifier})
	if err == nil && g.Refresh.Value.IsZero() {
		return Grant{}, errors.New("the token endpoint returned no refresh token")
	}
	return g, err
}

// Refresh gets a new access token.
func (u *User) Refresh(ctx context.Context, refresh secret.Value) (Grant, error) {
	g, err := u.grant(ctx, url.Values{"grant_type": {"refresh_token"}}, tokenendpoint.Secrets{"refresh_token": refresh})
	if g.Refresh.Value.Equal(refresh) {
		g.Refresh = tokencache.Token{}
	}
	return g, err
}

// Rotate gets a new access token and a new refresh token, which ends the old.
func (u *User) Rotate(ctx context.Context, refresh secret.Value) (Grant, error) {
	form := url.Values{"grant_type": {"exchange_refresh_token"}, "redirect_uri": {u.redirectURI}}
	return u.grant(ctx, form, tokenendpoint.Secrets{"refresh_token": refresh})
}

// Revoke ends a refresh token and the access tokens made from it.
func (u *User) Revoke(ctx context.Context, refresh secret.Value) error {
	var answer struct {
		Success bool `json:"success"`
	}
	form := url.Values{"client_id": {u.cfg.ClientID}, "token_type_hint": {"refresh_token"}}
	if err := u.revoke.Post(ctx, form, tokenendpoint.Secrets{"auth_token": refresh}, &answer); err != nil {
		return err
	}
	if !answer.Success {
		return errors.New("the portal did not confirm the revocation")
	}
	return nil
}

// Account is what the portal says of a user.
type Account struct {
	Username string
	// Organization is empty for a public account.
	Organization string
	// Role is a custom role's ID, or else a built-in role's name.
	Role string
	// Groups are IDs. Titles prove nothing, since members choose them.
	Groups []string
}

// Self asks whose token access is.
func (u *User) Self(ctx context.Context, access secret.Value) (Account, error) {
	var answer struct {
		Username string `json:"username"`
		OrgID    string `json:"orgId"`
		Role     string `json:"role"`
		RoleID   string `json:"roleId"`
		Groups   []struct {
			ID string `json:"id"`
		} `json:"groups"`
	}
	if err := u.self.Post(ctx, nil, tokenendpoint.Secrets{"token": access}, &answer); err != nil {
		return Account{}, err
	}
	if !fitUsername(answer.Username) {
		return Account{}, errors.New("the portal gave no usable name for the user")
	}
	// A custom role with one administrative privilege may report org_admin too.
	account := Account{Username: answer.Username, Organization: answer.OrgID, Role: cmp.Or(answer.RoleID, answer.Role)}
	for _, group := range answer.Groups {
		account.Groups = append(account.Groups, group.ID)
	}
	return account, nil
}

// RefreshRefused reports whether err, from Refresh, says that the refresh token
// has lapsed or was revoked. An outage or a wrong client secret does not.
func RefreshRefused(err error) bool {
	e, ok := errors.AsType[*tokenendpoint.Error](err)
	if !ok || e.Code < 400 || e.Code > 499 || e.Code == http.StatusTooManyRequests {
		return false
	}
	message := strings.ToLower(e.Message)
	return e.Code == 498 || strings.Contains(message, "invalid_grant") ||
		strings.Contains(message, "refresh_token") || strings.Contains(message, "refresh token")
}

func (u *User) grant(ctx context.Context, form url.Values, hidden tokenendpoint.Secrets) (Grant, error) {
	form.Set("client_id", u.cfg.ClientID)
	hidden["client_secret"] = u.cfg.ClientSecret
	var answer struct {
		tokenendpoint.OAuthAnswer
		Username         string          `json:"username"`
		RefreshToken     string          `json:"refresh_token"`
		RefreshExpiresIn json.RawMessage `json:"refresh_token_expires_in"`
	}
	asked := time.Now()
	if err := u.token.Post(ctx, form, hidden, &answer); err != nil {
		return Grant{}, err
	}
	access, expires, err := answer.Token(asked)
	if err != nil {
		return Grant{}, err
	}
	g := Grant{Access: tokencache.NewToken(access, expires)}
	if fitUsername(answer.Username) {
		g.Username = answer.Username
	}
	if answer.RefreshToken != "" {
		if err := tokenendpoint.CheckToken(answer.RefreshToken); err != nil {
			return Grant{}, err
		}
		lifetime := cmp.Or(u.cfg.Expiration, usualRefreshLifetime)
		if seconds := tokenendpoint.Number(answer.RefreshExpiresIn); seconds >= 1 {
			lifetime = time.Duration(min(seconds, MaxRefreshLifetime.Seconds()) * float64(time.Second))
		}
		g.Refresh = tokencache.NewToken(answer.RefreshToken, asked.Add(lifetime))
	}
	return g, nil
}

func fitUsername(name string) bool {
	return name != "" && len(name) <= maxUsernameLength && !strings.ContainsFunc(name, unicode.IsControl)
}
