package simulator

import (
	"crypto/rand"
	"encoding/base64"
	"slices"
	"sync"
	"time"
)

// Grant names one way of obtaining a token.
type Grant string

// The grants that Server.Grants counts.
const (
	GrantClientCredentials    Grant = "client_credentials"
	GrantAuthorizationCode    Grant = "authorization_code"
	GrantRefreshToken         Grant = "refresh_token"
	GrantExchangeRefreshToken Grant = "exchange_refresh_token"
	GrantImplicit             Grant = "implicit"
	// GrantPassword is generateToken with a username and password.
	GrantPassword Grant = "password"
	// GrantServerToken is generateToken with a token and a serverUrl.
	GrantServerToken Grant = "server_token"
)

// ticket is what the server remembers of an access token, refresh token or API key.
type ticket struct {
	expiry   time.Time
	client   string   // the app it was issued to, if any
	user     string   // empty for an app's own token and for a key
	site     string   // the one federated site that accepts it, if any
	referers []string // if any, a call's Referer must start with one
	parent   string   // the token whose revocation ends this one

	refresh     bool
	redirectURI string        // of a refresh token
	lifetime    time.Duration // of a refresh token, which its successor inherits
}

type tokenStore struct {
	mu              sync.Mutex
	lifetime        time.Duration
	refreshLifetime time.Duration
	attempts        int
	grants          map[Grant]int
	issued          []string
	tickets         map[string]ticket
	codes           map[string]authorization
}

// Logins returns how many logins have succeeded, by any grant.
func (s *Server) Logins() int {
	s.tokens.mu.Lock()
	defer s.tokens.mu.Unlock()
	total := 0
	for _, n := range s.tokens.grants {
		total += n
	}
	return total
}

// Grants returns how many logins of one kind have succeeded.
func (s *Server) Grants(g Grant) int {
	s.tokens.mu.Lock()
	defer s.tokens.mu.Unlock()
	return s.tokens.grants[g]
}

// LoginAttempts returns how many requests oauth2/token and generateToken have
// received, failures included.
func (s *Server) LoginAttempts() int {
	s.tokens.mu.Lock()
	defer s.tokens.mu.Unlock()
	return s.tokens.attempts
}

// Tokens returns every access token, refresh token and API key ever issued, oldest first.
func (s *Server) Tokens() []string {
	s.tokens.mu.Lock()
	defer s.tokens.mu.Unlock()
	return slices.Clone(s.tokens.issued)
}

// ValidToken reports whether token, of any kind, was issued here and has
// neither expired nor been revoked.
func (s *Server) ValidToken(token string) bool {
	_, ok := s.lookup(token)
	return ok
}

// TokenUser returns the user for whom a valid token stands, or "".
func (s *Server) TokenUser(token string) string {
	t, _ := s.lookup(token)
	return t.user
}

// RevokeAll makes every token and key issued so far invalid.
func (s *Server) RevokeAll() {
	s.tokens.mu.Lock()
	defer s.tokens.mu.Unlock()
	clear(s.tokens.tickets)
}

// ExpireAccessTokens is RevokeAll, but spares refresh tokens.
func (s *Server) ExpireAccessTokens() {
	s.tokens.mu.Lock()
	defer s.tokens.mu.Unlock()
	for token, t := range s.tokens.tickets {
		if !t.refresh {
			delete(s.tokens.tickets, token)
		}
	}
}

// Revoke makes a token or key invalid, and with it the tokens obtained from it.
func (s *Server) Revoke(token string) {
	s.tokens.mu.Lock()
	defer s.tokens.mu.Unlock()
	s.tokens.revoke(token)
}

func (ts *tokenStore) revoke(token string) {
	if _, ok := ts.tickets[token]; !ok {
		return
	}
	delete(ts.tickets, token)
	for child, t := range ts.tickets {
		if t.parent == token {
			ts.revoke(child)
		}
	}
}

// SetTokenLifetime replaces Config.TokenLifetime for later logins.
func (s *Server) SetTokenLifetime(d time.Duration) {
	s.tokens.mu.Lock()
	defer s.tokens.mu.Unlock()
	s.tokens.lifetime = d
}

// SetRefreshLifetime replaces Config.RefreshLifetime for later refresh tokens.
func (s *Server) SetRefreshLifetime(d time.Duration) {
	s.tokens.mu.Lock()
	defer s.tokens.mu.Unlock()
	s.tokens.refreshLifetime = d
}

// NewAPIKey issues a key that lasts a year. If referers are given, a call
// needs a Referer header that starts with one of them.
func (s *Server) NewAPIKey(referers ...string) string {
	key := randomToken(s.currentFaults().AwkwardTokens)
	s.tokens.mu.Lock()
	defer s.tokens.mu.Unlock()
	s.tokens.issued = append(s.tokens.issued, key)
	s.tokens.tickets[key] = ticket{expiry: s.cfg.Now().AddDate(1, 0, 0), referers: slices.Clone(referers)}
	return key
}

func (s *Server) lookup(token string) (ticket, bool) {
	s.tokens.mu.Lock()
	defer s.tokens.mu.Unlock()
	t, ok := s.tokens.tickets[token]
	if !ok || !s.cfg.Now().Before(t.expiry) {
		return ticket{}, false
	}
	return t, true
}

func (s *Server) count(g Grant) {
	s.tokens.mu.Lock()
	defer s.tokens.mu.Unlock()
	s.tokens.grants[g]++
}

// issue mints a token for t and returns it with the lifetime granted.
func (s *Server) issue(c *call, t ticket, lifetime time.Duration) (string, time.Duration) {
	token := randomToken(c.faults.AwkwardTokens)
	s.tokens.mu.Lock()
	defer s.tokens.mu.Unlock()
	forced := s.tokens.lifetime
	if t.refresh {
		forced = s.tokens.refreshLifetime
	}
	if forced > 0 {
		lifetime = forced
	}
	t.expiry = s.cfg.Now().Add(lifetime)
	s.tokens.issued = append(s.tokens.issued, token)
	s.tokens.tickets[token] = t
	return token, lifetime
}

func randomToken(awkward bool) string {
	random := make([]byte, 160)
	rand.Read(random)
	text := base64.RawURLEncoding.EncodeToString(random)
	if awkward {
		return text[:20] + "+" + text[20:90] + "/" + text[90:] + "=="
	}
	return "AAPT" + text + ".."
}
