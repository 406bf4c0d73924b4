package simulator

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

const shortLived = 60 * time.Minute

// Info overrides what rest/info says, on the portal and on every site. The
// zero value describes servers that are federated with the portal.
type Info struct {
	TokenServicesURL, OwningSystemURL string
	// Standalone drops owningSystemUrl from the sites and points to their own
	// token service, by a URL that ends at /tokens/.
	Standalone bool
	// Unauthorized answers 401, as web-tier authentication does.
	Unauthorized bool
}

// SetInfo replaces what rest/info says.
func (s *Server) SetInfo(info Info) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.info = info
}

func (s *Server) mountGenerateToken() {
	s.handle(GenerateTokenPath, s.generatePortalToken)
	s.handle(ServerTokenPath, s.generateServerToken)
}

// restInfo answers rest/info.
func (s *Server) restInfo(c *call) {
	s.mu.Lock()
	info := s.info
	s.mu.Unlock()
	if info.Unauthorized {
		c.w.Header().Set("WWW-Authenticate", "Negotiate")
		c.html(http.StatusUnauthorized, "401 - Unauthorized", "")
		return
	}
	answer, tokens := object{"currentVersion": version}, c.base+GenerateTokenPath
	if info.Standalone && !strings.HasPrefix(c.r.URL.Path, PortalPath) {
		tokens = c.base + "/" + cmp.Or(c.site, "arcgis") + "/tokens/"
	} else {
		answer["owningSystemUrl"] = cmp.Or(info.OwningSystemURL, c.base)
	}
	answer["authInfo"] = object{
		"isTokenBasedSecurity": true, "tokenServicesUrl": cmp.Or(info.TokenServicesURL, tokens),
		"shortLivedTokenValidity": int(shortLived.Minutes()),
	}
	c.json(answer)
}

func (s *Server) generatePortalToken(c *call) {
	switch {
	case !s.attempt(c):
	case c.r.Method != http.MethodPost || c.r.URL.Query().Has("password"):
		c.refuseJSON(http.StatusOK, object{"error": object{
			"code": 405, "messageCode": "GWM_0005", "message": "Method not supported.", "details": []string{},
		}})
	case c.param("serverUrl") != "":
		s.exchangeForServer(c)
	case !s.knowsPassword(c):
		c.fail(400, "Unable to generate token.", "Invalid username or password.")
	default:
		s.grantPassword(c, object{"ssl": true})
	}
}

// generateServerToken differs from the portal's in its errors, whose details are a string.
func (s *Server) generateServerToken(c *call) {
	fail := func(code int, message, details string) {
		c.refuseJSON(http.StatusOK, object{"error": object{"code": code, "message": message, "details": details}})
	}
	switch {
	case !s.attempt(c):
	case c.r.Method != http.MethodPost || c.r.URL.Query().Has("password"):
		fail(405, "Method not supported.", "HTTP GET is disabled")
	case c.site != "":
		fail(400, "Unable to generate token.", "This server is federated with a portal.")
	case !s.knowsPassword(c):
		fail(401, "You are not authorized to access this information", "Invalid credentials")
	default:
		s.grantPassword(c, object{})
	}
}

func (s *Server) grantPassword(c *call, answer object) {
	t := ticket{user: c.param("username")}
	if c.param("client") == "referer" && c.param("referer") == "" {
		c.fail(400, "Unable to generate token.", "'referer' must be specified.")
		return
	}
	if client := c.param("client"); c.param("referer") != "" && (client == "referer" || client == "") {
		t.referers = []string{c.param("referer")}
	}
	s.grantGenerated(c, GrantPassword, t, answer)
}

// exchangeForServer turns a portal token into one for a federated site, with
// the same user and the same binding to a referer.
func (s *Server) exchangeForServer(c *call) {
	t, ok := s.accepts(c)
	if !ok {
		c.refuseToken(RefuseEnvelope)
		return
	}
	site := ""
	if u, err := url.Parse(c.param("serverUrl")); err == nil && u.Host != "" {
		site, _, _ = strings.Cut(strings.TrimPrefix(u.Path, "/"), "/")
	}
	if !slices.Contains(s.cfg.FederatedSites, site) {
		c.fail(400, "Unable to generate token.", "Unable to generate token for this server")
		return
	}
	t.site, t.parent = site, c.token
	s.grantGenerated(c, GrantServerToken, t, object{"ssl": true})
}

// grantGenerated shortens an excessive expiration without a word, as ArcGIS does.
func (s *Server) grantGenerated(c *call, g Grant, t ticket, answer object) {
	lifetime, ok := c.expiration(shortLived)
	if !ok {
		c.fail(400, "Unable to generate token.", "Invalid expiration.")
		return
	}
	now := s.cfg.Now()
	token, lifetime := s.issue(c, t, min(lifetime, s.cfg.MaxExpiration))
	s.count(g)
	answer["token"], answer["expires"] = token, now.Add(lifetime).UnixMilli()
	c.json(answer)
}
