package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

func TestRoutesAreReadOnlyByDefault(t *testing.T) {
	t.Parallel()
	r := startRig(t, "").warm()
	for _, path := range []string{
		treeLayer + "/addFeatures", treeLayer + "/updateFeatures", treeLayer + "/deleteFeatures", treeLayer + "/DELETEFEATURES",
		treeLayer + "/delete%46eatures", treeLayer + "/deleteFeatures/", treeLayer + "/applyEdits", treeLayer + "/calculate",
		treeLayer + "/1/addAttachment", treeLayer + "/query/deleteFeatures", treeLayer + "/neverHeardOfIt",
		"/Trees/FeatureServer/applyEdits", "/Trees/FeatureServer/createReplica", "/Parks/MapServer/exts/Custom/run",
		"/Tools/GPServer/Canopy/execute", "/Tools/GPServer/Canopy/submitJob", "/Tools/GPServer/uploads/upload",
		"/Photos/ImageServer/delete", "/Buses/StreamServer/broadcast", "/Parks/MapServer/WFSServer?request=Transaction",
	} {
		t.Run(path, func(t *testing.T) {
			proxytest.WantRefused(t, r.get(t, "read", path), refusal.OperationDenied)
			proxytest.WantRefused(t, r.post(t, "read", path, "f=json&where=1%3D1"), refusal.OperationDenied)
		})
	}
	proxytest.WantRefused(t, r.send(t, "read", "/Parks/MapServer/WFSServer", "text/xml", `<wfs:Transaction xmlns:wfs="w"/>`), refusal.OperationDenied)
	for _, method := range []string{http.MethodPut, http.MethodDelete, http.MethodPatch} {
		proxytest.WantRefused(t, proxytest.Do(t, method, r.RouteURL("read", treeLayer+"/1"), nil), refusal.OperationDenied)
	}
	r.WantCalls(t, 0)
}

func TestReadsOfEveryServiceTypePass(t *testing.T) {
	t.Parallel()
	r := startRigBefore(t, "", func(w http.ResponseWriter, req *http.Request) { fmt.Fprintf(w, "{%q:1}", req.URL.Path) })
	for _, path := range []string{
		treeLayer + "/", treeLayer + "/queryRelatedRecords", "/Folder/Parks/MapServer/identify", "/Parks/MapServer/legend",
		"/Photos/ImageServer/exportImage", "/Base/VectorTileServer/resources/styles/root.json",
		"/City/SceneServer/layers/0/nodepages/0", "/Buses/StreamServer", "/World/GeocodeServer/suggest",
		"/World/Route/NAServer/Route_World/solve", "/Tools/GPServer/Canopy", "/Utilities/Geometry/GeometryServer/project",
		"/Parks/MapServer/WMSServer?request=GetMap", "/Parks/MapServer/WFSServer?request=GetFeature",
		"/Parks/MapServer/WMTS/1.0.0/WMTSCapabilities.xml",
	} {
		upstreamPath, _, _ := strings.Cut(simulator.ServicesPath+path, "?")
		proxytest.WantServed(t, r.get(t, "read", path), `"`+upstreamPath+`"`)
	}
}

func TestAllowNamesOneOperation(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	r.serve("  add: {upstream: " + r.upstream + simulator.TreesPath + ", credential: app, guard: none, allow: [read, addFeatures]}")
	proxytest.WantServed(t, r.post(t, "add", treeLayer+"/addFeatures", `f=json&features=[{"geometry":{"x":0,"y":51}}]`), `"success":true`)
	proxytest.WantRefused(t, r.post(t, "add", treeLayer+"/deleteFeatures", "objectIds=1"), refusal.OperationDenied)
	proxytest.WantRefused(t, r.post(t, "add", treeLayer+"/applyEdits", "deletes=1"), refusal.OperationDenied)
	proxytest.WantServed(t, r.get(t, "add", treeCount), `{"count":26}`)
}

func TestMintingAndAdministrationAreAlwaysRefused(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	r.serve("  site: {upstream: " + r.upstream + ", credential: app, guard: none, allow: [all]}").warm()
	for _, path := range []string{
		"/sharing/rest/generateToken", "/sharing/rest/GENERATETOKEN", "/sharing/rest/oauth2/token", "/sharing/oauth2/token",
		"/sharing/rest/oauth2/exchangeToken", "/sharing/rest/content/users/u/items/0123456789abcdef0123456789abcdef/registeredAppInfo",
		"/sharing/proxy", "/arcgis/tokens/generateToken", "/arcgis/tokens", "/arcgis/admin/services", "/portaladmin/security",
		"/arcgis/rest/admin/services/Trees/FeatureServer/0/truncate", simulator.StylesPath + "/sessions/start",
	} {
		t.Run(path, func(t *testing.T) {
			proxytest.WantRefused(t, proxytest.Get(t, r.URL+"/site"+path), refusal.OperationDenied)
			proxytest.WantRefused(t, proxytest.PostForm(t, r.URL+"/site"+path, nil), refusal.OperationDenied)
		})
	}
	if got := r.Requests(); len(got) != 0 {
		t.Errorf("ArcGIS received %s", got[0].URL)
	}
	proxytest.WantStatus(t, proxytest.Get(t, r.URL+"/site"+simulator.TreesPath+"/0/never/heard/of/it"), http.StatusOK, "Invalid URL")
}

func TestRequestsCannotLeaveTheirRoute(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	r.serve(fmt.Sprintf("  one: {upstream: %s, credential: app, guard: none}\n  slash: {upstream: %[1]s/, credential: app, guard: none}", r.upstream+simulator.TreesPath))
	for _, route := range []string{"one", "slash"} {
		proxytest.WantServed(t, r.get(t, route, treeCount), all25Trees)
		r.ClearRequests()
		for _, up := range []string{"/../../", "/%2e%2e/%2E%2E/", "/.%2e/.%2e/", "/..%2f..%2f", "/..%5c..%5c", "/%252e%252e/%252e%252e/", "/..;/..;/", "//..//..//"} {
			proxytest.WantRefused(t, r.get(t, route, "/Trees/FeatureServer"+up+"Parks/MapServer?f=json"), refusal.Ambiguous)
		}
		for _, path := range []string{"/Parks/MapServer", "/Trees/FeatureServer2/0", "/Trees/FeatureServer.other.test/0", "/Trees/FeatureServer@other.test/0", "/Trees"} {
			proxytest.WantRefused(t, r.get(t, route, path+"?f=json"), refusal.NoRoute)
		}
		r.WantCalls(t, 0)
	}
	// The route alone chooses the upstream.
	proxytest.WantServed(t, r.get(t, "one", treeCount, "Host", "localhost:1", "X-Forwarded-Host", "other.test"), all25Trees)
	if seen := fmt.Sprint(r.WantCalls(t, 1)[0].Header); strings.Contains(seen, "other.test") {
		t.Errorf("the upstream saw %s", seen)
	}
}

func TestConflictingParametersAreRefused(t *testing.T) {
	t.Parallel()
	r := startRig(t, "")
	proxytest.WantRefused(t, r.get(t, "read", treeCount+"&WHERE=1%3D0"), refusal.Ambiguous)
	proxytest.WantRefused(t, r.post(t, "read", treeCount, "where=1%3D0"), refusal.Ambiguous)
	proxytest.WantRefused(t, r.get(t, "read", "/Parks/MapServer/WFSServer?request=GetFeature&request=Transaction"), refusal.Ambiguous)
	r.WantCalls(t, 0)
}

func TestPresetsReachTheirServices(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	cases := map[string][2]string{
		"geocode":       {"/World/GeocodeServer/findAddressCandidates?f=json&SingleLine=arch", "Wellington Arch"},
		"routing":       {"/World/Route/NAServer/Route_World/solve?f=json&stops=0,0%3B0,1", "Total_Kilometers"},
		"places":        {"/places-service/v1/places/near-point?x=-0.1346&y=51.51", "Piccadilly"},
		"elevation":     {"/elevation-service/v1/elevation/at-point?lon=0&lat=51", "meanSeaLevel"},
		"geoenrichment": {"/World/geoenrichmentserver/GeoEnrichment/enrich?f=json&studyAreas=%5B%7B%7D%5D", "TOTPOP"},
		"basemaps":      {"/styles/v2/styles/arcgis/topographic", "sources"},
	}
	var routes string
	for name := range cases {
		routes += fmt.Sprintf("  %s: {preset: %[1]s, upstream: %s, credential: app, guard: none}\n", name, r.upstream)
	}
	r.serve(routes)
	for name, tt := range cases {
		proxytest.WantServed(t, r.get(t, name, tt[0]), tt[1])
		proxytest.WantRefused(t, r.get(t, name, treeCount), refusal.NoRoute)
	}
}
