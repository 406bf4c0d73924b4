package config

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/network/loopback"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/setting"
)

func (v *validator) captcha() {
	const key = "captcha"
	c := v.cfg.Captcha
	if c == nil {
		return
	}
	v.require(key+".provider", "write `provider: altcha`, which needs no account, or name a vendor")
	v.oneOf(key+".provider", &c.Provider, "", "altcha", "turnstile", "hcaptcha", "recaptcha")
	v.lifetime(key+".lifetime", &c.Lifetime, 30*time.Minute)
	switch c.Provider {
	case "altcha":
		v.notFor(key, c.Provider, "site_key", "secret", "verify_url", "hostnames", "action", "min_score", "max_risk")
		positive(v, key+".difficulty", &c.Difficulty, 2000)
		if c.Difficulty > 100_000 {
			v.fail(key+".difficulty", "is more than a phone could solve before the challenge expires; use at most 100000")
		}
		return
	case "turnstile":
		v.notFor(key, c.Provider, "difficulty", "min_score", "max_risk")
	case "hcaptcha":
		v.notFor(key, c.Provider, "difficulty", "min_score", "action")
	case "recaptcha":
		v.notFor(key, c.Provider, "difficulty", "max_risk")
		if v.given(key+".action") || v.given(key+".min_score") {
			v.require(key+".action", "reCAPTCHA v3 needs it; use a name such as map")
			positive(v, key+".min_score", &c.MinScore, 0.5)
		}
	default:
		return
	}
	v.require(key+".site_key", "copy it from the vendor's dashboard")
	v.require(key+".secret", `write "${NAME}" to take it from a variable`)
	c.Secret = secret.New(strings.TrimSpace(c.Secret.Reveal()))
	if v.given(key + ".verify_url") {
		if u := v.endpointURL(key+".verify_url", c.VerifyURL); u != nil && u.Scheme == "http" && !loopback.Host(u.Hostname()) {
			v.fail(key+".verify_url", "is plain http, and would be sent the vendor's secret; use https")
		}
	}
	for name, score := range map[string]float64{"min_score": c.MinScore, "max_risk": c.MaxRisk} {
		if inRange := score > 0 && score <= 1; v.given(key+"."+name) && !inRange {
			v.fail(key+"."+name, "must be more than 0 and at most 1, such as 0.5")
		}
	}
	v.hostnames(c)
}

// hostnames default to those of the proxy and of the guards' origins.
func (v *validator) hostnames(c *Captcha) {
	const key = "captcha.hostnames"
	v.notEmpty(key, len(c.Hostnames), "list your pages' hosts, or remove the key")
	for i, text := range c.Hostnames {
		bare := strings.TrimPrefix(text, "*.")
		host, err := setting.NormalHost(bare)
		if v.check(item(key, i), err) {
			c.Hostnames[i] = strings.TrimSuffix(text, bare) + host
		}
	}
	if v.given(key) {
		return
	}
	origins := []string{v.cfg.PublicURL}
	for _, name := range slices.Sorted(maps.Keys(v.cfg.Guards)) {
		g := v.cfg.Guards[name]
		if g.Captcha && len(g.Origins) == 0 {
			v.fail(key, "is missing and a guard lists no origins, so a solution made on any site would pass; add your pages' hosts, as in `hostnames: [app.example.com]`")
			return
		}
		if g.Captcha {
			origins = append(origins, g.Origins...)
		}
	}
	for _, origin := range origins {
		if host := setting.OriginHost(origin); host != "" && !slices.Contains(c.Hostnames, host) {
			c.Hostnames = append(c.Hostnames, host)
		}
	}
}
