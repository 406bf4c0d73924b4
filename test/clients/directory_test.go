package clients

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/session"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/sessiontest"
)

// newDirectoryRig adds a folder and a map's layer to the simulated server.
func newDirectoryRig(t *testing.T) *proxytest.Rig {
	t.Helper()
	return proxytest.NewRig(t, simulator.Config{}, proxytest.Front(func(w http.ResponseWriter, r *http.Request, sim *simulator.Server) {
		switch strings.TrimPrefix(r.URL.Path, simulator.ServicesPath) {
		case "/World":
			fmt.Fprint(w, `{"folders":[".."],"services":[{"name":"World/Traffic","type":"MapServer"},{"name":"World/Odd","type":"NoServer"}]}`)
		case "/Vast":
			fmt.Fprintf(w, `{"folders":[%s"a"]}`, strings.Repeat(`"a",`, 1<<20))
		case "/Parks/MapServer/0":
			fmt.Fprint(w, `{"id":0,"name":"Benches","type":"Table","capabilities":"Map,Query"}`)
		case "/Public/MapServer":
			r.Header.Del("X-Esri-Authorization")
			fallthrough
		default:
			sim.ServeHTTP(w, r)
		}
	}))
}

// browse walks a directory as a desktop client does, opens every service, and
// returns their names.
func browse(t *testing.T, directory, folder string, headers ...string) (names []string) {
	t.Helper()
	open := func(name string) proxytest.Response {
		r := proxytest.Get(t, directory+"/"+name+"?f=json", headers...)
		if r.Status != http.StatusOK || strings.Contains(r.Body, `"error"`) {
			t.Fatalf("%s/%s: %v", directory, name, r)
		}
		return r
	}
	var page struct {
		Folders  []string
		Services []struct{ Name, Type string }
	}
	open(folder).JSON(t, &page)
	for _, s := range page.Services {
		open(s.Name + "/" + s.Type)
		names = append(names, s.Name+"/"+s.Type)
	}
	for _, name := range page.Folders {
		names = append(names, browse(t, directory, name, headers...)...)
	}
	slices.Sort(names)
	return names
}

func wantListed(t *testing.T, directory, want string, headers ...string) {
	t.Helper()
	if got := strings.Join(browse(t, directory, "", headers...), " "); got != strings.Join(strings.Fields(want), " ") {
		t.Errorf("%s with %.60q lists\n%s\nwant\n%s", directory, headers, got, want)
	}
}

func wantAnswer(t *testing.T, r proxytest.Response, part string) {
	t.Helper()
	if !strings.Contains(r.Body, part) {
		t.Errorf("got %v, want it to hold %s", r, part)
	}
}

func TestDirectoryOpensEveryKindOfRoute(t *testing.T) {
	t.Parallel()
	addr := proxytest.FreeAddr(t)
	base := "http://" + addr + "/gis"
	yaml := "listen: " + addr + "\npublic_url: " + base + `
guards:
  open: {origins: [none]}
  elsewhere: {ip: {allow: [203.0.113.0/24]}}
  once: {rate_limits: [{requests: 3, window: 1h}]}
routes:
  one: {upstream: <services>/Trees/FeatureServer, credential: app, guard: open, params: {resultRecordCount: {max: 2}}}
  layer: {upstream: <services>/Parks/MapServer/0, credential: app, guard: open}
  moved: {upstream: <services>/Trees/FeatureServer/0, path: /maps/trees, credential: app, guard: open}
  folder: {upstream: <services>/World, credential: app, guard: open}
  server: {upstream: <arcgis>/arcgis, credential: app, guard: open}
  carved: {upstream: <services>/Parks/MapServer, path: /server/rest/services/Parks/MapServer, credential: app, guard: elsewhere}
  mirror: {upstream: <services>/Public/MapServer, path: /rest/services/Public/MapServer, guard: open}
  geocode: {preset: geocode, upstream: <services>, credential: app, guard: open}
  services: {upstream: <services>/Parks/MapServer, credential: app, guard: open}
  exact: {upstream: <services>/Trees/FeatureServer, exact: true, credential: app, guard: open}
  nolist: {upstream: <services>, allow: [query], credential: app, guard: open}
`
	p := newDirectoryRig(t).Serve(yaml)
	root := base + "/rest/services"
	wantListed(t, root, `Public/MapServer folder/World/Traffic/MapServer geocode/World/GeocodeServer layer/Parks/MapServer
		moved/Trees/FeatureServer one/Trees/FeatureServer server/Public/MapServer server/Tools/GPServer server/Trees/FeatureServer
		server/World/Traffic/MapServer services_/Parks/MapServer`)
	for name, want := range map[string]string{
		"one": "Trees/FeatureServer", "layer": "Parks/MapServer", "moved": "Trees/FeatureServer", "geocode": "World/GeocodeServer",
	} {
		wantListed(t, base+"/"+name+"/rest/services", want)
		wantAnswer(t, proxytest.Get(t, base+"/"+name+"/rest/info?f=json"), `"isTokenBasedSecurity":false`)
	}
	for path, want := range map[string]string{
		"":                                "directory is at " + root + "\n",
		"/":                               "This is arcgis-proxy",
		"/rest/info":                      `"isTokenBasedSecurity":false`,
		"/REST/Services/ONE/?callback=cb": `cb({"currentVersion":11.3,"folders":[],"services":[{"name":"one/Trees"`,
		"/folder/rest/services":           `"folders":["World"]`,
		"/server/rest/services":           `"currentVersion":11.4`, // the upstream's own
		"/rest/services/moved/Trees/FeatureServer":                                        `"layers":[{"id":0,"name":"Trees","type":"Feature Layer","geometryType":"esriGeometryPoint"}]`,
		"/rest/services/moved/Trees/FeatureServer/0/query?where=1=1&returnCountOnly=true": `"count":25`,
		"/rest/services/one/Trees/FeatureServer/0/query?where=1=1":                        `"exceededTransferLimit":true`,
		"/rest/services/one/Trees/FeatureServer/0/deleteFeatures":                         string(refusal.OperationDenied),
		"/rest/services/server/Parks/MapServer/0":                                         string(refusal.AddressDenied),
		"/rest/services/moved/Trees/FeatureServer/1":                                      string(refusal.NoRoute),
		"/rest/services/layer/Parks/MapServer/export":                                     string(refusal.NoRoute),
		"/rest/services/one/Parks/MapServer":                                              string(refusal.NoRoute),
		"/rest/services/carved":                                                           string(refusal.NoRoute),
		"/carved/rest/info":                                                               string(refusal.NoRoute),
		"/rest/services/server/Vast":                                                      string(refusal.UpstreamTooLarge),
		"/rest/services/server/Missing":                                                   "Invalid URL",
	} {
		wantAnswer(t, proxytest.Get(t, base+path), want)
	}
	if r := proxytest.Get(t, root+"/layer/Parks/MapServer"); !strings.Contains(r.Body, `"capabilities":"Query"`) || !strings.Contains(r.Body, `"tables":[{`) {
		t.Errorf("a lone layer can be queried but not exported, and its service says %v", r)
	}
	wantAnswer(t, proxytest.Get(t, p.URL+"/rest/services"), string(refusal.NoRoute))
	var export struct{ Href string }
	proxytest.Get(t, root+"/services_/Parks/MapServer/export?f=json&bbox=0,0,1,1").JSON(t, &export)
	if r := proxytest.Get(t, export.Href); !strings.HasPrefix(export.Href, base) || r.Header.Get("Content-Type") != "image/png" {
		t.Errorf("the link %s gives %v", export.Href, r)
	}

	file := filepath.Join(p.Dir, proxytest.ConfigFile)
	for target, want := range map[string]string{root: "one (guard open)", root + "/one/Trees/FeatureServer/0/query": "FeatureServer query", base: "one line"} {
		if got := proxytest.Run(t, "explain", "--config", file, target); got.Code != 0 || !strings.Contains(got.Stdout, want) {
			t.Errorf("explain %s: %+v, want %q", target, got, want)
		}
	}

	// A new route appears on reload, and one limit counts both of its URLs.
	yaml += "  added: {upstream: <services>/Trees/FeatureServer, credential: app, guard: once}\n"
	if err := os.WriteFile(file, []byte(proxytest.Configure(yaml, p.Base)), 0o600); err != nil {
		t.Fatal(err)
	}
	p.Signal(syscall.SIGHUP)
	proxytest.Eventually(t, "the new route", func() bool { return strings.Contains(proxytest.Get(t, root).Body, `"added"`) })
	for range 3 {
		wantAnswer(t, proxytest.Get(t, base+"/added/rest/services/Trees/FeatureServer"), `"layers"`)
	}
	wantAnswer(t, proxytest.Get(t, root+"/added/Trees/FeatureServer"), string(refusal.RateLimited))
}

func TestDirectoryNeverShadowsARoute(t *testing.T) {
	t.Parallel()
	p := newDirectoryRig(t).Serve(`
routes:
  whole: {upstream: <services>, path: /rest/services, credential: app, guard: none}
  Parks: {upstream: <services>/Trees/FeatureServer, credential: app, guard: none}
`)
	wantAnswer(t, proxytest.Get(t, p.URL+"/rest/services"), `"folders":["World"]`)
	wantAnswer(t, proxytest.Get(t, p.URL+"/rest/services/Parks/MapServer"), `"mapName":"Parks"`)
	wantAnswer(t, proxytest.Get(t, p.URL+"/rest/services/Parks/Trees/FeatureServer"), "Invalid URL")
	wantListed(t, p.URL+"/Parks/rest/services", "Trees/FeatureServer")
	wantAnswer(t, proxytest.Get(t, p.URL+"/whole/rest/info"), "authInfo")
}

func TestDirectoryShowsOnlyWhatTheCallerMayUse(t *testing.T) {
	t.Parallel()
	const page, adminToken = "https://app.example.com", "an-admin-token-that-is-long-enough"
	idp := sessiontest.NewProvider(t)
	yaml := fmt.Sprintf(`
admin: {listen: "127.0.0.1:0", token: %s}
secret_keys: [%s]
captcha: {provider: altcha}
sessions:
  staff: {type: jwt, issuer: %[3]s, audience: maps}
  admins: {type: jwt, issuer: %[3]s, audience: maps, claims: {role: admin}}
guards:
  open: {origins: [none]}
  web: {origins: [%s], session: staff}
  office: {ip: {allow: [203.0.113.0/24]}}
  staff: {origins: [none], session: staff}
  admins: {origins: [none], session: admins}
  human: {origins: [none], captcha: true}
routes:
`, adminToken, strings.Repeat("0123456789abcdef", 4), idp.URL, page)
	for _, name := range strings.Fields("open web office staff admins human") {
		yaml += fmt.Sprintf("  %s: {upstream: <services>/Trees/FeatureServer, credential: app, guard: %[1]s}\n", name)
	}
	p := newDirectoryRig(t).Serve(yaml)
	root, ana := p.URL+"/rest/services", idp.Sign(sessiontest.Claims{"sub": "ana"})
	const trees = "/Trees/FeatureServer "
	wantListed(t, root, "open"+trees)
	wantListed(t, root, "open"+trees+"staff"+trees, "Authorization", "Bearer "+ana)
	wantListed(t, root, "admins"+trees+"open"+trees+"staff"+trees, "Authorization", "Bearer "+idp.Sign(sessiontest.Claims{"role": "admin"}))
	wantListed(t, root, "web"+trees, "Origin", page, "Authorization", "Bearer "+ana)
	wantListed(t, root, "web"+trees, "Referer", page+"/"+strings.Repeat("a", 8000), "Authorization", "Bearer "+ana)
	wantAnswer(t, proxytest.PostForm(t, root, url.Values{"token": {ana}}), `["open","staff"]`)
	wantAnswer(t, proxytest.Get(t, root, "Origin", page), string(refusal.SessionRequired))
	wantAnswer(t, proxytest.Get(t, root+"/staff"+strings.TrimSpace(trees)), string(refusal.SessionRequired))
	if r := proxytest.Get(t, root, "Origin", "https://other.example.com"); r.Status != http.StatusForbidden {
		t.Errorf("another site's page got %v", r)
	}
	if hidden, missing := proxytest.Get(t, root+"/office"), proxytest.Get(t, root+"/nothing"); hidden.String() != missing.String() {
		t.Errorf("a hidden folder gives %v, and a missing one %v", hidden, missing)
	}
	if r := proxytest.Do(t, http.MethodOptions, root, nil, "Origin", page, "Access-Control-Request-Method", "GET"); r.Status/100 != 2 || r.Header.Get("Access-Control-Allow-Origin") != page {
		t.Errorf("the preflight got %v with %v", r, r.Header)
	}
	if r := proxytest.Do(t, http.MethodPost, p.AdminURL+"/bans", strings.NewReader(`{"visitor":"staff:ana","duration":"1h"}`), "Authorization", "Bearer "+adminToken); r.Status/100 != 2 {
		t.Fatal(r)
	}
	wantAnswer(t, proxytest.Get(t, root+"?token="+ana), string(refusal.Banned))
}

func TestDirectoryOfAThousandRoutesAsksASessionOnce(t *testing.T) {
	t.Parallel()
	site, idp := sessiontest.NewApp(t), sessiontest.NewProvider(t)
	var guards, routes strings.Builder
	for i := range 999 {
		fmt.Fprintf(&guards, "  g%d: {origins: [none], session: site}\n", i)
		fmt.Fprintf(&routes, "  r%d: {upstream: <services>/Trees/FeatureServer, credential: app, guard: g%[1]d}\n", i)
	}
	p := newDirectoryRig(t).Serve(fmt.Sprintf(
		"limits: {sign_ins: 1}\nsessions:\n  site: {type: forward, url: %s, subject_header: X-User}\n  staff: {type: jwt, issuer: %s, audience: maps}\n"+
			"guards:\n%s  both: {origins: [none], sessions: [staff, site]}\nroutes:\n%s  both: {upstream: <services>, guard: both}", site.URL, idp.URL, &guards, &routes))
	list := func(token string, calls int) proxytest.Response {
		t.Helper()
		before := len(site.Calls())
		r := proxytest.Get(t, p.URL+"/rest/services?token="+token)
		if got := len(site.Calls()) - before; got != calls {
			t.Errorf("the app was asked %d times, want %d", got, calls)
		}
		return r
	}
	var page struct{ Folders []string }
	// The second call is the probe that comes before the first admission.
	if list(site.SignIn("ana"), 2).JSON(t, &page); len(page.Folders) != 1000 {
		t.Errorf("%d folders are listed, want 1000", len(page.Folders))
	}
	wantAnswer(t, list(idp.Sign(nil), 0), `"folders":["both"]`) // the app is not shown another session's JWT
	wantAnswer(t, list("wrong", 1), string(refusal.SessionRequired))
	site.Down(true) // a failure, unlike a verdict, is not cached
	if r := list("another", 1); r.Status != http.StatusServiceUnavailable {
		t.Errorf("with the app down: %v", r)
	}
	proxytest.Eventually(t, "the limit on pages", func() bool { return list("", 0).MessageCode() == string(refusal.RateLimited) })
}

func TestDirectoryAsksForAKey(t *testing.T) {
	t.Parallel()
	keyA, hashA := session.NewKey()
	keyB, hashB := session.NewKey()
	p := newDirectoryRig(t).Serve(fmt.Sprintf(`
sessions:
  a: {type: keys, keys: {acme: {hash: %q}}}
  b: {type: keys, keys: {bolt: {hash: %q}}}
guards:
  a: {session: a}
  b: {session: b}
routes:
  all: {upstream: <services>/Public/MapServer}
  ka: {upstream: <services>/Trees/FeatureServer, credential: app, guard: a}
  kb: {upstream: <services>/Trees/FeatureServer, credential: app, guard: b}
`, hashA, hashB))
	root := p.URL + "/rest/services"
	wantAnswer(t, proxytest.Get(t, root+"?f=json"), `"code":499`)
	wantAnswer(t, proxytest.Get(t, root+"/kb?f=json"), `"code":499`)
	wantAnswer(t, proxytest.Get(t, root+"?f=json&token=agp1.lapsed"), `"code":498`)
	wantAnswer(t, proxytest.Get(t, root+"?f=json", "Sec-Fetch-Site", "none"), `"folders":["all"]`)
	wantListed(t, p.URL+"/all/rest/services", "Public/MapServer")

	var info struct {
		AuthInfo struct{ TokenServicesURL string }
	}
	proxytest.Get(t, p.URL+"/rest/info?f=json").JSON(t, &info)
	var signedIn struct{ Token string }
	proxytest.PostForm(t, info.AuthInfo.TokenServicesURL, url.Values{"username": {"acme"}, "password": {keyA}}).JSON(t, &signedIn)
	wantListed(t, root, "all/Public/MapServer ka/Trees/FeatureServer", "X-Esri-Authorization", "Bearer "+signedIn.Token)

	// Thirty failures are allowed, and one session counts them all.
	guesses := 0
	proxytest.Eventually(t, "guessing to be stopped", func() bool {
		guesses++
		wrong, _ := session.NewKey()
		return proxytest.Get(t, root+"?f=json&token="+wrong).Status == http.StatusTooManyRequests
	})
	if guesses < 30 {
		t.Errorf("guess %d was stopped, so each counted more than once", guesses)
	}
	wantListed(t, root, "all/Public/MapServer kb/Trees/FeatureServer", "Authorization", "Bearer "+keyB)
}
