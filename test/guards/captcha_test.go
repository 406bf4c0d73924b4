package guards

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	altcha "github.com/altcha-org/altcha-lib-go/v2"
	"github.com/google/go-cmp/cmp"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/captchatest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

func TestALTCHA(t *testing.T) {
	t.Parallel()
	r := start(t, easyALTCHA, guards{"g": "captcha: true"})
	r.refuses(t, "g", refusal.CaptchaRequired)
	solution := r.solve(t)
	r.refuses(t, "g", refusal.CaptchaRequired, bearer(solution)...)

	// Anubis CVE-2025-24369 and ALTCHA CVE-2025-68113.
	for name, edit := range map[string]func(*altcha.Payload){
		"no work": func(p *altcha.Payload) {
			p.Solution.DerivedKey = p.Challenge.Parameters.KeyPrefix + strings.Repeat("0", 32)
		},
		"its own cost": func(p *altcha.Payload) { p.Challenge.Parameters.Cost = 1 },
		"a digit moved into the expiry": func(p *altcha.Payload) {
			p.Challenge.Parameters.ExpiresAt *= 10
			p.Challenge.Parameters.Nonce = p.Challenge.Parameters.Nonce[1:]
		},
	} {
		t.Run(name, func(t *testing.T) {
			var p altcha.Payload
			if err := json.NewDecoder(base64.NewDecoder(base64.StdEncoding, strings.NewReader(solution))).Decode(&p); err != nil {
				t.Fatal(err)
			}
			edit(&p)
			text, err := json.Marshal(p)
			if err != nil {
				t.Fatal(err)
			}
			proxytest.WantRefused(t, r.redeem(t, base64.StdEncoding.EncodeToString(text)), refusal.CaptchaRejected)
		})
	}
	proxytest.WantRefused(t, r.redeem(t, ""), refusal.Malformed)

	resp := r.redeem(t, solution)
	proxytest.WantHeader(t, resp, "Cache-Control", "no-store")
	token := issued(t, resp).Token
	r.admits(t, "g", bearer(token)...)
	proxytest.WantRefused(t, r.redeem(t, solution), refusal.CaptchaRejected)
	r.WantUnseen(t, solution, token)
}

func TestVendors(t *testing.T) {
	t.Parallel()
	type solution = captchatest.Solution
	for name, tc := range map[string]struct {
		provider, keys string
		good           solution
		bad            []solution
	}{
		"Turnstile":    {"turnstile", "action: map", solution{Action: "map"}, []solution{{Action: "login"}, {}}},
		"hCaptcha":     {"hcaptcha", "max_risk: 0.5", solution{Score: new(0.1)}, []solution{{Score: new(0.9)}, {Score: new(0.1), SiteKey: "other"}}},
		"reCAPTCHA v2": {"recaptcha", "", solution{}, nil},
		"reCAPTCHA v3": {"recaptcha", "action: map", solution{Action: "map", Score: new(0.9)}, []solution{
			{Action: "map", Score: new(0.1)}, {Action: "login", Score: new(0.9)},
		}},
	} {
		t.Run(name, func(t *testing.T) {
			vendor := captchatest.Start(t, tc.provider)
			r := start(t, fmt.Sprintf("log: {level: debug}\ncaptcha: {provider: %s, site_key: %s, secret: %s, verify_url: %q, %s}",
				tc.provider, captchatest.SiteKey, captchatest.Secret, vendor.URL, tc.keys), guards{"g": fromApp + ", captcha: true"})
			redeem := func(response string) proxytest.Response { return r.redeem(t, response, "Origin", app) }
			r.refuses(t, "g", refusal.CaptchaRequired, "Origin", app)
			if resp := proxytest.Get(t, r.URL+"/_proxy/captcha", "Origin", app); !strings.Contains(resp.Body, captchatest.SiteKey) || strings.Contains(resp.Body, captchatest.Secret) {
				t.Errorf("got %v, want the site key and not the secret", resp)
			}

			elsewhere := tc.good
			elsewhere.Hostname = "app.example.com.other.test"
			for _, s := range append(tc.bad, elsewhere) {
				proxytest.WantRefused(t, redeem(vendor.Solve(s)), refusal.CaptchaRejected)
			}
			proxytest.WantRefused(t, redeem("made-up"), refusal.CaptchaRejected)
			if tc.provider == "recaptcha" && tc.good.Score != nil {
				// No score means a v2 key, which is the operator's mistake.
				proxytest.WantRefused(t, redeem(vendor.Solve(solution{})), refusal.Unavailable)
			}
			proxytest.WantRefused(t, redeem(vendor.Solve(solution{Fails: true, Errors: []string{"Over Enterprise free quota."}})), refusal.Unavailable)
			vendor.SetDown(true)
			proxytest.WantRefused(t, redeem(vendor.Solve(tc.good)), refusal.Unavailable)
			vendor.SetDown(false)

			tc.good.Reusable = true // single use must not rest on the vendor
			response := vendor.Solve(tc.good)
			proxytest.WantRefused(t, r.redeem(t, response, "Origin", otherSite), refusal.OriginDenied)
			r.admits(t, "g", bearer(issued(t, redeem(response)).Token, "Origin", app)...)
			proxytest.WantRefused(t, redeem(response), refusal.CaptchaRejected)
			r.WantUnseen(t, captchatest.Secret, response)
		})
	}
}

func TestOfficialWidgetInChromium(t *testing.T) {
	t.Parallel()
	proxytest.RequireNode(t)
	chromium := proxytest.Chromium(t)
	widget := filepath.Join(proxytest.Root(t), "test/js/node_modules/altcha/dist/main/altcha.js")
	site := func() string {
		return proxytest.Loopback(t, func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/altcha.js" {
				http.ServeFile(w, r, widget)
				return
			}
			_, _ = io.WriteString(w, `<!doctype html><meta charset="utf-8"><script type="module" src="/altcha.js"></script><form></form>`)
		})
	}
	listed, unlisted := site(), site()
	r := start(t, "captcha: {provider: altcha, difficulty: 50}", guards{"g": fmt.Sprintf("origins: [%q, none], captcha: true", listed)})

	var got map[string]int
	proxytest.Node(t, "altcha-widget.js", map[string]string{
		"chromium": chromium, "listed": listed, "unlisted": unlisted, "gate": r.URL + "/_proxy/captcha", "query": r.RouteURL("g", count),
	}, &got)
	want := map[string]int{"before": 401, "redeemed": 200, "replayed": 401, "byToken": 200, "byCookie": 200, "unlisted": 403, "unlistedHidden": 403}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("statuses (-want +got):\n%s", diff)
	}
	if n := len(r.Calls()); n != 2 {
		t.Errorf("ArcGIS received %d calls, want 2", n)
	}
}
