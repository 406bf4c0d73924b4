package captcha_test

import (
	"encoding/json"
	"errors"
	"math"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/captcha"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/captchatest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

type outcome string

const (
	accepted  outcome = "accepted"
	rejected  outcome = "rejected"
	undecided outcome = "undecided"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// redeem checks the outcome, that an error names cause, and that it holds nothing private.
func redeem(t *testing.T, v *captcha.Verifier, response string, want outcome, cause string) {
	t.Helper()
	err := v.Redeem(t.Context(), response, netip.MustParseAddr("::ffff:192.0.2.7"))
	got, text := accepted, ""
	if err != nil {
		got, text = undecided, err.Error()
	}
	if errors.Is(err, captcha.ErrRejected) {
		got = rejected
	}
	if got != want || !strings.Contains(text, cause) {
		t.Errorf("got %s (%v), want %s (%s)", got, err, want, cause)
	}
	if strings.Contains(text, captchatest.Secret) || response != "" && strings.Contains(text, response) {
		t.Errorf("the error holds the secret or the response: %v", err)
	}
}

func TestNewRefusesBadConfig(t *testing.T) {
	type config = captcha.Config
	for _, tt := range []struct {
		provider string
		edit     func(*config)
		want     string
	}{
		{"other", func(*config) {}, `"other" is not`},
		{"altcha", func(c *config) { c.Keys = nil }, "needs a key"},
		{"altcha", func(c *config) { c.Keys = []secret.Value{secret.New("short")} }, "32"},
		{"altcha", func(c *config) { c.Difficulty = -1 }, "difficulty must be"},
		{"altcha", func(c *config) { c.Difficulty = math.MaxInt }, "difficulty must be"},
		{"altcha", func(c *config) { c.Action = "map" }, "have an action"},
		{"turnstile", func(c *config) { c.SiteKey = "" }, "needs a site key"},
		{"turnstile", func(c *config) { c.Secret = secret.Value{} }, "needs a secret"},
		{"turnstile", func(c *config) { c.Hostname = nil }, "needs a hostname"},
		{"turnstile", func(c *config) { c.VerifyURL = "http://verify.example.com/" }, "verify URL"},
		{"turnstile", func(c *config) { c.VerifyURL = "https:///siteverify" }, "verify URL"},
		{"turnstile", func(c *config) { c.MinScore = 0.5 }, "only recaptcha"},
		{"turnstile", func(c *config) { c.Difficulty = 5 }, "only altcha"},
		{"hcaptcha", func(c *config) { c.Action = "map" }, "have an action"},
		{"hcaptcha", func(c *config) { c.MaxRisk = 1.5 }, "between 0 and 1"},
		{"recaptcha", func(c *config) { c.Action = "map" }, "have an action"},
		{"recaptcha", func(c *config) { c.MinScore = 0.5 }, "needs an action"},
		{"recaptcha", func(c *config) { c.MinScore = -0.5 }, "between 0 and 1"},
		{"recaptcha", func(c *config) { c.MinScore = math.NaN() }, "between 0 and 1"},
		{"recaptcha", func(c *config) { c.MaxRisk = 0.5 }, "only hcaptcha"},
	} {
		cfg := vendorConfig(tt.provider, unusedURL)
		cfg.Keys = []secret.Value{oldKey}
		tt.edit(&cfg)
		if _, err := captcha.New(cfg); err == nil || !strings.Contains(err.Error(), tt.want) {
			t.Errorf("%s: got %v, want %q", tt.provider, err, tt.want)
		}
	}
}

func TestOneOfManyRedemptionsWinsAcrossReplicas(t *testing.T) {
	client := redistest.Start(t).Client()
	vendor := captchatest.Start(t, "turnstile")
	for response, cfg := range map[string]captcha.Config{
		solve(t, gate(oldKey)):                             altchaConfig(oldKey),
		vendor.Solve(captchatest.Solution{Reusable: true}): vendorConfig("turnstile", vendor.URL),
	} {
		var wins atomic.Int32
		var wg sync.WaitGroup
		start := make(chan struct{})
		for range 100 {
			cfg.Spent = captcha.NewRedisStore(client, "")
			replica := must(captcha.New(cfg))
			wg.Go(func() {
				<-start
				if err := replica.Redeem(t.Context(), response, netip.Addr{}); err == nil {
					wins.Add(1)
				} else if !errors.Is(err, captcha.ErrRejected) {
					t.Error(err)
				}
			})
		}
		close(start)
		wg.Wait()
		if wins.Load() != 1 {
			t.Errorf("%s: %d redemptions won", cfg.Provider, wins.Load())
		}
	}
}

func TestRedisDownDecidesNothing(t *testing.T) {
	server := redistest.Start(t)
	cfg := altchaConfig(oldKey)
	cfg.Spent = captcha.NewRedisStore(server.Client(), "")
	v := must(captcha.New(cfg))
	server.Kill()
	redeem(t, v, solve(t, v), undecided, "Redis")
}

func TestHandler(t *testing.T) {
	vendor := captchatest.Start(t, "hcaptcha")
	served := 0
	h := must(captcha.New(vendorConfig("hcaptcha", vendor.URL))).Handler(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { served++ }))
	token := vendor.Solve(captchatest.Solution{})
	for _, step := range []struct {
		response       string
		down           bool
		status, served int
		reason         string
	}{
		{"", false, 401, 0, "PROXY_CAPTCHA_REQUIRED"},
		{"made-up", false, 401, 0, "PROXY_CAPTCHA_REJECTED"},
		{token, true, 503, 0, "PROXY_UNAVAILABLE"},
		{token, false, 200, 1, ""},
		{token, false, 401, 1, "PROXY_CAPTCHA_REJECTED"},
	} {
		vendor.SetDown(step.down)
		w, r := httptest.NewRecorder(), httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil)
		r.Header.Set("X-Captcha-Response", step.response)
		h.ServeHTTP(w, r)
		var body struct{ Error struct{ MessageCode string } }
		_ = json.Unmarshal(w.Body.Bytes(), &body) // an admitted request has no body
		if w.Code != step.status || served != step.served || body.Error.MessageCode != step.reason {
			t.Errorf("%+v: got %d, %d served, %s", step, w.Code, served, w.Body)
		}
	}
	if got := vendor.Calls()[0].Get("remoteip"); got != "192.0.2.1" {
		t.Errorf("remoteip is %q", got)
	}
}
