package proxy

import (
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/origin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/session"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
)

// identify finds out who the visitor is, and so whose token the call carries.
func (x *exchange) identify() error {
	g, login := x.backend.guard, x.backend.login
	x.tokens = login.App
	if err := visitor.RefuseStrayKey(&x.req.Params, x.proxy.issuer.IsKey); err != nil {
		return err
	}
	if !g.Identifies() && !login.Personal() || x.asksInfo() {
		return nil
	}
	if grant, ok := x.fileGrant(); ok {
		return x.identifyByGrant(grant)
	}
	proofs, err := x.proxy.issuer.Read(x.header, x.req.Params.Tokens(), x.trust == origin.Trusted)
	if err == nil && login.Own {
		x.ownToken, err = takeOwnToken(&proofs, len(g.Sessions) > 0)
	}
	if err != nil {
		if login.Personal() {
			return err
		}
		return x.enforce(err)
	}
	x.who, err = g.Identify(x.ctx, proofs, x.address, x.backend.needs)
	if err := x.checkBans(); err != nil {
		return err
	}
	if err := x.enforce(err); err != nil || login.User == nil {
		return x.challenge(err, proofs.Offered)
	}
	user, err := login.User.Find(x.ctx, proofs.Own)
	if err != nil {
		return err
	}
	x.tokens = user.Tokens(login.Server).For(x.target.Route.Name)
	if len(g.Sessions) == 0 {
		x.who = x.proxy.allSessions[x.target.Route.Credential].Identity(visitor.Claim{Subject: user.Name()})
	}
	x.who.User = visitor.Name(x.target.Route.Credential, user.Name())
	return x.checkBans()
}

// policyClaims returns a backend's reads and needs. To miss a rule that grants
// all layers can only narrow what a visitor sees, so its claims are not needed.
func policyClaims(rules []config.PolicyRule) (reads, needs claimset.Selection) {
	if rules == nil {
		return nil, nil
	}
	narrowing := slices.DeleteFunc(slices.Clone(rules), func(rule config.PolicyRule) bool { return rule.Layers.All })
	return claimset.Select(rules), claimset.Select(narrowing)
}

// tryProofs screens and identifies the caller by the proofs in req, as a call to a
// mount would if g were its guard. The outcome is in the copy that it returns.
func (x *exchange) tryProofs(req *request.Request, m *route.Mount, g *guard.Guard) (*exchange, error) {
	b, trial := x.proxy.backends[m], *x
	trial.req, trial.target, trial.op, trial.who = req, route.Target{Mount: m}, arcgis.Operation{}, visitor.Identity{}
	trial.backend = &backend{guard: g, login: b.login, needs: b.needs}
	var err error
	trial.trust, err = g.Screen(x.address, x.conn.in)
	if err = trial.enforce(err); err == nil {
		err = trial.identify()
	}
	return &trial, err
}

// offersSignIn reports whether a caller is to sign in with an access key. On a
// broker's route, a client's one sign-in is the one to ArcGIS.
func (x *exchange) offersSignIn(m *route.Mount) bool {
	return !m.Route.Brokered && x.proxy.backends[m].guard.OffersSignIn(x.header)
}

// challenge words the lack of a session so that a desktop client prompts for a
// key, or renews its token. It passes on any other error, and nil.
func (x *exchange) challenge(err error, offered bool) error {
	if err == nil || refusal.From(err).Reason != refusal.SessionRequired || !x.offersSignIn(x.target.Mount) {
		return err
	}
	format, _ := x.req.Params.Lookup("f")
	return refusal.From(err).Challenge(offered, format)
}

// takeOwnToken removes the visitor's ArcGIS token from its proofs. Where the
// guard wants the app's session too, that has the Authorization header to
// itself, so that neither credential is ever sent to the other's server.
func takeOwnToken(proofs *visitor.Proofs, wantsSession bool) (secret.Value, error) {
	var forApp, forArcGIS []string
	for _, token := range proofs.Tokens {
		if session.IsJWT(token) || session.IsKey(token) || wantsSession && slices.Contains(proofs.InAuthorization, token) {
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
