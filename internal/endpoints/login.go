package endpoints

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/userlogin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/origin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
)

// relies returns the test for guards that rely on a credential, as their
// session or through a route.
func (g *Handler) relies(credential string) func(*guard.Guard) bool {
	return func(candidate *guard.Guard) bool {
		return slices.ContainsFunc(candidate.Sessions, func(s *guard.Session) bool { return s.Name == credential }) ||
			slices.ContainsFunc(g.cfg.Routes.Mounts(), func(m *route.Mount) bool {
				return m.Route.Credential == credential && m.Route.Guard == candidate.Name
			})
	}
}

// userLogin returns the named login, or the only one.
func (g *Handler) userLogin(name string) (string, *userlogin.Login, error) {
	if name == "" && len(g.cfg.Users) > 1 {
		return "", nil, refusal.New(refusal.Malformed, "There are several logins. Name one with ?credential=NAME.")
	}
	for candidate, login := range g.cfg.Users {
		if name == "" || name == candidate {
			return candidate, login, nil
		}
	}
	return "", nil, route.NotFoundIn(refusal.NoEndpoint)
}

func (g *Handler) login(c *Call) error {
	name, login, err := g.userLogin(c.param("credential"))
	if err != nil {
		return err
	}
	open, err := g.navigate(c, g.relies(name))
	if open == nil {
		return err
	}
	returnTo := cmp.Or(c.param("return_to"), c.In.Referer())
	if returnTo == "" {
		return refusal.New(refusal.Malformed, "Say where to come back to with ?return_to=URL.")
	}
	if !isPlainURL(returnTo) || !slices.ContainsFunc(open, func(a admitted) bool { return a.Origins.Lists(returnTo) }) {
		return refusal.New(refusal.OriginDenied, "return_to must be a whole URL on one of the guard's origins.").
			Because(fmt.Errorf("return_to has the origin %s", origin.OfURL(returnTo)))
	}
	return login.Begin(c.W, returnTo)
}

// isPlainURL refuses what a browser would read differently from url.Parse.
func isPlainURL(text string) bool {
	u, err := url.Parse(text)
	return err == nil && u.Host != "" && u.User == nil && secret.FitsHeader(text) && !strings.Contains(text, `\`)
}

func (g *Handler) callback(c *Call) error {
	state := c.param("state")
	name, _, _ := strings.Cut(state, ".")
	login := g.cfg.Users[name]
	if login == nil {
		return refusal.New(refusal.Malformed, "This sign-in was not started here.")
	}
	if open, err := g.navigate(c, g.relies(name)); open == nil {
		return err
	}
	// The browser comes from ArcGIS. The state is what vouches for its cookies.
	proofs, err := g.cfg.Issuer.Read(c.In.Header, nil, true)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(g.cfg.Guards, func(g *guard.Guard) bool { return g.Outranks(proofs.Token, name) }) {
		http.SetCookie(c.W, g.cfg.Issuer.Forget()) // it may be the last user's
	}
	username, err := login.Finish(c.In.Context(), c.W, proofs.Own, state, c.param("code"), c.param("error"))
	if username != "" {
		c.Record.Visitor = visitor.Name(name, username)
	}
	return err
}

// logout ends the named user login, or else all of them and the visitor token's
// cookie.
func (g *Handler) logout(c *Call) error {
	open, err := g.enter(c, g.configured)
	if open == nil {
		return err
	}
	if !trusted(open) {
		return refusal.New(refusal.OriginDenied, "Only the app's own pages can sign a visitor out.")
	}
	proofs, err := g.cfg.Issuer.Read(c.In.Header, nil, true)
	if err != nil {
		return err
	}
	only := c.param("credential")
	if only == "" {
		http.SetCookie(c.W, g.cfg.Issuer.Forget())
	} else if g.cfg.Users[only] == nil {
		return route.NotFoundIn(refusal.NoEndpoint)
	}
	for name, login := range g.cfg.Users {
		if only == "" || only == name {
			err = cmp.Or(login.Logout(c.In.Context(), c.W, proofs.Own), err)
		}
	}
	if err != nil {
		return err
	}
	return c.answer(map[string]bool{"success": true})
}
