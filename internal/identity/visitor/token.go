// Package visitor reads what a visitor offers as proof of who it is, and issues
// the proxy's own proof, the visitor token.
package visitor

import (
	"crypto/rand"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/seal"
)

// A visitor token is tokenPrefix, then a Token as JSON, sealed for tokenPurpose,
// in unpadded base64url. Both name the version of the format.
const (
	tokenPrefix  = "agp1."
	tokenPurpose = "visitor:v1"
)

// Captcha is the Source of a Claim to have solved a CAPTCHA.
const Captcha = "captcha"

// Claim is one thing that a visitor has proved.
type Claim struct {
	// Source is Captcha, or the name of a session.
	Source string `json:"src"`
	// Policy is a digest of the rules that the proof met. When an operator
	// changes them, the claim stops counting.
	Policy string `json:"pol"`
	// Subject is the session's subject, or a random name for a CAPTCHA's solver.
	Subject string `json:"sub"`
	// Expires is in Unix seconds.
	Expires int64 `json:"exp"`
	// Values are those of a JWT's claims that routes' policies read, and Selection
	// is a digest of what they read then. Early tokens have neither.
	Values    claimset.Set `json:"val,omitempty"`
	Selection string       `json:"sel,omitempty"`
	// Attached is set if the proof came with the browser, and will come again.
	Attached bool `json:"att,omitempty"`
}

// Equal reports whether two claims are the same in every way.
func (c Claim) Equal(other Claim) bool { return reflect.DeepEqual(c, other) }

// Token is the content of a visitor token: at most one claim for each source and
// policy.
type Token struct {
	Claims []Claim `json:"claims"`
}

// NewSubject returns a random name.
func NewSubject() string { return strings.ToLower(rand.Text()[:16]) }

// Find returns the claim that source made under policy.
func (p Token) Find(source, policy string) (Claim, bool) {
	for _, c := range p.Claims {
		if c.Source == source && c.Policy == policy {
			return c, true
		}
	}
	return Claim{}, false
}

// With returns p with c in place of any claim from the same source. The other
// claims keep their own expiry, so one proof never prolongs another. They come
// after c, so that the latest sign-in names the visitor.
func (p Token) With(c Claim) Token {
	others := slices.DeleteFunc(slices.Clone(p.Claims), func(old Claim) bool { return old.Source == c.Source })
	return Token{Claims: slices.Insert(others, 0, c)}
}

// merge adds the claims that have not expired. Of two visitors the one offered
// first stays, so that a cookie left in a browser never overrides the token that
// the app sends. Of two claims by one visitor, the longer-lived stays, unless it
// has other values: a user may be signed in for one tenant in each of two tabs.
func (p *Token) merge(other Token, now time.Time) {
	for _, c := range other.Claims {
		i := slices.IndexFunc(p.Claims, func(old Claim) bool { return old.Source == c.Source && old.Policy == c.Policy })
		switch {
		case c.Expires <= now.Unix():
		case i < 0:
			p.Claims = append(p.Claims, c)
		case c.Subject == p.Claims[i].Subject && c.Expires > p.Claims[i].Expires &&
			c.Selection == p.Claims[i].Selection && reflect.DeepEqual(c.Values, p.Claims[i].Values):
			p.Claims[i] = c
		}
	}
}

func encode(ring *seal.Keyring, p Token) (string, error) {
	text, err := ring.SealJSON(tokenPurpose, p)
	return tokenPrefix + text, err
}

func decode(ring *seal.Keyring, token string) (p Token, ok bool) {
	err := ring.OpenJSON(tokenPurpose, strings.TrimPrefix(token, tokenPrefix), &p)
	return p, err == nil
}
