package config_test

import (
	"strings"
	"testing"
)

// guarded returns a configuration whose line 3 is a guard, in front of a shared login.
func guarded(guard, keys string) string {
	return `version: 1
routes: {trees: {upstream: "` + treesURL + `", credential: app, guard: g}}
guards: {g: {` + guard + `}}
credentials: {app: {type: api_key, key: abc}}
` + keys
}

const (
	limited   = "rate_limits: [{requests: 9, window: 1m}]"
	byAddress = "ip: {allow: [203.0.113.0/24]}"
	onHTTPS   = "public_url: https://maps.example.com\n"
	staffJWT  = "sessions: {staff: {type: jwt, issuer: 'https://id.example.com', audience: maps}}\n"
)

func TestDefaultOrigins(t *testing.T) {
	const thisMachine = "http://localhost:* https://localhost:* http://127.0.0.1:* https://127.0.0.1:* none"
	for text, want := range map[string]string{
		guarded(byAddress, ""):                                  "none",
		guarded(byAddress, onHTTPS+"trusted_proxies: []"):       "none",
		guarded(byAddress+", session: staff", staffJWT):         "none",
		guarded(byAddress+", origins: ['https://a.test']", ""):  "https://a.test",
		guarded(limited, ""):                                    thisMachine,
		guarded("captcha: true", "captcha: {provider: altcha}"): thisMachine,
		guarded(limited, "public_url: http://10.0.0.5:8080"):    "none",
		guarded(limited, "public_url: https://maps.city.local"): "none",
		guarded("session: staff", staffJWT):                     "",
	} {
		cfg := parse(t, text, nil)
		equal(t, strings.Join(cfg.Guards["g"].Origins, " "), want)
		expect(t, cfg.Warnings)
	}
	public := parse(t, guarded(limited, onHTTPS), nil)
	equal(t, public.Guards["g"].Origins, nil)
	expect(t, public.Warnings, at(3, "guards.g", "lists no origins"))
}

func TestWhatWouldAdmitStrangersIsAMistake(t *testing.T) {
	const vendor = "captcha: {provider: turnstile, site_key: k, secret: s"
	google := strings.Replace(staffJWT, "id.example.com", "accounts.google.com", 1)
	user := func(keys string) string {
		return strings.Replace(guarded("session: person", ""), "abc}", "abc}, person: {type: user, client_id: a, client_secret: b"+keys+"}", 1)
	}
	unguarded := func(host, guard, keys string) string {
		return "version: 1\nroutes: {r: {upstream: 'https://" + host + "/arcgis/rest/services'" + guard + "}}\n" + keys
	}
	for _, tt := range []struct {
		text      string
		line      int
		key, says string
		mended    string
	}{
		{user(""), 4, "credentials.person.organization", "`organization: any`", user(", organization: any")},
		{
			strings.Replace(user(", portal: 'https://city.maps.arcgis.com'"), "session: person", "sessions: [person]", 1),
			4, "credentials.person.organization", "`organization: ID`", user(", organization: 0123456789ABCDEF"),
		},
		{
			guarded("session: staff", google), 5, "sessions.staff", "`claims: {hd: example.com}`",
			guarded("session: staff", strings.Replace(google, "}}", ", claims: {hd: example.com}}}", 1)),
		},
		{guarded(byAddress, onHTTPS), 3, "guards.g.ip", "`trusted_proxies: []`", guarded(byAddress, onHTTPS+"trusted_proxies: []")},
		{guarded(limited, "trusted_proxies: [0.0.0.0/0]"), 5, "trusted_proxies", "forge", guarded(limited, "trusted_proxies: [10.0.0.0/8, 'fc00::/7']")},
		{guarded("ip: {allow: [203.0.113.0/2]}", ""), 3, "guards.g.ip.allow", "much of the internet", guarded("ip: {allow: [0.0.0.0/0]}", "")},
		{
			guarded("origins: ['https://*.maps.arcgis.com']", ""), 3, "guards.g.origins[0]", "all that provider's customers",
			guarded("origins: ['https://city.maps.arcgis.com']", ""),
		},
		{
			guarded("captcha: true", vendor+"}"), 5, "captcha.hostnames", "`hostnames: [app.example.com]`",
			guarded("captcha: true", vendor+", hostnames: [app.example.com]}"),
		},
		{unguarded("10.0.0.5", "", ""), 2, "routes.r", "`guard: none`", unguarded("10.0.0.5", ", guard: none", "")},
		{unguarded("gis.local", "", ""), 2, "routes.r", "internal server", unguarded("gis.example.com", "", "")},
	} {
		expect(t, refuse(t, tt.text, nil), at(tt.line, tt.key, tt.says))
		expect(t, parse(t, tt.mended, nil).Warnings)
	}
	// Sign-ins are stored under the organisation, so they outlast adding this key.
	equal(t, parse(t, user(", organization: Any"), nil).Credentials["person"].Organization, "")
}
