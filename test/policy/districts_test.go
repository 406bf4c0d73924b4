package policy

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

// The districts are in Los Angeles, where the simulator's state plane is.
const townX, townY, townSize = -118.3, 34.05, 0.05

func references() []int { return []int{simulator.WGS84, simulator.WebMercator, simulator.StatePlane} }

// ring returns a clockwise star around a place, in degrees.
func ring(x, y, radius float64, vertices int, dent func() float64) (points [][2]float64) {
	for i := range vertices {
		angle, r := -2*math.Pi*float64(i)/float64(vertices), radius*(1-dent())
		points = append(points, [2]float64{x + r*math.Cos(angle), y + r*math.Sin(angle)})
	}
	return append(points, points[0])
}

func reversed(points [][2]float64) [][2]float64 {
	points = slices.Clone(points)
	slices.Reverse(points)
	return points
}

// north has a ragged edge, a hole and an island. south lies beside it.
func north() simulator.Shape {
	vertex := 0
	ragged := func() float64 {
		vertex++
		return 0.15 + 0.15*math.Sin(float64(vertex)*1.7)
	}
	return simulator.Shape{
		ring(townX, townY, 0.03, 80, ragged), reversed(ring(townX-0.008, townY, 0.006, 12, ragged)), ring(townX+0.04, townY+0.035, 0.007, 16, ragged),
	}
}

func south() simulator.Shape {
	return simulator.Shape{ring(townX, townY-0.042, 0.011, 9, func() float64 { return 0 })}
}

func projected(shape simulator.Shape, wkid int) (out simulator.Shape) {
	for _, part := range shape {
		points := make([][2]float64, len(part))
		for i, p := range part {
			points[i][0], points[i][1] = simulator.Project(p[0], p[1], simulator.WGS84, wkid)
		}
		out = append(out, points)
	}
	return out
}

// esri writes a shape in degrees as a geometry of a kind, in a reference.
func esri(kind string, shape simulator.Shape, wkid int) map[string]any {
	shape = projected(shape, wkid)
	first := shape[0][0]
	g := map[string]map[string]any{
		simulator.Point: {"x": first[0], "y": first[1]}, simulator.Multipoint: {"points": shape[0]}, simulator.Polyline: {"paths": shape}, simulator.Polygon: {"rings": shape},
	}[kind]
	if g == nil {
		last := shape[0][len(shape[0])-1]
		g = map[string]any{"xmin": first[0], "ymin": first[1], "xmax": last[0], "ymax": last[1]}
	}
	g["spatialReference"] = map[string]int{"wkid": wkid}
	return g
}

func asJSON(value any) string {
	text, _ := json.Marshal(value)
	return string(text)
}

const envelope = "esriGeometryEnvelope"

func kinds() []string {
	return []string{simulator.Point, simulator.Multipoint, simulator.Polyline, simulator.Polygon}
}

// shape returns one of a kind somewhere in the town, in degrees.
func (g generator) shape(kind string, size float64) simulator.Shape {
	x, y := townX+townSize*(2*g.Float64()-1), townY+townSize*(2*g.Float64()-1)
	dent := func() float64 { return g.Float64() / 3 }
	switch kind {
	case simulator.Point:
		return simulator.Shape{{{x, y}}}
	case envelope:
		return simulator.Shape{{{x - size, y - size}, {x + size, y + size}}}
	case simulator.Polygon:
		return simulator.Shape{ring(x, y, size, 7, dent), reversed(ring(x, y, size/2, 5, dent))}[:1+g.IntN(2)]
	}
	return simulator.Shape{ring(x, y, size, 5, dent)[g.IntN(2) : 3+g.IntN(2)]}
}

func shapeRow(kind string, shape simulator.Shape, wkid int, attributes map[string]any) simulator.Row {
	row := simulator.Row{Attributes: attributes, Shape: projected(shape, wkid)}
	if kind == simulator.Point {
		row.X, row.Y, row.Shape = row.Shape[0][0][0], row.Shape[0][0][1], nil
	}
	return row
}

func districtsFile() proxytest.Option {
	feature := func(name string, shape simulator.Shape) string {
		polygons := []simulator.Shape{shape[:min(2, len(shape))], shape[min(2, len(shape)):]}
		return fmt.Sprintf(`{"type":"Feature","properties":{"Name":%q},"geometry":{"type":"MultiPolygon","coordinates":%s}}`, name, asJSON(polygons))
	}
	return proxytest.File("districts.geojson", `{"type":"FeatureCollection","features":[`+feature("north", north())+","+feature("south", south())+`]}`)
}

const (
	fileArea  = `{file: districts.geojson, rows: {name: {claim: regions}}}`
	layerArea = `{layer: "<services>/Districts/FeatureServer/0", rows: {name: {claim: regions}}}`
)

// serveDistricts serves some layers as City, each under a rule, and with no policy as Copy.
func serveDistricts(t *testing.T, rule string, wkid int, layers []simulator.Layer, opts ...proxytest.RigOption) parksRig {
	t.Helper()
	r := parksRig{proxytest.NewRig(t, simulator.Config{}, opts...), t}
	district := func(name string, shape simulator.Shape) simulator.Row {
		return shapeRow(simulator.Polygon, shape, wkid, map[string]any{"name": name})
	}
	r.setLayers("Districts", simulator.Layer{
		Geometry: simulator.Polygon, WKID: wkid, Fields: []simulator.Field{{Name: "name", Type: "String"}},
		Rows: []simulator.Row{district("north", north()), district("south", south())},
	})
	r.setLayers("City", layers...)
	r.Serve(districtsConfig(rule, layers), districtsFile())
	return r
}

func districtsConfig(rule string, layers []simulator.Layer) string {
	yaml, _, _ := strings.Cut(parksConfig(), "routes:")
	yaml += `routes:
  copy: {upstream: "<services>/Copy/FeatureServer", credential: app, guard: site}
  city:
    upstream: "<services>/City/FeatureServer"
    credential: app
    guard: site
    allow: [read, edit]
    policy:
      - layers:
`
	for _, l := range layers {
		own := rule
		if l.Table {
			own = "{}"
		}
		yaml += fmt.Sprintf("          %d: %s\n", l.ID, own)
	}
	return yaml
}

func (r parksRig) setLayers(service string, layers ...simulator.Layer) {
	r.t.Helper()
	if err := r.SetService(simulator.Service{Name: service, Layers: layers}); err != nil {
		r.t.Fatal(err)
	}
}

// A town has a layer of each kind, and the Maps SDK's word on how each row lies to the north.
type town struct {
	wkid   int
	layers []simulator.Layer
	shapes [][]simulator.Shape
	places [][]string
}

// towns returns one in each reference. Each row has a file, and belongs to one of the
// crews in a table.
func (g generator) towns(t *testing.T, rows int) []town {
	t.Helper()
	var towns []town
	var questions []map[string]any
	for _, wkid := range references() {
		made := town{wkid: wkid}
		crews := simulator.Layer{ID: 9, Table: true, Name: "Crews", Fields: []simulator.Field{{Name: "crew", Type: "Integer"}}}
		for crew := range 5 {
			crews.Rows = append(crews.Rows, simulator.Row{Attributes: map[string]any{"crew": crew}})
		}
		for id, kind := range kinds() {
			l := simulator.Layer{
				ID: id, Name: kind, Geometry: kind, WKID: wkid, Fields: []simulator.Field{{Name: "crew", Type: "Integer"}},
				Relationships: []simulator.Relationship{{ID: id, RelatedLayer: 9, KeyField: "crew"}},
			}
			crews.Relationships = append(crews.Relationships, simulator.Relationship{ID: id, RelatedLayer: id, KeyField: "crew"})
			var shapes []simulator.Shape
			var geometries []any
			for i := 1; i <= rows; i++ {
				shape := g.shape(kind, oneOf(g, 0.002, 0.006, 0.012))
				row := shapeRow(kind, shape, wkid, map[string]any{"OBJECTID": i, "crew": g.IntN(5)})
				row.Attachments = []simulator.Attachment{{ID: i, Name: "plan.txt", Data: []byte("{}")}}
				l.Rows, shapes, geometries = append(l.Rows, row), append(shapes, shape), append(geometries, esri(kind, shape, wkid))
			}
			made.layers, made.shapes = append(made.layers, l), append(made.shapes, shapes)
			questions = append(questions, map[string]any{"area": esri(simulator.Polygon, north(), wkid), "geometries": geometries})
		}
		made.layers = append(made.layers, crews)
		towns = append(towns, made)
	}
	var places [][]string
	proxytest.Node(t, "intersects.js", questions, &places)
	for i := range towns {
		towns[i].places = places[i*len(kinds()):][:len(kinds())]
	}
	return towns
}

// visible returns the layers with only the rows that intersect the north.
func (made town) visible() []simulator.Layer {
	layers := slices.Clone(made.layers)
	for id, places := range made.places {
		layers[id].Rows = nil
		for i, place := range places {
			if place != "outside" {
				layers[id].Rows = append(layers[id].Rows, made.layers[id].Rows[i])
			}
		}
	}
	return layers
}
