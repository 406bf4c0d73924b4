package guard

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/userlogin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/session"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

// Session is a configured way of knowing who a visitor is.
type Session struct {
	Name    string
	Checker *session.Checker
	// User is set, in place of Checker, for an ArcGIS sign-in. That is never
	// swapped for a visitor token, so signing out ends it at once.
	User *userlogin.Login
	// Keys is set if the Checker is of access keys.
	Keys *session.Keys
	// Header names the request header, if any, where a gateway puts its JWT.
	Header string
	// Policy and Lifetime go into the claims of visitor tokens.
	Policy   string
	Lifetime time.Duration
	// Carries is what those claims hold of a JWT's, and Selection is its digest.
	Carries   claimset.Selection
	Selection string
	// Prefix starts the claim sub. Reserved are the other sessions' prefixes that
	// start with it.
	Prefix   string
	Reserved []string
	// Unnamed is set if a subject is only the hash of a credential.
	Unnamed bool
	// AnyCookie is set if the session cannot tell its own cookies from the others.
	AnyCookie bool
}

// honours reports whether a visitor token's claim proves this session. A claim
// made with an access key holds its fingerprint, so it ends with that key.
func (s *Session) honours(c visitor.Claim) bool {
	switch {
	case s.User != nil || c.Source != s.Name:
		return false
	case s.Keys != nil:
		return c.Policy != "" && s.Keys.Live(c.Subject, c.Policy)
	}
	return c.Policy == s.Policy
}

// Held returns the first claim in a visitor token that the session honours.
func (s *Session) Held(t visitor.Token) (visitor.Claim, bool) {
	if i := slices.IndexFunc(t.Claims, s.honours); i >= 0 {
		return t.Claims[i], true
	}
	return visitor.Claim{}, false
}

// Offer is a session that has a Checker, with the proofs that may count for it.
// With none, it only keeps its credentials from the other sessions.
type Offer struct {
	Session *Session
	Proofs  visitor.Proofs
}

// errAbsent is the cause of a refusal for offering no credential at all.
var errAbsent = errors.New("no credential was offered")

// Verify checks the app's own credential against any of several sessions. A
// visitor token never counts here, or one could be renewed for ever.
//
// What the caller sent decides, even if it is bad. A cookie or a gateway's header
// counts only when nothing was sent, since it may be the last user's.
func Verify(ctx context.Context, addr netip.Addr, offers ...Offer) (visitor.Claim, error) {
	claim, err := verify(ctx, addr, offers, sentPart)
	if errors.Is(err, errAbsent) && !slices.ContainsFunc(offers, func(o Offer) bool { return sendsProof(o.Proofs) }) {
		claim, err = verify(ctx, addr, offers, attachedPart)
	}
	if errors.Is(err, errAbsent) {
		return claim, signInFirst(offers)
	}
	return claim, err
}

func sentPart(o Offer) session.Proof {
	return session.Proof{Tokens: o.Proofs.Tokens, Keys: o.Proofs.Keys}
}

func attachedPart(o Offer) session.Proof {
	return session.Proof{Cookies: o.Proofs.Cookies, Header: o.Proofs.Header}
}

// surelyProofs returns the bearer values that are meant to say who is calling.
// Any other may be an ArcGIS token or API key, which clients add to every call.
func surelyProofs(p visitor.Proofs) []string {
	return slices.DeleteFunc(slices.Clone(p.Tokens), func(token string) bool {
		return !session.IsJWT(token) && !slices.Contains(p.InAuthorization, token)
	})
}

func sendsProof(p visitor.Proofs) bool { return len(p.Keys) > 0 || len(surelyProofs(p)) > 0 }

// verify puts one part of each offer to its session.
func verify(ctx context.Context, addr netip.Addr, offers []Offer, part func(Offer) session.Proof) (visitor.Claim, error) {
	candidates := make([]session.Candidate, len(offers))
	for i, o := range offers {
		candidates[i] = session.Candidate{Checker: o.Session.Checker, Proof: part(o)}
		candidates[i].Proof.Address = addr
	}
	i, who, err := session.First(ctx, candidates)
	if errors.Is(err, session.ErrAbsent) {
		return visitor.Claim{}, errAbsent
	}
	s := offers[i].Session
	switch {
	case errors.Is(err, session.ErrRejected):
		return visitor.Claim{}, signInAgain().Because(fmt.Errorf("session %s: %w", s.Name, err))
	case errors.Is(err, session.ErrThrottled):
		return visitor.Claim{}, refusal.New(refusal.RateLimited, "Too many failed sign-ins.").In(refusal.FailedSignIns).After(2 * time.Second)
	case err != nil:
		return visitor.Claim{}, fmt.Errorf("session %s: %w", s.Name, err)
	}
	expires := time.Now().Add(s.Lifetime)
	if !who.Expires.IsZero() && who.Expires.Before(expires) {
		expires = who.Expires
	}
	return visitor.Claim{
		Source: s.Name, Policy: cmp.Or(who.Key, s.Policy), Subject: who.Subject, Expires: expires.Unix(),
		Values: who.Claims, Selection: s.Selection, Attached: who.Attached,
	}, nil
}

func signInAgain() *refusal.Error {
	return refusal.New(refusal.SessionRequired, "The session has expired or is not valid. Sign in again.").In(refusal.BadSession)
}

// signInFirst refuses a request with no credential. The log says if a gateway's
// header went unread, which an operator could not otherwise tell.
func signInFirst(offers []Offer) error {
	r := refusal.New(refusal.SessionRequired, "Sign in to use this route.")
	for _, o := range offers {
		if o.Session.Header != "" && o.Proofs.Header == nil {
			return r.Because(fmt.Errorf("the %s header counts only from a caller that the guard's origins list", o.Session.Header))
		}
	}
	return r
}
