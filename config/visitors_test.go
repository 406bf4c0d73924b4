package config_test

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
)

func TestSessionAndCaptchaMistakes(t *testing.T) {
	session := func(keys string) string { return "sessions: {s: {" + keys + "}}" }
	jwt := func(keys string) string {
		return session(`type: jwt, issuer: "https://id.example.com", audience: maps, ` + keys)
	}
	forward := func(keys string) string { return session(`type: forward, url: "https://app.example.com/me", ` + keys) }
	vendor := func(name, keys string) string {
		return "captcha: {provider: " + name + ", site_key: k, secret: " + clientSecret + ", " + keys + "}"
	}
	for _, tc := range []struct{ text, key, message string }{
		{session("lifetime: 1m"), "sessions.s.type", "type: jwt"},
		{session(`type: jwt, issuer: "https://id.example.com"`), "sessions.s.audience", "another app"},
		{session(`type: jwt, issuer: "http://id.example.com", audience: maps`), "sessions.s.issuer", "http"},
		{session("type: forward"), "sessions.s.url", "URL in your app"},
		{jwt("lifetime: 25h"), "sessions.s.lifetime", "1s to 24h"},
		{jwt("hmac_secret: short"), "sessions.s.hmac_secret", "shorter"},
		{jwt("hmac_secret: " + clientSecret + `, jwks_url: "https://id.example.com/keys"`), "sessions.s.jwks_url", "together with"},
		{jwt("hmac_secret: " + clientSecret + ", algorithms: [RS256]"), "sessions.s.algorithms[0]", "does not fit"},
		{jwt("algorithms: [HS256]"), "sessions.s.algorithms[0]", "does not fit"},
		{jwt("algorithms: [none]"), "sessions.s.algorithms[0]", "does not fit"},
		{jwt("algorithms: []"), "sessions.s.algorithms", "list some"},
		{jwt("cache: 1m"), "sessions.s.cache", "type jwt"},
		{jwt(`cookie: "a b"`), "sessions.s.cookie", "name alone"},
		{forward("claims: {role: admin}"), "sessions.s.claims", "type forward"},
		{forward(`subject_header: "X-User:"`), "sessions.s.subject_header", "name alone"},
		{forward("cookies: []"), "sessions.s.cookies", "pass on all"},
		{strings.Replace(forward(""), "{s:", "{captcha:", 1), "sessions.captcha", "reserved"},
		{"captcha: {lifetime: 1m}", "captcha.provider", "altcha"},
		{"captcha: {provider: altcha, difficulty: 100001}", "captcha.difficulty", "at most"},
		{"captcha: {provider: altcha, site_key: k}", "captcha.site_key", "altcha"},
		{"captcha: {provider: turnstile, site_key: k}", "captcha.secret", "variable"},
		{vendor("turnstile", "min_score: 0.5"), "captcha.min_score", "turnstile"},
		{vendor("turnstile", "hostnames: []"), "captcha.hostnames", "hosts"},
		{vendor("turnstile", `verify_url: "http://vendor.example.com/verify"`), "captcha.verify_url", "http"},
		{vendor("hcaptcha", "action: map"), "captcha.action", "hcaptcha"},
		{vendor("hcaptcha", "max_risk: 1.5"), "captcha.max_risk", "at most 1"},
		{vendor("hcaptcha", "max_risk: NaN"), "captcha.max_risk", "a number"},
		{vendor("recaptcha", "min_score: 0.7"), "captcha.action", "v3"},
	} {
		t.Run(tc.key, func(t *testing.T) { expect(t, refuse(t, sample+tc.text, nil), at(added, tc.key, tc.message)) })
	}
}

func TestSessionAndCaptchaDefaults(t *testing.T) {
	cfg := parse(t, edit("origins", `["https://app.example.com:8443", "https://*.example.org", none]`+"\n    captcha: true")+`
public_url: https://maps.example.com/gis
captcha: {provider: recaptcha, site_key: k, secret: `+clientSecret+`, action: map}
sessions:
  staff: {type: jwt, issuer: "https://id.example.com/", audience: maps}
  site: {type: forward, url: "https://app.example.com/me/?v=2"}
`, nil)
	staff, site := cfg.Sessions["staff"], cfg.Sessions["site"]
	equal(t, []any{staff.Issuer, staff.SubjectClaim, staff.Lifetime}, []any{"https://id.example.com/", "sub", 15 * time.Minute})
	equal(t, []any{site.URL, site.Cache}, []any{"https://app.example.com/me/?v=2", 30 * time.Second})
	equal(t, []any{cfg.Captcha.MinScore, cfg.Captcha.Lifetime}, []any{0.5, 30 * time.Minute})
	equal(t, cfg.Captcha.Hostnames, []string{"maps.example.com", "app.example.com", "*.example.org"})
	equal(t, parse(t, sample+"captcha: {provider: altcha}", nil).Captcha.Difficulty, 2000)
}

func TestAddressLists(t *testing.T) {
	load := func(lists, file string) (*config.Config, error) {
		dir := t.TempDir()
		write(t, dir, "list.txt", file)
		return config.Parse([]byte(edit("origins", "[none]\n    ip: "+lists)), dir, vars{}.lookup)
	}
	want := []netip.Prefix{netip.MustParsePrefix("192.0.2.1/32"), netip.MustParsePrefix("203.0.113.0/24"), netip.MustParsePrefix("2001:db8::/32")}
	for form, file := range savedForms("# blocked\n203.0.113.0/24 ; SBL1\n\n  2001:db8::/32\n") {
		cfg, err := load("{deny: [192.0.2.1], deny_files: [list.txt]}", file)
		if err != nil {
			t.Fatalf("%s: %v", form, err)
		}
		equal(t, cfg.Guards["public"].IP.Deny, want)
	}
	for _, tc := range []struct{ lists, file, key, message string }{
		{"{deny: []}", "", "", "lists nothing"},
		{"{allow: [], deny: [192.0.2.1]}", "", ".allow", "list some"},
		{"{allow_files: [list.txt]}", "none\n", ".allow_files", "allow all"},
		{"{allow: [192.0.2.1], allow_files: [list.txt]}", "# none yet\n", ".allow_files[0]", "holds no address"},
		{"{deny_files: [list.txt]}", "192.0.2.1\r\n\r\nexample.com\r\n", ".deny_files[0]", "line 3"},
		{"{deny_files: [missing.txt]}", "", ".deny_files[0]", "cannot be read"},
	} {
		_, err := load(tc.lists, tc.file)
		expect(t, problemsOf(t, err), at(11, "guards.public.ip"+tc.key, tc.message))
	}
}
