package area_test

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/area"
)

// The park is a square of 10 degrees, with a pond of 2 in its middle.
const (
	outer, pond = "[[0,0],[0,10],[10,10],[10,0],[0,0]]", "[[4,4],[6,4],[6,6],[4,6],[4,4]]"
	park        = `{"type":"Polygon","coordinates":[` + outer + "," + pond + `]}`
)

const budget = 5_000_000

func read(t testing.TB, text string, wanted map[string][]string) *area.Area {
	t.Helper()
	boundaries, err := area.Parse([]byte(text))
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	a, err := boundaries.Select(wanted)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return a
}

func geometry(t testing.TB, text string) area.Geometry {
	t.Helper()
	g, err := area.ParseGeometry([]byte(text))
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return g
}

// picture marks the points of a grid over the park that an area covers.
func picture(t testing.TB, a *area.Area) string {
	var marks strings.Builder
	for i := range 144 {
		covered, _ := a.Covers(geometry(t, fmt.Sprint(float64(i%12)-0.5, ",", float64(i/12)-0.5)), budget)
		marks.WriteString(map[bool]string{true: "#", false: "."}[covered])
	}
	return marks.String()
}

func TestAFileReadsAlikeHoweverAToolWroteIt(t *testing.T) {
	want := picture(t, read(t, park, nil))
	if n := strings.Count(want, "#"); n != 96 {
		t.Fatalf("the park covers %d points", n)
	}
	const degrees = `"spatialReference":{"wkid":4326,"latestWkid":4326,"xyTolerance":1e-8}`
	feature := func(geometry string) string {
		return `{"type":"Feature","properties":null,"geometry":` + geometry + `}`
	}
	half := func(x string) string {
		return feature(strings.NewReplacer("X", x, "W", map[string]string{"0": "4", "10": "6"}[x]).
			Replace(`{"type":"Polygon","coordinates":[[[5,0],[X,0],[X,10],[5,10],[5,6],[W,6],[W,4],[5,4],[5,0]]]}`))
	}
	for name, text := range map[string]string{
		"a feature":         feature(park),
		"QGIS":              `{"type":"FeatureCollection","name":"p","crs":{"type":"name","properties":{"name":"urn:ogc:def:crs:OGC:1.3:CRS84"}},"features":[` + feature("null") + "," + feature(park) + `]}`,
		"ArcGIS's GeoJSON":  `{"type":"FeatureCollection","crs":{"type":"name","properties":{"name":"EPSG:4326"}},"features":[` + feature(park) + `]}`,
		"a collection":      `{"type":"GeometryCollection","geometries":[` + park + "," + park + `]}`,
		"two halves":        `{"type":"FeatureCollection","features":[` + half("0") + "," + half("10") + `]}`,
		"heights, unclosed": `{"type":"MultiPolygon","coordinates":[[[[0,0,7],[10,0,7],[10,0,7],[10,10,7],[0,10,7]],` + pond + `]]}`,
		"a feature set":     `{` + degrees + `,"geometryType":"esriGeometryPolygon","features":[{"attributes":{},"geometry":{"rings":[` + pond + "," + outer + `]}}]}`,
		"an inverted hole":  `{` + degrees + `,"rings":[[[0,0],[0,10],[10,10],[10,0],[0,0],[4,4],[6,4],[6,6],[4,6],[4,4],[0,0]]]}`,
		"a hole in two":     `{` + degrees + `,"rings":[` + outer + `,[[4,4],[5,4],[5,6],[4,6],[4,4]],[[5,4],[6,4],[6,6],[5,6],[5,4]]]}`,
	} {
		if a := read(t, text, nil); picture(t, a) != want || a.Reference != area.WGS84 {
			t.Errorf("%s reads as %s", name, a.JSON)
		}
	}
}

func TestAFileThatCouldMisleadIsRefused(t *testing.T) {
	polygon := func(ring string) string { return `{"type":"Polygon","coordinates":[` + ring + `]}` }
	for text, want := range map[string]string{
		"{\n\"type\": Polygon}": "line 2",
		"[1]":                   "not GeoJSON",
		polygon("[[0,0],[1,1],[1,0],[0,1],[0,0]]"):                    "crosses itself",
		polygon("[[1,1],[null,2],[2,2],[1,1]]"):                       "not two numbers",
		polygon("[[0,0],[1,1],[0,0]]"):                                "encloses nothing",
		polygon("[[0,0],[500000,0],[0,9],[0,0]]"):                     "off the globe",
		polygon("[[34,-118],[35,-118],[35,-117],[34,-118]]"):          "longitude first",
		polygon("[[179,0],[-179,0],[-179,1],[179,0]]"):                "antimeridian",
		`{"type":"LineString","coordinates":[[0,0],[1,1]]}`:           "not a polygon",
		`{"rings":[` + outer + `]}`:                                   "no spatialReference",
		`{"features":[{"geometry":{"curveRings":[]}}]}`:               "feature 1: it has curves",
		`{"exceededTransferLimit":true,"features":[]}`:                "cut it short",
		`{"properties":{"exceededTransferLimit":true},"features":[]}`: "cut it short",
	} {
		if _, err := area.Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestBoundariesAreChosenByExactValues(t *testing.T) {
	boundaries, err := area.Parse([]byte(`{"features":[{"properties":{"Name":"North  ","ward":7.0,"gone":null},"geometry":` + park + `}]}`))
	if err != nil {
		t.Fatal(err)
	}
	for pair, want := range map[[2]string]bool{{"name", "North"}: true, {"WARD", "7"}: true, {"name", "north"}: false, {"ward", "07"}: false, {"gone", "null"}: false, {"absent", ""}: false} {
		if _, err := boundaries.Select(map[string][]string{pair[0]: {"other", pair[1]}}); errors.Is(err, area.ErrNoBoundary) == want {
			t.Errorf("%v: got %v", pair, err)
		}
	}
}

func TestAGeometryIsCoveredOnlyHoweverItIsRead(t *testing.T) {
	const around = "[[3,3],[3,7],[7,7],[7,3],[3,3]]"
	a := read(t, park, nil)
	for text, want := range map[string]bool{
		`{"x":0,"y":0,"z":3}`:                                               true,
		`{"paths":[[[1,1],[1,9]],[[9,1],[9,9]]]}`:                           true,
		`{"paths":[[[1,1,null],[1,2,"NaN"]]],"hasM":true}`:                  true,
		`{"paths":[[[1,5],[9,5]]]}`:                                         false,
		`{"points":[[1,1],[5,5]]}`:                                          false,
		`{"rings":[` + around + `]}`:                                        false,
		`{"rings":[` + around + "," + pond + `]}`:                           true,
		`{"rings":[` + around + `,[[4,4],[4,6],[6,6],[6,4],[4,4]]]}`:        false, // by its winding, the hole is a second shell
		`{"rings":[[[1,1],[1,2],[2,2],[5,5],[2,2],[2,1],[1,1]]]}`:           false, // a spike
		`{"rings":[[[1,1],[2,2],[2,1],[1,2],[1,1]]]}`:                       true,
		`{"rings":[[[1,1],[1,2],[2,2],[1,1]],[[4.5,4.5],[5,5],[4.5,4.5]]]}`: false,
	} {
		if got, _ := a.Covers(geometry(t, text), budget); got != want {
			t.Errorf("%s: got %t", text, got)
		}
	}
	for _, text := range []string{
		`{"x":1,"y":1,"rings":[` + outer + `]}`, `{"x":1,"y":1,"x":50}`, `{"x":1,"y":1,"X":50}`, `{"x":1}`, `{"x":"NaN","y":1}`, `{}`, `{"rings":[]}`, `{"paths":[[]]}`,
		`{"x":1,"y":1,"curvePaths":[]}`, "9,1,1,2", "1,2,3", `{"x":1,"y":1,"spatialReference":{}}`,
		`{"x":1,"y":1,"spatialReference":{"wkid":4326,"WKID":3857}}`, `{"x":1,"y":1,"spatialReference":{"wkid":4326,"WKT":"PROJCS[]"}}`,
	} {
		if g, err := area.ParseGeometry([]byte(text)); err == nil {
			t.Errorf("%s was read as %s", text, g.JSON())
		}
	}
	if r, _ := area.ParseReference(`{"wkid":4326,"latestWkid":3857}`); r.IsGlobal() {
		t.Errorf("two names that disagree were read as %s", r)
	}
}

// path returns a geometry with one list of n vertices, under the name paths or rings.
func path(t testing.TB, name string, n int, vertex func(along float64, i int) (x, y float64)) area.Geometry {
	vertices := make([]string, n)
	for i := range vertices {
		x, y := vertex(float64(i)/float64(n-1), i)
		vertices[i] = fmt.Sprintf("[%.9f,%.9f]", x, y)
	}
	return geometry(t, `{"`+name+`":[[`+strings.Join(vertices, ",")+"]]}")
}

// scribble starts at a corner of the park, and crosses itself all the time.
func scribble(along float64, i int) (x, y float64) {
	return 3 * math.Abs(math.Sin(float64(i)*1.1)), 3 * math.Abs(math.Sin(along*float64(i)))
}

func zigzag(along float64, i int) (x, y float64) { return along + float64(i%2), 3 * float64(i%2) }

// rows goes to and fro, and never crosses itself.
func rows(along float64, i int) (x, y float64) { return 3 * float64((i+1)/2%2), along }

func wave(along float64, i int) (x, y float64) { return 10 * along, 1 + math.Sin(float64(i)/20) }

func TestOnlyATangledOrHugeGeometryIsOverTheBudget(t *testing.T) {
	a := read(t, park, nil)
	for name, g := range map[string]area.Geometry{
		"scribble": path(t, "paths", 2000, scribble), "zigzag": path(t, "rings", 2000, zigzag), "rows": path(t, "rings", area.MaxVertices, rows),
	} {
		if _, cost := a.Covers(g, budget); cost <= budget {
			t.Errorf("the %s cost %d", name, cost)
		}
	}
	for name, g := range map[string]area.Geometry{"scribble": path(t, "paths", 100, scribble), "wave": path(t, "paths", 20_000, wave)} {
		if covered, cost := a.Covers(g, budget); !covered || cost > budget {
			t.Errorf("the %s cost %d, and covered is %t", name, cost, covered)
		}
	}
}

// BenchmarkCovers times the costliest geometries that are within the budget.
func BenchmarkCovers(b *testing.B) {
	circle := path(b, "rings", 20_000, func(along float64, _ int) (x, y float64) { return math.Sincos(2 * math.Pi * along) })
	square, round := read(b, park, nil), read(b, `{"spatialReference":{"wkid":4326},`+circle.JSON()[1:], nil)
	for name, c := range map[string]struct {
		*area.Area
		g area.Geometry
	}{
		"scribble": {square, path(b, "paths", 700, scribble)}, "zigzag": {square, path(b, "rings", 600, zigzag)},
		"rows": {square, path(b, "rings", 19_000, rows)}, "wave": {square, path(b, "paths", 22_000, wave)}, "the area itself": {round, circle},
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				_, cost := c.Covers(c.g, budget)
				b.ReportMetric(float64(cost)/budget, "budgets")
			}
		})
	}
}

func TestALongEdgeBendsInAnotherReference(t *testing.T) {
	a, _ := read(t, `{"type":"Polygon","coordinates":[[[0,50],[0,60],[10,60],[0,50]]]}`, nil).In(area.WebMercator)
	// 5°E 55°N is on the edge, and its chord passes 60 km north of it.
	for y, want := range map[float64]bool{7361866 + 50: true, 7361866 - 50: false} {
		if got, _ := a.Covers(geometry(t, fmt.Sprintf("556597.45,%f", y)), budget); got != want {
			t.Errorf("at %f: got %t", y, got)
		}
	}
}

// What is read is written as the same geometry, and a cheap answer agrees with the exact one.
func FuzzGeometry(f *testing.F) {
	for _, seed := range []string{"1,2", "1,1,2,2", `{"rings":[` + pond + `],"spatialReference":{"wkid":3857}}`, `{"paths":[[[1,1,null],[2,2]]],"hasM":true}`, `{"points":[[1,1]]}`} {
		f.Add(seed)
	}
	a := read(f, park, nil)
	f.Fuzz(func(t *testing.T, text string) {
		g, err := area.ParseGeometry([]byte(text))
		if err != nil {
			return
		}
		if again := geometry(t, g.JSON()); again.JSON() != g.JSON() || !again.Matches(g) {
			t.Errorf("%s became %s", g.JSON(), again.JSON())
		}
		if covered, _ := a.Covers(g, budget); covered && a.Place(g) == area.Outside {
			t.Errorf("%s is both covered and outside", text)
		}
	})
}

func FuzzBoundaries(f *testing.F) {
	f.Add(park)
	f.Add(`{"spatialReference":{"wkid":2229},"features":[{"attributes":{"a":1},"geometry":{"rings":[` + outer + `]}}]}`)
	f.Fuzz(func(t *testing.T, text string) {
		boundaries, err := area.Parse([]byte(text))
		if err != nil {
			return
		}
		if a, err := boundaries.Select(nil); err == nil && geometry(t, a.JSON).Vertices() != a.Vertices {
			t.Errorf("%d vertices were written as %s", a.Vertices, a.JSON)
		}
	})
}

func TestASmallMoveIsNotTakenForRounding(t *testing.T) {
	line := func(x string) area.Geometry {
		return geometry(t, `{"paths":[[[`+x+`,34],[-117,34]]],"spatialReference":{"wkid":4326}}`)
	}
	stored := line("-118.12345649")
	for x, want := range map[string]bool{"-118.123456": true, "-118.1234565": true, "-118.12345601": false, "-118.123458": false, "-118.12": false} {
		if got := line(x).Matches(stored); got != want {
			t.Errorf("%s matches: got %t, want %t", x, got, want)
		}
	}
}
