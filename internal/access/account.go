package access

import (
	"context"
	"maps"
	"net/http"
	"slices"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
)

// The claims that the portal gives a visitor who signs in with ArcGIS.
const (
	groupsClaim = "groups"
	orgClaim    = "org"
	roleClaim   = "role"
)

// A userLogin is a session by which a gate's visitors sign in with ArcGIS.
type userLogin struct {
	*guard.Session
	// asksPortal is set if something reads the claims that the portal gives.
	asksPortal bool
}

// userLogins holds a gate's user logins, by name.
type userLogins map[string]userLogin

func newUserLogins(g *guard.Guard, login Login, policy []config.PolicyRule) userLogins {
	sessions := g.Sessions
	if len(sessions) == 0 && login.User != nil {
		sessions = []*guard.Session{login.User}
	}
	logins := userLogins{}
	for _, s := range sessions {
		if s.User == nil {
			continue
		}
		forOthers := func(rule config.PolicyRule) bool { return rule.Session != "" && rule.Session != s.Name }
		read := claimset.Select(slices.DeleteFunc(slices.Clone(policy), forOthers))
		maps.Copy(read, g.Counted)
		logins[s.Name] = userLogin{s, slices.ContainsFunc([]string{groupsClaim, orgClaim, roleClaim}, read.Has)}
	}
	return logins
}

// signIn returns the cookie by which a visitor signed in with ArcGIS, if they did.
func (logins userLogins) signIn(who visitor.Identity, cookies []*http.Cookie) secret.Value {
	if login, ok := logins[who.Session]; ok {
		return secret.New(login.User.Session(cookies))
	}
	return secret.Value{}
}

// addAccount gives a visitor who signed in with ArcGIS the portal's claims, if they are read.
func (logins userLogins) addAccount(ctx context.Context, who *visitor.Identity) error {
	login := logins[who.Session]
	if !login.asksPortal || who.SignIn.IsZero() { // A released ticket names no sign-in.
		return nil
	}
	user, err := login.User.Find(ctx, []*http.Cookie{login.User.Cookie(who.SignIn.Reveal())})
	if err != nil {
		return err
	}
	account, err := user.Account(ctx)
	if err != nil {
		return err
	}
	claims := claimset.Set{groupsClaim: claimset.List(account.Groups), orgClaim: account.Organization, roleClaim: account.Role}
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == "" })
	maps.Copy(claims, who.Claims)
	who.Claims = claims
	return nil
}

// lasting returns those of a visitor's claims that a ticket may hold. The portal's
// may be many, and must end when the membership does.
func lasting(who visitor.Identity) claimset.Set {
	if who.SignIn.IsZero() {
		return who.Claims
	}
	return claimset.Set{claimset.Subject: who.Claims[claimset.Subject]}
}
