package simulator

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
)

const loginPath = "/arcgis/rest/login"

// Refusal is one of the shapes in which ArcGIS turns a token down.
type Refusal int

const (
	// RefuseNaturally leaves each resource its own shape.
	RefuseNaturally Refusal = iota
	// RefuseEnvelope is code 498 or 499 inside HTTP 200, as JSONP or gzip if the request asks.
	RefuseEnvelope
	// RefuseMislabelled is the same envelope under the content type image/png.
	RefuseMislabelled
	// RefuseUnauthorized is the envelope under HTTP 401.
	RefuseUnauthorized
	// RefuseStatus is a bare HTTP 498 or 499.
	RefuseStatus
	// RefuseHTML is an HTML page inside HTTP 200.
	RefuseHTML
	// RefuseRedirect is a redirect to the login page, with the original URL in its query.
	RefuseRedirect

	// refusePage redirects a browser and gives everyone else the envelope.
	refusePage
)

// findToken prefers the first token parameter to any header, and a header to the cookie.
func (c *call) findToken() string {
	if token := c.param("token"); token != "" {
		return token
	}
	if c.faults.IgnoreHeader {
		return ""
	}
	for _, name := range []string{"X-Esri-Authorization", "Authorization"} {
		if token, ok := strings.CutPrefix(c.r.Header.Get(name), "Bearer "); ok {
			return token
		}
	}
	if cookie, err := c.r.Cookie("agstoken"); err == nil {
		return cookie.Value
	}
	return ""
}

// accepts returns the ticket of the call's token, if that is an access token or
// key that is good on this site and with this Referer.
func (s *Server) accepts(c *call) (ticket, bool) {
	t, ok := s.lookup(c.token)
	fromReferer := slices.ContainsFunc(t.referers, func(r string) bool { return strings.HasPrefix(c.r.Referer(), r) })
	return t, ok && !t.refresh && t.site == c.site && (len(t.referers) == 0 || fromReferer)
}

// admit reports whether the call has a valid token, and answers it if not.
func (s *Server) admit(c *call, shape Refusal) bool {
	if t, ok := s.accepts(c); ok && !c.faults.RefuseAll {
		c.user = t.user
		return true
	}
	if c.faults.Refusal != RefuseNaturally {
		shape = c.faults.Refusal
	}
	c.refuseToken(shape)
	return false
}

func (c *call) refuseToken(shape Refusal) {
	code, message := 498, "Invalid Token"
	body := envelope(code, "Invalid token.")
	if c.token == "" {
		code, message = 499, "Token Required"
		body = object{"error": object{"code": code, "message": message, "messageCode": "GWM_0003", "details": []string{message}}}
	}
	if shape == refusePage && c.wantsHTML() {
		shape = RefuseRedirect
	}
	switch shape {
	case RefuseMislabelled:
		c.write(http.StatusOK, "image/png", marshal(body, ""))
	case RefuseUnauthorized:
		c.refuseJSON(http.StatusUnauthorized, body)
	case RefuseStatus:
		c.write(code, "text/plain", nil)
	case RefuseHTML:
		c.html(http.StatusOK, "Error: "+message, "")
	case RefuseRedirect:
		c.redirect(c.base + loginPath + "?redirect=" + url.QueryEscape(c.base+c.r.URL.RequestURI()))
	default:
		c.refuseJSON(http.StatusOK, body)
	}
}
