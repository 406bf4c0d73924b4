package e2e

import (
	"fmt"
	"maps"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/preset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

// cliSecret has the characters that shells and env-file parsers like to eat.
const cliSecret = "s3cr$et&with=signs"

const cliConfig = `credentials:
  app: {type: client_credentials, portal: "${ARCGIS_PORTAL_URL}", client_id: cli, client_secret: "${ARCGIS_CLIENT_SECRET}"}
guards:
  programs: {origins: [none]}
routes:
  trees:
    upstream: ${ARCGIS_SERVICES_URL}/arcgis/rest/services/Trees/FeatureServer
    credential: app
    guard: programs
`

const cliLayer = "/trees/rest/services/Trees/FeatureServer/0"

// cliArcGIS starts a simulator. It returns the variables that point cliConfig
// and the embedded default at it.
func cliArcGIS(t *testing.T) (*proxytest.Rig, []string) {
	t.Helper()
	sim := proxytest.NewRig(t, simulator.Config{ClientID: "cli", ClientSecret: cliSecret})
	return sim, []string{
		"ARCGIS_PORTAL_URL=" + sim.Base, "ARCGIS_SERVICES_URL=" + sim.Base,
		"ARCGIS_PROXY_LISTEN=127.0.0.1:0", "ARCGIS_PROXY_ADMIN_LISTEN=127.0.0.1:0",
		"ARCGIS_CLIENT_ID=cli", "ARCGIS_CLIENT_SECRET=" + cliSecret,
	}
}

func TestCommandsThatExit(t *testing.T) {
	t.Parallel()
	sim, env := cliArcGIS(t)
	good := proxytest.Complete(cliConfig)
	bad := strings.NewReplacer("guard: programs", "guard: programmes", "origins:", "orignis:").Replace(good)
	const typed = "typed-straight-into-the-file"
	files := []proxytest.Option{
		proxytest.File("good.yaml", good),
		proxytest.File("bad.yaml", strings.Replace(bad, `"${ARCGIS_CLIENT_SECRET}"`, typed, 1)),
		proxytest.File("unset.yaml", strings.Replace(good, "ARCGIS_CLIENT_SECRET", "NEVER_SET", 1)),
		proxytest.File("more.env", "NEVER_SET="+cliSecret+"\r\n"),
		proxytest.File("broken.env", typed+"\n"),
	}
	mistakes := []string{`bad\.yaml`, `\b7\b.*orignis`, `\b12\b.*routes\.trees\.guard`}

	for _, tc := range []struct {
		args string
		code int
		want []string // patterns
	}{
		{"version", 0, []string{`^arcgis-proxy \S+`}},
		{"--help", 0, []string{"serve", "check", "explain", "version"}},
		{"--version", 0, []string{`^arcgis-proxy \S+`}},
		{"help check", 0, []string{"^Usage: arcgis-proxy check", "--config, -c FILE"}},
		{"help chek", 2, []string{`unknown command "chek"`}},
		{"-c good.yaml", 2, []string{"put the command before its flags"}},
		{"check -c good.yaml", 0, []string{`good\.yaml is valid`}},
		{"check --help", 0, []string{"-config", "-env-file"}},

		{"check --config good.yaml", 0, nil},
		{"check --config bad.yaml", 1, mistakes},
		{"check --config absent.yaml", 1, []string{`absent\.yaml`}},
		{"check --config unset.yaml", 1, []string{"NEVER_SET"}},
		{"check --config unset.yaml --env-file more.env", 0, nil},
		{"check --config good.yaml --env-file absent.env", 1, []string{`absent\.env`}},
		{"check --config good.yaml --env-file broken.env", 1, []string{`broken\.env`, "line 1"}},
		{"serve --config bad.yaml", 1, mistakes},

		{"explain --config good.yaml " + cliLayer + "/query?where=1%3D1", 0, []string{"trees", "query", "programs"}},
		{"explain --config good.yaml http://127.0.0.1:8080" + cliLayer + "/query", 0, []string{"trees", "query"}},
		{"explain --config unset.yaml --env-file more.env " + cliLayer, 0, []string{"trees"}},
		{"explain --config good.yaml --method POST " + cliLayer + "/applyEdits", 1, []string{"PROXY_OPERATION_NOT_ALLOWED", "applyEdits"}},
		{"explain --config good.yaml /nowhere", 1, []string{"PROXY_NO_ROUTE"}},

		{"", 2, []string{"(?i)usage"}},
		{"sreve", 2, []string{"sreve"}},
		{"check --confg good.yaml", 2, []string{"confg"}},
		{"check --config", 2, []string{"config"}},
		{"check --config good.yaml stray", 2, []string{"(?i)usage"}},
		{"serve good.yaml", 2, []string{"(?i)usage"}},
		{"explain --config good.yaml", 2, []string{"URL"}},
	} {
		t.Run(tc.args, func(t *testing.T) {
			r := proxytest.RunWith(t, append(slices.Clone(files), proxytest.Env(env...), proxytest.Args(strings.Fields(tc.args)...))...)
			out := r.Stdout + r.Stderr
			if r.Code != tc.code {
				t.Errorf("exit %d, want %d:\n%s", r.Code, tc.code, out)
			}
			for _, pattern := range tc.want {
				if !regexp.MustCompile(pattern).MatchString(out) {
					t.Errorf("no %q in:\n%s", pattern, out)
				}
			}
			if strings.Contains(out, cliSecret) || strings.Contains(out, typed) {
				t.Errorf("a secret was printed:\n%s", out)
			}
			if tc.code == 2 && r.Stdout != "" {
				t.Errorf("a wrong call wrote to standard output:\n%s", r.Stdout)
			}
		})
	}
	if n := len(sim.Requests()); n > 0 {
		t.Errorf("offline commands sent ArcGIS %d requests", n)
	}
}

func TestEmbeddedDefaultReachesEveryPreset(t *testing.T) {
	t.Parallel()
	sim, env := cliArcGIS(t)
	p := proxytest.Launch(t, proxytest.Args("serve"), proxytest.Env(env...))

	calls := map[string]struct{ path, want string }{
		"geocode":       {"/World/GeocodeServer/findAddressCandidates?SingleLine=Wellington&f=json", "Wellington Arch"},
		"routing":       {"/World/Route/NAServer/Route_World/solve?stops=0,51%3B1,52&f=json", "Total_Kilometers"},
		"places":        {"/places-service/v1/places/near-point?x=-0.1437&y=51.504&f=json", "Green Park"},
		"elevation":     {"/elevation-service/v1/elevation/at-point?lon=-0.1437&lat=51.504&f=json", "meanSeaLevel"},
		"geoenrichment": {"/World/geoenrichmentserver/GeoEnrichment/enrich?studyAreas=%5B%7B%7D%5D&analysisVariables=KeyGlobalFacts.TOTPOP&f=json", "TOTPOP"},
		"basemaps":      {"/styles/v2/styles/arcgis/topographic", "source-layer"},
	}
	if diff := cmp.Diff(slices.DeleteFunc(preset.Names(), func(n string) bool { return n == preset.Portal }), slices.Sorted(maps.Keys(calls))); diff != "" {
		t.Errorf("presets (-existing +tested):\n%s", diff)
	}
	for name, call := range calls {
		target := p.URL + "/" + name + "/rest/services" + call.path
		r := proxytest.Get(t, target)
		if r.Status != http.StatusOK || !strings.Contains(r.Body, call.want) {
			t.Errorf("%s: %v, want %q", name, r, call.want)
		}
		const page = "http://localhost:5173"
		if r := proxytest.Get(t, target, "Origin", page); r.Status != http.StatusOK || r.Header.Get("Access-Control-Allow-Origin") != page {
			t.Errorf("%s, from a local page: %v %v", name, r, r.Header)
		}
		if r := proxytest.Get(t, target, "Origin", "https://example.com"); r.MessageCode() != "PROXY_ORIGIN_NOT_ALLOWED" {
			t.Errorf("%s, from another site: %v", name, r)
		}
	}
	if n := sim.Logins(); n != 1 {
		t.Errorf("%d logins, want 1", n)
	}
}

func TestEmbeddedDefaultNamesTheMissingVariables(t *testing.T) {
	t.Parallel()
	_, env := cliArcGIS(t)
	r := proxytest.RunWith(t, proxytest.Args("serve"), proxytest.Env(env[:4]...))
	if r.Code != 1 || !strings.Contains(r.Stderr, "ARCGIS_CLIENT_ID") || !strings.Contains(r.Stderr, "ARCGIS_CLIENT_SECRET") {
		t.Errorf("got %+v, want exit 1 and both names", r)
	}
}

func TestServeReadsAnEnvFileUnderTheEnvironment(t *testing.T) {
	t.Parallel()
	_, env := cliArcGIS(t)
	file := strings.Replace(strings.Join(env, "\n"), "ARCGIS_CLIENT_ID=cli", "ARCGIS_CLIENT_ID=overridden", 1)
	p := proxytest.Launch(t, proxytest.Args("serve", "--env-file", "app.env"), proxytest.File("app.env", file),
		proxytest.Env(env[:5]...)) // Only the secret comes from the file alone.
	r := proxytest.Get(t, p.URL+"/geocode/rest/services/World/GeocodeServer/suggest?text=Green&f=json")
	if !strings.Contains(r.Body, "Green Park") {
		t.Errorf("got %v, want a suggestion", r)
	}
}

func TestServeFailsOnATakenPort(t *testing.T) {
	t.Parallel()
	_, env := cliArcGIS(t)
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	addr := taken.Addr().String()
	for _, name := range []string{"ARCGIS_PROXY_LISTEN", "ARCGIS_PROXY_ADMIN_LISTEN"} {
		r := proxytest.RunWith(t, proxytest.Args("serve"), proxytest.Env(env...), proxytest.Env(name+"="+addr))
		if r.Code != 1 || !strings.Contains(r.Stderr, addr) || !strings.Contains(r.Stderr, "or choose another") {
			t.Errorf("%s: got %+v, want exit 1, the address and the fix", name, r)
		}
	}
}

func TestServeStartsAgainOnTheSamePort(t *testing.T) {
	t.Parallel()
	_, env := cliArcGIS(t)
	addr := proxytest.FreeAddr(t)
	p := proxytest.Start(t, "listen: "+addr+"\n"+cliConfig, proxytest.Env(env...))
	for _, end := range []func(){p.Stop, p.Kill} {
		end()
		p.Restart()
		if r := proxytest.Get(t, "http://"+addr+cliLayer+"?f=json"); !strings.Contains(r.Body, "esriGeometryPoint") {
			t.Errorf("after a restart: %v", r)
		}
	}
}

func TestAdminAndPublicListenersShareNothing(t *testing.T) {
	t.Parallel()
	_, env := cliArcGIS(t)
	p := proxytest.Start(t, cliConfig, proxytest.Env(env...))
	for _, path := range []string{"/metrics", "/healthz", "/readyz"} {
		proxytest.Eventually(t, path+" to answer 200", func() bool { return proxytest.Get(t, p.AdminURL+path).Status == http.StatusOK })
		if r := proxytest.Get(t, p.URL+path); r.Status != http.StatusNotFound || r.MessageCode() != "PROXY_NO_ROUTE" {
			t.Errorf("%s on the public listener: %v", path, r)
		}
	}
	proxytest.WantStatus(t, proxytest.Get(t, p.AdminURL+cliLayer+"?f=json"), http.StatusNotFound)
}

func TestAccessLogHasOneLinePerRequest(t *testing.T) {
	t.Parallel()
	sim, env := cliArcGIS(t)
	p := proxytest.Start(t, cliConfig, proxytest.Env(env...))
	const private = "visitors-own-words"
	query := p.URL + cliLayer + "/query?where=1%3D1&f=json&note=" + private

	proxytest.Get(t, query)
	sim.RevokeAll() // A replay is still one request.
	proxytest.Get(t, query)
	proxytest.PostForm(t, p.URL+cliLayer+"/deleteFeatures", url.Values{"where": {private}})
	proxytest.Get(t, query, "Origin", "https://example.com")
	proxytest.Get(t, p.URL+"/nowhere%22%7D", "User-Agent", `"}{"msg":"request"}`)
	proxytest.Get(t, p.AdminURL+"/healthz") // Probes are not logged.
	p.Stop()

	var got []string
	for _, e := range p.Entries("request") {
		got = append(got, strings.TrimSpace(fmt.Sprintln(e.Text("method"), e.Text("status"), e.Text("reason"))))
	}
	slices.Sort(got)
	want := []string{"GET 200", "GET 200", "GET 403 PROXY_ORIGIN_NOT_ALLOWED", "GET 404 PROXY_NO_ROUTE", "POST 403 PROXY_OPERATION_NOT_ALLOWED"}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("access lines (-want +got):\n%s", diff)
	}
	proxytest.Secret(t, private)
	proxytest.WantNoSecret(t, proxytest.InLog, p.Logs())
}

func TestAccessLogCanBeTurnedOff(t *testing.T) {
	t.Parallel()
	_, env := cliArcGIS(t)
	p := proxytest.Start(t, "log: {access: false}\n"+cliConfig, proxytest.Env(env...))
	if r := proxytest.Get(t, p.URL+cliLayer+"?f=json"); r.Status != http.StatusOK {
		t.Fatal(r)
	}
	p.Stop()
	if lines := p.Entries("request"); len(lines) > 0 {
		t.Errorf("logged %v", lines)
	}
}
