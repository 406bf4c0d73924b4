package config

import (
	"net/netip"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/setting"
)

// none is the guard that checks nothing, and the origin of what is not a page.
const none = "none"

func (v *validator) guards() {
	each(v, "guards", v.cfg.Guards, func(key, name string, g *Guard) {
		v.oneOf(key+".mode", &g.Mode, "enforce", "enforce", "report")
		if g.Mode == "report" {
			v.warn(key+".mode", "is report, so this guard refuses nobody; remove the key once the log looks right")
		}
		v.mistypedRanges(key+".ip.allow", g.IP)
		v.ipLists(key+".ip", g.IP)
		v.origins(key+".origins", g.Origins)
		v.guardSession(key+".session", g.Session)
		v.guardSessions(key+".sessions", g)
		if g.Captcha && v.cfg.Captcha == nil && !v.failed("captcha") {
			v.fail(key+".captcha", "needs a provider; add `captcha: {provider: altcha}` at the top level")
		}
		v.rateLimits(key+".rate_limits", g)
		v.budgets(key+".budgets", g)
		switch {
		case strings.EqualFold(name, none):
			v.fail(key, "is a reserved name, since `guard: none` means no guard; choose another")
		case reflect.DeepEqual(*g, Guard{Mode: g.Mode}) && !v.faultWithin(key):
			v.fail(key, "checks nothing; add origins or rate_limits, or write `guard: none` on the route")
		}
	})
}

// mistypedRanges refuses the likes of /2 for /24. No slip gives a /0, and the
// list of a whole country, which may have such a range, comes from a file.
func (v *validator) mistypedRanges(key string, lists *IPLists) {
	if lists != nil && slices.ContainsFunc(lists.Allow, func(p netip.Prefix) bool { return p.Bits() > 0 && isVast(p) }) {
		v.fail(key, "has a range that covers much of the internet; check the number after each /, or move the range to allow_files if you intend it")
	}
}

func (v *validator) guardSessions(key string, g *Guard) {
	v.notEmpty(key, len(g.Sessions), "name the sessions that visitors can sign in with, or remove the key to require no sign-in")
	if g.Session != "" && len(g.Sessions) > 0 {
		v.fail(key, "cannot be used together with session; list them all here, and remove session")
	}
	isForward := func(name string) bool { return v.cfg.Sessions[name].Type == "forward" }
	for i, name := range g.Sessions {
		switch key, earlier := item(key, i), g.Sessions[:i]; {
		case name == "":
			v.fail(key, "is empty; name a session")
		case slices.Contains(earlier, name):
			v.fail(key, "is listed twice; remove one")
		case isForward(name) && slices.ContainsFunc(earlier, isForward):
			v.fail(key, "is a second forward session, and each app would be sent the other's tokens; give it a guard and a route of its own")
		default:
			v.guardSession(key, name)
		}
	}
}

// guardSession checks the name of a session, or of a user login.
func (v *validator) guardSession(key, name string) {
	login := v.cfg.Credentials[name]
	if login.Type != "user" {
		if name != "" {
			refer(v, key, name, "sessions", v.cfg.Sessions)
		}
		return
	}
	if u, err := url.Parse(login.Portal); err == nil && setting.IsPortalHost(u.Hostname()) {
		v.require(child("credentials", name)+".organization", "as a guard's session, this login would let in anyone with an ArcGIS Online account. "+
			"Add `organization: ID` to allow only your members, or `organization: any` if you intend that")
	}
}

func (v *validator) origins(key string, origins []string) {
	v.notEmpty(key, len(origins), "list the pages that may call, or remove the key to allow all of them")
	for i, text := range origins {
		origin, err := setting.NormalOrigin(text)
		if v.check(item(key, i), err) {
			origins[i] = origin
		}
	}
}

func (v *validator) rateLimits(key string, g *Guard) {
	limits := g.RateLimits
	v.notEmpty(key, len(limits), "add a limit, or remove the key to have none")
	for i := range limits {
		key, l := item(key, i), &limits[i]
		v.oneOf(key+".per", &l.Per, "ip", "ip", "visitor", "claim", "guard")
		v.perClaim(key, l.Per, l.Claim, g)
		v.require(key+".requests", "say how many requests are allowed in each window, such as 600")
		positive(v, key+".requests", &l.Requests, 0)
		v.require(key+".window", "give a duration, such as 1m")
		if l.Window < time.Second {
			v.fail(key+".window", "is under a second; use 1s or more")
		}
	}
}

// perClaim checks the claim of a rate limit or a budget.
func (v *validator) perClaim(key, per, claim string, g *Guard) {
	canHave := func(name string) bool {
		s, isSession := v.cfg.Sessions[name]
		if !isSession { // a user login
			return claim == "sub" || isAccountClaim(claim)
		}
		return s.Type != "forward" || claim == "sub" && s.SubjectHeader != ""
	}
	switch {
	case v.failed(key + ".per"):
	case per != "claim" && v.given(key+".claim"):
		v.fail(key+".claim", "applies only to a count for each claim; add `per: claim`, or remove it")
	case per != "claim":
	case claim == "":
		v.fail(key+".claim", "is missing; name the claim whose values are counted apart, as in `claim: tenant`")
	case !slices.ContainsFunc(g.SessionNames(), canHave):
		v.fail(key+".claim", "is a claim that this guard's visitors cannot have; give the guard a jwt or keys session, or count per visitor or ip")
	}
}
