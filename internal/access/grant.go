package access

import (
	"context"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/ticket"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// A ticket holds a grant: a record that a visitor passed a gate. Redeeming it is the
// second way to a Verdict.

// digest covers what decides who gets in, and with which login. Released tickets
// hold the result, so a change to what goes in ends them.
func (g *Gate) digest() string {
	settings := g.cfg.Settings
	s, r := settings.Guards[g.Guard.Name], settings.Routes[g.Route.Name]
	rules := []any{g.Guard.Name, s.Mode, s.Origins}
	if s.IP != nil {
		rules = append(rules, s.IP.Allow, s.IP.Deny)
	}
	for _, session := range g.Guard.Sessions {
		rules = append(rules, session.Name, session.Policy)
	}
	if g.Guard.Captcha != nil {
		rules = append(rules, g.Guard.Captcha.Policy)
	}
	rules = []any{guard.Fingerprint(rules...), g.Route.Credential, settings.Credentials[g.Route.Credential].Type, r.Upstream}
	if g.ReadsClaims() { // a ticket from before a change of policy would seem to lack a claim
		rules = append(rules, g.read)
	}
	if len(g.Guard.Counted) > 0 {
		rules = append(rules, g.Guard.Counted)
	}
	return guard.Fingerprint(rules...)
}

// Grant records that a visitor has passed the gate.
func (g *Gate) Grant(in *http.Request, who visitor.Identity) ticket.Grant {
	needed := claimset.Selection{}
	maps.Copy(needed, g.read)
	maps.Copy(needed, g.Guard.Counted)
	grant := ticket.Grant{Policy: g.fingerprint, Visitor: who.Name(), Key: who.Key, Unnamed: who.Unnamed, Claims: needed.Of(lasting(who))}
	grant.Member = who.SignIn.Reveal()
	if g.Login.User != nil {
		grant.Session, grant.Subject = who.Session, who.Subject
		grant.SignIn = g.Login.User.User.Session(in.Cookies())
	}
	return grant
}

func identityOf(grant ticket.Grant) visitor.Identity {
	who := visitor.Named(grant.Visitor)
	if grant.Session != "" {
		who.Session, who.Subject, who.User = grant.Session, grant.Subject, grant.Visitor
	}
	who.Key, who.Unnamed, who.Claims, who.Sent = grant.Key, grant.Unnamed, grant.Claims, true
	who.SignIn = secret.New(grant.Member)
	return who
}

// Honours reports whether a grant still holds.
func (g *Gate) Honours(grant ticket.Grant) bool {
	return grant.Policy == g.fingerprint && !g.Guard.Revoked(identityOf(grant))
}

// Redeem is Identify for a caller with a grant that the gate honours.
func (g *Gate) Redeem(ctx context.Context, grant ticket.Grant, v Verdict) Verdict {
	v.Who, v.Login = identityOf(grant), upstream.Login{Tokens: g.Login.App}
	v.Err = g.checkBan(v.Who)
	if v.Err == nil && g.Login.User != nil {
		_, v.Err = g.useSignIn(ctx, &v, []*http.Cookie{g.Login.User.User.Cookie(grant.SignIn)})
	}
	if v.Err == nil {
		err := g.userLogins.addAccount(ctx, &v.Who)
		v.Err = g.Enforce(&v, err)
	}
	return v
}

// OpenFileTicket returns the file ticket among tokens, if that opens file.
func (g *Gate) OpenFileTicket(tokens []string, file route.Target) (ticket.File, bool) {
	i := slices.IndexFunc(tokens, ticket.IsFile)
	if i < 0 {
		return ticket.File{}, false
	}
	t, ok := ticket.DecodeFile(g.cfg.Ring, tokens[i], time.Now())
	return t, ok && t.Route == g.Route.Name && t.Path == file.Path.String() && g.Honours(t.Grant)
}

// FileTicket returns a token that opens one file with no other proof, for as long as
// the visitor's own lasts.
func (g *Gate) FileTicket(file route.Target, in *http.Request, who visitor.Identity) string {
	t := ticket.File{Grant: g.Grant(in, who), Route: g.Route.Name, Path: file.Path.String(), Expires: who.Expires}
	token, _ := t.Encode(g.cfg.Ring) // it holds only text and numbers
	return token
}
