package browser

import (
	"fmt"
	"image/color"
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

func serveTrees(t *testing.T) *ruledStack {
	t.Helper()
	tree := func(x float64, name, region, owner string) simulator.Row {
		return simulator.Row{X: x, Y: 51.504, Attributes: object{"name": name, "region": region, "app_user": owner}}
	}
	return serveRuled(t, ruledLayer{name: "Trees", rows: []simulator.Row{
		tree(-0.145, "Alder", "north", "ana"), tree(-0.144, "Birch", "south", "ana"), tree(-0.143, "Cedar", "north", "bo"),
	}})
}

// openRecipe runs an example of docs/reference/clients.md as ana, and then some more code.
func (s *stack) openRecipe(recipe, more string) *page {
	s.t.Helper()
	recipe = strings.Replace(recipe, "connect()", fmt.Sprintf("connect({ session: () => %q })", benchKey("ana")), 1)
	return openPageAt(s.t, s.appURL, s.serveRecipe("", recipe+more))
}

func TestMapLibreArcGISLoadsTheVisitorsRows(t *testing.T) {
	s := serveTrees(t)
	p := s.openRecipe(proxytest.Recipe(t, "maplibre-arcgis", s.proxyURL, s.arcgis.Base), "window.drawn = map;")
	p.waitForColours("map", map[color.RGBA]int{{A: 255}: 2 * 50})
	var names []string
	p.ask(&names, "evaluate", `drawn.getSource("Trees").getData().then(({ features }) => features.map((each) => each.properties.name))`)
	if !slices.Equal(names, []string{"Alder", "Cedar"}) {
		t.Errorf("the map has %q", names)
	}
	s.wantAsFromCopy("Trees", "/0", "/query")
	s.auditTraffic(p)
}

func TestEsriLeafletDeletesTheVisitorsOwnFeature(t *testing.T) {
	s := serveTrees(t)
	p := s.openRecipe(fmt.Sprintf(`
import L from "leaflet";
import * as esri from "esri-leaflet";
import { connect } from "%s/_proxy/client.js";

(await connect()).esriLeaflet(esri);
const trees = esri.featureLayer({ url: "%s/0", pointToLayer: (feature, at) => L.circleMarker(at) });
await new Promise((resolve) => trees.once("load", resolve).addTo(L.map("map").setView([51.504, -0.1437], 16)));
`, s.proxyURL, s.arcgis.Base+simulator.FeaturePath("Trees")), `
window.remove = (from, id) => new Promise((resolve) => from.deleteFeature(id, (error, result) => resolve(error?.messageCode ?? String(result.success))));
window.trees = trees;
`)
	p.do("waitForFunction", `window.trees && document.querySelectorAll("path.leaflet-interactive").length === 2`)
	wantOutcome := func(call, want string) {
		t.Helper()
		var got string
		if p.ask(&got, "evaluate", call); got != want {
			t.Errorf("%s gave %s, want %s", call, got, want)
		}
	}
	wantOutcome("remove(trees, 1)", "true")
	p.do("waitForFunction", `document.querySelectorAll("path.leaflet-interactive").length === 1`)
	s.wantAsFromCopy("Trees", "/query", "/deleteFeatures")
	// The layer's own deleteFeature throws on any error, so these go to its service.
	wantOutcome("remove(trees.service, 2)", string(refusal.PolicyDenied))
	wantOutcome("remove(trees.service, 3)", string(refusal.PolicyDenied))
	if rows := s.arcgis.Rows("Trees", 0); len(rows) != 2 || rows[0].Attributes["name"] != "Birch" {
		t.Errorf("ArcGIS holds %v, want all but the alder", rows)
	}
	s.auditTraffic(p)
}
