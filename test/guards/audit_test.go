package guards

import (
	"net/http"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/sessiontest"
)

func wantFields(t *testing.T, e proxytest.Entry, want map[string]string) {
	t.Helper()
	for key, value := range want {
		if e.Text(key) != value {
			t.Errorf("%s is %q, want %q in %v", key, e.Text(key), value, e)
		}
	}
}

func TestEachDecisionIsLogged(t *testing.T) {
	t.Parallel()
	idp := sessiontest.NewProvider(t)
	r := start(t, behindBalancer+staff(idp, ""), guards{"g": "session: staff, " + daily("visitor", 1)})
	headers := bearer(idp.Sign(sessiontest.Claims{"sub": "ana"}), forwardedFor, "203.0.113.5")
	want := map[string]string{"address": "203.0.113.5", "visitor": "staff:ana", "route": "g", "guard": "g", "operation": "query", "outcome": "served", "reason": ""}
	wantFields(t, r.AccessLine(t, r.admits(t, "g", headers...)), want)

	want["outcome"], want["reason"] = "refused", string(refusal.RateLimited)
	wantFields(t, r.AccessLine(t, proxytest.Get(t, r.RouteURL("g", count+"&text=12+Elm+Street"), headers...)), want)
	wantFields(t, r.AccessLine(t, r.exchange(t, "", headers...)), map[string]string{"route": "_proxy", "operation": "session", "visitor": "staff:ana"})
	r.WantUnseen(t, "Elm")
}

func TestLogParamsNamesTheValuesToKeep(t *testing.T) {
	t.Parallel()
	r := start(t, "log: {params: [where]}", guards{"g": "origins: [none]"})
	wantFields(t, r.AccessLine(t, r.admits(t, "g")), map[string]string{"param_where": "1=1", "param_f": ""})
}

func TestReportModeLogsAndAdmits(t *testing.T) {
	t.Parallel()
	const fromAll = `origins: ["` + otherSite + `", none]`
	r := start(t, "log: {access: false}\n"+easyALTCHA+staff(sessiontest.NewProvider(t), ""), guards{
		"address": "mode: report, " + office,
		"origin":  "mode: report, " + fromApp,
		"session": "mode: report, session: staff",
		"captcha": "mode: report, captcha: true, " + fromAll,
		"limit":   "mode: report, " + daily("ip", 1) + ", " + fromAll,
	})
	r.admits(t, "limit")
	for route, reason := range map[string]refusal.Reason{
		"address": refusal.AddressDenied, "origin": refusal.OriginDenied, "session": refusal.SessionRequired,
		"captcha": refusal.CaptchaRequired, "limit": refusal.RateLimited,
	} {
		resp := r.admits(t, route, "Origin", otherSite)
		proxytest.WantHeader(t, resp, "Retry-After", "")
		if resp.Header.Get(allowOrigin) == "" {
			t.Errorf("%s: the page cannot read the answer", route)
		}
		wantFields(t, r.AccessLine(t, resp), map[string]string{"outcome": "served", "would_refuse": string(reason)})
	}
	// The route's allowlist is not the guard's to waive.
	proxytest.WantRefused(t, proxytest.Do(t, http.MethodPost, r.RouteURL("origin", layer+"/updateDefinition"), nil), refusal.OperationDenied)
}
