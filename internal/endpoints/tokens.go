package endpoints

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/origin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
)

func wantsCaptcha(g *guard.Guard) bool { return g.Captcha != nil }

func (g *Handler) challenge(c *Call) error {
	open, err := g.enter(c, wantsCaptcha)
	if open == nil {
		return err
	}
	body, err := open[0].Captcha.Verifier.Challenge()
	if err != nil {
		return err
	}
	return c.answer(json.RawMessage(body))
}

// redeem swaps a CAPTCHA's solution for a visitor token.
func (g *Handler) redeem(c *Call) error {
	open, err := g.enter(c, wantsCaptcha)
	if open == nil {
		return err
	}
	response := c.param("response")
	if response == "" {
		return refusal.New(refusal.Malformed, `Send the solution as application/json: {"response": "..."}.`)
	}
	proofs, err := g.cfg.Issuer.Read(c.In.Header, c.Request.Params.Tokens(), trusted(open))
	if err != nil {
		return err
	}
	claim, err := open[0].Captcha.Redeem(c.In.Context(), response, proofs.Token, c.Address)
	if err != nil {
		return err
	}
	return g.issue(c, open, proofs.Token, claim)
}

// exchange swaps the app's own session for a visitor token. It tries the sessions
// that the call names, with commas between, or else all. Of several forward
// sessions it tries none unless named, or one app would get another's credentials.
func (g *Handler) exchange(c *Call) error {
	named := func(s *guard.Session) bool {
		names := c.param("session")
		return s.User == nil && (names == "" || strings.Contains(","+names+",", ","+s.Name+","))
	}
	serves := func(g *guard.Guard) bool { return slices.ContainsFunc(g.Sessions, named) }
	open, err := g.enter(c, serves)
	if open == nil {
		return err
	}
	// The name may be in the body, which has only now been read.
	open = slices.DeleteFunc(open, func(a admitted) bool { return !serves(a.Guard) })
	if len(open) == 0 {
		return route.NotFoundIn(refusal.NoEndpoint)
	}
	sessions := sessionsOf(open, func(s *guard.Session) bool { return s.User == nil })
	ambiguous := c.param("session") == "" && len(sessionsOf(open, forwards)) > 1
	offers := make([]guard.Offer, len(sessions))
	for i, s := range sessions {
		offers[i].Session = s
		if !named(s) || ambiguous && forwards(s) {
			continue
		}
		offers[i].Proofs, err = g.cfg.Issuer.Read(c.In.Header, c.Request.Params.Tokens(), trusted(guardsTaking(open, s.Name)))
		if err != nil {
			return err
		}
	}
	claim, err := guard.Verify(c.In.Context(), c.Address, offers...)
	if err != nil && ambiguous && refusal.From(err).Reason == refusal.SessionRequired {
		err = refusal.New(refusal.SessionRequired, "There are several sessions. Sign in, and name yours with ?session=NAME.").In(refusal.BadCall).Because(refusal.From(err).Cause)
	}
	if err == nil && claim.Expires <= time.Now().Unix() { // it passed only by the leeway for clocks
		err = refusal.New(refusal.SessionRequired, "The session has expired. Sign in again.").In(refusal.BadSession)
	}
	if err != nil {
		if maySetCookie(c, open) {
			http.SetCookie(c.W, g.cfg.Issuer.Forget()) // or the page would go on as the last user
		}
		return err
	}
	proofs := offers[slices.IndexFunc(offers, func(o guard.Offer) bool { return o.Session.Name == claim.Source })].Proofs
	open = guardsTaking(open, claim.Source)
	return g.issue(c, open, sameVisitor(proofs.Token, claim), claim)
}

func forwards(s *guard.Session) bool { return s.User == nil && s.Checker.Forwards() }

// sessionsOf returns the guards' sessions that keep accepts, each once.
func sessionsOf(open []admitted, keep func(*guard.Session) bool) (sessions []*guard.Session) {
	for _, a := range open {
		for _, s := range a.Sessions {
			if keep(s) && !slices.Contains(sessions, s) {
				sessions = append(sessions, s)
			}
		}
	}
	return sessions
}

// sameVisitor returns what a visitor keeps of an earlier token after proving a
// session. If that token has another name for the session, it is the last user's,
// and only a solved CAPTCHA is kept.
func sameVisitor(held visitor.Token, proved visitor.Claim) visitor.Token {
	other := slices.ContainsFunc(held.Claims, func(old visitor.Claim) bool {
		return old.Source == proved.Source && old.Subject != proved.Subject
	})
	if other {
		held.Claims = slices.DeleteFunc(slices.Clone(held.Claims), func(old visitor.Claim) bool { return old.Source != visitor.Captcha })
	}
	return held
}

// maySetCookie keeps a page that is not the app's from planting its own identity in
// a browser, or removing the user's.
func maySetCookie(c *Call, open []admitted) bool {
	return trusted(open) || c.In.Header["Origin"] == nil
}

// guardsTaking returns the guards that take a session.
func guardsTaking(open []admitted, session string) []admitted {
	return slices.DeleteFunc(slices.Clone(open), func(a admitted) bool { return a.Session(session) == nil })
}

func trusted(open []admitted) bool {
	return slices.ContainsFunc(open, func(a admitted) bool { return a.trust == origin.Trusted })
}

// issued is the answer to a proof.
type issued struct {
	Token string `json:"token"`
	// ExpiresIn is the seconds for which all of the token's claims hold.
	ExpiresIn int64 `json:"expires_in"`
	// Claims has the seconds left to each, so that a client renews only what
	// is lapsing.
	Claims map[string]int64 `json:"claims"`
}

func (g *Handler) issue(c *Call, open []admitted, held visitor.Token, claim visitor.Claim) error {
	c.Record.Visitor = visitor.Name(claim.Source, claim.Subject)
	if g.cfg.Bans.BansVisitor(c.Record.Visitor) {
		return refusal.Ban()
	}
	pass := held.With(claim)
	// A claim made under other rules admits nobody, and a client that was told of
	// it would not renew it.
	pass.Claims = slices.DeleteFunc(pass.Claims, func(claim visitor.Claim) bool {
		return !slices.ContainsFunc(g.cfg.Guards, func(g *guard.Guard) bool { return g.Honours(claim) })
	})
	token, cookie, err := g.cfg.Issuer.Issue(pass)
	if err != nil {
		return err
	}
	if maySetCookie(c, open) {
		http.SetCookie(c.W, cookie)
	}
	if readable := g.readable(c, pass, claim); len(readable.Claims) < len(pass.Claims) {
		pass = readable
		if token, _, err = g.cfg.Issuer.Issue(pass); err != nil {
			return err
		}
	}
	now := time.Now().Unix()
	out := issued{Token: token, ExpiresIn: max(0, claim.Expires-now), Claims: map[string]int64{}}
	for _, claim := range pass.Claims {
		out.Claims[claim.Source] = max(0, claim.Expires-now)
		out.ExpiresIn = min(out.ExpiresIn, out.Claims[claim.Source])
	}
	return c.answer(out)
}

// readable returns the claims that the calling page may hold as a token. A claim
// that came only in the cookie needs a guard that both honours it and trusts the
// page, or a page listed for one guard could take a session meant for another.
func (g *Handler) readable(c *Call, pass visitor.Token, proved visitor.Claim) visitor.Token {
	sent, _ := g.cfg.Issuer.Read(c.In.Header, c.Request.Params.Tokens(), false) // it has been read once, with cookies
	return visitor.Token{Claims: slices.DeleteFunc(slices.Clone(pass.Claims), func(claim visitor.Claim) bool {
		return !claim.Equal(proved) && !slices.ContainsFunc(sent.Token.Claims, claim.Equal) && !slices.ContainsFunc(g.cfg.Guards, func(g *guard.Guard) bool {
			return g.Honours(claim) && g.Origins.Judge(c.In.Header) == origin.Trusted
		})
	})}
}
