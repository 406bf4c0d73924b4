package budgets

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/proxy"
)

const (
	operatorToken = "an-admin-token-of-32-characters!"
	withBans      = `admin: {listen: "127.0.0.1:0", token: "` + operatorToken + `"}` + "\n"
)

func (r rig) ban(t *testing.T, address string) {
	t.Helper()
	resp := proxytest.Do(t, http.MethodPost, r.AdminURL+"/bans", strings.NewReader(`{"address": "`+address+`"}`), "Authorization", "Bearer "+operatorToken)
	proxytest.WantStatus(t, resp, http.StatusCreated)
}

func TestWithoutRedisCapsOutlastARestart(t *testing.T) {
	t.Parallel()
	const caps = twoStored + ", rate_limits: [{per: ip, requests: 3, window: 8760h}]"
	r := start(t, withBans, caps, everything)
	path := filepath.Join(r.Dir, "proxy.state")
	empty, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	r.serves(t, stored)
	proxytest.Eventually(t, "a save", func() bool {
		saved, err := os.ReadFile(path)
		return err == nil && !bytes.Equal(saved, empty)
	})
	r.Kill()
	r.Restart()

	r.Reload(configure(withBans+"state_file: moved.state", caps, everything))
	r.serves(t, stored)
	r.Restart()
	r.Refuses(t, r.URL+stored, refusal.BudgetSpent)
	r.serves(t, suggest)
	r.Restart()
	r.Refuses(t, r.URL+suggest, refusal.RateLimited)
	r.ban(t, "127.0.0.1")
	r.Restart()
	r.Refuses(t, r.URL+suggest, refusal.Banned)
}

func TestAReloadThatAddsTheFirstBudgetKeepsTheLimits(t *testing.T) {
	t.Parallel()
	const limit = "rate_limits: [{per: ip, requests: 99, window: 1h}]"
	r := start(t, "", limit, everything)
	r.serves(t, suggest)
	if files, _ := filepath.Glob(filepath.Join(r.Dir, "*.state*")); len(files) > 0 {
		t.Errorf("wrote %q, with nothing to keep", files)
	}
	r.Reload(configure("", limit+", "+twoStored, everything))
	if left := r.serves(t, stored).Header.Get("X-RateLimit-Remaining"); left != "97" {
		t.Errorf("%s requests are left, want 97", left)
	}
	r.Restart()
	if spent := r.budgets(t, "")[0].Spent; spent != 0.04 {
		t.Errorf("spent %v credits, want 0.04", spent)
	}
}

func TestCommandsAndTheStateFile(t *testing.T) {
	t.Parallel()
	r, dir := start(t, "", twoStored, everything), t.TempDir()
	damaged := filepath.Join(t.TempDir(), "proxy.state")
	if err := os.WriteFile(damaged, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	inUse, fresh, nowhere := filepath.Join(r.Dir, "proxy.state"), filepath.Join(dir, "proxy.state"), filepath.Join(dir, "absent", "proxy.state")
	for _, tc := range []struct {
		command, path, want string
		fails               bool
	}{
		{"serve", inUse, "in use by another process", true},
		{"serve", nowhere, "set state_file", true},
		{"serve", damaged, "is damaged", true},
		{"doctor", inUse, "can keep budgets and bans", false},
		{"doctor", fresh, "can keep budgets and bans", false},
		{"doctor", nowhere, "set state_file", true},
		{"doctor", damaged, "is damaged", true},
		{"check", fresh, "", false},
		{"explain " + stored, fresh, "findAddressCandidates", false},
	} {
		words := strings.Fields(tc.command)
		got := proxytest.RunWith(t, proxytest.File("proxy.yaml", proxytest.Configure(configure("", twoStored, everything), r.Base)),
			proxytest.Env("ARCGIS_PROXY_STATE_FILE="+tc.path), proxytest.Args(words[0], "--config", "proxy.yaml"), proxytest.Args(words[1:]...))
		if (got.Code != 0) != tc.fails || !strings.Contains(got.Stdout+got.Stderr, tc.want) {
			t.Errorf("%s with %s: got %+v, want %q", tc.command, tc.path, got, tc.want)
		}
	}
	if files, err := os.ReadDir(dir); err != nil || len(files) > 0 {
		t.Errorf("the commands left %v (error %v)", files, err)
	}
}

func TestEmbeddedProxiesSpendOneBudget(t *testing.T) {
	t.Parallel()
	cfg, err := config.Parse([]byte(proxytest.Configure(configure("", twoStored, everything), startArcGIS(t).Base)), t.TempDir(), nil)
	if err != nil {
		t.Fatal(err)
	}
	open := func() *proxy.Handler {
		h, err := proxy.Open(cfg, proxy.Options{})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = h.Close() })
		return h
	}
	call := func(h http.Handler, want int) {
		t.Helper()
		server := httptest.NewServer(h)
		defer server.Close()
		proxytest.WantStatus(t, proxytest.Get(t, server.URL+stored), want)
	}
	old, next := open(), open()
	call(old, http.StatusOK)
	_ = old.Close()
	call(next, http.StatusOK)
	call(next, http.StatusTooManyRequests)
	_ = next.Close()
	call(open(), http.StatusTooManyRequests)
}
