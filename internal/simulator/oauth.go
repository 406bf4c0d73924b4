package simulator

import (
	"crypto/rand"
	"encoding/base64"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"time"
)

const defaultExpiration = 120 * time.Minute

type tokenStore struct {
	mu       sync.Mutex
	lifetime time.Duration
	attempts int
	issued   []string
	expiry   map[string]time.Time
}

// Logins returns how many logins have succeeded.
func (s *Server) Logins() int { return len(s.Tokens()) }

// LoginAttempts returns how many requests the token endpoint has received, failures included.
func (s *Server) LoginAttempts() int {
	s.tokens.mu.Lock()
	defer s.tokens.mu.Unlock()
	return s.tokens.attempts
}

// Tokens returns every token ever issued, oldest first.
func (s *Server) Tokens() []string {
	s.tokens.mu.Lock()
	defer s.tokens.mu.Unlock()
	return slices.Clone(s.tokens.issued)
}

// ValidToken reports whether token was issued here and has neither expired nor been revoked.
func (s *Server) ValidToken(token string) bool {
	s.tokens.mu.Lock()
	defer s.tokens.mu.Unlock()
	expiry, ok := s.tokens.expiry[token]
	return ok && s.cfg.Now().Before(expiry)
}

// RevokeAll makes every token issued so far invalid.
func (s *Server) RevokeAll() {
	s.tokens.mu.Lock()
	defer s.tokens.mu.Unlock()
	clear(s.tokens.expiry)
}

// SetTokenLifetime replaces Config.TokenLifetime for later logins.
func (s *Server) SetTokenLifetime(d time.Duration) {
	s.tokens.mu.Lock()
	defer s.tokens.mu.Unlock()
	s.tokens.lifetime = d
}

func (s *Server) mountOAuth() {
	s.handle(TokenPath, s.token)
	s.handle("/sharing/oauth2/token", s.token)
}

func (s *Server) token(c *call) {
	s.tokens.mu.Lock()
	s.tokens.attempts++
	s.tokens.mu.Unlock()

	if !c.pause(c.faults.LoginDelay) {
		return
	}
	switch {
	case c.faults.LoginDown:
		c.html(http.StatusServiceUnavailable, "Service Unavailable", "")
	case c.r.Method != http.MethodPost:
		c.fail(405, "Method not supported.")
	case c.param("client_id") == "":
		c.failOAuth("invalid_request", "client_id not specified")
	case c.param("client_id") != s.cfg.ClientID:
		c.failOAuth("invalid_client_id", "Invalid client_id")
	case c.param("grant_type") == "client_credentials":
		s.grantClientCredentials(c)
	default:
		c.failOAuth("invalid_request", "Invalid grant_type")
	}
}

func (s *Server) grantClientCredentials(c *call) {
	if c.param("client_secret") != s.cfg.ClientSecret {
		c.failOAuth("invalid_request", "Invalid client_secret")
		return
	}
	lifetime := min(defaultExpiration, s.cfg.MaxExpiration)
	if text := c.param("expiration"); text != "" {
		minutes, err := strconv.Atoi(text)
		if err != nil || minutes < 1 || float64(minutes) > s.cfg.MaxExpiration.Minutes() {
			c.failOAuth("invalid_request", "Invalid expiration")
			return
		}
		lifetime = time.Duration(minutes) * time.Minute
	}
	token, lifetime := s.issue(lifetime, c.faults.AwkwardTokens)
	c.json(object{"access_token": token, "expires_in": int(lifetime.Seconds())})
}

// issue mints a token and returns it with the lifetime granted.
func (s *Server) issue(lifetime time.Duration, awkward bool) (string, time.Duration) {
	random := make([]byte, 160)
	rand.Read(random)
	text := base64.RawURLEncoding.EncodeToString(random)
	token := "AAPT" + text + ".."
	if awkward {
		token = text[:20] + "+" + text[20:90] + "/" + text[90:] + "=="
	}

	s.tokens.mu.Lock()
	defer s.tokens.mu.Unlock()
	if s.tokens.lifetime > 0 {
		lifetime = s.tokens.lifetime
	}
	if s.tokens.expiry == nil {
		s.tokens.expiry = map[string]time.Time{}
	}
	s.tokens.issued = append(s.tokens.issued, token)
	s.tokens.expiry[token] = s.cfg.Now().Add(lifetime)
	return token, lifetime
}

func (c *call) failOAuth(kind, message string) {
	c.refuseJSON(http.StatusOK, object{"error": object{
		"code": 400, "error": kind, "error_description": message, "message": message, "details": []string{},
	}})
}
