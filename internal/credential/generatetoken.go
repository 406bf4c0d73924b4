package credential

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/tokenendpoint"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

// GenerateToken logs in with the user name and password of an account that stands
// for the app. Its tokens are bound to the credential's referer.
type GenerateToken struct {
	cfg    config.Credential
	client *http.Client

	mu         sync.Mutex
	discovered string // the token URL that rest/info last named
	lockout    lockoutGuard
	tries      *Tries
}

func (g *GenerateToken) endpoint(address string) tokenendpoint.Endpoint {
	return tokenendpoint.Endpoint{Client: g.client, URL: address, Referer: g.cfg.Referer}
}

func (g *GenerateToken) infoURL() string {
	return cmp.Or(g.cfg.Server, g.cfg.Portal+"/sharing") + "/rest/info"
}

// ShareTries has g count its tries with other replicas'. Call it before Fetch.
func (g *GenerateToken) ShareTries(tries *Tries) { g.tries = tries }

// Fetch logs in. A refusal is an *tokenendpoint.Error.
func (g *GenerateToken) Fetch(ctx context.Context) (tokencache.Token, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if err := g.lockout.check(); err != nil {
		return tokencache.Token{}, err
	}
	tokenURL, err := g.tokenURL(ctx)
	if err != nil {
		return tokencache.Token{}, err
	}
	form := url.Values{"username": {g.cfg.Username}, "client": {"referer"}, "referer": {g.cfg.Referer}}
	if g.cfg.Expiration > 0 {
		form.Set("expiration", tokenendpoint.Minutes(g.cfg.Expiration))
	}
	var answer generatedAnswer
	err = g.tries.run(ctx, func() error {
		return g.endpoint(tokenURL).Post(ctx, form, tokenendpoint.Secrets{"password": g.cfg.Password}, &answer)
	})
	g.lockout.record(err)
	if err != nil {
		return tokencache.Token{}, err
	}
	token, err := answer.token()
	// A server whose clock is ahead seems to grant more than it was asked for.
	if latest := time.Now().Add(g.cfg.Expiration); g.cfg.Expiration > 0 && token.Expires.After(latest) {
		token.Expires = latest
	}
	return token, err
}

// tokenURL discovers afresh for each login, in case the service has moved,
// but keeps to the last good answer while rest/info gives none.
func (g *GenerateToken) tokenURL(ctx context.Context) (string, error) {
	if g.cfg.TokenURL != "" {
		return g.cfg.TokenURL, nil
	}
	found, err := g.discover(ctx)
	if err == nil {
		g.discovered = found
	} else if g.discovered == "" {
		return "", fmt.Errorf("%w; set token_url to skip discovery", err)
	}
	return g.discovered, nil
}

// discover asks rest/info where to log in. The answer chooses only the path:
// the password goes to no host but the one in the configuration.
func (g *GenerateToken) discover(ctx context.Context) (string, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, g.infoURL()+"?f=json", nil)
	if err != nil {
		return "", err
	}
	answer, err := g.endpoint(g.infoURL()).Do(req, tokenendpoint.Secrets{})
	if err != nil {
		return "", fmt.Errorf("no answer from rest/info: %w", err)
	}
	var info struct {
		AuthInfo struct{ TokenServicesURL string }
	}
	if json.Unmarshal(answer.Body, &info) != nil || info.AuthInfo.TokenServicesURL == "" {
		return "", fmt.Errorf("rest/info answered HTTP %d and named no token service", answer.Status)
	}
	found, err := url.Parse(info.AuthInfo.TokenServicesURL)
	if err != nil || !sameHost(found, req.URL) {
		return "", fmt.Errorf("rest/info names the token service %q, on a host that the configuration does not name",
			tokenendpoint.Censor(info.AuthInfo.TokenServicesURL, g.cfg.Password))
	}
	path := strings.TrimRight(found.Path, "/")
	if strings.HasSuffix(strings.ToLower(path), "/tokens") {
		path += "/generateToken"
	}
	return (&url.URL{Scheme: req.URL.Scheme, Host: req.URL.Host, Path: path}).String(), nil
}

// sameHost ignores the scheme, since a server behind a TLS terminator calls
// itself http.
func sameHost(a, b *url.URL) bool {
	bare := func(u *url.URL) string { return strings.TrimSuffix(strings.TrimSuffix(u.Host, ":443"), ":80") }
	return strings.EqualFold(bare(a), bare(b))
}

// Identity holds the password, and must not be logged.
func (g *GenerateToken) Identity() string {
	c := g.cfg
	return fmt.Sprintf("%q", []string{"generate_token", c.TokenURL, g.infoURL(), c.Username, c.Password.Reveal(), c.Referer, tokenendpoint.Minutes(c.Expiration)})
}

// generatedAnswer is the success body of generateToken.
type generatedAnswer struct {
	Token   string          `json:"token"`
	Expires json.RawMessage `json:"expires"` // Unix milliseconds, by the server's clock
}

func (a generatedAnswer) token() (tokencache.Token, error) {
	if err := tokenendpoint.CheckToken(a.Token); err != nil {
		return tokencache.Token{}, err
	}
	now := time.Now()
	lifetime := tokenendpoint.AssumedLifetime // also where the server's clock is far behind ours
	if left := tokenendpoint.Number(a.Expires) - float64(now.UnixMilli()); left > 0 {
		lifetime = time.Duration(min(left, float64(tokenendpoint.MaxLifetime.Milliseconds()))) * time.Millisecond
	}
	return tokencache.NewToken(a.Token, now.Add(lifetime)), nil
}
