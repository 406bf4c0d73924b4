package endpoints

import (
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/origin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// SignInPath is where, below the public URL, the holder of an access key signs
// in as to an ArcGIS Server.
const SignInPath = "/tokens/generateToken"

// restJSMargin is what ArcGIS REST JS takes off the life of a token that it got
// in exchange for another. It is added first, or the client would ask again
// before every call in a token's last five minutes.
const restJSMargin = 5 * time.Minute

// IsSignIn reports whether a path below the public URL's is SignInPath.
func IsSignIn(path request.Path) bool {
	return len(path.Segments) == 2 && strings.EqualFold("/"+strings.Join(path.Segments, "/"), SignInPath)
}

func (g *Handler) servesSignIn(path request.Path) bool {
	return IsSignIn(path) && slices.ContainsFunc(g.cfg.Guards, (*guard.Guard).TakesKeys)
}

// signIn answers generateToken with a visitor token. ArcGIS is never called.
func (g *Handler) signIn(c *Call) error {
	c.Record.Operation.Name = "generateToken"
	open, err := g.enter(c, (*guard.Guard).TakesKeys)
	if open == nil {
		return err
	}
	if err := checkSignIn(c.Request); err != nil {
		return err
	}
	sessions := sessionsOf(open, func(s *guard.Session) bool { return s.Keys != nil })
	prove, margin, code := g.proveByPassword, time.Duration(0), http.StatusBadRequest
	if c.param("password") == "" {
		prove, margin, code = g.proveByToken, restJSMargin, refusal.InvalidToken
	}
	claims, err := prove(c, sessions)
	if err != nil {
		if r := refusal.From(err); r.Reason == refusal.SessionRequired && !origin.FromBrowser(c.In.Header) {
			return r.AsArcGIS(code)
		}
		return err
	}
	expires := claims[0].Expires
	for _, claim := range claims {
		c.Record.Visitor = visitor.Name(claim.Source, claim.Subject)
		if g.cfg.Bans.BansVisitor(c.Record.Visitor) {
			return refusal.Ban()
		}
		expires = min(expires, claim.Expires)
	}
	// As at ArcGIS, a client may ask for fewer minutes, and silently gets no more.
	if minutes, err := strconv.ParseInt(c.param("expiration"), 10, 32); err == nil && minutes > 0 {
		expires = min(expires, time.Now().Unix()+60*minutes)
	}
	for i := range claims {
		claims[i].Expires = expires
	}
	token, _, err := g.cfg.Issuer.Issue(visitor.Token{Claims: claims})
	if err != nil {
		return err
	}
	return c.answer(map[string]any{"token": token, "expires": time.Unix(expires, 0).Add(margin).UnixMilli()})
}

func checkSignIn(req *request.Request) error {
	inURL := slices.ContainsFunc(req.Params.All(), func(p request.Param) bool {
		return p.In == request.InQuery && strings.EqualFold(p.Name, "password")
	})
	if req.Method != http.MethodPost || inURL {
		return refusal.New(refusal.Malformed, "Send the username and password by POST, in the body of the request.")
	}
	return nil
}

// proveByPassword returns a claim from each session that has the password as the
// key of the username.
func (*Handler) proveByPassword(c *Call, sessions []*guard.Session) (claims []visitor.Claim, _ error) {
	key := strings.TrimSpace(c.param("password")) // it is often pasted
	wrong := refusal.New(refusal.SessionRequired, "Invalid username or password.").In(refusal.BadSession)
	for _, s := range sessionsListing(sessions, key) {
		claim, err := guard.Verify(c.In.Context(), c.Address, guard.Offer{Session: s, Proofs: visitor.Proofs{Keys: []string{key}}})
		switch {
		case err != nil && refusal.From(err).Reason != refusal.SessionRequired:
			return nil, err
		case err != nil:
			wrong.Cause = refusal.From(err).Cause
		case claim.Subject != c.param("username"):
			wrong.Cause = errors.New("the key belongs to another name")
		default:
			claims = append(claims, claim)
		}
	}
	if claims == nil {
		return nil, wrong
	}
	return claims, nil
}

// proveByToken serves a client that swaps the token it holds for one that is
// good at serverUrl, as ArcGIS REST JS does even with a standalone server. A
// visitor token's claims keep their expiry, or it could be renewed for ever.
func (g *Handler) proveByToken(c *Call, sessions []*guard.Session) (claims []visitor.Claim, _ error) {
	proofs, err := g.cfg.Issuer.Read(c.In.Header, c.Request.Params.Tokens(), false)
	if err != nil {
		return nil, err
	} else if !proofs.Offered {
		return nil, refusal.New(refusal.Malformed, "Send a key's name as username, and the key as password.")
	}
	for _, s := range sessions {
		if claim, ok := s.Held(proofs.Token); ok {
			claims = append(claims, claim)
		}
	}
	if claims != nil {
		return claims, nil
	}
	for _, s := range sessionsListing(sessions, proofs.Keys...) {
		var claim visitor.Claim
		if claim, err = guard.Verify(c.In.Context(), c.Address, guard.Offer{Session: s, Proofs: proofs}); err == nil {
			claims = append(claims, claim)
		}
	}
	if claims == nil {
		return nil, err
	}
	return claims, nil
}

// sessionsListing returns the sessions that list one of keys, so that a good key is no
// failed sign-in at the others. If none does, it returns one to count the failure.
func sessionsListing(sessions []*guard.Session, keys ...string) []*guard.Session {
	found := slices.DeleteFunc(slices.Clone(sessions), func(s *guard.Session) bool { return !slices.ContainsFunc(keys, s.Keys.Lists) })
	if len(found) == 0 {
		return sessions[:1]
	}
	return found
}
