package guards

import (
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/sessiontest"
)

const (
	allowOrigin = "Access-Control-Allow-Origin"
	fromApp     = `origins: ["` + app + `"]`
)

func TestOrigins(t *testing.T) {
	t.Parallel()
	r := start(t, "", guards{"g": `origins: ["` + app + `", "https://slash.example.com/", "https://*.example.org"]`})
	for _, page := range []string{app, "https://slash.example.com", "https://a.example.org", "https://a.b.example.org", r.URL} {
		resp := r.admits(t, "g", "Origin", page)
		proxytest.WantHeader(t, resp, allowOrigin, page)
		proxytest.WantHeader(t, resp, "Access-Control-Allow-Credentials", "true")
		r.admits(t, "g", "Referer", page+"/map?x=1")
	}
	for _, page := range []string{
		otherSite, "null", "http://app.example.com", app + ":8443", app + ".other.test", app + "@other.test",
		"https://slash.example.com.other.test", "https://example.org", "https://notexample.org", otherSite + "/" + app,
	} {
		t.Run(page, func(t *testing.T) {
			resp := r.refuses(t, "g", refusal.OriginDenied, "Origin", page, "Referer", app+"/")
			proxytest.WantHeader(t, resp, "Access-Control-Allow-Credentials", "")
			r.refuses(t, "g", refusal.OriginDenied, "Referer", page+"/")
		})
	}
	r.refuses(t, "g", refusal.OriginDenied)
}

func TestCallersThatAreNotPages(t *testing.T) {
	t.Parallel()
	const restJS = "@esri/arcgis-rest-js" // what ArcGIS REST JS sends from Node
	r := start(t, "", guards{"pages": fromApp, "native": "origins: [none]"})
	for _, headers := range [][]string{nil, {"Origin", restJS}, {"Referer", restJS}, {"Origin", restJS, "Referer", restJS}} {
		r.admits(t, "native", headers...)
		r.refuses(t, "pages", refusal.OriginDenied, headers...)
	}
	r.refuses(t, "native", refusal.OriginDenied, "Sec-Fetch-Site", "cross-site")
	r.refuses(t, "native", refusal.OriginDenied, "Origin", restJS, "Referer", otherSite)
}

func TestRESTJSInNodeCountsAsNone(t *testing.T) {
	t.Parallel()
	proxytest.RequireNode(t)
	r := start(t, "", guards{"pages": fromApp, "native": "origins: [none]"})
	query := func(route string) map[string]any {
		return map[string]any{"call": "queryFeatures", "options": map[string]any{"url": r.RouteURL(route, layer), "returnCountOnly": true}}
	}
	var got [2]struct {
		Exchanges [1]struct{ Status int }
		Value     struct{ Count int }
	}
	proxytest.Node(t, "rest-client.js", []any{query("native"), query("pages")}, &got)
	if got[0].Value.Count != 25 || got[1].Exchanges[0].Status != http.StatusForbidden || len(r.Calls()) != 1 {
		t.Errorf("got %+v and %d upstream calls, want 25 trees, then a refusal", got, len(r.Calls()))
	}
}

// Esri/resource-proxy pull request 515: the call went on after its refusal.
func TestRefusedEditGoesNoFurther(t *testing.T) {
	t.Parallel()
	r := start(t, "", guards{"g": fromApp})
	resp := proxytest.PostForm(t, r.RouteURL("g", layer+"/deleteFeatures"), url.Values{"where": {"1=1"}, "f": {"json"}}, "Referer", otherSite)
	proxytest.WantRefused(t, resp, refusal.OriginDenied)
	if !json.Valid([]byte(resp.Body)) || len(r.Calls()) != 0 {
		t.Errorf("got %v and %d upstream calls, want one JSON document and none", resp, len(r.Calls()))
	}
	r.admits(t, "g", "Origin", app)
}

// Browsers send preflights with no credentials.
func TestPreflightsNeedNoProofAndCostNothing(t *testing.T) {
	t.Parallel()
	idp := sessiontest.NewProvider(t)
	r := start(t, staff(idp, "")+easyALTCHA, guards{
		"g":    fromApp + ", session: staff, rate_limits: [{requests: 1, window: 24h}]",
		"gate": fromApp + ", captcha: true",
	})
	for _, target := range []string{r.RouteURL("g", count), r.RouteURL("gate", count), r.URL + "/_proxy/session", r.URL + "/_proxy/captcha"} {
		ask := func(page string) proxytest.Response {
			return proxytest.Do(t, http.MethodOptions, target, nil,
				"Origin", page, "Access-Control-Request-Method", "POST", "Access-Control-Request-Headers", "authorization")
		}
		resp := ask(app)
		proxytest.WantHeader(t, resp, allowOrigin, app)
		proxytest.WantHeader(t, resp, "Access-Control-Allow-Credentials", "true")
		if resp.Status != http.StatusNoContent || !strings.Contains(strings.ToLower(resp.Header.Get("Access-Control-Allow-Headers")), "authorization") {
			t.Errorf("%s: got %v with %v", target, resp, resp.Header)
		}
		proxytest.WantRefused(t, ask(otherSite), refusal.OriginDenied)
	}
	if n := len(r.Calls()); n != 0 {
		t.Errorf("ArcGIS received %d calls", n)
	}
	r.admits(t, "g", bearer(idp.Sign(nil), "Origin", app)...)
}

func TestCookiesCountOnlyFromAListedOrigin(t *testing.T) {
	t.Parallel()
	site := sessiontest.NewApp(t)
	r := start(t, forward(site, ""), guards{
		"listed": `origins: ["` + app + `", none], session: site`,
		"anyone": "session: site",
	})
	own := sessiontest.Cookie + "=" + site.SignIn("ana")
	p := issued(t, r.exchange(t, "", "Cookie", own, "Origin", app))
	for _, cookie := range []string{own, p.cookie} {
		r.admits(t, "listed", "Cookie", cookie, "Origin", app)
		r.admits(t, "anyone", "Cookie", cookie, "Sec-Fetch-Site", "same-origin")
		r.refuses(t, "listed", refusal.OriginDenied, "Cookie", cookie, "Origin", otherSite)
		r.refuses(t, "listed", refusal.OriginDenied, "Cookie", cookie, "Sec-Fetch-Site", "cross-site")
		r.refuses(t, "listed", refusal.OriginDenied, "Cookie", cookie, "Sec-Fetch-Site", "same-site")
		r.refuses(t, "anyone", refusal.SessionRequired, "Cookie", cookie, "Origin", otherSite)
		r.refuses(t, "anyone", refusal.SessionRequired, "Cookie", cookie, "Referer", otherSite)
		r.refuses(t, "anyone", refusal.SessionRequired, "Cookie", cookie)
		proxytest.WantRefused(t, r.exchange(t, "", "Cookie", cookie, "Origin", otherSite), refusal.SessionRequired)
	}
	// Another site may bring a session of its own, but not plant it.
	if p := issued(t, r.exchange(t, "", bearer(site.SignIn("bo"), "Origin", otherSite)...)); p.cookie != "" {
		t.Error("another site's call set a cookie")
	}
}
