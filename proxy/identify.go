package proxy

import (
	"context"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/origin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/userlogin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

// Login says whose token a mount's calls carry. The zero Login adds none.
type Login struct {
	// App stands for every visitor.
	App tokens
	// User holds a token for each signed-in visitor: the portal's or, if Server
	// is set, that federated server's.
	User   *userlogin.Login
	Server string
	// Own forwards the ArcGIS token that the visitor brings.
	Own bool
}

// personal reports whether calls run as the visitor.
func (l Login) personal() bool { return l.User != nil || l.Own }

// tokens is a source of ArcGIS tokens.
type tokens interface {
	Token(ctx context.Context) (tokencache.Token, error)
	Replace(ctx context.Context, refused tokencache.Token) (tokencache.Token, error)
}

// identify finds out who the visitor is, and so whose token the call carries.
func (p *Proxy) identify(x *exchange) error {
	g, login := x.lane.guard, x.lane.login
	x.tokens = login.App
	if !g.Identifies() && !login.personal() || x.asksInfo() {
		return nil
	}
	proofs, err := p.desk.Read(x.in.Header, x.req.Params.Tokens(), x.standing == origin.Trusted)
	if err == nil && login.Own {
		x.ownToken, err = takeOwnToken(&proofs, g.Session != nil)
	}
	if err != nil {
		if login.personal() {
			return err
		}
		return x.enforce(err)
	}
	x.record.Visitor, err = g.Identify(x.in.Context(), proofs, x.record.Address)
	if err := p.checkBan(x); err != nil {
		return err
	}
	if err := x.enforce(err); err != nil || login.User == nil {
		return err
	}
	user, err := login.User.Find(x.in.Context(), proofs.Own)
	if err != nil {
		return err
	}
	x.tokens, x.record.Visitor = user.Tokens(login.Server), visitor.Name(x.target.Route.Credential, user.Name())
	return p.checkBan(x)
}

func (p *Proxy) checkBan(x *exchange) error {
	if x.record.Visitor != "" && p.bans.BansVisitor(x.record.Visitor) {
		return refusal.Ban()
	}
	return nil
}

// takeOwnToken removes the visitor's ArcGIS token from its proofs. Where the
// guard wants the app's session too, that has the Authorization header to
// itself, so that neither credential is ever sent to the other's server.
func takeOwnToken(proofs *visitor.Proofs, wantsSession bool) (secret.Value, error) {
	var forApp, forArcGIS []string
	for _, token := range proofs.Tokens {
		isJWT := strings.HasPrefix(token, "eyJ") && strings.Count(token, ".") == 2
		if isJWT || wantsSession && slices.Contains(proofs.InAuthorization, token) {
			forApp = append(forApp, token)
		} else {
			forArcGIS = append(forArcGIS, token)
		}
	}
	proofs.Tokens = forApp
	switch {
	case len(forArcGIS) == 0:
		return secret.Value{}, nil
	case len(forArcGIS) > 1:
		return secret.Value{}, refusal.New(refusal.Ambiguous, "The request carries two different ArcGIS tokens.")
	case strings.ContainsFunc(forArcGIS[0], func(r rune) bool { return r <= ' ' || r > '~' }):
		return secret.Value{}, refusal.New(refusal.Malformed, "The token has characters that no ArcGIS token has.")
	}
	return secret.New(forArcGIS[0]), nil
}
