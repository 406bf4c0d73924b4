// Package keys tests access keys, and signing in with them, through the built binary.
package keys

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/sessiontest"
)

func TestMain(m *testing.M) { proxytest.Main(m) }

const (
	acmeKey  = "agk1.qzvmw3k7hj2xrt5nbc6ydf4gpl"
	kioskKey = "0wn/K3y+0f=Any-Shap3_9f8e7d6c" // an operator's own
	otherKey = "agk1.m5tr7wq2zx4vbn6hjk3ycd2fgs"

	layer = "/trees/rest/services/Trees/FeatureServer/0"
	query = layer + "/query?where=1%3D1&f=json"
	trees = `  trees: {upstream: "<arcgis>` + simulator.TreesPath + `", credential: app, guard: partners}` + "\n"
)

// entry returns a key's line in a configuration.
func entry(name, key string, more ...string) string {
	return fmt.Sprintf("      %s: {%s}\n", name, strings.Join(append(more, fmt.Sprintf(`hash: "sha256:%x"`, sha256.Sum256([]byte(key)))), ", "))
}

// settings returns a configuration that ends within its session of keys.
func settings(entries ...string) string {
	return "guards:\n  partners: {session: partners}\nroutes:\n" + trees + "sessions:\n  partners:\n    type: keys\n    keys:\n" + strings.Join(entries, "")
}

func both() string { return settings(entry("acme", acmeKey), entry("kiosk", kioskKey)) }

func serve(t *testing.T, yaml string) *proxytest.Rig {
	t.Helper()
	return proxytest.NewRig(t, simulator.Config{}).Serve(yaml)
}

func bearer(token string) []string { return []string{"Authorization", "Bearer " + token} }

func generate(t *testing.T, r *proxytest.Rig, form url.Values, headers ...string) proxytest.Response {
	t.Helper()
	return proxytest.PostForm(t, r.URL+"/tokens/generateToken", form, headers...)
}

func login(name, key string) url.Values {
	return url.Values{"username": {name}, "password": {key}, "f": {"json"}}
}

type grant struct {
	Token   string
	Expires int64
}

func granted(t *testing.T, resp proxytest.Response) (g grant) {
	t.Helper()
	proxytest.WantServed(t, resp, `"token":"agp1.`).JSON(t, &g)
	return g
}

// wantCode wants a refusal in ArcGIS's own form.
func wantCode(t *testing.T, resp proxytest.Response, code int) {
	t.Helper()
	proxytest.WantStatus(t, resp, http.StatusOK, fmt.Sprintf(`{"error":{"code":%d,"messageCode":"PROXY_SESSION_REQUIRED"`, code))
}

func TestAKeyGoesWhereverAJWTCan(t *testing.T) {
	t.Parallel()
	r := serve(t, "legacy: {paths: [/proxy.ashx]}\n"+both())
	legacy := r.URL + "/proxy.ashx?" + r.Base + simulator.TreesPath + "/0/query?where=1%3D1&f=json"
	for name, key := range map[string]string{"acme": acmeKey, "kiosk": kioskKey} {
		var swapped struct{ Token string }
		proxytest.PostForm(t, r.URL+"/_proxy/session", nil, bearer(key)...).JSON(t, &swapped)
		for way, resp := range map[string]proxytest.Response{
			"query":         proxytest.Get(t, r.URL+query+"&token="+url.QueryEscape(key)),
			"form":          proxytest.PostForm(t, r.URL+query, url.Values{"token": {key}}),
			"Authorization": proxytest.Get(t, r.URL+query, bearer(key)...),
			"Esri's header": proxytest.Get(t, r.URL+query, "X-Esri-Authorization", "Bearer "+key),
			"legacy URL":    proxytest.Get(t, legacy+"&token="+url.QueryEscape(key)),
			"swapped":       proxytest.Get(t, r.URL+query, bearer(swapped.Token)...),
			"signed in":     proxytest.Get(t, r.URL+query, bearer(granted(t, generate(t, r, login(name, key))).Token)...),
		} {
			proxytest.WantServed(t, resp, `"features"`)
			if got := r.AccessLine(t, resp).Text("visitor"); got != "partners:"+name {
				t.Errorf("%s: the visitor is %q, want partners:%s", way, got, name)
			}
		}
	}
	wantCode(t, proxytest.Get(t, legacy), 499)
	r.WantUnseen(t, acmeKey, kioskKey, url.QueryEscape(kioskKey))
}

func TestOnlyDesktopsAreAskedToSignIn(t *testing.T) {
	t.Parallel()
	r := serve(t, both())
	for _, desktop := range [][]string{nil, {"User-Agent", "Mozilla/5.0 QGIS/34000"}, {"Referer", "@esri/arcgis-rest-js", "Sec-Fetch-Mode", "cors"}} {
		proxytest.WantServed(t, proxytest.Get(t, r.URL+"/trees/rest/info?f=json", desktop...),
			`"isTokenBasedSecurity":true,"tokenServicesUrl":"`+r.PublicURL+`/tokens/generateToken"`)
		wantCode(t, proxytest.Get(t, r.URL+query, desktop...), 499)
		for _, bad := range []string{otherKey, "agp1.AAAA", "nonsense"} {
			wantCode(t, proxytest.Get(t, r.URL+query+"&token="+bad, desktop...), 498)
		}
		// Under HTTP 200, this refusal would be saved as the file.
		proxytest.WantStatus(t, proxytest.Get(t, r.URL+layer+"/1/attachments/1", desktop...), http.StatusUnauthorized, `"code":499`)
	}
	for _, browser := range [][]string{
		{"Origin", "https://app.example.com"}, {"Sec-Fetch-Site", "same-origin"},
		{"User-Agent", "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0"},
	} {
		proxytest.WantServed(t, proxytest.Get(t, r.URL+"/trees/rest/info?f=json", browser...), `{"isTokenBasedSecurity":false}`)
		for _, token := range []string{"", otherKey} {
			proxytest.WantAbsent(t, r.Refuses(t, r.URL+query+"&token="+token, refusal.SessionRequired, browser...), `"code"`)
		}
		proxytest.WantRefused(t, generate(t, r, login("acme", otherKey), browser...), refusal.SessionRequired)
	}
	r.WantCalls(t, 0)
}

func TestGenerateToken(t *testing.T) {
	t.Parallel()
	const short = "hunter2"
	r := serve(t, "admin: {listen: '127.0.0.1:0', token: "+otherKey[5:]+"-for-the-admin}\nlimits: {sign_ins: 1000}\n"+
		both()+entry("old", otherKey, "expires: 2020-01-01")+entry("weak", short))
	for _, wrong := range [][2]string{{"acme", kioskKey}, {"ACME", acmeKey}, {"", acmeKey}, {"acme", acmeKey + "a"}, {"old", otherKey}, {"weak", short}, {"acme", "é é"}} {
		resp := generate(t, r, login(wrong[0], wrong[1]))
		wantCode(t, resp, 400)
		proxytest.WantStatus(t, resp, http.StatusOK, "Invalid username or password.")
	}
	inURL := r.URL + "/tokens/generateToken?" + login("acme", acmeKey).Encode()
	proxytest.WantRefused(t, proxytest.Get(t, inURL), refusal.Malformed)
	proxytest.WantRefused(t, proxytest.PostForm(t, inURL, nil), refusal.Malformed)
	proxytest.WantRefused(t, generate(t, r, nil), refusal.Malformed)

	for minutes, want := range map[string]time.Duration{"": 15 * time.Minute, "1": time.Minute, "20160": 15 * time.Minute, "-1": 15 * time.Minute} {
		form := login("acme", acmeKey)
		form.Set("expiration", minutes)
		before := time.Now().Truncate(time.Second)
		g := granted(t, generate(t, r, form))
		if ends := time.UnixMilli(g.Expires); ends.Before(before.Add(want)) || ends.After(time.Now().Add(want)) {
			t.Errorf("expiration=%s: the token lasts %v, want %v", minutes, ends.Sub(before), want)
		}
		// ArcGIS REST JS takes five minutes off what an exchange answers.
		if again := granted(t, generate(t, r, url.Values{"token": {g.Token}, "serverUrl": {r.URL}})); again.Expires-300_000 != g.Expires {
			t.Errorf("an exchange moved the expiry from %d to %d", g.Expires, again.Expires-300_000)
		}
	}
	granted(t, generate(t, r, url.Values{"token": {kioskKey}, "serverUrl": {r.URL}}))
	wantCode(t, generate(t, r, url.Values{"token": {"agp1.AAAA"}, "serverUrl": {r.URL}}), 498)

	proxytest.WantStatus(t, proxytest.Post(t, r.AdminURL+"/bans", "application/json", `{"visitor": "partners:acme"}`, bearer(otherKey[5:]+"-for-the-admin")...), http.StatusCreated)
	proxytest.WantRefused(t, generate(t, r, login("acme", acmeKey)), refusal.Banned)
	r.Refuses(t, r.URL+query, refusal.Banned, bearer(acmeKey)...)
	r.WantCalls(t, 0)
	r.WantUnseen(t, acmeKey, kioskKey, short)
}

func TestWrongKeysAreFailedSignIns(t *testing.T) {
	t.Parallel()
	for way, try := range map[string]func(*testing.T, *proxytest.Rig, string) proxytest.Response{
		"token": func(t *testing.T, r *proxytest.Rig, key string) proxytest.Response {
			return proxytest.Get(t, r.URL+query, bearer(key)...)
		},
		"password": func(t *testing.T, r *proxytest.Rig, key string) proxytest.Response {
			return generate(t, r, login("acme", key))
		},
	} {
		t.Run(way, func(t *testing.T) {
			r := serve(t, "limits: {sign_ins: 1000}\n"+both())
			proxytest.WantServed(t, try(t, r, acmeKey))
			n := 0
			for n < 100 && try(t, r, fmt.Sprint([]string{otherKey, kioskKey}[n%2], n)).MessageCode() != string(refusal.RateLimited) {
				n++
			}
			if n < 30 || n == 100 {
				t.Errorf("%d wrong keys were tried before a 429, want about 30", n)
			}
			proxytest.WantServed(t, try(t, r, acmeKey))
		})
	}
}

func TestATokenEndsWithItsKey(t *testing.T) {
	t.Parallel()
	end := time.Now().Add(10 * time.Minute).Truncate(time.Second)
	until := func(end time.Time) string {
		return settings(entry("acme", acmeKey, "expires: "+end.Format(time.RFC3339)))
	}
	r := serve(t, until(end))
	g := granted(t, generate(t, r, login("acme", acmeKey)))
	if g.Expires != end.UnixMilli() {
		t.Errorf("the token ends at %v, and its key at %v", time.UnixMilli(g.Expires), end)
	}
	// The date is brought forward, and then passes with no reload.
	r.Reload(until(time.Now().Add(2 * time.Second)))
	for _, proof := range []string{acmeKey, g.Token} {
		proxytest.Eventually(t, "the key to expire", func() bool {
			time.Sleep(50 * time.Millisecond)
			return strings.Contains(proxytest.Get(t, r.URL+query, bearer(proof)...).Body, `"code":498`)
		})
	}
}

func TestThreeReplicasDropARemovedKey(t *testing.T) {
	t.Parallel()
	const thirdKey, newKey = "agk1.c2hd7kq4nw6zr3vy5tbm", "agk1.x7pf3jd5sg2lw6hq4kzn"
	shared := "secret_keys: [0123456789abcdef0123456789abcdef]\nredis: {url: '" + redistest.Start(t).URL() + "'}\n"
	first := serve(t, shared+both()+entry("replaced", thirdKey))
	fleet := []*proxytest.Rig{first, first.Replica(shared + both() + entry("replaced", thirdKey)), first.Replica(shared + both() + entry("replaced", thirdKey))}
	ended := []string{acmeKey, granted(t, generate(t, fleet[0], login("acme", acmeKey))).Token, thirdKey, granted(t, generate(t, fleet[1], login("replaced", thirdKey))).Token}
	kept := []string{kioskKey, granted(t, generate(t, fleet[2], login("kiosk", kioskKey))).Token}
	for _, r := range fleet {
		for _, proof := range slices.Concat(kept, ended) {
			proxytest.WantServed(t, proxytest.Get(t, r.URL+query, bearer(proof)...), `"features"`)
		}
		r.Reload(shared + settings(entry("kiosk", kioskKey), entry("replaced", newKey)))
	}
	for _, r := range fleet {
		for _, proof := range ended {
			wantCode(t, proxytest.Get(t, r.URL+query, bearer(proof)...), 498)
			wantCode(t, generate(t, r, url.Values{"token": {proof}, "serverUrl": {r.URL}}), 498)
			proxytest.WantRefused(t, proxytest.PostForm(t, r.URL+"/_proxy/session", nil, bearer(proof)...), refusal.SessionRequired)
		}
		wantCode(t, generate(t, r, login("acme", acmeKey)), 400)
		for _, proof := range append([]string{newKey}, kept...) {
			proxytest.WantServed(t, proxytest.Get(t, r.URL+query, bearer(proof)...), `"features"`)
		}
	}
}

func TestAKeyNeverLeaves(t *testing.T) {
	t.Parallel()
	app, mux := sessiontest.NewApp(t), http.NewServeMux()
	mux.HandleFunc(simulator.ServicesPath+"/Buses/StreamServer", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprint(w, `{"streamUrls":[{"transport":"ws","urls":["ws://127.0.0.1/ws/Buses/StreamServer"],"token":"its-own"}]}`)
	})
	r := proxytest.NewRig(t, simulator.Config{}, proxytest.Mux(mux))
	r.Serve(`
log: {level: debug, params: [note, username]}
credentials:
  phone: {type: broker, portal: "<arcgis>", client_id: phone, client_secret: the-phones-own-secret, redirect_uris: ["app://in"], allow_generate_token: true}
guards:
  either: {sessions: [site, partners]}
  site: {session: site}
  open: {origins: [none]}
routes:
  either: {upstream: "<services>", credential: phone, guard: either}
  site: {upstream: "<services>", guard: site}
  open: {upstream: "<services>", credential: phone, guard: open}
  links: {upstream: "<services>", guard: either}
sessions:
  site: {type: forward, url: "` + app.URL + `", subject_header: X-User}
  partners:
    type: keys
    keys:
` + entry("acme", acmeKey) + entry("kiosk", kioskKey))
	for _, key := range []string{acmeKey, kioskKey, otherKey} {
		escaped := url.QueryEscape(key)
		for _, route := range []string{"/either", "/site", "/open"} {
			target := r.URL + route + "/rest/services/Trees/FeatureServer/0?f=json"
			proxytest.Get(t, target+"&token="+escaped)
			proxytest.Get(t, target, bearer(key)...)
			proxytest.Get(t, target, "X-Esri-Authorization", "Bearer "+key)
			r.Refuses(t, target+"&apiKey="+escaped, refusal.Malformed)
			r.Refuses(t, target+"&note="+escaped, refusal.Malformed)
		}
		proxytest.PostForm(t, r.URL+"/_proxy/session", nil, bearer(key)...)
		wantCode(t, generate(t, r, login(key, "acme")), 400)
		for path, form := range map[string]url.Values{
			"generateToken":  login("acme", key),
			"generateToken/": {"token": {key}, "serverUrl": {"https://gis.example.com/arcgis"}},
			"oauth2/token":   {"client_id": {"phone"}, "grant_type": {"refresh_token"}, "refresh_token": {key}},
		} {
			proxytest.WantStatus(t, proxytest.PostForm(t, r.URL+"/sharing/rest/"+path, form), http.StatusBadRequest, "access key")
		}
	}
	proxytest.Get(t, r.URL+"/"+acmeKey)
	inPath := proxytest.Get(t, r.URL+"/nowhere/"+url.PathEscape(kioskKey)+"/0")
	if path := r.AccessLine(t, inPath).Text("path"); path != "/nowhere/"+strings.Repeat("x", len(url.PathEscape(kioskKey)))+"/0" {
		t.Errorf("the log has the path %s, want the key masked", path)
	}
	if calls := app.Calls(); len(calls) > 0 {
		t.Errorf("the app's endpoint was sent %v", calls)
	}
	proxytest.WantServed(t, proxytest.Get(t, r.URL+"/links/rest/services/Buses/StreamServer?f=json", bearer(app.SignIn("ana"))...))

	stream := r.URL + "/links/rest/services/Buses/StreamServer?f=json"
	for _, key := range []string{acmeKey, kioskKey} {
		proxytest.WantServed(t, proxytest.Get(t, stream+"&token="+url.QueryEscape(key)), key)
		proxytest.WantAbsent(t, proxytest.WantServed(t, proxytest.Get(t, stream, bearer(key)...), "streamUrls"), key)
		proxytest.WantAbsent(t, proxytest.WantServed(t, proxytest.PostForm(t, stream, url.Values{"token": {key}}), "streamUrls"), key)
	}
	r.WantUnseen(t, acmeKey, kioskKey, url.QueryEscape(kioskKey), otherKey)
}

func TestALinkToAFileHoldsNoKey(t *testing.T) {
	t.Parallel()
	r := serve(t, strings.Replace(both(), simulator.TreesPath, simulator.ParksPath, 1))
	export := r.URL + "/trees/rest/services/Parks/MapServer/export?bbox=-1,51,0,52&f=json"
	proxytest.WantAbsent(t, proxytest.WantServed(t, proxytest.Get(t, export+"&token="+acmeKey), "/_proxy/output/", "?token=agf1."), acmeKey)
	proxytest.WantAbsent(t, proxytest.WantServed(t, proxytest.PostForm(t, export, url.Values{"token": {acmeKey}}), "/_proxy/output/"), acmeKey)
	proxytest.WantAbsent(t, proxytest.WantServed(t, proxytest.Get(t, export, bearer(acmeKey)...), "/_proxy/output/"), acmeKey)
}

func TestCommands(t *testing.T) {
	t.Parallel()
	made := proxytest.Run(t, "key", "007")
	key := strings.TrimSuffix(made.Stdout, "\n")
	if made.Code != 0 || !strings.HasPrefix(key, "agk1.") || strings.Contains(made.Stderr, key) || proxytest.Run(t, "key", "007").Stdout == made.Stdout {
		t.Fatalf("key printed %+v", made)
	}
	if got := proxytest.Run(t, "key", "two words"); got.Code != 2 || got.Stdout != "" {
		t.Errorf("for a bad name, key printed %+v", got)
	}
	// What it printed is pasted as it is.
	head, _, _ := strings.Cut(settings(), "sessions:")
	yaml := head + made.Stderr + entry("old", otherKey, "expires: 2020-01-01")
	r := serve(t, yaml)
	granted(t, generate(t, r, login("007", key)))
	for command, want := range map[string]string{
		"check":                               "keys.old.expires: has passed",
		"doctor":                              "or will within 14 days: old",
		"explain " + query:                    "session: partners",
		"explain /tokens/generateToken":       "one of the proxy's own URLs",
		"explain " + query + "&apiKey=" + key: "holds an access key",
	} {
		got := proxytest.RunWith(t, proxytest.File("c.yaml", proxytest.Configure(yaml, r.Base)), proxytest.Args(append(strings.Fields(command), "--config", "c.yaml")...))
		if !strings.Contains(got.Stdout+got.Stderr, want) {
			t.Errorf("%s printed %+v, want %q", command, got, want)
		}
	}
}
