package simulator

import (
	"net/http"
	"strconv"
	"time"
)

const (
	defaultExpiration = 120 * time.Minute
	userTokenLifetime = 30 * time.Minute
)

func (s *Server) mountOAuth() {
	s.handle(TokenPath, s.token)
	s.handle("/sharing/oauth2/token", s.token)
	s.handle(RevokePath, s.revokeToken)
	s.handle(AuthorizePath, s.authorize)
	s.handle(approvalPath, approval)
}

// attempt counts a login, applies the login faults and reports whether to go on.
func (s *Server) attempt(c *call) bool {
	s.tokens.mu.Lock()
	s.tokens.attempts++
	s.tokens.mu.Unlock()

	if !c.pause(c.faults.LoginDelay) {
		return false
	}
	if c.faults.LoginDown {
		c.html(http.StatusServiceUnavailable, "Service Unavailable", "")
	}
	return !c.faults.LoginDown
}

func (s *Server) token(c *call) {
	if !s.attempt(c) {
		return
	}
	grant := map[Grant]func(*call, Client){
		GrantClientCredentials:    s.grantClientCredentials,
		GrantAuthorizationCode:    s.grantCode,
		GrantRefreshToken:         s.grantRefresh,
		GrantExchangeRefreshToken: s.grantExchange,
	}[Grant(c.param("grant_type"))]
	client, known := s.client(c.param("client_id"))
	switch {
	case c.r.Method != http.MethodPost:
		c.fail(405, "Method not supported.")
	case c.param("client_id") == "":
		c.failOAuth("invalid_request", "client_id not specified")
	case !known:
		c.failOAuth("invalid_client_id", "Invalid client_id")
	case grant == nil:
		c.failOAuth("invalid_request", "Invalid grant_type")
	case c.param("client_secret") != client.Secret:
		c.failOAuth("invalid_request", "Invalid client_secret")
	default:
		grant(c, client)
	}
}

// expiration reads the parameter of that name, which is in minutes.
func (c *call) expiration(otherwise time.Duration) (time.Duration, bool) {
	text := c.param("expiration")
	if text == "" {
		return otherwise, true
	}
	minutes, err := strconv.ParseInt(text, 10, 27) // More bits would overflow a Duration.
	return time.Duration(minutes) * time.Minute, err == nil && minutes >= 1
}

func (s *Server) grantClientCredentials(c *call, client Client) {
	lifetime, ok := c.expiration(min(defaultExpiration, s.cfg.MaxExpiration))
	if !ok || lifetime > s.cfg.MaxExpiration {
		c.failOAuth("invalid_request", "Invalid expiration")
		return
	}
	token, lifetime := s.issue(c, ticket{client: client.ID}, lifetime)
	s.count(GrantClientCredentials)
	c.json(object{"access_token": token, "expires_in": int(lifetime.Seconds())})
}

func (s *Server) grantCode(c *call, client Client) {
	a, ok := s.takeCode(c.param("code"))
	switch {
	case !ok || a.client != client.ID:
		c.failOAuth("invalid_request", "code expired")
	case c.param("redirect_uri") != a.redirectURI:
		c.failOAuth("invalid_request", "Invalid redirect_uri")
	case !a.verifies(c.param("code_verifier")):
		c.failOAuth("invalid_request", "Invalid PKCE code_challenge_verifier")
	default:
		s.grantPair(c, GrantAuthorizationCode, ticket{
			client: a.client, user: a.user, refresh: true, redirectURI: a.redirectURI, lifetime: a.lifetime,
		})
	}
}

func (s *Server) grantRefresh(c *call, client Client) {
	if t, ok := s.presentedRefreshToken(c, client); ok {
		s.count(GrantRefreshToken)
		c.json(s.accessFor(c, t, c.param("refresh_token")))
	}
}

// grantExchange replaces a refresh token. Access tokens of the old one run their course.
func (s *Server) grantExchange(c *call, client Client) {
	t, ok := s.presentedRefreshToken(c, client)
	if !ok {
		return
	}
	if c.param("redirect_uri") != t.redirectURI {
		c.failOAuth("invalid_request", "Invalid redirect_uri")
		return
	}
	s.tokens.mu.Lock()
	_, unspent := s.tokens.tickets[c.param("refresh_token")]
	delete(s.tokens.tickets, c.param("refresh_token"))
	s.tokens.mu.Unlock()
	if !unspent {
		c.failRefresh()
		return
	}
	s.grantPair(c, GrantExchangeRefreshToken, t)
}

func (s *Server) presentedRefreshToken(c *call, client Client) (ticket, bool) {
	t, ok := s.lookup(c.param("refresh_token"))
	if !ok || !t.refresh || t.client != client.ID {
		c.failRefresh()
		return ticket{}, false
	}
	return t, true
}

// grantPair answers with a new refresh token, described by t, and an access token.
func (s *Server) grantPair(c *call, g Grant, t ticket) {
	refresh, lifetime := s.issue(c, t, t.lifetime)
	answer := s.accessFor(c, t, refresh)
	answer["refresh_token"], answer["refresh_token_expires_in"] = refresh, int(lifetime.Seconds())
	s.count(g)
	c.json(answer)
}

func (s *Server) accessFor(c *call, t ticket, refresh string) object {
	token, lifetime := s.issue(c, ticket{client: t.client, user: t.user, parent: refresh}, userTokenLifetime)
	return object{"access_token": token, "expires_in": int(lifetime.Seconds()), "username": t.user, "ssl": true}
}

// revokeToken reports success even for a token that it does not know.
func (s *Server) revokeToken(c *call) {
	_, known := s.client(c.param("client_id"))
	switch {
	case c.r.Method != http.MethodPost:
		c.fail(405, "Method not supported.")
	case !known:
		c.failOAuth("invalid_client_id", "Invalid client_id")
	case c.param("auth_token") == "":
		c.failOAuth("invalid_request", "auth_token not specified")
	default:
		if t, ok := s.lookup(c.param("auth_token")); ok && t.client == c.param("client_id") {
			s.Revoke(c.param("auth_token"))
		}
		c.json(object{"success": true})
	}
}

func (c *call) failOAuth(kind, message string) {
	c.refuseJSON(http.StatusOK, oauthError(400, kind, message))
}

func (c *call) failRefresh() {
	c.refuseJSON(http.StatusOK, oauthError(498, "invalid_request", "refresh_token expired"))
}

func oauthError(code int, kind, message string) object {
	return object{"error": object{
		"code": code, "error": kind, "error_description": message, "message": message, "details": []string{},
	}}
}
