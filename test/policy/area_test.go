package policy

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

const townRows = 120

// spatialRead returns a path below the service, and names and values.
func (g generator) spatialRead() (string, []string) {
	layer := fmt.Sprint(g.IntN(len(kinds())))
	switch g.IntN(16) {
	case 0:
		return layer + "/queryAttachments", []string{"definitionExpression", "crew > 0"}
	case 1:
		return "9/queryRelatedRecords", []string{"relationshipId", layer, "objectIds", "1,2,3", "outFields", "*"}
	case 2:
		return layer + "/queryRelatedRecords", []string{"relationshipId", layer, "objectIds", commas(g.ids(townRows)), "outFields", "*"}
	case 3:
		return layer + "/query", []string{"objectIds", commas(g.ids(townRows)), "outFields", "*"}
	}
	pairs := slices.Concat([]string{"where", oneOf(g, "1=1", "crew < 3")}, oneOf(g,
		[]string{"outFields", "*"},
		[]string{"outFields", "crew", "orderByFields", "OBJECTID DESC", "resultOffset", "1", "resultRecordCount", "4"},
		[]string{oneOf(g, "returnCountOnly", "returnIdsOnly", "returnExtentOnly"), "true"},
		[]string{"outStatistics", `[{"statisticType":"count","onStatisticField":"OBJECTID","outStatisticFieldName":"n"}]`, "groupByFieldsForStatistics", "crew", "orderByFields", "crew"},
	))
	if g.IntN(8) == 0 {
		return layer + "/query", pairs
	}
	kind, wkid := oneOf(g, append(kinds(), envelope, envelope, envelope, envelope, envelope)...), oneOf(g, references()...)
	geometry := esri(kind, g.shape(kind, oneOf(g, 0.003, 0.003, 0.01, 0.03, 0.2)), wkid)
	if g.IntN(2) == 0 {
		delete(geometry, "spatialReference")
	}
	pairs = append(pairs, "geometry", asJSON(geometry), "geometryType", kind, oneOf(g, "inSR", "defaultSR"), fmt.Sprint(wkid))
	return layer + "/query", append(pairs, oneOf(g, nil, nil, nil, nil,
		[]string{"spatialRel", "esriSpatialRel" + oneOf(g, "Intersects", "Contains", "Within", "Crosses", "Overlaps", "Disjoint", "EnvelopeIntersects")},
		[]string{"spatialRel", "esriSpatialRel" + oneOf(g, "Contains", "EnvelopeIntersects")},
		[]string{"distance", "900", "units", "esriSRUnit_Meter"},
		[]string{"returnQueryGeometry", "true"},
	)...)
}

func TestAnAreaShowsWhatACopyOfItsRowsWould(t *testing.T) {
	t.Parallel()
	const reads = 300
	g := generator{Rand: rand.New(rand.NewPCG(27, 1))}
	for _, town := range g.towns(t, townRows) {
		for _, source := range []string{fileArea, layerArea} {
			r := serveDistricts(t, "{area: "+source+"}", town.wkid, town.layers)
			r.setLayers("Copy", town.visible()...)
			found := 0
			for range reads {
				path, pairs := g.spatialRead()
				var got, want map[string]any
				proxytest.WantServed(t, r.get("ana", copyPath+path, pairs...)).JSON(t, &want)
				resp := r.get("ana", path, pairs...)
				resp.JSON(t, &got)
				if path[2:] != "query" { // an empty answer, which the policy writes, has no more than its list
					got = map[string]any{"a": got["attachmentGroups"], "r": got["relatedRecordGroups"]}
					want = map[string]any{"a": want["attachmentGroups"], "r": want["relatedRecordGroups"]}
				}
				if !reflect.DeepEqual(got, want) {
					t.Fatalf("rows in %d, area %s: %s %q\ngot  %.900v\nwant %.900v", town.wkid, source, path, pairs, fmt.Sprint(got), fmt.Sprint(want))
				}
				if strings.Contains(resp.Body, `"attributes"`) {
					found++
				}
			}
			if found < reads/5 {
				t.Errorf("only %d answers had a row", found)
			}
			for id, places := range town.places {
				for i, place := range places[:10] {
					for _, below := range []string{"", "/attachments", fmt.Sprint("/attachments/", i+1)} {
						if resp := r.get("ana", fmt.Sprintf("%d/%d%s", id, i+1, below)); (resp.Status == http.StatusNotFound) != (place == "outside") {
							t.Errorf("row %d of layer %d lies %s, and %q gives %v", i+1, id, place, below, resp)
						}
					}
				}
			}
		}
	}
}

func TestEditsStayWithinAnArea(t *testing.T) {
	t.Parallel()
	g := generator{Rand: rand.New(rand.NewPCG(27, 2))}
	seen := map[string]int{}
	for i, town := range g.towns(t, 30) {
		rule := []string{"{area: " + fileArea + "}", "{edit: {area: " + layerArea + "}}", "{area: " + layerArea + "}"}[i]
		r := serveDistricts(t, rule, town.wkid, town.layers)
		for id, places := range town.places {
			kind := kinds()[id]
			edit := func(operation, attributes string, geometry any) bool {
				resp := r.post("ana", fmt.Sprint(id, "/applyEdits"), operation, fmt.Sprintf(`[{"attributes":{%s},"geometry":%s}]`, attributes, asJSON(geometry)))
				if !strings.Contains(resp.Body, `"success":true`) {
					proxytest.WantRefused(t, resp, refusal.PolicyDenied)
				}
				return resp.Status == http.StatusOK
			}
			for row, place := range places {
				seen[place]++
				shape, key := town.shapes[id][row], fmt.Sprintf(`"OBJECTID":%d`, row+1)
				far := esri(kind, simulator.Shape{ring(townX+1, townY, 0.01, 3, func() float64 { return 0 })}, town.wkid)
				got := fmt.Sprint(edit("adds", "", esri(kind, shape, oneOf(g, references()...))),
					edit("updates", key, nil), edit("updates", key, esri(kind, shape, oneOf(g, references()...))), edit("updates", key, far))
				if want := fmt.Sprint(place == "within", place != "outside", place != "outside", false); got != want {
					t.Errorf("%s, in %d: a %s that lies %s: adding it, changing it, sending it back and moving it gave %s, want %s", rule, town.wkid, kind, place, got, want)
				}
			}
			if edit("adds", "", nil) {
				t.Error("a row with no geometry was added")
			}
			outside := slices.Index(places, "outside") + 1
			proxytest.WantRefused(t, r.post("ana", fmt.Sprint(id, "/deleteFeatures"), "objectIds", fmt.Sprint(outside)), refusal.PolicyDenied)
			proxytest.WantRefused(t, r.attachTo("ana", id, outside), refusal.PolicyDenied)
			selector := oneOf(g, []string{"where", "1=1"}, []string{"geometry", "-119,33,-118,35", "inSR", "4326"})
			proxytest.WantServed(t, r.post("ana", fmt.Sprint(id, "/deleteFeatures"), selector...))
			if left, want := len(r.Rows("City", id)), len(places)-len(town.visible()[id].Rows); left != want {
				t.Errorf("%s: a delete by %s left %d rows of %s, want %d", rule, selector[0], left, kind, want)
			}
		}
	}
	if seen["within"] < 20 || seen["across"] < 20 || seen["outside"] < 20 {
		t.Errorf("the rows lie %v: too few to show anything", seen)
	}
}

// grid returns a layer of n by n points over the town, with a margin around the north.
func grid(kind string, n int) simulator.Layer {
	l := simulator.Layer{Geometry: kind, WKID: simulator.WebMercator}
	for i := range n * n {
		x, y := townX-0.031+0.062*float64(i%n)/float64(n), townY-0.031+0.062*float64(i/n)/float64(n)
		l.Rows = append(l.Rows, shapeRow(kind, simulator.Shape{{{x, y}}}, l.WKID, nil))
	}
	return l
}

func tile(x, y, size float64) []string {
	corners := simulator.Shape{{{townX + x, townY + y}, {townX + x + size, townY + y + size}}}
	return []string{"geometry", asJSON(esri(envelope, corners, simulator.WebMercator)), "geometryType", envelope, "returnCountOnly", "true"}
}

func TestOnlyATileOfLinesAtTheEdgeCostsAnotherCall(t *testing.T) {
	t.Parallel()
	var queries atomic.Int64
	others := grid(simulator.Multipoint, 20)
	others.ID = 1
	r := serveDistricts(t, "{area: "+layerArea+"}", simulator.WGS84, []simulator.Layer{grid(simulator.Point, 20), others},
		proxytest.Front(func(w http.ResponseWriter, req *http.Request, sim *simulator.Server) {
			if strings.HasSuffix(req.URL.Path, "/query") {
				queries.Add(1)
			}
			sim.ServeHTTP(w, req)
		}))
	proxytest.WantServed(t, r.get("ana", "0/query"))
	for name, c := range map[string]struct {
		tile []string
		want string
	}{"inside": {tile(0.005, 0, 0.005), "[1 1]"}, "around": {tile(-1, -1, 2), "[1 1]"}, "at the edge": {tile(0.01, 0, 0.03), "[1 2]"}} {
		var calls []int64
		for _, layer := range []string{"0", "1"} {
			queries.Store(0)
			proxytest.WantAbsent(t, proxytest.WantServed(t, r.get("ana", layer+"/query", c.tile...), `"count"`), `"count":0`)
			calls = append(calls, queries.Load())
		}
		if got := fmt.Sprint(calls); got != c.want {
			t.Errorf("a tile %s took %s calls, want %s", name, got, c.want)
		}
	}
}

func TestAVisitorWithNoBoundaryIsRefused(t *testing.T) {
	t.Parallel()
	layer := grid(simulator.Point, 10)
	layer.Rows = append(layer.Rows, shapeRow(simulator.Point, simulator.Shape{{{townX, townY - 0.042}}}, layer.WKID, nil))
	for _, source := range []string{fileArea, layerArea} {
		r := serveDistricts(t, "{area: "+source+"}", simulator.WGS84, []simulator.Layer{layer})
		for _, who := range []string{"lost", "sly"} {
			for _, path := range []string{"0", "0/query", "0/1"} {
				proxytest.WantRefused(t, r.get(who, path), refusal.PolicyDenied)
			}
		}
		var one, both struct{ Count int }
		r.get("ana", "0/query", "returnCountOnly", "true").JSON(t, &one)
		r.get("bo", "0/query", "returnCountOnly", "true").JSON(t, &both)
		if one.Count == 0 || both.Count != one.Count+1 {
			t.Errorf("%s: the north has %d rows, and both districts %d", source, one.Count, both.Count)
		}
	}
}

// Older servers do not return a query's geometry, so only a boundary layer can be projected.
func TestAnEditInAReferenceThatTheAreaCannotBeHadInIsRefused(t *testing.T) {
	t.Parallel()
	layer := simulator.Layer{WKID: simulator.StatePlane, Metadata: map[string]any{"advancedQueryCapabilities": map[string]any{}}}
	add := func(r parksRig, wkid int) proxytest.Response {
		return r.post("ana", "0/addFeatures", "features", `[{"geometry":`+asJSON(esri(simulator.Point, simulator.Shape{{{townX + 0.01, townY}}}, wkid))+`}]`)
	}
	r := serveDistricts(t, "{area: "+fileArea+"}", simulator.StatePlane, []simulator.Layer{layer})
	proxytest.WantServed(t, add(r, simulator.WebMercator), `"success":true`)
	proxytest.WantStatus(t, add(r, simulator.StatePlane), http.StatusBadRequest, "Send it in")
	proxytest.WantServed(t, r.get("ana", "0/query", "returnCountOnly", "true"), `"count":1`)
	r = serveDistricts(t, "{area: "+layerArea+"}", simulator.StatePlane, []simulator.Layer{layer})
	for _, wkid := range references() {
		proxytest.WantServed(t, add(r, wkid), `"success":true`)
	}
}

func TestCommandsKnowOfAreas(t *testing.T) {
	t.Parallel()
	layers := []simulator.Layer{grid(simulator.Point, 2)}
	r, yaml := serveDistricts(t, "{}", simulator.WGS84, layers), districtsConfig("{area: "+layerArea+"}", layers)
	r.setLayers("Copy", layers...)
	wantOutput(t, r.run(yaml, "doctor"), 0, "has the boundaries that the policy names")
	wantOutput(t, r.run(strings.Replace(yaml, "{name:", "{title:", 1), "doctor"), 1, `has no field "title"`)
	wantOutput(t, r.run(yaml, "explain", "--claims", `{"regions":["north"]}`, parksPath+"/0/query?where=1=1"), 0, `geometry={"rings"`)
}

func TestTheCacheServesATileAtTheEdgeUntilAnEdit(t *testing.T) {
	t.Parallel()
	layers := []simulator.Layer{grid(simulator.Multipoint, 20)}
	r := serveDistricts(t, "{}", simulator.WGS84, layers)
	r.Serve(strings.Replace(districtsConfig("{area: "+fileArea+"}", layers), "    allow:", "    cache: {ttl: 1m}\n    allow:", 1), districtsFile())
	count := func(who string) int {
		var answer struct{ Count int }
		proxytest.WantServed(t, r.get(who, "0/query", tile(0.01, -0.06, 0.08)...)).JSON(t, &answer)
		return answer.Count
	}
	before := count("ana")
	r.ClearRequests()
	if again := count("ana"); again != before || before == 0 {
		t.Errorf("the tile had %d rows, and then %d", before, again)
	}
	r.WantCalls(t, 0)
	added := esri(simulator.Multipoint, simulator.Shape{{{townX + 0.012, townY}}}, simulator.WGS84)
	proxytest.WantServed(t, r.post("ana", "0/addFeatures", "features", `[{"geometry":`+asJSON(added)+`}]`), `"success":true`)
	if after := count("ana"); after != before+1 {
		t.Errorf("the tile has %d rows after an add, want %d", after, before+1)
	}
}

func TestAPrintOfAFeatureLayerHasOnlyTheAreasRows(t *testing.T) {
	t.Parallel()
	inside, outside := simulator.Row{X: townX + 0.01, Y: townY}, simulator.Row{X: townX, Y: townY - 0.042}
	layers := []simulator.Layer{{Rows: []simulator.Row{inside, outside}}}
	r, addr := serveDistricts(t, "{}", simulator.WGS84, layers), proxytest.FreeAddr(t)
	r.Serve("listen: "+addr+"\npublic_url: http://"+addr+"\n"+districtsConfig("{area: "+fileArea+"}", layers)+
		`  print: {upstream: "<arcgis>`+simulator.PrintPath+`", credential: app, guard: site, allow: [jobs], print: true}`, districtsFile())
	r.setLayers("Copy", simulator.Layer{Rows: []simulator.Row{inside}})
	printed := func(who, layer string) string { return r.printTown(who, fmt.Sprintf(`{"url":%q}`, r.at(layer))) }
	if hers := printed("ana", "0"); hers != printed("ana", "/copy/rest/services/Copy/FeatureServer/0") || hers == printed("bo", "0") {
		t.Error("a print is not that of the visitor's copy")
	}
}

func TestAReloadReadsAnAreasFileAgain(t *testing.T) {
	t.Parallel()
	layers := []simulator.Layer{{Rows: []simulator.Row{{X: townX + 0.01, Y: townY}, {X: townX, Y: townY - 0.042}}}}
	r := serveDistricts(t, "{area: "+fileArea+"}", simulator.WGS84, layers)
	proxytest.WantServed(t, r.get("ana", "0/query", "returnIdsOnly", "true"), `"objectIds":[1]`)
	moved := `{"type":"Feature","properties":{"name":"north"},"geometry":{"type":"Polygon","coordinates":` + asJSON(south()) + "}}"
	if err := os.WriteFile(filepath.Join(r.Dir, "districts.geojson"), []byte(moved), 0o600); err != nil {
		t.Fatal(err)
	}
	r.Reload(districtsConfig("{area: "+fileArea+"}", layers))
	proxytest.WantServed(t, r.get("ana", "0/query", "returnIdsOnly", "true"), `"objectIds":[2]`)
}

func TestATransformedQueryIsRefusedPastTheBoundOnIDs(t *testing.T) {
	t.Parallel()
	r := serveDistricts(t, "{area: "+fileArea+"}", simulator.WGS84, []simulator.Layer{grid(simulator.Point, 2)},
		proxytest.Front(func(w http.ResponseWriter, req *http.Request, sim *simulator.Server) {
			if !strings.HasSuffix(req.URL.Path, "/query") {
				sim.ServeHTTP(w, req)
				return
			}
			_, _ = fmt.Fprintf(w, `{"objectIds":%s}`, asJSON(rand.Perm(10_001)))
		}))
	proxytest.WantStatus(t, r.get("ana", "0/query", "datumTransformation", "1188"), http.StatusBadRequest, "a query with datumTransformation")
}
