package simulator

import (
	"fmt"
	"math"
	"net/url"
	"slices"
	"strings"
	"testing"
)

// square returns a clockwise ring, in hundredths of a degree from a corner in Los Angeles.
func square(west, south, side float64) [][2]float64 {
	return course(west, south, west, south+side, west+side, south+side, west+side, south, west, south)
}

func course(xys ...float64) (vertices [][2]float64) {
	for xy := range slices.Chunk(xys, 2) {
		vertices = append(vertices, [2]float64{-118.25 + xy[0]/100, 34 + xy[1]/100})
	}
	return vertices
}

func hole(west, south, side float64) [][2]float64 {
	ring := square(west, south, side)
	slices.Reverse(ring)
	return ring
}

func shapeJSON(kind string, sr projection, parts ...[][2]float64) string {
	return string(marshal(figure{kind, parts, wgs84}.in(sr).json(), ""))
}

// city has layers of polygons, lines, multipoints and points, with the IDs 0 to 3.
func city(sr projection) Service {
	layer := func(id int, kind string, shapes ...Shape) Layer {
		l := Layer{ID: id, Name: kind, Geometry: kind, WKID: int(sr), Fields: []Field{
			{Name: "name", Type: "String", Metadata: object{"alias": "Title"}}, {Name: "n", Type: "Integer"},
		}}
		for i, shape := range shapes {
			shape = figure{kind, shape, wgs84}.in(sr).shape
			l.Rows = append(l.Rows, Row{Attributes: object{"name": fmt.Sprint("Lot ", i+1), "n": i + 1}, Shape: shape, X: shape[0][0][0], Y: shape[0][0][1]})
		}
		return l
	}
	return Service{Name: "City", Layers: []Layer{
		layer(0, Polygon, Shape{hole(2, 2, 6), square(20, 0, 2), square(0, 0, 10)}, Shape{square(4, 4, 2)}),
		layer(1, Polyline, Shape{course(-5, 5, 15, 5), course(20, 1, 21, 1)}, Shape{course(4, 4, 5, 6)}),
		layer(2, Multipoint, Shape{course(5, 5, 21, 1)}, Shape{course(1, 1)}),
		layer(3, Point, Shape{course(5, 5)}, Shape{course(1, 1)}),
	}}
}

func (f *fixture) publishes(svc Service) *fixture {
	f.t.Helper()
	if err := f.SetService(svc); err != nil {
		f.t.Fatal(err)
	}
	return f
}

// ask posts parameters, given as "name=value".
func (f *fixture) ask(path string, params ...string) reply {
	f.t.Helper()
	form := url.Values{"f": {"json"}}
	for _, param := range params {
		name, value, _ := strings.Cut(param, "=")
		form.Set(name, value)
	}
	return f.post(path, form.Encode())
}

func TestStatePlaneAgreesWithGDAL(t *testing.T) {
	x, y := Project(-118.25, 34.05, WGS84, StatePlane)
	if math.Hypot(x-6485936.66975577, y-1840672.31785564) > 0.01 {
		t.Errorf("Los Angeles is at %f, %f", x, y)
	}
	x, y = Project(x, y, 102645, 3857)
	if lon, lat := Project(x, y, WebMercator, WGS84); math.Hypot(lon+118.25, lat-34.05) > 1e-11 {
		t.Errorf("it comes back as %v, %v", lon, lat)
	}
}

func TestRelationsHoldInEveryPairOfReferences(t *testing.T) {
	all := []projection{wgs84, mercator, statePlane}
	for _, stored := range all {
		f := start(t, Config{}).publishes(city(stored))
		for _, sr := range all {
			inHole, wide := "geometry="+shapeJSON(Polygon, sr, square(3, 3, 4)), "geometry="+shapeJSON(Polygon, sr, square(-1, -1, 12))
			spot := figure{Point, Shape{course(5, 5.1)}, wgs84}.in(sr).shape[0][0] // 111 m from the first point
			near := fmt.Sprintf("geometry=%f,%f|geometryType=%s|distance=", spot[0], spot[1], Point)
			for _, tt := range [][3]string{
				{"0", inHole, "[2]"},
				{"0", inHole + "|spatialRel=esriSpatialRelEnvelopeIntersects", "[1,2]"},
				{"0", inHole + "|spatialRel=esriSpatialRelIndexIntersects", "[1,2]"},
				{"0", inHole + "|spatialRel=esriSpatialRelDisjoint", "[1]"},
				{"0", inHole + "|spatialRel=esriSpatialRelRelation|relationParam='FF*FF****'", "[1]"},
				{"0", wide + "|spatialRel=esriSpatialRelContains", "[2]"},
				{"0", wide + "|spatialRel=esriSpatialRelOverlaps", "[1]"},
				{"0", "geometry=" + shapeJSON(Polygon, sr, square(0.5, 0.5, 1)) + "|spatialRel=esriSpatialRelWithin", "[1]"},
				{"0", "geometry=" + shapeJSON(Polyline, sr, course(21, -1, 21, 3)) + "|geometryType=" + Polyline, "[1]"},
				{"0", "geometry=" + shapeJSON(Multipoint, sr, course(3, 3, 5, 5)) + "|geometryType=" + Multipoint, "[2]"},
				{"0", `geometry={"rings":[]}|where=1=1`, "[1,2]"},
				{"0", inHole + "|geometryType=" + Polyline, "'geometry' parameter is invalid"},
				{"1", inHole + "|spatialRel=esriSpatialRelCrosses", "[1]"},
				{"2", inHole, "[1]"},
				{"3", "geometry=" + shapeJSON(Polygon, sr, square(0, 0, 10), hole(3, 3, 4)), "[2]"},
				{"3", "geometry=" + shapeJSON(Polygon, sr, square(0, 0, 10), square(3, 3, 4)), "[1,2]"},
				{"3", near + "105", "[]"},
				{"3", near + "0.115|units=esriSRUnit_Kilometer", "[1]"},
				{"3", `geometry={"xmin":-180,"ymin":-90,"xmax":180,"ymax":90,"spatialReference":{"wkid":4326}}|geometryType=`, "[1,2]"},
			} {
				params := fmt.Sprintf(`returnIdsOnly=true|geometryType=%s|inSR={"wkid":%d}|%s`, Polygon, sr, tt[1])
				if got := f.ask(FeaturePath("City")+"/"+tt[0]+"/query", strings.Split(params, "|")...); !strings.Contains(got.body, tt[2]) {
					t.Errorf("layer %s in %d, %s: got %s, want %s", tt[0], stored, params, got.body, tt[2])
				}
			}
		}
	}
}

func TestShapesAreAnsweredAndEdited(t *testing.T) {
	f := start(t, Config{}).publishes(city(wgs84))
	lots, corner := FeaturePath("City")+"/0", square(6, 6, 1)
	f.ask(lots+"/query", "returnIdsOnly=true", "geometryType="+Polygon, "geometry="+shapeJSON(Polygon, wgs84, corner), "spatialRel=esriSpatialRelTouches").want(t, 200, "[2]")
	f.ask(lots+"/query", "where=n=1", "f=geojson").want(t, 200, `"type":"MultiPolygon"`)
	f.ask(lots+"/query", "where=n=2", "returnExtentOnly=true", "defaultSR=3857").want(t, 200, `"xmax":-13156850.`)
	tile := f.ask(lots+"/query", "where=n=2", "returnCentroid=true",
		`quantizationParameters={"mode":"view","originPosition":"upperLeft","tolerance":0.001,"extent":{"xmin":-118.25,"ymin":34,"xmax":-118.15,"ymax":34.1}}`)
	tile.want(t, 200, `"centroid":{"x":50,"y":50},"geometry":{"rings":[[[40,60],[0,-20],[20,0],[0,20],[-20,0]]]}`)
	tile.want(t, 200, `"translate":[-118.25,34.1,0,0]`)

	inFeet := strings.Replace(shapeJSON(Polygon, statePlane, square(30, 30, 1)), "{", `{"spatialReference":{"wkid":2229},`, 1)
	f.ask(lots+"/addFeatures", `features=[{"geometry":`+inFeet+`}]`).want(t, 200, `"objectId":3,"success":true`)
	if at := f.Rows("City", 0)[2].Shape[0][0]; math.Hypot(at[0]+117.95, at[1]-34.3) > 1e-9 {
		t.Errorf("the new lot starts at %v", at)
	}
	f.ask(lots+"/addFeatures", `features=[{"geometry":{"x":1,"y":1}}]`).want(t, 200, `"success":false`)
	f.ask(lots+"/updateFeatures", `features=[{"attributes":{"OBJECTID":2},"geometry":{"rings":[]}}]`).want(t, 200, `"success":true`)
	f.ask(lots+"/deleteFeatures", "geometry=-119,33,-118,35").want(t, 200, `"success":true`)
	f.ask(lots+"/query", "where=1=1", "returnIdsOnly=true").want(t, 200, "[2,3]")
}

func TestAQueryMayHaveFiftyThousandVertices(t *testing.T) {
	grid := Layer{WKID: WebMercator}
	for i := range 2500 {
		at := course(float64(i%50), float64(i/50))[0]
		x, y := Project(at[0], at[1], WGS84, WebMercator)
		grid.Rows = append(grid.Rows, Row{X: x, Y: y})
	}
	var circle []float64
	for i := range 50_000 {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / 50_000)
		circle = append(circle, 25+10.01*sin, 25+10.01*cos)
	}
	// A circle of radius 10 has 317 points of a grid.
	start(t, Config{}).publishes(Service{Name: "Grid", Layers: []Layer{grid}}).ask(FeaturePath("Grid")+"/0/query",
		"returnCountOnly=true", "inSR=4326", "geometryType="+Polygon, "geometry="+shapeJSON(Polygon, wgs84, course(circle...))).want(t, 200, `{"count":317}`)
}

func FuzzFigure(f *testing.F) {
	for _, seed := range []string{"1,2", "0,0,0,0", `{"x":null}`, `{"points":[[]]}`, `{"paths":[[],[[1,1],[1,1]]]}`, `{"rings":[[[0,0],[1,1],[1,0],[0,1]],[[0,0],[0,0],[0,0],[0,0]]]}`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, kind := range []string{Point, Multipoint, Polyline, Polygon, envelopeKind} {
			if shape, ok := parseFigure(text, kind, wgs84); ok && !shape.bounds().Covers(shape.geometry().Envelope()) && !shape.geometry().IsEmpty() {
				t.Errorf("as %s, %s reaches past its vertices", kind, text)
			}
		}
	})
}
