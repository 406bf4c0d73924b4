package credential

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/tokenendpoint"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

// GenerateTokenConfig describes an account that stands for the app.
type GenerateTokenConfig struct {
	// Client supplies the transport. Nil means Go's default.
	Client *http.Client
	// TokenURL is where to log in. If it is empty, InfoURL is asked: the
	// rest/info of a portal or a server.
	TokenURL, InfoURL string
	Username          string
	Password          secret.Value
	// Referer is what tokens are bound to. Every call must send it.
	Referer string
	// Expiration is the lifetime to ask for, rounded up to whole minutes. Zero
	// leaves it to ArcGIS.
	Expiration time.Duration
}

// GenerateToken logs in with a user name and a password.
type GenerateToken struct {
	cfg GenerateTokenConfig
	// Exactly one of these is set.
	endpoint, info *tokenendpoint.Endpoint

	mu      sync.Mutex
	found   *tokenendpoint.Endpoint // what info last named
	lockout lockoutGuard
	tries   *Tries
}

// NewGenerateToken checks cfg. It makes no request.
func NewGenerateToken(cfg GenerateTokenConfig) (_ *GenerateToken, err error) {
	if cfg.Username == "" || cfg.Password.IsZero() || cfg.Referer == "" {
		return nil, errors.New("generateToken needs a user name, a password and a referer")
	}
	if cfg.Expiration < 0 {
		return nil, errors.New("the expiration is negative")
	}
	g := &GenerateToken{cfg: cfg}
	if cfg.TokenURL != "" {
		g.endpoint, err = tokenendpoint.New(cfg.Client, cfg.TokenURL, cfg.Referer)
	} else {
		g.info, err = tokenendpoint.New(cfg.Client, cfg.InfoURL, cfg.Referer)
	}
	if err != nil {
		return nil, err
	}
	return g, nil
}

// ShareTries has g count its tries with other replicas'. Call it before Fetch.
func (g *GenerateToken) ShareTries(tries *Tries) { g.tries = tries }

// Fetch logs in. A refusal is an *Error.
func (g *GenerateToken) Fetch(ctx context.Context) (tokencache.Token, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if err := g.lockout.check(); err != nil {
		return tokencache.Token{}, err
	}
	e, err := g.tokenService(ctx)
	if err != nil {
		return tokencache.Token{}, err
	}
	form := url.Values{"username": {g.cfg.Username}, "client": {"referer"}, "referer": {g.cfg.Referer}}
	if g.cfg.Expiration > 0 {
		form.Set("expiration", tokenendpoint.Minutes(g.cfg.Expiration))
	}
	var answer generatedAnswer
	err = g.tries.run(ctx, func() error {
		return e.Post(ctx, form, tokenendpoint.Secrets{"password": g.cfg.Password}, &answer)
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

// tokenService discovers afresh for each login, in case the service has moved,
// but keeps to the last good answer while rest/info gives none.
func (g *GenerateToken) tokenService(ctx context.Context) (*tokenendpoint.Endpoint, error) {
	if g.endpoint != nil {
		return g.endpoint, nil
	}
	e, err := g.discover(ctx)
	if err == nil {
		g.found = e
	} else if g.found == nil {
		return nil, fmt.Errorf("%w; set token_url to skip discovery", err)
	}
	return g.found, nil
}

// discover asks rest/info where to log in. The answer chooses only the path:
// the password goes to no host but the one in the configuration.
func (g *GenerateToken) discover(ctx context.Context) (*tokenendpoint.Endpoint, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, g.info.URL()+"?f=json", nil)
	if err != nil {
		return nil, err
	}
	req.Header.Set("Referer", g.cfg.Referer)
	resp, err := g.info.Do(req)
	if err != nil {
		return nil, fmt.Errorf("no answer from rest/info: %w", err)
	}
	defer func() { _ = resp.Body.Close() }()
	var info struct {
		AuthInfo struct{ TokenServicesURL string }
	}
	body, err := io.ReadAll(io.LimitReader(resp.Body, tokenendpoint.MaxAnswerSize))
	if err != nil || json.Unmarshal([]byte(strings.TrimPrefix(string(body), "\ufeff")), &info) != nil || info.AuthInfo.TokenServicesURL == "" {
		return nil, fmt.Errorf("rest/info answered HTTP %d and named no token service", resp.StatusCode)
	}
	found, err := url.Parse(info.AuthInfo.TokenServicesURL)
	if err != nil || !sameHost(found, req.URL) {
		return nil, fmt.Errorf("rest/info names the token service %q, on a host that the configuration does not name",
			tokenendpoint.Censor(info.AuthInfo.TokenServicesURL, g.cfg.Password))
	}
	path := strings.TrimRight(found.Path, "/")
	if strings.HasSuffix(strings.ToLower(path), "/tokens") {
		path += "/generateToken"
	}
	return tokenendpoint.New(g.cfg.Client, (&url.URL{Scheme: req.URL.Scheme, Host: req.URL.Host, Path: path}).String(), g.cfg.Referer)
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
	return fmt.Sprintf("%q", []string{"generate_token", c.TokenURL, c.InfoURL, c.Username, c.Password.Reveal(), c.Referer, tokenendpoint.Minutes(c.Expiration)})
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
