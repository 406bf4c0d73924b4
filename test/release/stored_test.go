package release_test

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

// clockShift is how far ahead a release's clock ran while it wrote
// stored.json. It fixes short lives, from five minutes for a CAPTCHA to
// 90 days for a session. Written in 2076, they have not yet begun to run out,
// and no window or budget period has ended.
//
// A login's lock, back-off and renewal throttle are not in the data. They matter
// for seconds, and the release itself ignores any that last longer.
const clockShift = 1577880000 * time.Second // 50 years

// stored is the first release's stored.json: all that it left in Redis, and what
// it handed to visitors.
type stored struct {
	Redis []record
	// Visitors are by the name of the route that admits them.
	Visitors map[string]visitor
	// Bans is the answer of /bans.
	Bans            json.RawMessage
	UsedCaptcha     string
	UnusedCaptcha   string
	UserCookie      string
	FinishedSignIn  signIn
	PendingSignIn   signIn
	OutputLink      string
	BannedVisitor   visitor
	BannedAddresses []string
}

// A record is one Redis key, with one kind of value.
type record struct {
	Key    string
	TTL    int64              `json:",omitempty"` // milliseconds
	String []byte             `json:",omitempty"`
	Hash   map[string]string  `json:",omitempty"`
	Sorted map[string]float64 `json:",omitempty"`
}

type visitor struct{ Name, Token, Cookie string }

type signIn struct{ Callback, Cookie string }

func restore(t *testing.T) (stored, *redistest.Server) {
	t.Helper()
	var s stored
	readJSON(t, first+"/stored.json", &s)
	return s, redisWith(t, s.Redis)
}

func redisWith(t *testing.T, records []record) *redistest.Server {
	t.Helper()
	proxytest.Binary(t, "arcgis-proxy") // a slow build must not use up the keys' time to live
	db := redistest.StartReal(t)
	for _, r := range records {
		if r.String != nil {
			db.Do("SET", r.Key, r.String)
		}
		for field, value := range r.Hash {
			db.Do("HSET", r.Key, field, value)
		}
		for member, score := range r.Sorted {
			db.Do("ZADD", r.Key, score, member)
		}
		if r.TTL > 0 {
			db.Do("PEXPIRE", r.Key, r.TTL)
		}
	}
	return db
}

// wantToken checks the token on the last call to an upstream's operation.
func (r *rig) wantToken(t *testing.T, operation, want string) {
	t.Helper()
	if calls := r.sent(operation); len(calls) == 0 || calls[len(calls)-1].token != want {
		t.Errorf("the calls to %s were %v, want the last to carry %s", operation, calls, want)
	}
}

// The subtests share one proxy, and run in order.
func TestStoredDataOpens(t *testing.T) {
	t.Parallel()
	s, db := restore(t)
	r := start(t, "new", db)

	t.Run("tokens are used with no login", func(t *testing.T) {
		for route, token := range map[string]string{
			"app": "released-app-token", "account": "released-account-token", "federated": "released-account-token-federated",
			"user": "released-user-token", "user-federated": "released-user-token-federated",
		} {
			proxytest.WantStatus(t, r.get(t, query(route), "Cookie", s.UserCookie), http.StatusOK)
			r.wantToken(t, "query", token)
		}
		if logins := r.sent("token", "generateToken"); len(logins) > 0 {
			t.Errorf("the proxy logged in: %v", logins)
		}
	})

	t.Run("visitor tokens and cookies name their visitors", func(t *testing.T) {
		for _, route := range []string{"jwt", "forward", "captcha"} {
			v := s.Visitors[route]
			proxytest.WantStatus(t, r.get(t, query(route)), http.StatusUnauthorized)
			for address, header := range map[string][]string{"192.0.2.1": {"Authorization", "Bearer " + v.Token}, "192.0.2.2": {"Cookie", v.Cookie}} {
				proxytest.WantStatus(t, r.from(t, address, http.MethodGet, query(route), "", header...), http.StatusOK)
				r.WaitLog(`"visitor":"`+v.Name+`"`, `"`+address+`"`)
			}
		}
	})

	t.Run("limits and budgets continue", func(t *testing.T) {
		for target, reason := range counted() {
			call := func() proxytest.Response {
				return r.from(t, countedAddress, http.MethodGet, target, "", "Authorization", "Bearer "+s.Visitors["jwt"].Token)
			}
			t.Log(target)
			for range limit - spent {
				proxytest.WantStatus(t, call(), http.StatusOK)
			}
			wantRefusal(t, call(), reason)
		}
	})

	t.Run("a CAPTCHA solution works once", func(t *testing.T) {
		// The two differ only in that Redis remembers the first.
		wantRefusal(t, r.do(t, http.MethodPost, "/_proxy/captcha", `{"response":"`+s.UsedCaptcha+`"}`), "PROXY_CAPTCHA_REJECTED")
		proxytest.WantStatus(t, r.do(t, http.MethodPost, "/_proxy/captcha", `{"response":"`+s.UnusedCaptcha+`"}`), http.StatusOK)
	})

	t.Run("bans hold", func(t *testing.T) {
		var want, got any
		if err := json.Unmarshal(s.Bans, &want); err != nil {
			t.Fatal(err)
		}
		proxytest.Eventually(t, "the bans to load", func() bool {
			return r.get(t, query("jwt"), "Cookie", s.BannedVisitor.Cookie).MessageCode() == "PROXY_BANNED"
		})
		for _, address := range s.BannedAddresses {
			wantRefusal(t, r.from(t, address, http.MethodGet, query("app"), ""), "PROXY_BANNED")
		}
		proxytest.Get(t, r.AdminURL+"/bans", "Authorization", adminAuth).JSON(t, &got)
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("/bans (-release +build):\n%s", diff)
		}
	})

	t.Run("an output link opens its file", func(t *testing.T) {
		bare, _, _ := strings.Cut(s.OutputLink, "?")
		wantRefusal(t, r.get(t, bare), "PROXY_SESSION_REQUIRED")
		proxytest.WantStatus(t, r.get(t, s.OutputLink), http.StatusOK)
		if calls := r.sent("map.png"); len(calls) != 1 || calls[0] != (call{outputFile, "released-app-token"}) {
			t.Errorf("the calls were %v, want one for %s with the stored token", calls, outputFile)
		}
	})

	t.Run("a user is signed in until logout revokes the refresh token", func(t *testing.T) {
		proxytest.WantStatus(t, r.from(t, "192.0.2.3", http.MethodGet, query("user"), "", "Cookie", s.UserCookie), http.StatusOK)
		r.WaitLog(`"visitor":"person:cy"`, `"192.0.2.3"`)
		r.do(t, http.MethodPost, "/_proxy/logout", "", "Cookie", s.UserCookie)
		r.wantToken(t, "revokeToken", "released-refresh-token")
		wantRefusal(t, r.get(t, query("user"), "Cookie", s.UserCookie), "PROXY_LOGIN_REQUIRED")
	})

	t.Run("a sign-in finishes once", func(t *testing.T) {
		wantRefusal(t, r.get(t, s.FinishedSignIn.Callback, "Cookie", s.FinishedSignIn.Cookie), "PROXY_LOGIN_REQUIRED")
		got := proxytest.WantStatus(t, r.get(t, s.PendingSignIn.Callback, "Cookie", s.PendingSignIn.Cookie), http.StatusFound)
		if to := got.Header.Get("Location"); to != appOrigin+"/map" {
			t.Errorf("the user was sent to %s, want the page where the sign-in began", to)
		}
	})
}

func TestAReleasedTokenCountsAsLackingClaims(t *testing.T) {
	t.Parallel()
	s, db := restore(t)
	r := startOn(t, strings.Replace(storedConfig(t, first), "  forward: {<<: *open", "  ruled: {<<: *open, session: staff}\n  forward: {<<: *open", 1)+`
  ruled:
    upstream: https://gis.test/server/rest/services/Ruled/FeatureServer
    credential: app
    guard: ruled
    policy:
      - {when: {groups: gis}, layers: {1: {}}}
      - layers: {0: {rows: {region: {claim: sub}}}, 2: {rows: {region: {claim: regions}}}}
`, "new", db)
	ask := func(layer string) proxytest.Response {
		return r.get(t, "/ruled/rest/services/Ruled/FeatureServer/"+layer+"/query?f=json", "Authorization", "Bearer "+s.Visitors["jwt"].Token)
	}
	proxytest.WantServed(t, ask("0"))
	wantRefusal(t, ask("1"), "PROXY_NO_ROUTE")
	wantRefusal(t, ask("2"), "PROXY_POLICY_DENIED")
}
