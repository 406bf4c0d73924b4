package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

// startEchoRig adds routes, in which UP is an upstream that says what it was sent.
func startEchoRig(t *testing.T, routes string) *rig {
	t.Helper()
	r := newRig(t, simulator.Config{})
	r.upstream = proxytest.Loopback(t, func(w http.ResponseWriter, req *http.Request) {
		body, _ := io.ReadAll(req.Body)
		w.Header().Set("Content-Type", "application/json")
		href := "http://" + req.Host + strings.Split(req.URL.Path, "/services/")[0] + "/directories/arcgisoutput/T_MapServer/_ags_map1.png"
		fmt.Fprintf(w, `{"got":"%s|%s|%x","href":%q}`, req.URL.Path, req.URL.RawQuery, body, href)
	})
	return r.serve(strings.ReplaceAll(routes, "UP", r.upstream))
}

func TestReadAdmitsWhatRealClientsReadAndNothingElse(t *testing.T) {
	t.Parallel()
	r := startEchoRig(t, "  site: {upstream: UP, credential: app, guard: none, allow: [read, kmz]}")
	shapes, err := os.ReadFile(filepath.Join(proxytest.Root(t), "internal/route/testdata/shapes.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	for _, line := range strings.Split(strings.TrimSpace(string(shapes)), "\n")[2:] {
		columns := strings.Split(line, "\t")
		if strings.HasSuffix(columns[1], "/subscribe") {
			continue // a WebSocket
		}
		resp := proxytest.Do(t, columns[0], r.URL+"/site"+columns[1], nil)
		if want := map[bool]int{true: 200, false: 403}[columns[2] == "read"]; resp.Status != want {
			t.Errorf("%s: got %v, want %d", line, resp, want)
		}
	}
}

func TestGraphsAndVersions(t *testing.T) {
	t.Parallel()
	r := startEchoRig(t, "  named: {upstream: UP/arcgis/rest/services, credential: app, guard: none, allow: [editGraph, createVersion]}\n"+
		"  rows: {upstream: UP/arcgis/rest/services, credential: app, guard: none, params: {where: {set: a=1}}}")
	const graph, binary, reads, writes = "/G/KnowledgeGraphServer/graph", "application/octet-stream", "\x0a\x08RETURN 1", "\x0a\x0aCREATE (n)"
	proxytest.WantServed(t, r.send(t, "read", graph+"/query", binary, reads), fmt.Sprintf("|%x", reads))
	proxytest.WantServed(t, r.get(t, "read", graph+"/query?openCypherQuery=RETURN+1"), "RETURN+1")
	proxytest.WantRefused(t, r.send(t, "edit", graph+"/query", binary, writes), refusal.OperationDenied)
	proxytest.WantRefused(t, r.get(t, "edit", graph+"/query?OPENCYPHERQUERY=CREATE+(n)"), refusal.OperationDenied)
	proxytest.WantServed(t, r.send(t, "all", graph+"/query", binary, writes), "/query")
	proxytest.WantRefused(t, r.get(t, "rows", graph+"/query?openCypherQuery=RETURN+1"), refusal.OperationDenied)
	proxytest.WantRefused(t, r.get(t, "rows", "/T/OGCFeatureServer/collections/0/items"), refusal.OperationDenied)

	proxytest.WantRefused(t, r.send(t, "edit", graph+"/applyEdits", binary, "x"), refusal.OperationDenied)
	proxytest.WantServed(t, r.send(t, "named", graph+"/applyEdits", binary, "x"), "/applyEdits")
	proxytest.WantServed(t, r.post(t, "named", "/T/VersionManagementServer/create", "versionName=a"), "/create")
	proxytest.WantRefused(t, r.post(t, "named", "/T/VersionManagementServer/delete", "versionName=a"), refusal.OperationDenied)
}

func TestServicesWithStoredCredentials(t *testing.T) {
	t.Parallel()
	const online, enterprise, service = "/usrsvcs/servers/a1", "/portal/sharing/servers/a1", "/rest/services/T/MapServer"
	r := startEchoRig(t, "  online: {upstream: UP"+online+service+", credential: app, guard: none}\n"+
		"  portal: {upstream: UP"+enterprise+"/rest/services, credential: app, guard: none}\n"+
		"  site: {upstream: UP/other, path: /site, credential: app, guard: none, allow: [all]}")
	for route, relay := range map[string]string{"online": online, "portal": enterprise} {
		proxytest.WantServed(t, r.get(t, route, "/T/MapServer/0/query"), relay+service+"/0/query")
		proxytest.WantRefused(t, r.get(t, route, "/T/MapServer/exportTiles"), refusal.OperationDenied)
		proxytest.WantRefused(t, proxytest.Get(t, r.URL+"/site"+relay+service), refusal.OperationDenied)

		var export struct{ Href string }
		r.get(t, route, "/T/MapServer/export?f=json").JSON(t, &export)
		if !strings.HasPrefix(export.Href, r.URL) {
			t.Fatalf("the exported map is at %s", export.Href)
		}
		proxytest.WantServed(t, proxytest.Get(t, export.Href), relay+"/rest/directories/")
	}
}

func TestCheckRefusesARouteThatServesNothing(t *testing.T) {
	t.Parallel()
	for path, code := range map[string]int{"/usrsvcs/servers/a1/rest/services": 0, "/usrsvcs/servers": 1, "/arcgis/tokens": 1} {
		file := proxytest.File("p.yaml", "version: 1\nroutes:\n  r: {upstream: https://gis.example.com"+path+"}")
		res := proxytest.RunWith(t, file, proxytest.Args("check", "--config", "p.yaml"))
		if res.Code != code || strings.Contains(res.Stderr, "routes.r can serve nothing") != (code == 1) {
			t.Errorf("%s: %+v", path, res)
		}
	}
}

func TestRepeatedSlashesAndParametersAreSentOnce(t *testing.T) {
	t.Parallel()
	r := startEchoRig(t, "")
	proxytest.WantServed(t, r.get(t, "read", "//T/MapServer//identify?f=json&f=json"), `"/arcgis/rest/services/T/MapServer/identify|f=json|`)
	proxytest.WantRefused(t, r.get(t, "read", treeLayer+"//deleteFeatures"), refusal.OperationDenied)
	proxytest.WantRefused(t, r.get(t, "all", "/T/FeatureServer//admin"), refusal.OperationDenied)
	const wms = "/T/MapServer/WMSServer?request=GetMap&VERSION=1.3.0"
	proxytest.WantServed(t, r.get(t, "read", wms+"&version=1.3.0&REQUEST=GetMap"), "|request=GetMap&VERSION=1.3.0|")
	proxytest.WantRefused(t, r.get(t, "read", wms+"&version=1.1.1"), refusal.Ambiguous)
}

func TestExplainPricesDriveTimesAndDemographicMaps(t *testing.T) {
	t.Parallel()
	file := proxytest.File("p.yaml", `version: 1
routes:
  premium: {upstream: "https://demographics5.arcgis.com/arcgis/rest/services"}
  own: {upstream: "https://gis.example.com/arcgis/rest/services"}
`)
	enrich := "/own/rest/services/World/GeoEnrichmentServer/Geoenrichment/enrich?" + url.Values{
		"studyAreas":        {"[" + strings.Repeat(`{"geometry":{"x":1,"y":2}},`, 19) + `{"geometry":{"x":1,"y":2}}]`},
		"studyAreasOptions": {`{"areaType":"NetworkServiceArea","bufferRadii":[5]}`},
		"analysisVariables": {"A.B,A.C,A.D,A.E,A.F"},
	}.Encode()
	for target, want := range map[string]string{
		enrich: "11 credits",
		"/premium/rest/services/USA/MapServer/export":          "0.01 credits",
		"/premium/rest/services/USA/MapServer/legend":          "free",
		"/own/rest/services/USA/MapServer/export":              "free",
		"/own/rest/services/W/GeocodeServer/find?forStorage=1": "0.04 credits",
	} {
		if res := proxytest.RunWith(t, file, proxytest.Args("explain", "--config", "p.yaml", target)); !strings.Contains(res.Stdout, " "+want) {
			t.Errorf("%.80s: want %s in %+v", target, want, res)
		}
	}
}
