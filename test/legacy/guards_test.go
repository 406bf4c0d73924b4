package legacy

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/sessiontest"
)

// guarded is [everything] behind a guard with the given settings.
func guarded(settings string) string {
	return "guards: {g: {" + settings + "}}\n" + strings.Replace(everything, "guard: none", "guard: g", 1)
}

func TestRefusedCallsGoNoFurther(t *testing.T) {
	t.Parallel()
	for reason, yaml := range map[refusal.Reason]string{
		refusal.OriginDenied:    guarded(`origins: ["https://other.test"]`),
		refusal.AddressDenied:   guarded(`ip: {deny: [127.0.0.0/8]}`),
		refusal.CaptchaRequired: "captcha: {provider: altcha}\n" + guarded(`origins: ["`+app+`"], captcha: true`),
		refusal.OperationDenied: strings.Replace(everything, "[all]", "[read]", 1),
	} {
		r := start(t, yaml, nil)
		proxytest.WantRefused(t, proxytest.Post(t, r.url(layer+"/deleteFeatures"), formType, "objectIds=1", "Referer", app+"/"), reason)
		proxytest.WantRefused(t, proxytest.Get(t, r.URL+script+"/deleteFeatures?"+r.services+layer+"?objectIds=1", "Referer", app+"/"), reason)
		r.takeCalls(t, 0)
	}
}

func TestTokensCannotBeMintedUnderAll(t *testing.T) {
	t.Parallel()
	r := start(t, strings.Replace(everything, "<services>", "<arcgis>", 1), nil)
	for _, path := range []string{simulator.GenerateTokenPath, simulator.ServerTokenPath, simulator.TokenPath, "/arcgis/admin/services"} {
		proxytest.WantRefused(t, proxytest.Post(t, r.wrap(r.Base+path), formType, "f=json"), refusal.OperationDenied)
	}
	r.takeCalls(t, 0)
}

func TestASessionIsNeededWhateverTheReferer(t *testing.T) {
	t.Parallel()
	id := sessiontest.NewProvider(t)
	r := start(t, fmt.Sprintf("sessions: {staff: {type: jwt, issuer: %q, audience: %s}}\n", id.URL, sessiontest.Audience)+
		guarded(`session: staff, origins: ["`+app+`"]`), nil)
	valid, expired := id.Sign(nil), id.Sign(sessiontest.Claims{"exp": time.Now().Add(-time.Hour).Unix()})

	preflight := proxytest.Do(t, http.MethodOptions, r.url(count), nil, "Origin", app, "Access-Control-Request-Method", "POST")
	if preflight.Status != http.StatusNoContent || preflight.Header.Get("Access-Control-Allow-Origin") != app {
		t.Errorf("the preflight got %v %v", preflight, preflight.Header)
	}
	proxytest.WantRefused(t, proxytest.Get(t, r.url(count), "Referer", app+"/"), refusal.SessionRequired)
	proxytest.WantRefused(t, proxytest.Get(t, r.url(count), "Referer", app+"/", "Authorization", "Bearer "+expired), refusal.SessionRequired)
	r.takeCalls(t, 0)

	proxytest.WantServed(t, proxytest.Get(t, r.url(count), "Referer", app+"/", "Authorization", "Bearer "+valid), all25Trees)
	proxytest.WantServed(t, proxytest.Get(t, r.url(count+"&token="+valid), "Referer", app+"/"), all25Trees)
	proxytest.WantServed(t, proxytest.Get(t, r.wrap(url.QueryEscape(r.services+count+"&token="+valid)), "Referer", app+"/"), all25Trees)
	r.Stop()
	if strings.Contains(fmt.Sprint(r.takeCalls(t, 3))+r.Logs(), valid) {
		t.Error("the session reached ArcGIS or the log")
	}
}

func TestBothFormsShareARateLimit(t *testing.T) {
	t.Parallel()
	r := start(t, guarded(`rate_limits: [{per: ip, requests: 3, window: 24h}]`), nil)
	for _, address := range []string{r.url(count), r.url(count), r.byPath(count)} {
		proxytest.WantServed(t, proxytest.Get(t, address), all25Trees)
	}
	resp := proxytest.Get(t, r.url(count))
	if proxytest.WantRefused(t, resp, refusal.RateLimited); resp.Header.Get("Retry-After") == "" {
		t.Error("the refusal does not say when to return")
	}
	r.takeCalls(t, 3)
}

func TestBothFormsShareABudget(t *testing.T) {
	t.Parallel()
	const geocode = "/World/GeocodeServer/findAddressCandidates?f=json&SingleLine=arch"
	r := start(t, `guards: {g: {budgets: [{per: guard, credits: 2, period: month}]}}
routes: {gis: {upstream: "<services>", credential: app, guard: g, prices: {findAddressCandidates: {credits: 1}}}}`, nil)
	proxytest.WantServed(t, proxytest.Get(t, r.url(geocode)), "Wellington")
	proxytest.WantServed(t, proxytest.Get(t, r.byPath(geocode)), "Wellington")
	proxytest.WantRefused(t, proxytest.Get(t, r.wrap(url.QueryEscape(r.services+geocode))), refusal.BudgetSpent)
	r.takeCalls(t, 2)
	proxytest.WantServed(t, proxytest.Get(t, r.url(count)), all25Trees) // which is free
}

func TestAFilterBindsEveryOperationAllowed(t *testing.T) {
	t.Parallel()
	const filter = "0:open='yes'"
	r := start(t, `routes:
  gis: {upstream: "<services>", credential: app, guard: none, allow: [export], params: {layerDefs: {set: "`+filter+`"}}}`, nil)
	for _, at := range []func(string) string{r.url, r.byPath} {
		proxytest.WantServed(t, proxytest.Get(t, at(parks+"/export?f=image&LAYERDEFS=0:1=1")), pngMagic)
		if got := r.takeCalls(t, 1)[0].Params; got.Get("layerDefs") != filter || got.Has("LAYERDEFS") {
			t.Errorf("ArcGIS received %v", got)
		}
		// These would ignore the parameter.
		for _, path := range []string{parks + "/0/query?where=1=1", parks + "/tile/1/0/0", "/Printing/GPServer/Print/execute"} {
			proxytest.WantRefused(t, proxytest.Get(t, at(path)), refusal.OperationDenied)
		}
	}
}

func TestCookiesAndCredentialsNeverCross(t *testing.T) {
	t.Parallel()
	r := start(t, everything, pages{parks: func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Set-Cookie", "esri_auth=the-proxys-own")
		w.Header().Set("Content-Type", "text/plain")
		fmt.Fprintf(w, "[%s%s]", req.Header.Get("Cookie"), req.Header.Get("Authorization"))
	}})
	resp := proxytest.Get(t, r.url(parks), "Cookie", "session=mine", "Authorization", "Bearer mine")
	if proxytest.WantServed(t, resp, "[]"); resp.Header["Set-Cookie"] != nil {
		t.Errorf("the visitor was given %q", resp.Header["Set-Cookie"])
	}
}
