package config

import (
	"maps"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/network/loopback"
)

// exposure looks for what is left out, and admits more than the file seems to.
// It reads a configuration that has no other mistake.
func (v *validator) exposure() {
	c := v.cfg
	routesOf := map[string][]Route{}
	for name, r := range c.Routes {
		routesOf[r.Guard] = append(routesOf[r.Guard], r)
		if r.Guard == "" {
			v.unguarded(child("routes", name), r)
		}
	}
	sessions, captcha := map[string]bool{}, false
	for _, name := range slices.Sorted(maps.Keys(c.Guards)) {
		g := c.Guards[name]
		captcha = captcha || g.Captcha
		for _, session := range g.SessionNames() {
			sessions[session] = true
		}
		key := child("guards", name)
		if routesOf[name] == nil {
			v.warn(key, "is not used by any route, so it protects nothing; set guard on a route, or remove it")
			continue
		}
		g.Origins = v.originsOf(key, g, routesOf[name])
		c.Guards[name] = g
		v.miscounted(key, g)
	}
	for name, s := range c.Sessions {
		key := child("sessions", name)
		if !sessions[name] {
			v.warn(key, "is not used by any guard, so nobody has to sign in to it; set session on a guard, or remove it")
		} else if publicIssuer.MatchString(s.Issuer) && len(s.Claims) == 0 {
			v.fail(key, "has no claims, and anyone can open an account with its issuer; require one that marks your users, "+
				"as in `claims: {hd: example.com}`, or add `claims: {email_verified: \"true\"}` to admit every account")
		}
	}
	if c.Captcha != nil && !captcha {
		v.warn("captcha", "is not required by any guard, so nobody has to solve one; add `captcha: true` to a guard, or remove it")
	}
	v.enterpriseTokens()
}

// enterpriseTokens warns of an ArcGIS Enterprise login on a route to Esri's
// cloud, which would be sent a token that it cannot use.
func (v *validator) enterpriseTokens() {
	atEsri := func(address string) bool { return strings.HasSuffix("."+hostOf(address), ".arcgis.com") }
	sentToEsri := map[string]bool{}
	for _, r := range v.cfg.Routes {
		if slices.ContainsFunc(r.Mounts, func(m Mount) bool { return atEsri(m.Upstream) }) {
			sentToEsri[r.Credential] = true
		}
	}
	for name, c := range v.cfg.Credentials {
		key, issuer := child("credentials", name)+".portal", c.Portal
		if c.Server != "" {
			key, issuer = child("credentials", name)+".server", c.Server
		}
		if sentToEsri[name] && issuer != "" && !atEsri(issuer) {
			v.warn(key, "is not ArcGIS Online, but a route sends its token to arcgis.com, where an ArcGIS Enterprise login does not work; "+
				"run `arcgis-proxy init` to write routes for your own services, and use an Online or Location Platform login for Esri's")
		}
	}
}

var publicIssuer = regexp.MustCompile(`^(https://)?(accounts\.google\.com|appleid\.apple\.com)/?$`)

// isVast reports whether a range is wider than any one network's, of which the
// widest are 10.0.0.0/8 and fc00::/7.
func isVast(p netip.Prefix) bool {
	return p.IsValid() && (p.Bits() < 7 || p.Addr().Is4() && p.Bits() < 8)
}

// unguarded checks a route that needs no guard, since it has no credential.
func (v *validator) unguarded(key string, r Route) {
	const fix = "; name a guard, or say `guard: none` if you intend that"
	const internal = "has no guard, so anyone who can reach the proxy can reach this internal server" + fix
	switch {
	case loopback.Host(hostOf(r.Upstream)): // as in tests, and in programs that embed the proxy
		v.warn(key, internal)
	case slices.ContainsFunc(r.Mounts, isInternal):
		v.fail(key, internal)
	case containsFold(r.Allow, "edit") || containsFold(r.Allow, "all") || containsFold(r.Allow, "jobs") && r.Preset == "":
		v.warn(key, "has no guard, so anyone who can reach the proxy can edit or run jobs"+fix)
	}
}

var internalName = regexp.MustCompile(`^[^.]+$|\.(local|localdomain|internal|intranet|corp|lan|home\.arpa)$`)

func isInternal(m Mount) bool { return isInternalHost(hostOf(m.Upstream)) }

func isInternalHost(host string) bool {
	if addr, err := netip.ParseAddr(host); err == nil {
		return addr.IsPrivate() || loopback.Host(host)
	}
	return internalName.MatchString(host)
}

// hostOf returns a URL's host with no port or brackets, or "".
func hostOf(address string) string {
	u, err := url.Parse(address)
	if err != nil {
		return ""
	}
	return u.Hostname()
}

// originsOf returns a guard's origins, or their default. Where only the network
// keeps strangers out, any website could get in through the browser of someone
// on that network, so the default there admits programs and no other site.
func (v *validator) originsOf(key string, g Guard, routes []Route) []string {
	if len(g.Origins) > 0 {
		return g.Origins
	}
	if g.IP != nil && len(g.IP.Allow) > 0 {
		return []string{none}
	}
	atStake := slices.ContainsFunc(routes, func(r Route) bool {
		login := v.cfg.Credentials[r.Credential]
		return login.standsForApp() || login.Type == "" && slices.ContainsFunc(r.Mounts, isInternal)
	})
	// No other site can use a session's cookie, and a vendor's CAPTCHA is bound
	// to captcha.hostnames. Any page can solve an ALTCHA.
	if !atStake || len(g.SessionNames()) > 0 || g.Captcha && v.cfg.Captcha.Provider != "altcha" {
		return nil
	}
	switch host := hostOf(v.cfg.PublicURL); {
	case loopback.Host(host):
		return []string{"http://localhost:*", "https://localhost:*", "http://127.0.0.1:*", "https://127.0.0.1:*", none}
	case isInternalHost(host):
		return []string{none}
	}
	v.warn(key, "lists no origins, so a page on any website can read its routes; list your app's origins, or write `origins: [none]` if no page calls")
	return nil
}

// miscounted finds a guard that cannot tell visitors apart as it means to.
func (v *validator) miscounted(key string, g Guard) {
	c := v.cfg
	if g.IP != nil && !v.given("trusted_proxies") && c.TLS == nil && strings.HasPrefix(c.PublicURL, "https://") {
		v.fail(key+".ip", "would check the load balancer's address and not the visitor's, since something in front of the proxy handles https; "+
			"add `trusted_proxies: [ADDRESS]` at the top level, or `trusted_proxies: []` if visitors' own addresses reach the proxy")
	}
}
