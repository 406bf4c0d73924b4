package guard

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/captcha"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

// Captcha is the configured CAPTCHA.
type Captcha struct {
	Verifier *captcha.Verifier
	// OnResult, if set, hears of each solution: accepted, rejected or error.
	OnResult func(string)
	// Policy and Lifetime go into the claims of visitor tokens.
	Policy   string
	Lifetime time.Duration
}

// Fingerprint digests the settings that decide who gets in. Released visitor tokens
// hold the result, so a change to what goes in signs visitors out.
func Fingerprint(rules ...any) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", rules))
	return base64.RawURLEncoding.EncodeToString(sum[:6])
}

// Identifies reports whether Identify has anything to check.
func (g *Guard) Identifies() bool { return len(g.Sessions) > 0 || g.Captcha != nil }

// Honours reports whether a claim is one that the guard asks for.
func (g *Guard) Honours(c visitor.Claim) bool {
	return slices.ContainsFunc(g.Sessions, func(s *Session) bool { return s.honours(c) }) ||
		g.Captcha != nil && c.Source == visitor.Captcha && c.Policy == g.Captcha.Policy
}

// Identify checks the session and the CAPTCHA, and returns the visitor, as far as
// it is known. Only a proof that the guard asks for gives a name: otherwise a
// visitor could pick among several to escape a limit. needs holds the claims that
// a visitor token must be able to tell of.
func (g *Guard) Identify(ctx context.Context, proofs visitor.Proofs, addr netip.Addr, needs claimset.Selection, only Only) (who visitor.Identity, err error) {
	proofs.Token = g.dropOutdatedClaims(proofs.Token, needs)
	proofs.Sent = g.dropOutdatedClaims(proofs.Sent, needs)
	if len(g.Sessions) > 0 {
		claim, sent, err := g.ranking(only).signedIn(ctx, proofs, addr)
		if err != nil {
			return who, err
		}
		who = g.Session(claim.Source).Identity(claim)
		who.Sent = sent
	}
	if g.Captcha != nil {
		claim, ok := proofs.Token.Find(visitor.Captcha, g.Captcha.Policy)
		if !ok {
			return who, refusal.New(refusal.CaptchaRequired, "This route needs a solved CAPTCHA.")
		}
		if who.Session == "" {
			_, sent := proofs.Sent.Find(visitor.Captcha, g.Captcha.Policy)
			who = visitor.Identity{Session: visitor.Captcha, Subject: claim.Subject, Sent: sent, Expires: claim.Expires}
			who.Claims = claimset.Set{claimset.Subject: who.Name()} // so that a solver can own rows
		}
	}
	return who, nil
}

// Redeem spends a solution. A visitor who already holds a claim keeps its name,
// and with it what its limits have counted.
func (c *Captcha) Redeem(ctx context.Context, response string, held visitor.Token, addr netip.Addr) (visitor.Claim, error) {
	result, err := "accepted", c.Verifier.Redeem(ctx, response, addr)
	if errors.Is(err, captcha.ErrRejected) {
		result, err = "rejected", refusal.New(refusal.CaptchaRejected, "The CAPTCHA solution is wrong, too old or already used.").Because(err)
	} else if err != nil {
		result, err = "error", fmt.Errorf("captcha: %w", err)
	}
	if c.OnResult != nil {
		c.OnResult(result)
	}
	if err != nil {
		return visitor.Claim{}, err
	}
	claim, renewed := held.Find(visitor.Captcha, c.Policy)
	if !renewed {
		claim = visitor.Claim{Source: visitor.Captcha, Policy: c.Policy, Subject: visitor.NewSubject()}
	}
	claim.Expires = time.Now().Add(c.Lifetime).Unix()
	return claim, nil
}
