package browser

import (
	"crypto/sha256"
	"fmt"
	"image/color"
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

const (
	worksMapID = "44444444444444444444444444444444"

	worksMap = `{"version":"2.31","spatialReference":{"wkid":102100},"baseMap":{"title":"None","baseMapLayers":[]},"operationalLayers":[
		{"id":"zones","title":"Zones","layerType":"ArcGISMapServiceLayer","url":"%s"},
		{"id":"roads","title":"Roads","layerType":"ArcGISFeatureLayer","url":"%[2]s/1"},
		{"id":"jobs","title":"Jobs","layerType":"ArcGISFeatureLayer","url":"%[2]s/0"}]}`

	districtsConfig = `
credentials:
  app: {type: client_credentials, portal: "<arcgis>", client_id: rig, client_secret: ` + proxytest.ClientSecret + `}
sessions:
  crews: {type: keys, keys: {ana: {hash: "sha256:%x", claims: {district: north}}, bo: {hash: "sha256:%x", claims: {district: south}}}}
guards: {site: {origins: ["<app>"], session: crews}}
routes:
  portal: {preset: portal, credential: app, guard: site, items: ["` + worksMapID + `"]}
  works:
    upstream: "<arcgis>` + simulator.ServicesPath + `/Works/FeatureServer"
    credential: app
    guard: site
    allow: [read, edit]
    cache: {ttl: 1h}
    policy: [{layers: {0: {area: %[3]s}, 1: {area: %[3]s, edit: false}}}]
  zones:
    upstream: "<arcgis>` + simulator.ServicesPath + `/Zones/MapServer"
    credential: app
    guard: site
    cache: {ttl: 1h}
    policy: [{layers: {0: {area: %[3]s}}}]
`
	ownDistrict = `{layer: "<arcgis>` + simulator.ServicesPath + `/Districts/FeatureServer/0", rows: {name: {claim: district}}}`
)

var (
	road = color.RGBA{R: 20, G: 60, B: 220}
	zone = color.RGBA{R: 240, G: 190, B: 40}
)

// A pixel is a place in the window of [openSmallPage], at the scale townScale.
type pixel struct{ x, y int }

const townScale = 9027.977411

// mercator puts a corner of the SDK's tiles at 480, 300. The districts meet above it,
// so the lower tiles hold none of the north.
func (p pixel) mercator() [2]float64 {
	const metres, cornerX, cornerY = 2.388657133911758, -15898.9019, 6710559.5872
	return [2]float64{cornerX + metres*float64(p.x-480), cornerY - metres*float64(p.y-300)}
}

func shapeAt(name string, vertices ...pixel) simulator.Row {
	var part [][2]float64
	for _, p := range vertices {
		part = append(part, p.mercator())
	}
	if len(part) == 1 {
		return simulator.Row{Attributes: object{"name": name}, X: part[0][0], Y: part[0][1]}
	}
	return simulator.Row{Attributes: object{"name": name}, Shape: simulator.Shape{part}}
}

func boxAt(name string, left, top, right, bottom int) simulator.Row {
	return shapeAt(name, pixel{left, top}, pixel{right, top}, pixel{right, bottom}, pixel{left, bottom}, pixel{left, top})
}

// serveDistricts serves a web map whose rows are named for the districts that they meet.
func serveDistricts(t *testing.T) *stack {
	t.Helper()
	s := newBareStack(t)
	layer := func(id int, name, kind string, metadata object, rows ...simulator.Row) simulator.Layer {
		return simulator.Layer{
			ID: id, Name: name, Geometry: kind, WKID: simulator.WebMercator, Metadata: metadata, Rows: rows,
			Fields: []simulator.Field{{Name: "name", Type: "String"}},
		}
	}
	for name, layers := range map[string][]simulator.Layer{
		"Districts": {layer(0, "Districts", simulator.Polygon, nil,
			shapeAt("north", pixel{340, 20}, pixel{630, 20}, pixel{630, 230}, pixel{340, 260}, pixel{340, 20}),
			shapeAt("south", pixel{340, 260}, pixel{630, 230}, pixel{630, 490}, pixel{340, 490}, pixel{340, 260}))},
		"Works": {
			layer(0, "Jobs", simulator.Point, object{"drawingInfo": drawnIn("esriSMS", pin), "templates": template("Job", "esriFeatureEditToolPoint")},
				shapeAt("north", pixel{520, 120}), shapeAt("south", pixel{520, 350}), shapeAt("neither", pixel{120, 200})),
			layer(1, "Roads", simulator.Polyline, object{"drawingInfo": drawnIn("esriSLS", road)},
				shapeAt("north", pixel{360, 60}, pixel{560, 60}), shapeAt("south", pixel{360, 450}, pixel{560, 450}),
				shapeAt("both", pixel{380, 100}, pixel{380, 400}, pixel{560, 400}), shapeAt("neither", pixel{80, 140}, pixel{200, 140})),
		},
		"Zones": {layer(0, "Zones", simulator.Polygon, object{"drawingInfo": drawnIn("esriSFS", zone)},
			boxAt("north", 420, 100, 460, 140), boxAt("south", 420, 320, 460, 360), boxAt("both", 580, 180, 620, 340), boxAt("neither", 80, 300, 200, 400))},
	} {
		if err := s.arcgis.SetService(simulator.Service{Name: name, Layers: layers}); err != nil {
			t.Fatal(err)
		}
	}
	s.arcgis.AddItem(simulator.Item{
		ID: worksMapID, Type: "Web Map", Title: "Works",
		Data: fmt.Sprintf(worksMap, simulator.Base+simulator.MapPath("Zones"), simulator.Base+simulator.FeaturePath("Works")),
	})
	yaml := fmt.Sprintf(districtsConfig, sha256.Sum256([]byte(benchKey("ana"))), sha256.Sum256([]byte(benchKey("bo"))), ownDistrict)
	s.serveFronted(yaml).Handle("/", s.forwarder())
	return s
}

// wantDistrict wants the map to show each row that meets a district, whole, and no other.
func (p *page) wantDistrict(district string) {
	p.t.Helper()
	p.waitForColours(district, map[color.RGBA]int{pin: 100, road: 3000, zone: 3000})
	shot := p.screenshot(district)
	for colour, rows := range map[color.RGBA]map[string][]pixel{
		pin:  {"north": {{520, 120}}, "south": {{520, 350}}, "neither": {{120, 200}}},
		road: {"north": {{400, 60}, {540, 60}}, "south": {{400, 450}, {540, 450}}, "both": {{380, 120}, {380, 380}, {540, 400}}, "neither": {{120, 140}}},
		zone: {"north": {{440, 120}}, "south": {{440, 340}}, "both": {{600, 190}, {600, 330}}, "neither": {{120, 350}}},
	} {
		for name, pixels := range rows {
			for _, at := range pixels {
				if got, want := shot.Shows(at.x, at.y, colour), name == district || name == "both"; got != want {
					p.t.Errorf("whether the %s's map has %v at %v, of a row in %s: got %t, want %t", district, colour, at, name, got, want)
				}
			}
		}
	}
}

func TestTwoContractorsSeeAndEditOnlyTheirOwnDistricts(t *testing.T) {
	s := serveDistricts(t)
	inNorth, inSouth := object{"x": 520, "y": 180}, object{"x": 520, "y": 290}
	for _, c := range []struct {
		user, district  string
		inside, outside object
	}{{"ana", "north", inNorth, inSouth}, {"bo", "south", inSouth, inNorth}} {
		t.Run(c.district, func(t *testing.T) {
			p := openSmallPage(t, s.appURL)
			p.call(nil, "connect", s.proxyURL, benchKey(c.user))
			centre := pixel{320, 260}.mercator()
			var drawn layerViews
			p.call(&drawn, "showWebMap", worksMapID, object{
				"center": object{"x": centre[0], "y": centre[1], "spatialReference": object{"wkid": 102100}}, "scale": townScale,
			})
			if drawn["jobs"].Features != 1 || drawn["roads"].Features != 2 || drawn["zones"].Type != "map-image" {
				t.Errorf("the map has %+v, want a job, two roads and an image", drawn)
			}
			p.wantDistrict(c.district)

			p.editor(nil, "open")
			begin := func(name string, at object) {
				p.editor(nil, "pickTemplate", "Job")
				p.editor(nil, "clickMap", at)
				p.editor(nil, "fill", "name", name)
			}
			begin(c.user+" inside", c.inside)
			p.save("create")
			if p.call(&drawn, "settle"); drawn["jobs"].Features != 2 {
				t.Errorf("after the edit the map has %+v, want two jobs", drawn)
			}
			s.audit(p) // before the refusal, whose promise the SDK leaves uncaught

			begin(c.user+" outside", c.outside)
			var shown string
			if p.editor(&shown, "create"); !strings.Contains(shown, "must lie within your area") {
				t.Errorf("of a job outside the district, the Editor says %q", shown)
			}
			p.screenshot("refused")
		})
	}
	var names []any
	for _, row := range s.arcgis.Rows("Works", 0) {
		names = append(names, row.Attributes["name"])
	}
	if want := []any{"north", "south", "neither", "ana inside", "bo inside"}; !slices.Equal(names, want) {
		t.Errorf("ArcGIS has the jobs %q, want %q", names, want)
	}
}
