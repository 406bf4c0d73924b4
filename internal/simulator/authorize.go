package simulator

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"html"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

// OutOfBand is the redirect URI of apps that read the code from a page's title.
const OutOfBand = "urn:ietf:wg:oauth:2.0:oob"

const (
	approvalPath = "/sharing/rest/oauth2/approval"

	codeLifetime           = 10 * time.Minute
	defaultRefreshLifetime = 20160 * time.Minute
	maxRefreshLifetime     = 129600 * time.Minute
)

// The form has no action, so it is posted to the page's own URL, query included.
const signInForm = `<form method="post">
<label>Username <input id="username" name="username"></label>
<label>Password <input id="password" name="password" type="password"></label>
<button id="signIn">Sign In</button> <button id="cancel" name="cancel" value="true">Cancel</button>
</form>`

// authorization is what a code stands for.
type authorization struct {
	client, user, redirectURI string
	challenge, method         string
	lifetime                  time.Duration // of the refresh token
	expiry                    time.Time
}

func (a authorization) verifies(verifier string) bool {
	if a.challenge == "" {
		return verifier == ""
	}
	if a.method == "S256" {
		sum := sha256.Sum256([]byte(verifier))
		verifier = base64.RawURLEncoding.EncodeToString(sum[:])
	}
	return verifier == a.challenge
}

// takeCode spends a code, whatever becomes of the request that presents it.
func (s *Server) takeCode(code string) (authorization, bool) {
	s.tokens.mu.Lock()
	defer s.tokens.mu.Unlock()
	a, ok := s.tokens.codes[code]
	delete(s.tokens.codes, code)
	return a, ok && s.cfg.Now().Before(a.expiry)
}

func (s *Server) authorize(c *call) {
	if problem := s.checkAuthorize(c); problem != "" {
		c.html(http.StatusBadRequest, problem, "")
		return
	}
	switch {
	case c.r.Method != http.MethodPost:
		c.html(http.StatusOK, "Sign In", signInForm)
	case c.param("cancel") != "":
		c.sendBack(url.Values{"error": {"access_denied"}, "error_description": {"The user denied your request."}})
	case !s.knowsPassword(c):
		c.html(http.StatusOK, "Sign In", `<p role="alert">Invalid username or password.</p>`+signInForm)
	case c.param("response_type") == "token":
		s.approveImplicit(c)
	default:
		s.approveCode(c)
	}
}

// checkAuthorize returns what is wrong with a request, or "".
func (s *Server) checkAuthorize(c *call) string {
	client, known := s.client(c.param("client_id"))
	_, validExpiration := c.expiration(0)
	switch {
	case !known:
		return "Invalid client_id"
	case !slices.Contains(client.RedirectURIs, c.param("redirect_uri")):
		return "Invalid redirect_uri"
	case c.param("response_type") != "code" && c.param("response_type") != "token":
		return "Invalid response_type"
	case !slices.Contains([]string{"", "plain", "S256"}, c.param("code_challenge_method")):
		return "Invalid code_challenge_method"
	case !validExpiration:
		return "Invalid expiration"
	}
	return ""
}

func (s *Server) approveCode(c *call) {
	lifetime, _ := c.expiration(defaultRefreshLifetime)
	code := rand.Text()
	s.tokens.mu.Lock()
	s.tokens.codes[code] = authorization{
		client: c.param("client_id"), user: c.param("username"), redirectURI: c.param("redirect_uri"),
		challenge: c.param("code_challenge"), method: c.param("code_challenge_method"),
		lifetime: min(lifetime, maxRefreshLifetime), expiry: s.cfg.Now().Add(codeLifetime),
	}
	s.tokens.mu.Unlock()
	c.sendBack(url.Values{"code": {code}})
}

func (s *Server) approveImplicit(c *call) {
	lifetime, _ := c.expiration(defaultExpiration)
	t := ticket{client: c.param("client_id"), user: c.param("username")}
	token, lifetime := s.issue(c, t, min(lifetime, s.cfg.MaxExpiration))
	s.count(GrantImplicit)
	c.sendBack(url.Values{
		"access_token": {token}, "expires_in": {strconv.Itoa(int(lifetime.Seconds()))}, "username": {t.user}, "ssl": {"true"},
	})
}

// sendBack redirects to the app: with a query for a code, with a fragment for a token.
func (c *call) sendBack(result url.Values) {
	if state := c.param("state"); state != "" {
		result.Set("state", state)
	}
	target, separator := c.param("redirect_uri"), "?"
	if target == OutOfBand {
		target = c.base + approvalPath
	}
	if c.param("response_type") == "token" {
		separator = "#"
	} else if strings.Contains(target, "?") {
		separator = "&"
	}
	c.redirect(target + separator + result.Encode())
}

func approval(c *call) {
	if kind := c.param("error"); kind != "" {
		c.html(http.StatusOK, "Denied error="+kind, "")
		return
	}
	code := c.param("code")
	c.html(http.StatusOK, "SUCCESS code="+code, `<input id="code" readonly value="`+html.EscapeString(code)+`">`)
}
