package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

func runImport(t *testing.T, root, entries string, args ...string) proxytest.Result {
	t.Helper()
	text := "<ProxyConfig mustMatch=\"true\" " + root + "><serverUrls>" + entries + "</serverUrls></ProxyConfig>"
	got := proxytest.RunWith(t, proxytest.File("proxy.config", text), proxytest.Args("import", "proxy.config"), proxytest.Args(args...))
	if strings.Contains(got.Stdout+got.Stderr, proxytest.ClientSecret) {
		t.Errorf("a secret is printed: %+v", got)
	}
	return got
}

func TestImportedFileServesLegacyURLs(t *testing.T) {
	t.Parallel()
	const password = proxytest.ClientSecret + ` it's #$1\`
	r := newRig(t, simulator.Config{Users: []simulator.User{{Name: "viewer", Password: password}}})
	services := r.upstream + simulator.ServicesPath
	env := filepath.Join(t.TempDir(), "proxy.env")
	if err := os.WriteFile(env, []byte("OTHER=1\n"), 0o644); err != nil { // The import must tighten it.
		t.Fatal(err)
	}
	app := fmt.Sprintf(`clientId="rig" clientSecret="%s" oauth2Endpoint="%s/sharing/oauth2/"`, proxytest.ClientSecret, r.portal)
	got := runImport(t, `allowedReferers="https://app.test/*" xmlns="proxy.xsd"`, fmt.Sprintf(`
		<serverUrl url="%[1]s/Trees/FeatureServer" matchAll="true" %[2]s rateLimit="1" rateLimitPeriod="600"/>
		<serverUrl url="%[1]s/Notes" matchAll="true" username="viewer" password="%[3]s"/>
		<serverUrl url="%[1]s/Parks/MapServer" matchAll="false" %[2]s/>
		<serverUrl url="https://alias.test" hostRedirect="%[4]s" matchAll="true" %[2]s/>`, services, app, password, r.upstream), "--env-file", env)
	if got.Code != 0 {
		t.Fatalf("%+v", got)
	}
	if info, err := os.Stat(env); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the env file: %v, %v; want mode 0600", info, err)
	}
	if checked := proxytest.RunWith(t, proxytest.File("p.yaml", got.Stdout), proxytest.Args("check", "--config", "p.yaml", "--env-file", env)); checked.Code != 0 || checked.Stderr != "" {
		t.Fatalf("check: %+v", checked)
	}

	p := r.Serve(got.Stdout, proxytest.Args("--env-file", env)).Proxy
	get := func(target, page string) proxytest.Response {
		return proxytest.Get(t, p.URL+"/proxy.ashx?"+target, "Referer", page).Plain(t)
	}
	const page = "https://app.test/map.html"
	proxytest.WantServed(t, get(services+treeCount, page), all25Trees)
	proxytest.WantRefused(t, get(services+treeCount, page), refusal.RateLimited)
	proxytest.WantServed(t, get(services+"/Notes/FeatureServer/0/query?f=json&where=1%3D1", page), `"owner":"viewer"`)
	proxytest.WantServed(t, get(services+"/Parks/MapServer?f=json", page), `"layers"`)
	proxytest.WantServed(t, get("https://alias.test"+simulator.ServicesPath+parkTile, page), pngMagic)
	proxytest.WantRefused(t, get("https://unlisted.test/", page), refusal.NoRoute)
	proxytest.WantStatus(t, get(services+"/Parks/MapServer?f=json", "https://other.test/"), http.StatusForbidden)
}

func TestImportedLoginsEditOnlyIfAsked(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	services, env := r.upstream+simulator.ServicesPath, filepath.Join(t.TempDir(), "proxy.env")
	entry := fmt.Sprintf(`<serverUrl url="%s" matchAll="true" clientId="rig" clientSecret="%s" oauth2Endpoint="%s/sharing/oauth2/"/>`,
		services, proxytest.ClientSecret, r.portal)
	deleteAll := "/proxy.ashx?" + services + treeLayer + "/deleteFeatures?f=json&where=1%3D1"

	got := runImport(t, "", entry, "--env-file", env)
	wantMentioned(t, got.Stderr, "--allow-edits")
	p := r.Serve(got.Stdout, proxytest.Args("--env-file", env)).Proxy
	proxytest.WantRefused(t, proxytest.Get(t, p.URL+deleteAll), refusal.OperationDenied)
	proxytest.WantServed(t, proxytest.Get(t, p.URL+"/proxy.ashx?"+services+treeCount), all25Trees)

	p = r.Serve(runImport(t, "", entry, "--env-file", env, "--allow-edits").Stdout, proxytest.Args("--env-file", env)).Proxy
	proxytest.WantServed(t, proxytest.Get(t, p.URL+deleteAll), `"success":true`)
}

func TestImportOffersARouteForAShadowedLogin(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{Users: []simulator.User{{Name: "viewer", Password: proxytest.ClientSecret}}})
	env := filepath.Join(t.TempDir(), "proxy.env")
	entries := fmt.Sprintf(`<serverUrl url="%[1]s"/><serverUrl url="%[1]s" username="viewer" password="%[2]s"/>`,
		r.upstream+simulator.ServicesPath+"/Trees/FeatureServer", proxytest.ClientSecret)
	if got := runImport(t, "", entries, "--env-file", env); got.Code != 1 || got.Stdout != "" || !strings.Contains(got.Stderr, "--dialect") {
		t.Errorf("got %+v, want a request for the dialect", got)
	}
	if _, err := os.Stat(env); err == nil {
		t.Error("a failed import wrote the env file")
	}
	got := runImport(t, "", entries, "--env-file", env, "--dialect", "java")
	if got.Code != 0 || !strings.Contains(got.Stderr, "entry 1 took all its requests") {
		t.Fatalf("%+v", got)
	}
	uncommented := regexp.MustCompile(`(?m)^# (credentials:|guards:)|^(  )# (trees-2:|  )`).ReplaceAllString(got.Stdout, "$1$2$3")
	p := r.Serve(uncommented, proxytest.Args("--env-file", env)).Proxy
	proxytest.WantServed(t, r.get(t, "trees-2", treeCount), all25Trees)
	if resp := proxytest.Get(t, p.URL+"/proxy.jsp?"+r.upstream+simulator.ServicesPath+treeCount); !strings.Contains(resp.Body, "has no credential") {
		t.Errorf("got %v, want the first entry's lack of a token", resp)
	}
}

func TestImportCommandLine(t *testing.T) {
	t.Parallel()
	entry := `<serverUrl url="https://g.test" matchAll="true" accessToken="` + proxytest.ClientSecret + `"/>`
	for _, tt := range []struct {
		args []string
		code int
		says string
	}{
		{nil, 0, "PROXY_G_TEST_KEY: the accessToken of entry 1"},
		{[]string{"--dialect", "perl"}, 2, "dotnet, java or php"},
		{[]string{"--env-file", "proxy.config"}, 1, "name another file"},
	} {
		if got := runImport(t, "", entry, tt.args...); got.Code != tt.code || !strings.Contains(got.Stderr, tt.says) || (got.Stdout == "") == (tt.code == 0) {
			t.Errorf("%q gave %+v, want %d and %q", tt.args, got, tt.code, tt.says)
		}
	}
}

func TestImportMovesAnAddressWithASecretToTheEnvFile(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{Users: []simulator.User{{Name: "viewer", Password: proxytest.ClientSecret}}})
	tokens := proxytest.Loopback(t, http.StripPrefix("/"+proxytest.ClientSecret, r.Server).ServeHTTP) + "/" + proxytest.ClientSecret + "/arcgis/tokens/"
	env, trees := filepath.Join(t.TempDir(), "proxy.env"), r.upstream+simulator.TreesPath
	entry := fmt.Sprintf(`<serverUrl url="%s" matchAll="true" username="viewer" password="%s" tokenServiceUri="%s"/>`, trees, proxytest.ClientSecret, tokens)
	wantMentioned(t, runImport(t, "", entry).Stderr, "PROXY_ENTRY_1_TOKEN_URL: ")
	got := runImport(t, "", entry, "--env-file", env)
	wantMentioned(t, got.Stderr, "entry 1: its tokenServiceUri holds a secret")
	p := proxytest.Start(t, got.Stdout, proxytest.Args("--env-file", env))
	proxytest.WantServed(t, proxytest.Get(t, p.URL+"/proxy.ashx?"+r.upstream+simulator.ServicesPath+treeCount), all25Trees)
}

func TestImportOfEntriesFromPublicFiles(t *testing.T) {
	t.Parallel()
	const (
		app      = `" clientId="id" clientSecret="` + proxytest.ClientSecret
		services = "https://g.test/arcgis/rest/services"
		portal   = "preset: portal"
		signIn   = "signing in through it will stop"
	)
	for _, tt := range []struct {
		urls       []string
		has, lacks string
	}{
		{[]string{"http://org.maps.arcgis.com/sharing/rest/content/items/" + app}, portal, "left out"},
		{[]string{"https://www.arcgis.com/sharing/content" + app}, portal, "left out"},
		{[]string{"https://www.arcgis.com/sharing/rest/content/items/" + simulator.WebMapID + app}, simulator.WebMapID, portal},
		{[]string{"https://arcgis.com", "https://www.arcgis.com"}, portal, "upstream: https://arcgis.com"},
		{[]string{"http://www.arcgis.com/sharing", "http://org.maps.arcgis.com"}, portal, "--keep-http"},
		{[]string{services, "https://g.test/arcgis/tokens"}, signIn, "# Entry 2"},
		{[]string{services, "https://g.test/portal/sharing/rest/generateToken"}, signIn, "# Entry 2"},
		{[]string{services, "https://www.arcgis.com/sharing/oauth2/token"}, signIn, "# Entry 2"},
		{
			[]string{"http://a.test/wms", "http://b.test:8080/geoserver/ows", "http://c.test:6080/arcgis", "http://192.0.2.1/wms"},
			"(4 in all), and the app's http URLs still match; https is unlikely to work at the port or IP address of " +
				"entry 2 (http://b.test:8080/geoserver/ows), entry 4 (http://192.0.2.1/wms); to leave", "# - entry",
		},
	} {
		got := runImport(t, "", `<serverUrl matchAll="true" url="`+strings.Join(tt.urls, `"/><serverUrl matchAll="true" url="`)+`"/>`)
		if got.Code != 0 || !strings.Contains(got.Stdout, tt.has) || strings.Contains(got.Stdout, tt.lacks) {
			t.Errorf("%q gave %+v, want %q and not %q", tt.urls, got, tt.has, tt.lacks)
		}
	}
}

func TestImportKeepsHTTPOnlyWithoutALogin(t *testing.T) {
	t.Parallel()
	const ows = "http://" + tunnelHost + ":8080/geoserver/ows"
	env := filepath.Join(t.TempDir(), "proxy.env")
	got := runImport(t, "", `<serverUrl matchAll="true" url="`+ows+`"/>
		<serverUrl matchAll="true" url="http://keyed.test/arcgis" accessToken="`+proxytest.ClientSecret+`"/>`, "--keep-http", "--env-file", env)
	wantMentioned(t, got.Stderr, "stay on plain http (1 in all)", "the route calls https://keyed.test/arcgis")
	outbound := proxytest.Loopback(t, func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, "asked at "+r.Host) })
	p := proxytest.Start(t, got.Stdout, proxytest.Args("--env-file", env), proxytest.Env("HTTP_PROXY="+outbound, "HTTPS_PROXY="+outbound))
	proxytest.WantServed(t, proxytest.Get(t, p.URL+"/proxy.ashx?"+ows+"?service=WMS&request=GetCapabilities"), ":8080")
}
