package guards

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

const office = `ip: {allow: [203.0.113.0/24, "2001:db8::/32"], deny: [203.0.113.7, "2001:db8:bad::/48"]}`

// chi GHSA-3fxj-6jh8-hvhx: only the hops that trusted proxies added count.
func TestAddressBehindTrustedProxies(t *testing.T) {
	t.Parallel()
	r := start(t, "trusted_proxies: [127.0.0.1, 10.0.0.0/8]", guards{"g": office})
	for chain, admitted := range map[string]bool{
		"203.0.113.5":                     true,
		"203.0.113.5:4711":                true,
		"::ffff:203.0.113.5":              true,
		"[2001:db8::1]:443":               true,
		"203.0.113.5, 10.1.1.1, 10.2.2.2": true,
		"198.51.100.1, 203.0.113.5":       true,
		"203.0.113.5, 198.51.100.1":       false,
		"203.0.113.7":                     false,
		"::ffff:203.0.113.7":              false,
		"2001:db8:bad::1":                 false,
		"10.1.1.1":                        false,
	} {
		t.Run(chain, func(t *testing.T) {
			if admitted {
				r.admits(t, "g", forwardedFor, chain)
			} else {
				r.refuses(t, "g", refusal.AddressDenied, forwardedFor, chain)
			}
		})
	}
	r.refuses(t, "g", refusal.Malformed, forwardedFor, "203.0.113.5, nonsense")
}

func TestForwardingHeadersAreIgnoredByDefault(t *testing.T) {
	t.Parallel()
	r := start(t, "", guards{"g": office, "local": "ip: {allow: [127.0.0.1]}"})
	for _, name := range []string{"True-Client-Ip", "Cf-Connecting-Ip", "X_Forwarded_For"} {
		r.refuses(t, "g", refusal.AddressDenied, name, "203.0.113.5")
		r.admits(t, "local", name, "203.0.113.5")
	}
}

func TestAnUnlistedLoadBalancerIsRefused(t *testing.T) {
	t.Parallel()
	r := start(t, "", guards{"g": office, "allow": "ip: {allow: [127.0.0.1]}", "deny": "ip: {deny: [203.0.113.5]}", "plain": "origins: [none]"})
	for name, value := range map[string]string{forwardedFor: "203.0.113.5", "X-Real-Ip": "203.0.113.5", "Forwarded": "for=203.0.113.5"} {
		for _, route := range []string{"g", "allow", "deny"} {
			if got := r.refuses(t, route, refusal.AddressDenied, name, value); !strings.Contains(got.Body, "trusted_proxies") {
				t.Errorf("got %v, want the key named", got)
			}
		}
		r.admits(t, "plain", name, value)
	}
}

func TestNoForeignPagePassesAnAllowList(t *testing.T) {
	t.Parallel()
	const chrome, site = "Mozilla/5.0 (KHTML, like Gecko) Chrome/140", "Sec-Fetch-Site"
	r := start(t, "", guards{"g": "ip: {allow: [127.0.0.1]}", "limited": limited})
	for _, page := range [][]string{
		{"Origin", otherSite}, {"Origin", "null"}, {"Referer", otherSite + "/"}, {site, "cross-site"}, {site, "same-site"}, {"User-Agent", chrome},
	} {
		r.refuses(t, "g", refusal.OriginDenied, page...)
		r.refuses(t, "limited", refusal.OriginDenied, page...) // only this machine reaches it
		r.Refuses(t, r.RouteURL("g", layer+"/deleteFeatures?f=json&where=1%3D1"), refusal.OriginDenied, page...)
	}
	for _, caller := range [][]string{
		nil, {"User-Agent", "Mozilla/5.0 QGIS/34000"}, {"Origin", "@esri/arcgis-rest-js"}, {"Origin", r.URL}, {"User-Agent", chrome, site, "none"},
	} {
		r.admits(t, "g", caller...)
	}
	r.admits(t, "limited", "Origin", "http://localhost:5173")
}

func TestAForwardURLThatAdmitsAnyoneSignsNobodyIn(t *testing.T) {
	t.Parallel()
	home := proxytest.Loopback(t, func(http.ResponseWriter, *http.Request) {})
	r := start(t, "sessions: {site: {type: forward, url: '"+home+"'}}", guards{"g": listed + ", session: site"})
	proxytest.WantStatus(t, r.get(t, "g", "Origin", app, "Cookie", "_ga=1"), http.StatusServiceUnavailable)
	proxytest.WantStatus(t, r.exchange(t, "", bearer("junk", "Origin", app)...), http.StatusServiceUnavailable)
	r.WaitLog("may admit anyone")
	r.WantCalls(t, 0)
}

func TestFileOf100000Ranges(t *testing.T) {
	t.Parallel()
	// Every other /24, so that no two can be merged.
	network := func(i int) string { return fmt.Sprintf("%d.%d.%d", 20+i>>16, i>>8&255, i&255) }
	var list strings.Builder
	for i := range 100_000 {
		fmt.Fprintf(&list, "%s.0/24 ; entry %d\n", network(2*i), i)
	}
	r := start(t, behindBalancer, guards{"g": "ip: {deny_files: [deny.txt]}"}, proxytest.File("deny.txt", list.String()))
	for _, i := range []int{0, 31_337, 99_999} {
		r.refuses(t, "g", refusal.AddressDenied, forwardedFor, network(2*i)+".9")
		r.admits(t, "g", forwardedFor, network(2*i+1)+".9")
	}
}

// oauth2-proxy GHSA-7x63-xv5r-3p2x, GHSA-5hvv-m4w4-gf6v and GHSA-7rh7-c77v-6434,
// and Caddy's encoded slashes.
func TestOnlyThePathChoosesTheGuard(t *testing.T) {
	t.Parallel()
	r := start(t, behindBalancer, guards{"g": office, "lax": "origins: [none]"})
	r.admits(t, "lax")
	r.ClearRequests()
	for name, value := range map[string]string{
		"X-Forwarded-Uri": "/lax/rest/services" + count,
		"X-Original-Uri":  "/lax/rest/services" + count,
		"User-Agent":      "GoogleHC/1.0",
	} {
		r.refuses(t, "g", refusal.AddressDenied, name, value)
	}
	proxytest.WantRefused(t, proxytest.Get(t, r.RouteURL("g", count+"&next=/lax/rest/services/_proxy/captcha")), refusal.AddressDenied)
	for _, way := range []string{"lax/..%2fg", "lax/..%5cg", "_proxy/..%2fg", "_proxy/../g", "_proxy/g", "G"} {
		if resp := r.get(t, way); resp.Status < 400 || resp.MessageCode() == "" {
			t.Errorf("%s: got %v, want a refusal", way, resp)
		}
	}
	if n := len(r.Calls()); n != 0 {
		t.Errorf("ArcGIS received %d calls", n)
	}
}
