package browser

import (
	"bytes"
	"image"
	"image/color"
	"image/png"
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
)

// photoOf returns a PNG of one colour.
func photoOf(t *testing.T, c color.Color) []byte {
	t.Helper()
	var file bytes.Buffer
	if err := png.Encode(&file, image.NewPaletted(image.Rect(0, 0, 200, 120), color.Palette{c})); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func TestTheEditorSavesAFeatureWithAPhotoThatItsPopupShows(t *testing.T) {
	reports := func(x float64) []simulator.Row {
		return []simulator.Row{
			{X: x, Y: 51.503, Attributes: object{"name": "Flood", "region": "south", "app_user": "ana"}},
			{X: x, Y: 51.505, Attributes: object{"name": "Graffiti", "region": "north", "app_user": "bo"}},
		}
	}
	s := serveRuled(t, ruledLayer{name: "Reports", rows: reports(-0.14)}, ruledLayer{name: "Sightings", alone: true, rows: reports(-0.139)})
	magenta := color.RGBA{R: 255, B: 255, A: 255}
	photo := photoOf(t, magenta)
	p := openPage(t, s.appURL)
	p.call(nil, "connect", s.proxyURL, benchKey("ana"))
	layer := func(name, url string) object {
		return object{"id": name, "url": url + "/0", "popupTemplate": object{"title": "{name}", "content": []object{{"type": "attachments", "displayType": "preview"}}}}
	}
	// One layer has the proxy's URL, and the other ArcGIS's.
	p.call(nil, "showFeatureLayer", layer("Reports", s.serviceURL("Reports")),
		object{"center": overPark["center"], "scale": 9000, "spatialReference": object{"wkid": 102100}})
	p.call(nil, "addFeatureLayer", layer("Sightings", s.arcgis.Base+simulator.FeaturePath("Sightings")))
	p.editor(nil, "open")

	wantSaved := func(name, title string) {
		t.Helper()
		rows := s.arcgis.Rows(name, 0)
		last := rows[len(rows)-1]
		if len(rows) != 3 || last.Attributes["name"] != title || last.Attributes["app_user"] != "ana" || last.Attributes["region"] != "north" ||
			len(last.Attachments) != 1 || !bytes.Equal(last.Attachments[0].Data, photo) {
			t.Fatalf("%s has %v, want ana's %q with its photo", name, rows, title)
		}
	}
	names, places := []string{"Reports", "Sightings"}, []object{{"x": 400, "y": 200}, {"x": 400, "y": 300}}
	for i, name := range names {
		at := places[i]
		p.editor(nil, "pickTemplate", "New in "+name)
		p.editor(nil, "clickMap", at)
		var fields []string
		if p.editor(&fields, "fields"); !slices.Equal(fields, []string{"name", "people", "acres"}) {
			t.Errorf("the form of %s has the fields %q", name, fields)
		}
		p.editor(nil, "fill", "name", "Broken bench")
		p.editor(nil, "addFile", "bench.png", "image/png", photo)
		p.screenshot("create-" + name)
		p.save("create")
		wantSaved(name, "Broken bench")

		p.editor(nil, "clickMap", at)
		shown := `.esri-popup img[src*="/` + name + `/"][src*="token=agf1."]`
		p.do("waitForSelector", shown)
		p.do("evaluate", "document.querySelector('"+shown+"').decode()")
		if n := p.screenshot("popup-" + name).Count(magenta); n < 1000 {
			t.Errorf("the popup of %s shows %d pixels of the photo", name, n)
		}
		p.call(nil, "closePopup")
	}
	for i, name := range names {
		at := places[i]
		p.editor(nil, "select", at)
		p.editor(nil, "fill", "name", "Mended bench")
		p.screenshot("update-" + name)
		p.save("update")
		wantSaved(name, "Mended bench")

		p.editor(nil, "select", at)
		p.save("remove")
		if rows := s.arcgis.Rows(name, 0); len(rows) != 2 || rows[1].Attributes["name"] != "Graffiti" {
			t.Errorf("after the delete, %s has %v", name, rows)
		}
		var drawn layerViews
		if p.call(&drawn, "settle"); drawn[name].Features != 1 {
			t.Errorf("after the delete, the map has %+v, want only the graffiti", drawn)
		}
		s.wantAsFromCopy(name, "/0", "/query", "/applyEdits", "/queryAttachments", "/attachments/1")
	}
	s.audit(p) // before the refusal, whose promise the SDK leaves uncaught

	var graffiti screenPoint
	var shown string
	p.call(&graffiti, "locate", "Reports", 2)
	p.editor(nil, "select", object{"x": graffiti.X, "y": graffiti.Y})
	p.editor(nil, "fill", "name", "Mural")
	p.editor(&shown, "update")
	p.screenshot("refused")
	if name := s.arcgis.Rows("Reports", 0)[1].Attributes["name"]; name != "Graffiti" || !strings.HasPrefix(shown, "Edits could not be saved") {
		t.Errorf("ana's update of bo's row left the name %q, and the Editor says %q", name, shown)
	}
	p.editor(nil, "dismissError")
}
