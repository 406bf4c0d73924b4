// Package access decides whether a caller passes a route's guard, who they are, and
// whose ArcGIS token their calls carry. The decision is a value, a [Verdict], so one
// request can be put to any number of routes.
package access

import (
	"context"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/ban"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/origin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/session"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/seal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// Login says whose token a mount's calls carry. The zero Login adds none.
type Login struct {
	// App stands for every visitor.
	App upstream.TokenSource
	// User holds a token for each signed-in visitor: the portal's or, if Server is
	// set, that federated server's.
	User   *guard.Session
	Server string
	// Own forwards the ArcGIS token that the visitor brings.
	Own bool
}

// Personal reports whether calls run as the visitor.
func (l Login) Personal() bool { return l.User != nil || l.Own }

// Config holds what the gates share.
type Config struct {
	Settings *config.Config
	Issuer   *visitor.Issuer
	Bans     *ban.List
	// Ring seals file tickets.
	Ring *seal.Keyring
}

// A Gate stands before one mount. It is safe for concurrent use.
type Gate struct {
	Guard *guard.Guard
	Login Login
	Route *route.Route
	// Vary lists the request headers that say who the visitor is, and TokenHeaders
	// those of them where a gateway puts its JWT.
	Vary         string
	TokenHeaders []string

	cfg Config
	// read has every claim that the route's policy reads. restricting has those of
	// its rules that hide something: a visitor who lacked one might get a wider rule.
	read, restricting claimset.Selection
	fingerprint       string
	userLogins        userLogins
}

// Gates holds the Gate of every mount.
type Gates map[*route.Mount]*Gate

// NewGate returns the Gate of a mount of a route.
func NewGate(cfg Config, r *route.Route, g *guard.Guard, login Login) *Gate {
	gate := &Gate{Guard: g, Login: login, Route: r, cfg: cfg}
	if rules := cfg.Settings.Routes[r.Name].Policy; rules != nil {
		gate.read = claimset.Select(rules)
		gate.restricting = claimset.Select(slices.DeleteFunc(slices.Clone(rules), func(rule config.PolicyRule) bool { return rule.Layers.All }))
	}
	for _, s := range g.Sessions {
		if s.Header != "" {
			gate.TokenHeaders = append(gate.TokenHeaders, s.Header)
		}
	}
	if login.Personal() || len(g.Sessions) > 0 {
		gate.Vary = strings.Join(append([]string{"Cookie, Authorization, X-Esri-Authorization"}, gate.TokenHeaders...), ", ")
	}
	gate.userLogins = newUserLogins(g, login, cfg.Settings.Routes[r.Name].Policy)
	gate.fingerprint = gate.digest()
	return gate
}

// Caller is what a gate may know of a request.
type Caller struct {
	In      *http.Request
	Address netip.Addr
	// Tokens are the values of the token parameter.
	Tokens []string
}

// A Verdict is what a gate has made of a caller.
type Verdict struct {
	// Err is the refusal, or nil. The rest holds as far as the gate got.
	Err   error
	Trust origin.Trust
	Who   visitor.Identity
	Login upstream.Login
	// Offered says that there was a bearer value, good or bad.
	Offered bool
	// WouldRefuse is what a guard that only reports has let through.
	WouldRefuse []refusal.Kind
}

// Enforce returns a refusal of the gate's guard. If that only reports, Enforce notes
// the refusal in v instead.
func (g *Gate) Enforce(v *Verdict, err error) error {
	if err == nil || !g.Guard.Report {
		return err
	}
	v.WouldRefuse = append(slices.Clip(v.WouldRefuse), refusal.From(err).Kind())
	return nil
}

// Check is Screen, then Identify.
func (g *Gate) Check(ctx context.Context, c Caller) Verdict {
	v := g.Screen(c)
	if v.Err != nil {
		return v
	}
	return g.Identify(ctx, c, v, guard.Only{})
}

// Screen checks the address and the origin, which needs no body.
func (g *Gate) Screen(c Caller) (v Verdict) {
	trust, err := g.Guard.Screen(c.Address, c.In)
	v.Trust = trust
	v.Err = g.Enforce(&v, err)
	return v
}

// Identifies reports whether Identify has anything to check.
func (g *Gate) Identifies() bool { return g.Guard.Identifies() || g.Login.Personal() }

// Identify adds to Screen's verdict who the visitor is, and whose token they use.
func (g *Gate) Identify(ctx context.Context, c Caller, v Verdict, only guard.Only) Verdict {
	v.Login = upstream.Login{Tokens: g.Login.App}
	if g.Identifies() {
		v.Err = g.identify(ctx, c, &v, only)
	}
	return v
}

func (g *Gate) identify(ctx context.Context, c Caller, v *Verdict, only guard.Only) error {
	proofs, err := g.cfg.Issuer.Read(c.In.Header, c.Tokens, v.Trust == origin.Trusted)
	if err == nil && g.Login.Own {
		v.Login = upstream.Login{Fixed: true, Personal: true, Referer: c.In.Header["Referer"]}
		v.Login.Token, err = takeOwnToken(&proofs, len(g.Guard.Sessions) > 0)
	}
	if err != nil && g.Login.Personal() {
		return err
	} else if err != nil {
		return g.Enforce(v, err)
	}
	v.Offered = proofs.Offered
	v.Who, err = g.Guard.Identify(ctx, proofs, c.Address, g.restricting, only)
	if err := g.checkBan(v.Who); err != nil {
		return err
	}
	if err := g.Enforce(v, err); err != nil {
		return err
	}
	if g.Login.User != nil {
		if err := g.identifyUser(ctx, v, proofs.Own); err != nil {
			return err
		}
	}
	v.Who.SignIn = g.userLogins.signIn(v.Who, proofs.Own)
	err = g.userLogins.addAccount(ctx, &v.Who)
	return g.Enforce(v, err)
}

// identifyUser names the visitor of a route that calls ArcGIS with their own sign-in.
func (g *Gate) identifyUser(ctx context.Context, v *Verdict, cookies []*http.Cookie) error {
	name, err := g.useSignIn(ctx, v, cookies)
	if err != nil {
		return err
	}
	if len(g.Guard.Sessions) == 0 {
		v.Who = g.Login.User.Identity(visitor.Claim{Subject: name})
	}
	v.Who.User = visitor.Name(g.Route.Credential, name)
	return g.checkBan(v.Who)
}

// useSignIn has calls carry the token of the user whose ArcGIS sign-in is among the
// cookies, and returns that user's name.
func (g *Gate) useSignIn(ctx context.Context, v *Verdict, cookies []*http.Cookie) (string, error) {
	user, err := g.Login.User.User.Find(ctx, cookies)
	if err != nil {
		return "", err
	}
	v.Login = upstream.Login{Tokens: user.Tokens(g.Login.Server).For(g.Route.Name), Personal: true}
	return user.Name(), nil
}

// checkBan refuses a visitor who is banned by the session's name for them, or by ArcGIS's.
func (g *Gate) checkBan(who visitor.Identity) error {
	if who.Session == "" {
		return nil
	}
	bans := g.cfg.Bans
	if bans.BansVisitor(visitor.Name(who.Session, who.Subject)) || who.User != "" && bans.BansVisitor(who.User) {
		return refusal.Ban()
	}
	return nil
}

// OffersSignIn reports whether a caller is to sign in with an access key. On a
// broker's route, a client's one sign-in is the one to ArcGIS.
func (g *Gate) OffersSignIn(h http.Header) bool { return !g.Route.Brokered && g.Guard.OffersSignIn(h) }

// Challenge returns a verdict's refusal. It words the lack of a proof so that a native
// or desktop client signs in, or renews its token. format is the parameter f. On a
// broker's route it does not, since the client would renew its ArcGIS token in vain.
func (g *Gate) Challenge(v Verdict, h http.Header, format string) error {
	if v.Err == nil || g.Route.Brokered || origin.FromBrowser(h) {
		return v.Err
	}
	refused := refusal.From(v.Err)
	switch {
	case refused.Reason == refusal.SessionRequired && g.OffersSignIn(h):
		return refused.Challenge(v.Offered, format)
	case refused.Reason.Status() == http.StatusUnauthorized:
		return refused.Challenge(v.Offered, "") // with no format, it keeps its status
	}
	return v.Err
}

// Owner returns the name that a visitor's jobs and links belong to, or "". With a
// visitor's own login, ArcGIS sees to that.
func (g *Gate) Owner(who visitor.Identity) string {
	if g.Login.Personal() || g.Guard.Report {
		return ""
	}
	return who.Owner()
}

// ReadsClaims reports whether the route's policy reads any claim.
func (g *Gate) ReadsClaims() bool { return len(g.read) > 0 }

// PolicyAllows refuses a visitor to whom a policy would not serve a GET of target.
func PolicyAllows(target route.Target, who visitor.Identity) error {
	if target.Route.Policy == nil {
		return nil
	}
	view, err := target.Route.Policy.View(who.Session, who.Claims, nil)
	if err != nil {
		return err
	}
	return view.Allows(target.Classify(&request.Request{Method: http.MethodGet}), target.BelowService())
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
		return secret.Value{}, refusal.New(refusal.Ambiguous, "The request carries two different ArcGIS tokens.").In(refusal.BadCall)
	case !secret.FitsHeader(forArcGIS[0]):
		return secret.Value{}, refusal.New(refusal.Malformed, "The token has characters that no ArcGIS token has.")
	}
	return secret.New(forArcGIS[0]), nil
}
