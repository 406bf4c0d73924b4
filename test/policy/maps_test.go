package policy

import (
	"fmt"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

func TestAMapOutlivesALayerThatWasDeleted(t *testing.T) {
	t.Parallel()
	r := serveParks(t, parksConfig("3: {where", "7: {}\n          3: {where"))
	service := simulator.Base + simulator.FeaturePath("City")
	r.AddItem(simulator.Item{ID: parksMap, Type: "Web Map", Data: `{"operationalLayers":[{"title":"Ponds","url":"` + service + `/7"},{"title":"Parks","url":"` + service + `/0"}]}`})
	r.AddItem(simulator.Item{ID: parksItem, Type: "Web Map", Data: `{"operationalLayers":[{"title":"Vaults","url":"` + service + `/2"},]}`})
	proxytest.WantAbsent(t, proxytest.WantServed(t, r.get("ana", "/sharing/rest/content/items/"+parksMap+"/data"), "Parks"), "Ponds")
	r.WaitLog("left a part out", "layer 7", "city")
	proxytest.WantRefused(t, r.get("ana", "/sharing/rest/content/items/"+parksItem+"/data"), refusal.UpstreamInvalid)
}

func TestSummariesAreOfTheVisitorsRows(t *testing.T) {
	t.Parallel()
	r := serveCachedParks(t)
	service := parksService()
	service.Layers[0].Rows[2].X = 77.125
	if err := r.SetService(service); err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{"", "layers", "0"} {
		proxytest.WantServed(t, r.get("bo", "0"), "77.125")
		proxytest.WantAbsent(t, proxytest.WantServed(t, r.get("ana", path)), "77.125")
	}
	proxytest.WantServed(t, r.get("ana", "0"), `"xmax":-0.144`)

	proxytest.WantServed(t, r.get("root", "0/query", "where", "1=1", "outFields", "region"), `"South"`)
	for _, encoding := range []string{"gzip", "gzip", "identity"} {
		resp := proxytest.Get(t, r.at("0/query?f=json&outFields=*"), append(parksBearer("ana"), "Accept-Encoding", encoding)...).Plain(t)
		wantParks(t, resp, "Alder", "Birch")
		proxytest.WantAbsent(t, proxytest.WantServed(t, resp, `"North"`), "South", "south")
	}
	related := r.get("ana", "1/queryRelatedRecords", "objectIds", "1", "relationshipId", "0", "outFields", "*")
	proxytest.WantAbsent(t, proxytest.WantServed(t, related, "Alder"), "South")
}

func TestALayersFieldsSurviveAReload(t *testing.T) {
	t.Parallel()
	r := serveParks(t, parksConfig())
	wantParks(t, r.get("ana", "0/query", "outFields", "*"), "Alder", "Birch")
	r.Reload("listen: " + strings.TrimPrefix(r.URL, "http://") + "\npublic_url: " + r.URL + "\n" + parksConfig("status: open", "status: closed"))
	r.ClearRequests()
	wantParks(t, r.get("ana", "0/query", "outFields", "*"), "Dogwood")
	proxytest.WantServed(t, r.get("ana", "layers"), "Parks", "Visits", "Benches")
	r.WantCalls(t, 2)
}

func TestQGISOpensALayerWithNoVisibleRow(t *testing.T) {
	t.Parallel()
	r := serveParks(t, parksConfig("status: open", "status: planned"))
	proxytest.WantServed(t, r.get("ana", "0"), `"xmin":"NaN"`)
	run := proxytest.QGIS(t, fmt.Sprintf(`
login = QgsAuthMethodConfig("EsriToken")
login.setName("Maps")
login.setConfig("token", %q)
QgsApplication.authManager().storeAuthenticationConfig(login)
layer = QgsVectorLayer(f"url='%s' authcfg={login.id()}", "Parks", "arcgisfeatureserver")
QgsProject.instance().addMapLayer(layer)
result = f"{layer.isValid()} {layer.crs().authid()} {len(list(layer.getFeatures()))}"
`, parksKey("ana"), r.at("0")), [4]float64{-0.151, 51.501, -0.137, 51.508})
	if got, want := string(run.Result), `"True EPSG:4326 0"`; got != want {
		t.Errorf("QGIS says %s, want %s", got, want)
	}
}
