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

// exposure warns where something left out admits more than the file seems to.
// Each case may be meant, so none is a mistake. It reads a valid configuration.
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
		v.openToPages(key, g, routesOf[name])
		v.miscounted(key, g)
	}
	for name, s := range c.Sessions {
		key := child("sessions", name)
		if !sessions[name] {
			v.warn(key, "is not used by any guard, so nobody has to sign in to it; set session on a guard, or remove it")
		} else if publicIssuer.MatchString(s.Issuer) && len(s.Claims) == 0 {
			v.warn(key, "has no claims, and anyone can open an account with its issuer; require one that marks your users, such as Google's hd")
		}
	}
	if c.Captcha != nil && !captcha {
		v.warn("captcha", "is not required by any guard, so nobody has to solve one; add `captcha: true` to a guard, or remove it")
	}
	if slices.ContainsFunc(c.TrustedProxies, isVast) {
		v.warn("trusted_proxies", "covers much of the internet, so visitors can forge their address to escape ip lists, limits and bans; list only your load balancers")
	}
	v.enterpriseTokens()
}

// enterpriseTokens warns of an ArcGIS Enterprise login on a route to Esri's
// cloud, which would be sent a token that it cannot use.
func (v *validator) enterpriseTokens() {
	atEsri := func(address string) bool { return strings.HasSuffix("."+hostOf(address), ".arcgis.com") }
	for name, c := range v.cfg.Credentials {
		key, issuer := child("credentials", name)+".portal", c.Portal
		if c.Server != "" {
			key, issuer = child("credentials", name)+".server", c.Server
		}
		for _, r := range v.cfg.Routes {
			if r.Credential == name && issuer != "" && !atEsri(issuer) && slices.ContainsFunc(r.Mounts, func(m Mount) bool { return atEsri(m.Upstream) }) {
				v.warn(key, "is not ArcGIS Online, but a route sends its token to arcgis.com, where an ArcGIS Enterprise login does not work; "+
					"run `arcgis-proxy init` to write routes for your own services, and use an Online or Location Platform login for Esri's")
				break
			}
		}
	}
}

var publicIssuer = regexp.MustCompile(`^(https://)?(accounts\.google\.com|appleid\.apple\.com)/?$`)

// isVast reports whether a range is wider than any one network's, of which the
// widest are 10.0.0.0/8 and fc00::/7.
func isVast(p netip.Prefix) bool { return p.Bits() < 7 || p.Addr().Is4() && p.Bits() < 8 }

// unguarded checks a route that needs no guard, since it has no credential.
func (v *validator) unguarded(key string, r Route) {
	const fix = "; name a guard, or say `guard: none` if you intend that"
	switch {
	case slices.ContainsFunc(r.Mounts, isInternal):
		v.warn(key, "has no guard, so anyone who can reach the proxy can reach this internal server"+fix)
	case containsFold(r.Allow, "edit") || containsFold(r.Allow, "jobs") && r.Preset == "":
		v.warn(key, "has no guard, so anyone who can reach the proxy can edit or run jobs"+fix)
	}
}

var internalName = regexp.MustCompile(`^[^.]+$|\.(local|localdomain|internal|intranet|corp|lan|home\.arpa)$`)

func isInternal(m Mount) bool {
	host := hostOf(m.Upstream)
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

// openToPages warns of a guard that a page on another site can pass, in the
// browser of someone who can reach the proxy.
func (v *validator) openToPages(key string, g Guard, routes []Route) {
	byAddress := g.IP != nil && len(g.IP.Allow) > 0
	atStake := slices.ContainsFunc(routes, func(r Route) bool {
		login := v.cfg.Credentials[r.Credential]
		return login.standsForApp() || login.Type != "user" && byAddress || login.Type == "" && slices.ContainsFunc(r.Mounts, isInternal)
	})
	// No other site can use a session's cookie, and a vendor's CAPTCHA is bound
	// to captcha.hostnames. Any page can solve an ALTCHA.
	if !atStake || len(g.SessionNames()) > 0 || g.Captcha && v.cfg.Captcha.Provider != "altcha" {
		return
	}
	switch {
	case len(g.Origins) == 0:
		where := ""
		if byAddress {
			where = ", through a browser at an allowed address"
		}
		v.warn(key, "lists no origins, so a page on any website can read its routes"+where+
			"; list your app's origins, or write `origins: [none]` if no page calls")
	case slices.Contains(g.Origins, none) && strings.HasPrefix(v.cfg.PublicURL, "http://") && v.cfg.OnlyHost == "" &&
		v.first(v.nodes[key+".origins"], none): // guards often share one list
		v.warn(key+".origins", "includes `none` while the proxy is on plain http, so any website can pose as a program such as curl (DNS rebinding); "+
			"remove none, serve https, or run `serve --self-signed` while you develop")
	}
}

// miscounted warns of a guard that cannot tell visitors apart as it means to.
func (v *validator) miscounted(key string, g Guard) {
	c := v.cfg
	if g.IP != nil && len(c.TrustedProxies) == 0 && c.TLS == nil && strings.HasPrefix(c.PublicURL, "https://") {
		v.warn(key+".ip", "will check the load balancer's address and not the visitor's, since something in front of the proxy handles https; "+
			"list the load balancer in trusted_proxies")
	}
	if g.IP != nil && slices.ContainsFunc(g.IP.Allow, isVast) {
		v.warn(key+".ip", "allows a range that covers much of the internet; check the number after each /")
	}
}
