package browser

import (
	"crypto/sha256"
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

func TestStatusPage(t *testing.T) {
	proxytest.RequireNode(t)
	proxytest.Chromium(t)
	const key, visitor, stranger = "agk1.the-key-of-a-visitor-with-a-name", "kiosk-7", "203.0.113.9"
	redis := redistest.Start(t)
	r := proxytest.NewRig(t, simulator.Config{}).Serve(fmt.Sprintf(`
public_url: https://maps.example.com
trusted_proxies: [127.0.0.1/32]
secret_keys: [0123456789abcdef0123456789abcdef]
redis: {url: %q}
credentials:
  app: {type: client_credentials, portal: "<arcgis>", client_id: rig, client_secret: %s}
  old: {type: client_credentials, portal: "<arcgis>", client_id: rig, client_secret: a-secret-that-was-reset}
sessions: {staff: {type: keys, keys: {%s: {hash: "sha256:%x"}, former-tenant: {hash: "sha256:%064[5]d", expires: 2020-01-01}}}}
guards:
  site: {origins: [https://app.example.com, none], session: staff, budgets: [{credits: 10, period: day}]}
  spare: {origins: [none]}
routes:
  trees: {upstream: "<arcgis>%[6]s", credential: app, guard: site, cache: {ttl: 1h}}
  geocode: {upstream: "<arcgis>%s", credential: app, guard: site}
  parks: {upstream: "<arcgis>%s", credential: old, guard: site, path: "/a&lt"}
`, redis.URL(), proxytest.ClientSecret, visitor, sha256.Sum256([]byte(key)), 0, simulator.TreesPath, simulator.GeocodePath, simulator.ParksPath))
	proof := []string{"Authorization", "Bearer " + key, "X-Forwarded-For", stranger}
	trees := r.URL + "/trees/rest/services/Trees/FeatureServer/0"
	for range 4 {
		proxytest.WantServed(t, proxytest.Get(t, trees+"/query?f=json&where=1%3D1", proof...))
	}
	batch := url.Values{"f": {"json"}, "addresses": {`{"records":[{"attributes":{"OBJECTID":1,"SingleLine":"Green Park"}}]}`}}
	proxytest.WantServed(t, proxytest.PostForm(t, r.URL+"/geocode/rest/services/World/GeocodeServer/geocodeAddresses", batch, proof...))
	proxytest.Get(t, trees, "Origin", "https://elsewhere.example", "X-Forwarded-For", stranger)
	proxytest.Get(t, trees+"/deleteFeatures", proof...)
	proxytest.Get(t, r.URL+"/_proxy/nothing")
	proxytest.Get(t, r.URL+"/%3Cscript%3Ealert(1)%3C/script%3E")

	p := openPage(t, r.AdminURL)
	wantSections := func(want map[string][]string) {
		t.Helper()
		for id, parts := range want {
			var text string
			p.ask(&text, "innerText", "#"+id)
			for _, part := range parts {
				if !strings.Contains(strings.Join(strings.Fields(text), " "), part) {
					t.Errorf("the section %s lacks %q:\n%s", id, part, text)
				}
			}
		}
	}
	proxytest.Eventually(t, "the failed login", func() bool { return strings.Contains(proxytest.Get(t, r.AdminURL).Body, "Login failed") })
	p.do("reload")
	wantSections(map[string][]string{
		"routes":   {"https://maps.example.com/trees/rest/services/Trees/FeatureServer site app 4 2 0 0 ≤", "https://maps.example.com/a&lt"},
		"logins":   {"app client_credentials Logged in", "old client_credentials Login failed"},
		"refusals": {"PROXY_ORIGIN_NOT_ALLOWED 1 trees Add the page to the guard's origins", "PROXY_OPERATION_NOT_ALLOWED 1", "PROXY_NO_ROUTE 1", "PROXY_NO_ROUTE no_endpoint 1"},
		"warnings": {"guards.spare is not used by any route", "sessions.staff.keys.NAME.expires has passed"},
		"budgets":  {"10 credits per day 0.04 9.96"},
		"cache":    {"of 64.0 MiB", "trees 3 1 0"},
		"redis":    {"Connected"},
	})
	p.do("setViewportSize", object{"width": 1200, "height": 1250})
	p.screenshot("status")

	var html string
	p.ask(&html, "content")
	proxytest.WantNoSecret(t, proxytest.InResponse, html)
	proxytest.WantAbsent(t, proxytest.Response{Body: html}, "127.0.0.1", key, visitor, "former-tenant", stranger, "elsewhere", "a-secret", "<script", "alert", "<form")
	seen := p.record()
	if strays := seen.strays(r.AdminURL); len(strays)+len(seen.Errors)+len(seen.Log) > 0 {
		t.Errorf("the page loaded %q, and the browser saw:\n%v", strays, seen)
	}

	redis.Kill()
	proxytest.Eventually(t, "Redis to be missed", func() bool { return strings.Contains(proxytest.Get(t, r.AdminURL).Body, ">Down<") })
	p.do("reload")
	wantSections(map[string][]string{"redis": {"Down"}, "budgets": {"cannot be read"}})
}
