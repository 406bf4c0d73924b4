package guard

import (
	"maps"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
)

// Identity returns the visitor who has proved the session.
func (s *Session) Identity(c visitor.Claim) visitor.Identity {
	who := visitor.Identity{Session: s.Name, Subject: c.Subject, Unnamed: s.Unnamed, Expires: c.Expires}
	switch {
	case s.Unnamed:
		return who
	case s.Keys != nil:
		who.Key, who.Claims = c.Policy, s.Keys.Claims(c.Subject)
	default:
		who.Claims = claimset.Set{}
		maps.Copy(who.Claims, c.Values)
		if !s.Carries.Has(claimset.Subject) {
			who.Claims[claimset.Subject] = c.Subject
		}
	}
	s.prefixSubject(who.Claims)
	return who
}

// prefixSubject puts the session's prefix before the claim sub, so that one
// session's "ana" is not another's. It drops a name that would then read as one of
// another session's, as a user called "partners:acme" would.
func (s *Session) prefixSubject(claims claimset.Set) {
	if s.Prefix == "" && s.Reserved == nil {
		return
	}
	var names []string
	for _, name := range claims.Values(claimset.Subject) {
		name = s.Prefix + name
		if !slices.ContainsFunc(s.Reserved, func(other string) bool { return strings.HasPrefix(strings.ToLower(name), other) }) {
			names = append(names, name)
		}
	}
	claims[claimset.Subject] = claimset.List(names)
	if len(names) == 1 {
		claims[claimset.Subject] = names[0]
	}
}

// Session returns the guard's session of that name, or nil.
func (g *Guard) Session(name string) *Session { return named(g.Sessions, name) }

func named(sessions []*Session, name string) *Session {
	if i := slices.IndexFunc(sessions, func(s *Session) bool { return s.Name == name }); i >= 0 {
		return sessions[i]
	}
	return nil
}

// Revoked reports whether a visitor's access key has ended since they were identified.
func (g *Guard) Revoked(who visitor.Identity) bool {
	s := g.Session(who.Session)
	return s != nil && s.Keys != nil && !s.Keys.Live(who.Subject, who.Key)
}

// dropOutdatedClaims removes from a visitor token what was issued when policies read
// other claims, if it might lack one of those in needs. A visitor who seemed to lack
// a claim could miss a narrow rule, and get a wide one. A token from a release
// without policies stays, and counts as lacking every claim, unless the guard counts
// by one: its holder is then sent for a new token, where they would be refused.
func (g *Guard) dropOutdatedClaims(t visitor.Token, needs claimset.Selection) visitor.Token {
	if len(needs) == 0 && len(g.Counted) == 0 {
		return t
	}
	return visitor.Token{Claims: slices.DeleteFunc(slices.Clone(t.Claims), func(c visitor.Claim) bool {
		s := g.Session(c.Source)
		return s != nil && c.Selection != s.Selection && (s.carriesAny(g.Counted) || c.Selection != "" && s.carriesAny(needs))
	})}
}

func (s *Session) carriesAny(claims claimset.Selection) bool {
	for name := range claims {
		if s.Carries.Has(name) {
			return true
		}
	}
	return false
}
