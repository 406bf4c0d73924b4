package guard

import (
	"context"
	"errors"
	"net/http"
	"net/netip"
	"slices"

	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

// A request may hold the proofs of two people, since a browser keeps the cookies of
// its last user. They rank in this order:
//
//  1. A JWT, key or app's token that was sent.
//  2. A visitor token that was sent.
//  3. What came with the browser, and only if nothing of 1 or 2 was sent, good or bad.
//
// A visitor token only repeats what a session said earlier, so at each level the
// session's own credential comes first.

// Only puts a request to just one of a guard's sessions, for a caller that asks many
// guards. The zero Only puts it to all of them.
type Only struct {
	Session *Session
	// Session is not shown a credential that is clearly meant for one of Rivals nor,
	// if Quiet is set, a key that it does not list. So neither counts as a failed sign-in.
	Rivals []*Session
	Quiet  bool
}

// A ranking chooses among the proofs for some sessions.
type ranking struct {
	Only
	sessions []*Session
}

func (g *Guard) ranking(only Only) ranking {
	if only.Session == nil {
		return ranking{sessions: g.Sessions}
	}
	return ranking{only, []*Session{only.Session}}
}

// signedIn finds the visitor by any one of the guard's sessions.
func (r ranking) signedIn(ctx context.Context, proofs visitor.Proofs, addr netip.Addr) (claim visitor.Claim, sent bool, err error) {
	if slices.ContainsFunc(r.sessions, func(s *Session) bool { return s.User == nil }) {
		claim, err = r.bySentProof(ctx, proofs, addr)
		if !errors.Is(err, errAbsent) {
			return claim, true, err
		}
	}
	claim, err = r.byAttachedProof(ctx, proofs, addr)
	return claim, false, err
}

// bySentProof returns errAbsent if the caller sent nothing that is meant for the guard.
func (r ranking) bySentProof(ctx context.Context, proofs visitor.Proofs, addr netip.Addr) (visitor.Claim, error) {
	held, holds := r.held(proofs.Sent)
	if holds {
		proofs.Tokens = surelyProofs(proofs)
	}
	err := errAbsent
	if len(proofs.Tokens)+len(proofs.Keys) > 0 {
		var claim visitor.Claim
		if claim, err = verify(ctx, addr, r.offers(proofs), sentPart); !errors.Is(err, errAbsent) {
			return claim, err
		}
	}
	lapsed := slices.ContainsFunc(proofs.Sources, func(name string) bool { return named(r.sessions, name) != nil })
	switch {
	case holds:
		return held, nil
	case lapsed || proofs.Unreadable || sendsProof(proofs):
		return visitor.Claim{}, signInAgain()
	}
	return visitor.Claim{}, err
}

// byAttachedProof tries the cookies and a gateway's header. A session that cannot
// decide does not stop the search.
func (r ranking) byAttachedProof(ctx context.Context, proofs visitor.Proofs, addr netip.Addr) (visitor.Claim, error) {
	if slices.ContainsFunc(proofs.Sources, func(source string) bool { return source != visitor.Captcha }) {
		proofs.Token = proofs.Sent // it names somebody, if to another guard, and the cookie may be another's
	}
	held, holds := r.held(proofs.Token)
	var failure error
	for _, s := range r.sessions {
		if s.User == nil || holds { // a sign-in deletes the visitor token's cookie, so that is the later one
			continue
		}
		user, err := s.User.Find(ctx, proofs.Own)
		if err == nil {
			return visitor.Claim{Source: s.Name, Subject: user.Name()}, nil
		}
		failure = worse(failure, err)
	}
	offers := r.offers(proofs)
	if len(offers) == 0 {
		return visitor.Claim{}, failure
	}
	for i, o := range offers {
		if holds && o.Session.AnyCookie && (held.Source != o.Session.Name || !held.Attached) {
			offers[i].Proofs.Cookies = nil // nothing says that one of them is the session's
		}
	}
	claim, err := verify(ctx, addr, offers, attachedPart)
	switch {
	case err == nil:
		return claim, nil
	case !errors.Is(err, errAbsent):
		return claim, worse(failure, err)
	case holds:
		return held, nil
	}
	return claim, worse(failure, signInFirst(offers))
}

// Outranks reports whether a visitor token would name the visitor in place of a
// sign-in to the user login.
func (g *Guard) Outranks(t visitor.Token, login string) bool {
	_, holds := ranking{sessions: g.Sessions}.held(t)
	return holds && g.Session(login) != nil
}

// held returns the first claim in a visitor token that proves one of the sessions.
func (r ranking) held(t visitor.Token) (visitor.Claim, bool) {
	for _, claim := range t.Claims {
		if s := named(r.sessions, claim.Source); s != nil && s.honours(claim) {
			return claim, true
		}
	}
	return visitor.Claim{}, false
}

// offers pairs the proofs with each session that has a Checker.
func (r ranking) offers(proofs visitor.Proofs) (offers []Offer) {
	for _, s := range r.sessions {
		switch {
		case s.User != nil:
		case r.Quiet && s.Keys != nil && !slices.ContainsFunc(proofs.Keys, s.Keys.Lists):
			offers = append(offers, Offer{Session: s})
		default:
			offers = append(offers, Offer{s, proofs})
		}
	}
	if len(offers) == 0 {
		return nil
	}
	for _, s := range r.Rivals {
		offers = append(offers, Offer{s, visitor.Proofs{Header: http.Header{}}})
	}
	return offers
}

// worse prefers "cannot decide" to "sign in", which might be untrue.
func worse(earlier, err error) error {
	if earlier != nil && refusal.From(earlier).Reason.Status() > refusal.From(err).Reason.Status() {
		return earlier
	}
	return err
}
