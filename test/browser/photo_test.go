package browser

import (
	"crypto/sha256"
	"fmt"
	"image/color"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

// serveReports has a route to the service Reports, and one to a layer of Sightings.
func serveReports(t *testing.T) *stack {
	t.Helper()
	s := &stack{t: t, arcgis: proxytest.NewRig(t, simulator.Config{})}
	yaml := fmt.Sprintf(`
credentials:
  app: {type: client_credentials, portal: "<arcgis>", client_id: rig, client_secret: %s}
sessions: {users: {type: keys, keys: {ana: {hash: "sha256:%x"}}}}
guards: {site: {origins: ["<app>"], session: users}}
routes:
`, proxytest.ClientSecret, sha256.Sum256([]byte(benchKey("ana"))))
	for name, layer := range map[string]string{"Reports": "", "Sightings": "/0"} {
		err := s.arcgis.SetService(simulator.Service{Name: name, Layers: []simulator.Layer{{
			Name:   name,
			Fields: []simulator.Field{{Name: "name", Type: "String"}, {Name: "app_user", Type: "String"}, {Name: "GlobalID", Type: "GlobalID"}},
			Rows:   []simulator.Row{{X: -0.146, Y: 51.5043, Attributes: object{"name": "Graffiti", "app_user": "bo"}}},
		}}})
		if err != nil {
			t.Fatal(err)
		}
		yaml += fmt.Sprintf(`  %s: {upstream: "<arcgis>%s", credential: app, guard: site, allow: [read, edit], cache: {ttl: 1h},
    policy: [{layers: {0: {rows: {app_user: {claim: sub}}, fields: [name], owner: {field: app_user}}}}]}
`, strings.ToLower(name), simulator.FeaturePath(name)+layer)
	}
	s.koop = &proxytest.Koop{} // which no route names
	s.serveApart("", yaml)
	return s
}

func TestAFeatureIsSavedWithAPhotoThatItsPopupShows(t *testing.T) {
	proxytest.RequireNode(t)
	proxytest.Chromium(t)
	s, magenta := serveReports(t), color.RGBA{R: 255, B: 255, A: 255}
	p := openPage(t, s.appURL)
	p.call(nil, "connect", s.proxyURL, benchKey("ana"))
	layer := func(name, url string) object {
		return object{"id": name, "url": url + "/0", "popupTemplate": object{"title": "{name}", "content": []object{{"type": "attachments", "displayType": "preview"}}}}
	}
	// One layer has the proxy's URL, and the other ArcGIS's.
	p.call(nil, "showFeatureLayer", layer("Reports", s.proxyURL+"/reports/rest/services/Reports/FeatureServer"),
		object{"center": overPark["center"], "scale": 9000, "spatialReference": object{"wkid": 102100}})
	p.call(nil, "addFeatureLayer", layer("Sightings", s.arcgis.Base+simulator.FeaturePath("Sightings")))

	for i, name := range []string{"Reports", "Sightings"} {
		var id int
		p.call(&id, "addWithPhoto", name, object{"name": "Broken bench"}, []float64{-0.145 - 0.001*float64(i), 51.5045}, "magenta")
		var at screenPoint
		p.call(&at, "locate", name, id)
		p.do("mouse.click", at.X, at.Y)
		photo := `.esri-popup img[src*="/` + name + `/"][src*="token=agf1."]`
		p.do("waitForSelector", photo)
		p.do("evaluate", "document.querySelector('"+photo+"').decode()")
		if n := p.screenshot("photo-" + name).Count(magenta); n < 1000 {
			t.Errorf("the popup of %s shows %d pixels of the photo", name, n)
		}
		p.call(nil, "closePopup")

		p.call(nil, "saveFeature", name, id, object{"name": "Mended bench"})
		if rows := s.arcgis.Rows(name, 0); len(rows) != 2 || rows[1].Attributes["name"] != "Mended bench" || rows[1].Attributes["app_user"] != "ana" {
			t.Errorf("after the update, %s has %v", name, rows)
		}
		p.call(nil, "saveFeature", name, id, nil)
		if rows := s.arcgis.Rows(name, 0); len(rows) != 1 || rows[0].Attributes["app_user"] != "bo" {
			t.Errorf("after the delete, %s has %v", name, rows)
		}
		var drawn layerViews
		if p.call(&drawn, "settle"); drawn[name].Features != 0 {
			t.Errorf("after the delete, the map has %+v", drawn)
		}
	}
	s.audit(p)
}
