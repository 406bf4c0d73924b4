package captcha_test

import (
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/captcha"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/captchatest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

func TestRedisStoreRefusesAReplayOnAnotherReplica(t *testing.T) {
	server := redistest.Start(t)
	replica := func() *captcha.Verifier {
		return must(captcha.New(captcha.Config{
			Provider: "altcha", Difficulty: 5, Keys: []captcha.Secret{captcha.NewSecret(strings.Repeat("made-up-", 4))},
			Spent: captcha.NewRedisStore(server.Client(), "app:"),
		}))
	}
	a, b := replica(), replica()
	solution := captchatest.SolveALTCHA(t, must(a.Challenge()))
	redeem(t, b, solution, accepted, "")
	redeem(t, a, solution, rejected, "already used")
}

func TestVendorIsToldTheAddressBehindTrustedProxies(t *testing.T) {
	told := make(chan string, 1)
	vendor := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { told <- r.PostFormValue("remoteip") }))
	defer vendor.Close()
	v := must(captcha.New(captcha.Config{
		Provider: "turnstile", SiteKey: "site", Secret: captcha.NewSecret("made-up"), Hostname: func(string) bool { return true },
		VerifyURL: vendor.URL, TrustedProxies: []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")},
	}))
	for peer, want := range map[string]string{"192.0.2.1:1": "203.0.113.9", "198.51.100.1:1": "198.51.100.1"} {
		r := httptest.NewRequest(http.MethodPost, "/", nil)
		r.RemoteAddr, r.Header = peer, http.Header{"X-Captcha-Response": {"solution"}, "X-Forwarded-For": {"203.0.113.9"}}
		v.Handler(http.NotFoundHandler()).ServeHTTP(httptest.NewRecorder(), r)
		if got := <-told; got != want {
			t.Errorf("from %s, the vendor was told %q, want %q", peer, got, want)
		}
	}
}

func TestNewReportsABadStoreOrRange(t *testing.T) {
	for want, cfg := range map[string]captcha.Config{
		"client is nil":   {Spent: captcha.NewRedisStore(nil, "app:")},
		"NewMemoryStore":  {Spent: &captcha.Store{}},
		"trusted proxy 1": {TrustedProxies: []netip.Prefix{{}}},
	} {
		cfg.Provider, cfg.Keys = "altcha", []captcha.Secret{captcha.NewSecret(strings.Repeat("made-up-", 4))}
		if _, err := captcha.New(cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error %v, want %q", err, want)
		}
	}
}
