package session

import (
	"cmp"
	"context"
	"slices"

	"github.com/arcgis-proxy/arcgis-proxy/internal/network/clientip"
)

// Candidate is a session that might admit a request, with what the request may
// offer it. One with no proof admits nobody, and still keeps its credentials
// from the others.
type Candidate struct {
	Checker *Checker
	Proof   Proof
}

// attempt is one credential for the candidate at an index.
type attempt struct {
	index int
	cred  credential
}

// First returns the first candidate to admit a request, and its visitor. If none
// does, a credential that went unchecked decides the error, since it might have
// been good. The index is then of the candidate whose error it is.
func First(ctx context.Context, candidates []Candidate) (index int, who Identity, err error) {
	err = ErrAbsent
	var counted []attempt
	for _, a := range plan(candidates) {
		c := candidates[a.index]
		network := clientip.Network(c.Proof.Address.Unmap())
		v := c.Checker.check(ctx, a.cred, network)
		if v.err == nil {
			// Sessions may share an issuer, and then each tries the other's tokens.
			for _, earlier := range counted {
				if earlier.cred.text == a.cred.text {
					candidates[earlier.index].Checker.forgive(network)
				}
			}
			v.identity.Attached = !c.Proof.sent(a.cred)
			return a.index, v.identity, nil
		}
		if v.counted {
			counted = append(counted, a)
		}
		if precedence(v.err) > precedence(err) {
			index, err = a.index, v.err
		}
	}
	return index, Identity{}, err
}

// plan lists what to try. What the caller chose to send comes before what a
// browser or a gateway attached, and what can be checked here comes before what
// needs the app's endpoint, which may be down.
func plan(candidates []Candidate) (attempts []attempt) {
	for i, c := range candidates {
		proof := c.Proof
		if len(candidates) > 1 {
			proof.foreign = func(text string) bool {
				own := c.Checker.fit(text)
				return own != unranked && slices.ContainsFunc(candidates, func(other Candidate) bool {
					return other.Checker != c.Checker && other.Checker.fit(text) > own
				})
			}
		}
		for _, cred := range c.Checker.method.credentials(proof) {
			attempts = append(attempts, attempt{i, cred})
		}
	}
	turn := func(a attempt) (n int) {
		if candidates[a.index].Checker.Forwards() {
			n++
		}
		if !candidates[a.index].Proof.sent(a.cred) {
			n += 2
		}
		return n
	}
	slices.SortStableFunc(attempts, func(a, b attempt) int { return cmp.Compare(turn(a), turn(b)) })
	return attempts
}

// A fit is how surely a credential is meant for a session, judged by its form
// alone. It goes only to the sessions that it fits best.
type fit int

const (
	unranked    fit = iota // the session picks its own by their form
	otherIssuer            // a JWT session rejects it, if no other wants it
	opaque                 // an app's token or cookie can look like anything
	ownIssuer
)

func (c *Checker) fit(text string) fit {
	switch m := c.method.(type) {
	case *forward:
		return opaque
	case *tokens:
		if statedIssuer(text) == m.Issuer {
			return ownIssuer
		}
		return otherIssuer
	}
	return unranked
}

// isForeign reports whether a credential is meant for another session.
func (p Proof) isForeign(text string) bool { return p.foreign != nil && p.foreign(text) }

// sent reports whether the caller chose to send a credential.
func (p Proof) sent(c credential) bool {
	return slices.Contains(p.Tokens, c.text) || slices.Contains(p.Keys, c.text)
}
