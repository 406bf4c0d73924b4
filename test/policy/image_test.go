package policy

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

const (
	worksMap = "/works/rest/services/Works/MapServer"
	copyMap  = "/copy/rest/services/Copy/MapServer"

	ownRegion = "rows: {region: {claim: regions}}"
	ownArea   = "area: " + fileArea
	// plainMarker is what a policy draws in place of a renderer that names a hidden field.
	plainMarker = `{"type":"simple","symbol":{"color":[0,121,193,255],"size":8,"outline":{"color":[0,92,170,255],"width":1.5}}}`
)

// worksConfig takes the rows of layers 0 to 3. The rule lists the group 10 and not the
// group 11 inside it, and the group 12 without its layer.
func worksConfig(rows ...string) string {
	yaml, _, _ := strings.Cut(parksConfig(), "  twin:")
	yaml += `  copy: {upstream: "<services>/Copy/MapServer", credential: app, guard: site}
  works:
    upstream: "<services>/Works/MapServer"
    credential: app
    guard: site
    policy:
      - {when: {role: admin}, layers: all}
      - layers:
          6: {}
          10: {}
          12: {}
`
	for id, rule := range rows {
		yaml += fmt.Sprintf("          %d: {fields: [%s], %s}\n", id, strings.Join(shownFields(id), ", "), rule)
	}
	return yaml
}

func shownFields(id int) []string {
	if id == 2 {
		return []string{"crew", "region"}
	}
	return []string{"name", "crew", "region"}
}

func byValue(field string, values ...string) string {
	var classes []string
	for i, value := range values {
		classes = append(classes, fmt.Sprintf(`{"value":%q,"symbol":{"color":[%d,0,90,255],"size":7,"width":2}}`, value, 250-120*i))
	}
	return fmt.Sprintf(`{"type":"uniqueValue","field1":%q,"uniqueValueInfos":[%s]}`, field, strings.Join(classes, ","))
}

func drawing(renderer string, labels ...string) json.RawMessage {
	classes := []any{}
	for _, label := range labels {
		classes = append(classes, map[string]any{"labelExpression": label, "symbol": map[string]any{"color": []int{0, 0, 0, 255}}})
	}
	return json.RawMessage(`{"renderer":` + renderer + `,"labelingInfo":` + asJSON(classes) + "}")
}

// works has a layer of each kind, whose styles and results would show the field gate.
func (g generator) works(wkid int) []simulator.Layer {
	layer := func(id int, kind string, metadata map[string]any) simulator.Layer {
		l := simulator.Layer{ID: id, Name: fmt.Sprint("Layer ", id), Geometry: kind, WKID: wkid, Metadata: metadata, Fields: []simulator.Field{
			{Name: "name", Type: "String", Metadata: map[string]any{"alias": "Site"}}, {Name: "crew", Type: "Integer"}, {Name: "region", Type: "String"},
			{Name: "gate", Type: "String", Metadata: map[string]any{"alias": "Way in"}},
		}}
		rows := 24
		if kind == simulator.Point { // of which fewer reach an area
			rows = 70
		}
		for i := 1; i <= rows; i++ {
			l.Rows = append(l.Rows, shapeRow(kind, g.shape(kind, 0.008), wkid, map[string]any{
				"OBJECTID": i, "name": oneOf(g, "ash", "elm", "oak"), "crew": g.IntN(4), "region": oneOf(g, "north", "south"), "gate": oneOf(g, "code-a", "code-e"),
			}))
		}
		return l
	}
	lines := layer(2, simulator.Polyline, nil)
	lines.Hidden, lines.DefinitionExpression = true, "crew <> 1 OR gate = 'none'"
	return []simulator.Layer{
		{ID: 10, Name: "Sites", Sublayers: []int{0, 11}},
		layer(0, simulator.Point, map[string]any{"drawingInfo": drawing(byValue("region", "north", "south"), "[name]", "[gate]")}),
		{ID: 11, Name: "Vaults", Sublayers: []int{1, 4}, Hidden: true},
		layer(1, simulator.Multipoint, map[string]any{"drawingInfo": drawing(byValue("gate", "code-a", "code-e"), "[gate]"), "displayField": "gate"}),
		layer(4, simulator.Point, nil),
		{ID: 12, Name: "Plans", Sublayers: []int{5}},
		layer(5, simulator.Polygon, nil),
		lines,
		layer(3, simulator.Polygon, nil),
		{ID: 6, Name: "Relief", Raster: true, Hidden: true},
	}
}

func serveWorks(t *testing.T, service simulator.Service, yaml string, opts ...proxytest.RigOption) parksRig {
	t.Helper()
	r := parksRig{proxytest.NewRig(t, simulator.Config{}, opts...), t}
	service.Name = "Works"
	if err := r.SetService(service); err != nil {
		t.Fatal(err)
	}
	addr := proxytest.FreeAddr(t)
	r.Serve("listen: "+addr+"\npublic_url: http://"+addr+"\n"+yaml, districtsFile())
	return r
}

// publishCopy publishes as Copy all that ana may see of the works, and nothing else.
func (r parksRig) publishCopy(works []simulator.Layer, rules []string) {
	var layers []simulator.Layer
	for _, l := range works {
		switch l.ID {
		case 4, 5, 11:
			continue
		case 10:
			l.Sublayers = []int{0, 1}
		case 12:
			l.Sublayers = []int{}
		case 1:
			l.Metadata = map[string]any{"drawingInfo": drawing(plainMarker), "displayField": "OBJECTID"}
		case 2:
			l.Metadata = map[string]any{"displayField": "OBJECTID"}
		}
		if l.ID < len(rules) {
			l = r.ownPart(l, rules[l.ID])
		}
		if l.ID == 0 {
			l.Metadata = map[string]any{"drawingInfo": drawing(ownClasses(l), "[name]")}
		}
		layers = append(layers, l)
	}
	r.setLayers("Copy", layers...)
}

// ownClasses returns the renderer of layer 0, with only the regions that its rows have.
func ownClasses(l simulator.Layer) string {
	var renderer map[string]any
	_ = json.Unmarshal([]byte(byValue("region", "north", "south")), &renderer)
	renderer["uniqueValueInfos"] = slices.DeleteFunc(renderer["uniqueValueInfos"].([]any), func(class any) bool {
		return !slices.ContainsFunc(l.Rows, func(row simulator.Row) bool { return row.Attributes["region"] == class.(map[string]any)["value"] })
	})
	return asJSON(renderer)
}

// ownPart has the simulator choose the rows, for a visitor whom no rule narrows.
func (r parksRig) ownPart(l simulator.Layer, rule string) simulator.Layer {
	query := []string{"returnIdsOnly", "true", "where", "1=1"}
	if strings.Contains(rule, ownRegion) {
		query[3] = "region = 'north'"
	}
	if strings.Contains(rule, ownArea) {
		query = append(query, "geometryType", simulator.Polygon, "geometry", asJSON(esri(simulator.Polygon, north(), l.WKID)))
	}
	var own struct{ ObjectIDs []int }
	r.post("root", fmt.Sprint(worksMap, "/", l.ID, "/query"), query...).JSON(r.t, &own)
	hidden := func(name string) bool { return name != "OBJECTID" && !slices.Contains(shownFields(l.ID), name) }
	all := l.Rows
	l.Rows, l.DefinitionExpression = nil, ""
	l.Fields = slices.DeleteFunc(slices.Clone(l.Fields), func(f simulator.Field) bool { return hidden(f.Name) })
	for _, id := range own.ObjectIDs {
		row := all[id-1]
		row.Attributes = maps.Clone(row.Attributes)
		maps.DeleteFunc(row.Attributes, func(name string, _ any) bool { return hidden(name) })
		l.Rows = append(l.Rows, row)
	}
	return l
}

func townView(size float64) string {
	return fmt.Sprintf("%f,%f,%f,%f", townX-size, townY-size, townX+size, townY+size)
}

func (g generator) layerIDs() string {
	ids := make([]string, 1+g.IntN(4))
	for i := range ids {
		ids[i] = fmt.Sprint(oneOf(g, 0, 1, 2, 3, 0, 1, 2, 3, 4, 5, 6, 10, 11, 12, 99, -1))
	}
	return strings.Join(ids, ",")
}

// mapFilters returns layerDefs in one of its forms, or dynamicLayers, or neither.
func (g generator) mapFilters() []string {
	where := func() string { return oneOf(g, "1=1", "crew > 1", "crew = 1 OR region = 'south'", "region <> 'a;b'") }
	switch g.IntN(5) {
	case 0:
		return []string{"layerDefs", fmt.Sprintf("%d:%s;4:1=1;2:%s", g.IntN(2), where(), where())}
	case 1:
		return []string{"layerDefs", asJSON(map[int]string{g.IntN(4): where(), 2: where(), 5: "1=1"})}
	case 2, 3:
		var entries []string
		for i := range 1 + g.IntN(3) {
			entries = append(entries, fmt.Sprintf(`{"id":%d,"source":{"type":"mapLayer","mapLayerId":%d}%s%s}`, 3+i, g.IntN(4),
				oneOf(g, "", fmt.Sprintf(`,"definitionExpression":%q`, where())),
				oneOf(g, "", `,"drawingInfo":{"transparency":40,"showLabels":true}`, `,"drawingInfo":{"renderer":`+byValue("crew", "0", "2")+"}",
					`,"drawingInfo":{"labelingInfo":[{"labelExpressionInfo":{"expression":"$feature.crew"},"where":"crew > 0","symbol":{"color":[0,0,0,255]}}]}`)))
		}
		return []string{"dynamicLayers", "[" + strings.Join(entries, ",") + "]"}
	}
	return nil
}

// mapRead returns an operation of a map service, and names and values.
func (g generator) mapRead() (string, []string) {
	pairs := g.mapFilters()
	if g.IntN(6) == 0 {
		pairs = append(pairs, oneOf(g, "spatialFilter", "clipping"), asJSON(map[string]any{"geometryType": envelope, "geometry": esri(envelope, g.shape(envelope, 0.05), simulator.WGS84)}))
	}
	results := []string{"sr", "4326", "returnFieldName", oneOf(g, "true", "false"), "returnUnformattedValues", oneOf(g, "true", "")}
	switch g.IntN(8) {
	case 0:
		if len(pairs) == 0 || pairs[0] != "dynamicLayers" {
			return "/legend", nil
		}
		return "/legend", pairs[:2]
	case 1, 2:
		return "/identify", slices.Concat(pairs, results, []string{
			"layers", oneOf(g, "top", "visible", "all") + oneOf(g, "", ":"+g.layerIDs()), "geometryType", envelope,
			"geometry", asJSON(esri(envelope, g.shape(envelope, 0.04), simulator.WGS84)), "tolerance", "0", "mapExtent", townView(townSize), "imageDisplay", "96,96,96",
		})
	case 3, 4:
		return "/find", slices.Concat(pairs, results, []string{
			"layers", g.layerIDs() + ",3", "searchText", oneOf(g, "a", "e", "2", "o"), "searchFields", oneOf(g, "", "", "NAME,gate", "gate", "region,crew"),
		})
	}
	return "/export", append(pairs, "f", "image", "bbox", townView(oneOf(g, 0.03, 0.06)), "bboxSR", "4326", "imageSR", oneOf(g, "3857", "4326"), "size", "96,96",
		"transparent", oneOf(g, "true", "false"), "format", "png32", "layers", oneOf(g, "", oneOf(g, "show:", "show:", "hide:", "include:", "exclude:")+g.layerIDs()))
}

func TestAMapShowsWhatACopyOfTheVisitorsDataWould(t *testing.T) {
	t.Parallel()
	const reads = 100
	g := generator{Rand: rand.New(rand.NewPCG(27, 3))}
	for i, rules := range [][]string{
		{ownRegion, ownRegion, ownRegion, ""},
		{ownArea, ownArea, ownArea + ", " + ownRegion, ownArea},
		{ownArea + ", " + ownRegion, ownRegion, "", ownArea},
	} {
		works := g.works(references()[i])
		r := serveWorks(t, simulator.Service{Layers: works}, worksConfig(rules...))
		r.publishCopy(works, rules)
		same := func(a, b proxytest.Response) bool {
			var first, second any
			return a.Body == b.Body || json.Unmarshal([]byte(a.Body), &first) == nil && json.Unmarshal([]byte(b.Body), &second) == nil && reflect.DeepEqual(first, second)
		}
		telling := map[string]int{}
		for range reads {
			operation, pairs := g.mapRead()
			want := proxytest.WantServed(t, r.get("ana", copyMap+operation, pairs...))
			if got := r.get("ana", worksMap+operation, pairs...); !same(got, want) {
				t.Fatalf("%q: %s %q\ngot  %.700q\nwant %.700q", rules, operation, pairs, got.Body, want.Body)
			}
			if telling[operation] < 2 && !same(r.get("root", worksMap+operation, pairs...), want) {
				telling[operation]++
			}
		}
		if min(telling["/export"], telling["/legend"], telling["/identify"], telling["/find"]) < 2 {
			t.Errorf("with no policy, too few answers differ to show anything: %v", telling)
		}
		type entry struct {
			ID, ParentLayerID      int
			SubLayerIDs            []int
			DefaultVisibility      bool
			ParentLayer, SubLayers any
		}
		for _, path := range []string{"", "/layers"} {
			var got, want struct{ Layers []entry }
			r.get("ana", worksMap+path).JSON(t, &got)
			r.get("ana", copyMap+path).JSON(t, &want)
			if !reflect.DeepEqual(got, want) {
				t.Errorf("%q has the layers\n%+v, want\n%+v", path, got, want)
			}
		}
	}
}
