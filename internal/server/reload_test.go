package server

import (
	"context"
	"fmt"
	"net/http"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"weak"

	"github.com/coder/websocket"

	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/session"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

const (
	appLogin      = "type: client_credentials, portal: '<arcgis>', client_id: app, client_secret: " + rightSecret
	passwordLogin = "type: generate_token, portal: '<arcgis>', username: ada, password: " + rightSecret
	trees         = "/trees/rest/services/Trees/FeatureServer?f=json"
	secretKeys    = "secret_keys: [0123456789abcdef0123456789abcdef]\n"
)

func treesWith(login, site string) string {
	return "credentials: {c: {" + login + "}}\nroutes: {trees: {upstream: '<arcgis>/" + site + "/rest/services/Trees/FeatureServer', credential: c, guard: none}}\n"
}

func (r *rig) wantRefused(err error, place string) {
	r.t.Helper()
	if err == nil || !strings.Contains(err.Error(), place) || strings.Contains(err.Error(), "typo-") {
		r.t.Fatalf("the reload ended with %v, want a refusal at %s that holds no secret", err, place)
	}
}

func (r *rig) wantTrees() {
	r.t.Helper()
	if got := r.status(trees); got != http.StatusOK {
		r.t.Fatalf("got %d, want 200", got)
	}
}

func TestARefusedLoginFailsTheReload(t *testing.T) {
	for name, c := range map[string]struct {
		text      string
		passwords int32
	}{
		"a client secret":     {treesWith(appLogin, "arcgis"), 0},
		"a password":          {treesWith(passwordLogin, "arcgis"), 1},
		"a web-tier password": {treesWith("type: basic, username: ada, password: "+rightSecret, "tier"), 1},
		"an API key":          {treesWith("type: api_key, key: "+rightSecret, "keyed"), 0},
		"a user login's secret": {secretKeys + strings.Replace(treesWith(appLogin, "arcgis"), "{c:",
			"{u: {"+strings.Replace(appLogin, "client_credentials", "user", 1)+"}, c:", 1), 0},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := startRig(t, strings.Replace(c.text, "guard: none", "guard: none, token_in: query", 1))
			r.wantTrees()
			old, before := r.current.Load(), r.passwords.Load()
			r.wantRefused(r.change(rightSecret, "typo-0123456789"), "credentials.")
			for range 6 {
				r.wantRefused(r.change("", ""), "credentials.")
			}
			if tries := r.passwords.Load() - before; tries != c.passwords {
				t.Errorf("the wrong password was sent %d times, want %d", tries, c.passwords)
			}
			if r.current.Load() != old {
				t.Error("the old configuration was replaced")
			}
			r.wantTrees()
			r.must(r.change("typo-0123456789", rightSecret))
		})
	}
}

func TestAGoodKeyPassesItsTrial(t *testing.T) {
	r := startRig(t, strings.Replace(treesWith("type: api_key, key: "+rightSecret, "keyed"), "guard: none", "guard: none, token_in: query", 1))
	r.must(r.change(rightSecret, rightSecret+"-2"))
	r.wantTrees()
}

func TestARefusedFederatedServerFailsTheReload(t *testing.T) {
	r := startRig(t, strings.Replace(treesWith(passwordLogin, "gis"), "guard: none", "guard: none, federated: true", 1))
	r.wantTrees()
	r.wantRefused(r.change("/gis/", "/stranger/"), "credentials.c@")
	r.wantTrees()
}

func TestAPortalThatIsDownDoesNotBlockAReload(t *testing.T) {
	r := startRig(t, treesWith(appLogin, "arcgis"))
	r.must(r.change("portal: '<arcgis>'", "portal: '<arcgis>/down'"))
}

func TestEveryReplicaRefusesATypoAndTheSharedTokenStays(t *testing.T) {
	text := secretKeys + "redis: {url: '" + redistest.Start(t).URL() + "', timeout: 5s}\n" + treesWith(appLogin, "arcgis")
	first := startRig(t, text)
	first.wantTrees()
	text = strings.ReplaceAll(text, "<arcgis>", first.current.Load().Settings.Credentials["c"].Portal)
	second := startRig(t, text)
	for _, r := range []*rig{first, second} {
		r.wantRefused(r.change(rightSecret, "typo-0123456789"), "credentials.c")
	}
	before := first.arcgis.Grants(simulator.GrantClientCredentials)
	startRig(t, text).wantTrees()
	if first.arcgis.Grants(simulator.GrantClientCredentials) != before {
		t.Error("a new replica did not find the token in Redis")
	}
}

func TestARedisThatRefusesItsPasswordFailsTheReload(t *testing.T) {
	redis := redistest.StartReal(t)
	redis.Do("ACL", "SETUSER", "proxy", "on", ">right", "~*", "+@all")
	r := startRig(t, secretKeys+"redis: {url: 'redis://proxy:right@"+redis.Addr()+"', timeout: 5s}\n"+treesWith(appLogin, "arcgis"))
	r.wantRefused(r.change(":right@", ":typo-1@"), "redis: ")
	redis.Kill()
	r.must(r.change("", ""))
}

func TestAFailedReloadLeavesTheMemoryBound(t *testing.T) {
	r := startRig(t, "limits: {memory: 256MiB}\n"+treesWith(appLogin, "arcgis"))
	r.text = strings.Replace(r.text, "256MiB", "512MiB", 1)
	limit := func() string {
		return fmt.Sprint(reflect.ValueOf(&r.builder.Capacity.Memory).Elem().FieldByName("limit"))
	}
	before := limit()
	r.wantRefused(r.change(rightSecret, "typo-0123456789"), "credentials.c")
	if limit() != before {
		t.Error("the failed reload changed the bound")
	}
	r.must(r.change("typo-0123456789", rightSecret))
	if limit() == before {
		t.Error("the good reload did not change the bound")
	}
}

func TestAReloadKeepsWhatItDidNotChange(t *testing.T) {
	r := startRig(t, strings.Replace(treesWith(appLogin, "arcgis"), "guard: none", "guard: none, cache: {ttl: 1m}", 1))
	r.wantTrees()
	parts := func() map[string]uintptr {
		in := r.current.Load()
		p, m := in.Handler, in.Mounts()[0]
		return map[string]uintptr{
			"calls in flight": reflect.ValueOf(p.Caches[m]).Pointer(),
			"clean bodies":    reflect.ValueOf(p.Clients[m]).Elem().FieldByName("cfg").FieldByName("Clean").Pointer(),
			"opened tokens":   reflect.ValueOf(p.Issuer).Elem().FieldByName("opened").Elem().Pointer(),
		}
	}
	old, before := r.current.Load(), parts()
	r.must(r.change("routes:", "log: {access: false}\nroutes:"))
	if after := parts(); !reflect.DeepEqual(before, after) {
		t.Errorf("the parts were %v, and are %v", before, after)
	}
	runtime.KeepAlive(old) // or a new part could have an old one's address
	r.must(r.change("routes:", secretKeys+"routes:"))
	if n := r.arcgis.Grants(simulator.GrantClientCredentials); n != 1 {
		t.Errorf("%d logins, want 1", n)
	}
}

func TestAReloadClosesOnlyTheSocketsThatLostTheirRight(t *testing.T) {
	key, hash := session.NewKey()
	_, otherHash := session.NewKey()
	text := `credentials: {c: {` + appLogin + `}}
sessions: {s: {type: keys, keys: {ana: {hash: "` + hash + `"}}}}
guards: {g: {session: s}}
routes: {buses: {upstream: '<arcgis>` + busesPath + `', credential: c, guard: g, allow: [read]}}
`
	const stays, refused, outdated = -1, websocket.StatusPolicyViolation, websocket.StatusServiceRestart
	for name, c := range map[string]struct {
		old, text string
		want      websocket.StatusCode
	}{
		"a key is added":       {"keys: {", `keys: {ben: {hash: "` + otherHash + `"}, `, stays},
		"allow grows":          {"[read]", "[all]", stays},
		"the guard admits":     {"session: s}", "session: s, ip: {allow: [127.0.0.1]}}", stays},
		"a cache is added":     {"[read]", "[read], cache: {ttl: 1m}", stays},
		"the key is removed":   {hash, otherHash, refused},
		"the route is removed": {"{buses:", "{trams:", refused},
		"allow shrinks":        {"[read]", "[metadata]", refused},
		"the guard refuses":    {"session: s}", "session: s, ip: {deny: [127.0.0.1]}}", refused},
		"the upstream moves":   {"/arcgis/rest", "/other/rest", outdated},
		"the login changes":    {"credential: c, ", "", outdated},
		"a filter is pinned":   {"[read]", `[read], params: {where: {set: "1=0"}}`, outdated},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := startRig(t, text)
			ctx, cancel := context.WithTimeout(t.Context(), proxytest.Patience)
			defer cancel()
			conn, _, err := websocket.Dial(ctx, r.URL()+"/buses/rest/services/Buses/StreamServer/subscribe?token="+key, nil) //nolint:bodyclose // Dial closes it
			r.must(err)
			defer func() { _ = conn.CloseNow() }()
			if c.want != stays {
				r.must(r.change(c.old, c.text))
				if _, _, err := conn.Read(ctx); websocket.CloseStatus(err) != c.want {
					t.Errorf("the socket ended with %v, want %v", err, c.want)
				}
				return
			}
			// Once it has let go of the second configuration, it has passed that one's guard.
			for _, change := range [][2]string{{c.old, c.text}, {}} {
				settings, handler := weak.Make(r.current.Load().Settings), weak.Make(r.current.Load().Handler)
				route := weak.Make(r.current.Load().Mounts()[0].Route)
				r.must(r.change(change[0], change[1]))
				proxytest.Eventually(t, "the old configuration to be freed", func() bool {
					runtime.GC()
					return settings.Value() == nil && handler.Value() == nil && route.Value() == nil
				})
			}
			r.must(conn.Write(ctx, websocket.MessageText, []byte("still here")))
			if _, message, err := conn.Read(ctx); string(message) != "still here" {
				t.Errorf("got %q, %v", message, err)
			}
		})
	}
}
