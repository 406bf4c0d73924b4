package main

import (
	"maps"
	"net"
	"net/http"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

func TestMain(m *testing.M) { proxytest.Main(m) }

// start runs the demo, and returns it with the addresses of its page and its proxy.
func start(t *testing.T) (demo *proxytest.Proxy, page, proxy string) {
	t.Helper()
	demo = proxytest.Launch(t, proxytest.Command("demo"))
	return demo, strings.Trim(strings.TrimPrefix(demo.WaitLog("Open http://"), "Open "), "/\n"), demo.PublicURL
}

func TestDemoPrintsTheSameVariablesForEachShell(t *testing.T) {
	demo, _, _ := start(t)
	printed := func(prefix string) map[string]string {
		vars := map[string]string{}
		for _, m := range regexp.MustCompile(`(?m)^`+prefix+`(\w+)='([^']+)'$`).FindAllStringSubmatch(demo.Logs(), -1) {
			vars[m[1]] = m[2]
		}
		return vars
	}
	bash, powerShell := printed("export "), printed(`\$env:`)
	if !maps.Equal(bash, powerShell) {
		t.Errorf("bash gets %v, and PowerShell %v", bash, powerShell)
	}
	if r := proxytest.Get(t, bash["LAYER_URL"]+"/query?where=1%3D1&f=json"); !strings.Contains(r.Body, `"code":499`) {
		t.Errorf("a direct query: %v, want error 499", r)
	}
}

func TestDemoServesItsLinks(t *testing.T) {
	demo, page, _ := start(t)
	for path, want := range map[string]string{
		"/":            "<title>arcgis-proxy demo",
		"/proxy.yaml":  "client_secret: ${ARCGIS_CLIENT_SECRET}",
		"/tutorial.md": "# Tutorial",
		"/budgets":     `"limit":0.12`,
	} {
		if r := proxytest.Get(t, page+path); r.Status != http.StatusOK || !strings.Contains(r.Body, want) {
			t.Errorf("%s: %v, want %q", path, r, want)
		}
	}
	if got := proxytest.Get(t, page+"/status").Header.Get("Location"); got != demo.AdminURL+"/" {
		t.Errorf("the status link leads to %q, want %s/", got, demo.AdminURL)
	}
}

func TestDemoExplainsABadCall(t *testing.T) {
	_, page, _ := start(t)
	if r := proxytest.Get(t, page+"/token/eve"); r.Status != http.StatusNotFound || !strings.Contains(r.Body, "ana, bo, dee") {
		t.Errorf("an unknown user's token: %v", r)
	}
	for _, body := range []string{"", `{"error":{}}`, `{"parameters":{"keyPrefix":"00","cost":1000000000}}`, `{"parameters":{"keyPrefix":"00","keyLength":1000000000}}`} {
		if r := proxytest.Post(t, page+"/solve", "application/json", body); r.Status != http.StatusBadRequest || !strings.Contains(r.Body, "/_proxy/captcha") {
			t.Errorf("solving %q: %v", body, r)
		}
	}
}

// With SCREENSHOTS set, the picture "wide" is the README's.
func TestDemoInChromium(t *testing.T) {
	proxytest.RequireNode(t)
	chromium := proxytest.Chromium(t)
	_, page, proxy := start(t)
	type step struct {
		Text                          string
		Works, Areas, Reports, Places int
	}
	var got struct {
		Errors, Origins []string
		Steps           map[string]step
		Pictures        map[string][]byte
		Overflow        int
		MapInView       bool
	}
	proxytest.Node(t, "demo-page.js", map[string]string{"chromium": chromium, "url": page}, &got)
	for name, data := range got.Pictures {
		proxytest.DecodePicture(t, name, data)
	}

	wantOnly(t, got.Origins, got.Errors, page, proxy)
	if got.Overflow > 0 || !got.MapInView {
		t.Errorf("on a phone, the page is %d pixels too wide, and the map stays in view: %t", got.Overflow, got.MapInView)
	}
	for name, want := range map[string]step{
		"ana":       {"6 rows, and these fields: contractor, task.", 6, 1, 2, 0},
		"cached":    {"11 queries of the works, and 1 reached ArcGIS", 6, 1, 2, 0},
		"bo":        {"5 rows, and these fields: contractor, task.", 5, 1, 2, 0},
		"own cache": {"12 queries of the works, and 2 reached ArcGIS", 5, 1, 2, 0},
		"filed":     {"as pending. The public sees 2 of 3 reports", 5, 1, 2, 0},
		"geocoded":  {"Spent 0.04 of today's 0.12 credits", 5, 1, 2, 1},
		"dee":       {"15 rows, and these fields: contractor, cost, editor, status, task.", 15, 2, 3, 1},
		"third":     {"Spent 0.12 of", 15, 2, 3, 3},
		"spent":     {"429 PROXY_BUDGET_EXCEEDED", 15, 2, 3, 3},
		"ana again": {"6 rows", 6, 1, 2, 3},
		"approved":  {"The public sees 3 of 3 reports", 6, 1, 3, 3},
	} {
		shown := got.Steps[name]
		if strings.Contains(shown.Text, want.Text) {
			shown.Text = want.Text
		}
		if shown != want {
			t.Errorf("after %q the page shows %+v, want %+v", name, shown, want)
		}
	}
	if text := got.Steps["approved"].Text; strings.Count(text, "never served") != 3 {
		t.Errorf("the dispatcher gets a phone number: %q", text)
	}
}

// wantOnly wants a page to have called these origins and no other, with no error.
func wantOnly(t *testing.T, called, errors []string, origins ...string) {
	t.Helper()
	slices.Sort(origins)
	if len(errors) > 0 || !slices.Equal(called, origins) {
		t.Errorf("the page called %q, want %q; its errors: %q", called, origins, errors)
	}
}

func TestDemoExitCodes(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	_, port, _ := net.SplitHostPort(taken.Addr().String())

	for _, tc := range []struct {
		arg, want string
		code      int
	}{
		{"--port=" + port, port, 1},
		{"--port=65536", "usage", 2},
		{"--colour", "colour", 2},
		{"stray", "usage", 2},
	} {
		r := proxytest.RunWith(t, proxytest.Command("demo"), proxytest.Args(tc.arg))
		if r.Code != tc.code || !strings.Contains(r.Stderr, tc.want) {
			t.Errorf("demo %s: %+v, want exit %d and %q", tc.arg, r, tc.code, tc.want)
		}
	}
}

func TestOnlyTheDemoLinksTheSimulator(t *testing.T) {
	const internal = "github.com/arcgis-proxy/arcgis-proxy/internal/"
	imports := func(command string) []string {
		proxytest.Binary(t, command) // This ties the cached result to the command's sources.
		out, err := exec.CommandContext(t.Context(), "go", "list", "-buildvcs=false", "-deps", "../"+command).Output()
		if err != nil {
			t.Fatalf("go list: %v", err)
		}
		return strings.Fields(string(out))
	}
	if !slices.Contains(imports("demo"), internal+"simulator") {
		t.Fatal("the demo does not import the simulator under the name that this test looks for")
	}
	production := imports("arcgis-proxy")
	for _, pkg := range []string{internal + "simulator", internal + "demo", "github.com/alicebob/miniredis/v2", "testing"} {
		if slices.Contains(production, pkg) {
			t.Errorf("cmd/arcgis-proxy links %s", pkg)
		}
	}
}
