package logins

import (
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

func TestAccountLogsInOnceAndBindsItsToken(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ credential, path, referer, minutes string }{
		"portal": {onPortal, simulator.GenerateTokenPath, "https://arcgis-proxy.invalid/", ""},
		"server": {onServer + `, referer: "https://maps.test/", expiration: 90m`, simulator.ServerTokenPath, "https://maps.test/", "90"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.SetInfo(simulator.Info{Standalone: name == "server"})
			r.serve(c.credential)
			for i := range 3 {
				r.wantServed("home", notes, asViewer, "Referer", fmt.Sprintf("https://app%d.test/", i))
			}
			logins := r.seen(c.path)
			if len(logins) != 1 {
				t.Fatalf("%d logins at %s, want 1", len(logins), c.path)
			}
			if l := logins[0]; l.Method != http.MethodPost || l.URL.RawQuery != "" || l.Params.Get("client") != "referer" ||
				l.Params.Get("referer") != c.referer || l.Params.Get("expiration") != c.minutes {
				t.Errorf("login = %s %s with %v", l.Method, l.URL, l.Params)
			}
			for _, q := range r.seen("/query") {
				if got := q.Header.Get("Referer"); got != c.referer {
					t.Errorf("a query has the Referer %q, want %q", got, c.referer)
				}
			}
		})
	}
}

func TestAccountRenewsAnExpiringToken(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.SetTokenLifetime(2 * time.Second)
	r.serve(onPortal).wantRenewedUnasked("home", simulator.GrantPassword)
}

func TestAccountReplacesARevokedToken(t *testing.T) {
	t.Parallel()
	r := newRig(t).serve(onPortal)
	r.wantServed("home", notes, asViewer)
	r.RevokeAll()
	r.wantServed("home", notes, asViewer)
	r.WantGrants(t, simulator.GrantPassword, 2)

	r.SetFaults(simulator.Faults{RefuseAll: true})
	r.wantRefused("home", refusal.TokenRefused)
}

func TestWrongPasswordIsExplainedOnlyInTheLog(t *testing.T) {
	t.Parallel()
	for credential, reason := range map[string]string{onPortal: "Invalid username or password", onServer: "Invalid credentials"} {
		r := newRig(t)
		r.SetInfo(simulator.Info{Standalone: true})
		r.serve(strings.Replace(credential, "viewer", "Viewer", 1))
		r.wantRefused("home", refusal.LoginFailed)
		r.WaitLog("login failed", reason)
		if body := r.get("home", treeCount).Body; strings.Contains(body, reason) || len(r.seen("/query")) > 0 {
			t.Errorf("the visitor read the reason, or was forwarded with no token: %s", body)
		}
	}
}

func TestThreeReplicasWithAnOldPasswordTryItTwice(t *testing.T) {
	t.Parallel()
	shared := fmt.Sprintf("redis: {url: %q, timeout: 30s}\nsecret_keys: [0123456789abcdef0123456789abcdef]", redistest.StartReal(t).URL())
	r := newRig(t)
	var logs []func() string
	for range 3 {
		logs = append(logs, r.serve(strings.Replace(onPortal, password, "an-old-password", 1), shared).Logs)
	}
	proxytest.Eventually(t, "a replica to find the tries used up", func() bool {
		return strings.Contains(logs[0]()+logs[1]()+logs[2](), "the replicas wait 16 minutes")
	})
	if tries := len(r.seen(simulator.GenerateTokenPath)); tries != 2 {
		t.Errorf("%d wrong tries, want 2", tries)
	}
	r.serve(onPortal, shared).wantServed("home", notes, asViewer)
}

// A server behind web-tier authentication refuses rest/info, though its token service works.
func TestTokenURLSkipsDiscovery(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.SetInfo(simulator.Info{Unauthorized: true})
	r.serve(onServer + `, token_url: "<arcgis>` + simulator.ServerTokenPath + `"`)
	r.wantServed("home", notes, asViewer)
	if n := len(r.seen("/info")); n != 0 {
		t.Errorf("rest/info was asked %d times", n)
	}

	r.serve(onServer).wantRefused("home", refusal.LoginFailed)
	r.WaitLog("login failed", "401", "token_url")
}

func TestPasswordStaysOnTheConfiguredHost(t *testing.T) {
	t.Parallel()
	var strays atomic.Int32
	elsewhere := proxytest.Loopback(t, func(http.ResponseWriter, *http.Request) { strays.Add(1) })

	t.Run("discovered", func(t *testing.T) {
		r := newRig(t)
		r.SetInfo(simulator.Info{TokenServicesURL: elsewhere + simulator.GenerateTokenPath, OwningSystemURL: elsewhere})
		r.serve(onServer).wantRefused("home", refusal.LoginFailed)
		r.WaitLog("login failed", elsewhere, "token_url")
	})
	for name, keys := range map[string]string{"redirected discovery": "", "redirected login": `, token_url: "%[1]s/tokens/generateToken"`} {
		t.Run(name, func(t *testing.T) {
			redirector := proxytest.Loopback(t, func(w http.ResponseWriter, req *http.Request) {
				http.Redirect(w, req, elsewhere, http.StatusTemporaryRedirect)
			})
			newRig(t).serve(account+fmt.Sprintf(`, server: "%[1]s"`+keys, redirector)).wantRefused("home", refusal.LoginFailed)
		})
	}
	if n := strays.Load(); n != 0 {
		t.Errorf("a host that the configuration does not name received %d requests", n)
	}
}

func TestEchoedPasswordIsWithheld(t *testing.T) {
	t.Parallel()
	echo := proxytest.Loopback(t, func(w http.ResponseWriter, req *http.Request) {
		_, _ = fmt.Fprintf(w, `{"error":{"code":400,"message":"Unable to generate token.","details":[%q]}}`, req.PostFormValue("password"))
	})
	r := newRig(t).serve(onServer + `, token_url: "` + echo + `/generateToken"`)
	r.wantRefused("home", refusal.LoginFailed)
	r.WaitLog("login failed", "withheld")
}
