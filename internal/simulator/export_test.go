package simulator

import (
	"encoding/json"
	"image"
	"image/color"
	"slices"
	"strings"
	"testing"
)

const cityView = "bbox=-118.26,33.99,-118.14,34.11" // At 120 pixels, square(0, 0, 10) has a margin of 10.

// exports publishes the city with changes, and returns its picture.
func (f *fixture) exports(change func(*Service), params ...string) string {
	f.t.Helper()
	svc := city(wgs84)
	if change != nil {
		change(&svc)
	}
	got := f.publishes(svc).ask(MapPath("City")+"/export", slices.Concat([]string{"f=image", "size=120,120", "transparent=true", cityView, "bboxSR=4326"}, params)...)
	if !strings.HasPrefix(got.header.Get("Content-Type"), "image/") {
		f.t.Fatalf("%s: got %s", params, got.body)
	}
	return got.body
}

func keepLayers(ids ...int) func(*Service) {
	return func(s *Service) {
		s.Layers = slices.DeleteFunc(s.Layers, func(l Layer) bool { return !slices.Contains(ids, l.ID) })
	}
}

func TestAMapIsDrawnWhereItsRowsAre(t *testing.T) {
	f := start(t, Config{})
	lot, none, red := color.NRGBA{240, 170, 60, 255}, color.NRGBA{}, color.NRGBA{255, 0, 0, 255}
	restyled := func(renderer string) string {
		return `dynamicLayers=[{"id":9,"source":{"type":"mapLayer","mapLayerId":0},"drawingInfo":{"renderer":` + renderer + `}}]`
	}
	const redFill = `"symbol":{"color":[255,0,0,255]}`
	for param, want := range map[string][3]color.NRGBA{ // in the first lot, in its hole and in the second lot
		"dpi=96":            {lot, none, lot},
		"imageSR=2229":      {lot, none, lot},
		"transparent=false": {lot, {255, 255, 255, 255}, lot},
		`clipping={"geometryType":"esriGeometryPolygon","geometry":` + shapeJSON(Polygon, wgs84, square(1.8, 1.8, 20)) + `}`: {none, none, lot},
		restyled(`{"type":"uniqueValue","field1":"NAME","uniqueValueInfos":[{"value":"Lot 2",` + redFill + `}]}`):            {none, none, red},
		restyled(`{"type":"classBreaks","field":"n","classBreakInfos":[{"classMaxValue":1,` + redFill + `}]}`):               {red, none, none},
	} {
		img, _, err := image.Decode(strings.NewReader(f.exports(keepLayers(0), param)))
		if err != nil {
			t.Fatal(err)
		}
		for i, y := range []int{100, 80, 60} {
			if got := color.NRGBAModel.Convert(img.At(60, y)); got != want[i] {
				t.Errorf("%s: row %d is %v, want %v", param, y, got, want[i])
			}
		}
	}
	var link struct{ Href string }
	jpeg := f.exports(nil, "format=jpg")
	f.ask(MapPath("City")+"/export", "size=120,120", cityView, "format=jpg").decode(t, &link)
	if got := f.get(link.Href).body; got != jpeg || !strings.HasPrefix(got, "\xff\xd8") {
		t.Errorf("%s holds %.40q, want the JPEG", link.Href, got)
	}
}

func TestAFilteredMapIsTheMapOfTheRowsThatAreLeft(t *testing.T) {
	f := start(t, Config{})
	secondLot := func(s *Service) { keepLayers(0)(s); s.Layers[0].Rows = s.Layers[0].Rows[1:] }
	lotsWith := func(m MapServer) func(*Service) { return func(s *Service) { keepLayers(0)(s); s.Map = m } }
	published := func(s *Service) { keepLayers(0)(s); s.Layers[0].DefinitionExpression = "n = 2" }
	grouped := func(s *Service) {
		s.Layers = append(s.Layers, Layer{ID: 7, Sublayers: []int{1, 2}, Hidden: true}, Layer{ID: 8, Raster: true, Hidden: true})
	}
	raster := func(s *Service) { s.Layers = []Layer{{ID: 8, Raster: true}} }
	labelled := func(s *Service) {
		keepLayers(0)(s)
		s.Layers[0].Metadata = object{"drawingInfo": json.RawMessage(`{"labelingInfo":[{"labelExpression":"[name]"}]}`)}
	}
	const dynamic = `dynamicLayers=[{"id":0,"source":{"type":"mapLayer","mapLayerId":0},`
	inHole := `spatialFilter={"geometryType":"esriGeometryPolygon","geometry":` + shapeJSON(Polygon, wgs84, square(3, 3, 4)) + `}`
	// Each group gives one picture, which no other group gives.
	seen := map[string]int{}
	for i, same := range [][]string{
		{
			f.exports(secondLot), f.exports(published), f.exports(nil, "layers=show:0", `layerDefs={"0":"n=2"}`), f.exports(nil, "layers=hide:1,2,3", "layerDefs=1:n=1;0:n=2"),
			f.exports(nil, "layers=show:1", dynamic+`"definitionExpression":"n=2"}]`), f.exports(keepLayers(0), inHole),
		},
		{
			f.exports(keepLayers(0)), f.exports(published, "layerDefs=0:1=1"), f.exports(grouped, "layers=exclude:3"), f.exports(labelled, dynamic+`"drawingInfo":{"showLabels":false}}]`),
			f.exports(lotsWith(MapServer{Old: true}), inHole), f.exports(lotsWith(MapServer{NoSpatialFilter: true}), inHole), f.exports(lotsWith(MapServer{Cached: true}), "layers=show:-1"),
			f.exports(lotsWith(MapServer{Ignores: []string{"layerDefs"}}), "layerDefs=0:n=2"), f.exports(lotsWith(MapServer{NoDynamicLayers: true}), dynamic+`"definitionExpression":"n=2"}]`),
		},
		{f.exports(labelled), f.exports(nil, dynamic+`"drawingInfo":{"labelingInfo":[{"labelExpressionInfo":{"expression":"$feature.name"}}]}}]`)},
		{f.exports(nil, dynamic+`"drawingInfo":{"labelingInfo":[{"labelExpression":"[n]"}]}}]`)},
		{f.exports(nil), f.exports(grouped, "layers=include:7")},
		{f.exports(keepLayers(1, 2)), f.exports(grouped, "layers=show:7")},
		{f.exports(raster), f.exports(grouped, "layers=show:8", "layerDefs=8:1=0", inHole)},
		{f.exports(keepLayers()), f.exports(nil, "layers=show:-1")},
	} {
		if j := slices.IndexFunc(same, func(picture string) bool { return picture != same[0] }); j >= 0 {
			t.Errorf("group %d: picture %d differs from the first", i, j)
		}
		if earlier, ok := seen[same[0]]; ok {
			t.Errorf("groups %d and %d have the same picture", earlier, i)
		}
		seen[same[0]] = i
	}
}

func TestAMapServiceDescribesIdentifiesAndFinds(t *testing.T) {
	svc := city(wgs84)
	svc.Layers[1].Hidden, svc.Layers[0].DefinitionExpression = true, "n > 0"
	svc.Layers = append(svc.Layers, Layer{ID: 7, Name: "Ways", Sublayers: []int{1}})
	f := start(t, Config{}).publishes(svc)
	const click = "geometry=-118.2,34.0505|mapExtent=-118.26,33.99,-118.14,34.11|imageDisplay=120,120,96|returnGeometry=false|tolerance="
	const second = `{"attributes":{"OBJECTID":"2","Title":"Lot 2","n":"2"},"displayFieldName":"name",`
	for _, tt := range [][3]string{
		{"", "", `"supportsClipping":true,"supportsDynamicLayers":true,"supportsSpatialFilter":true`},
		{"", "", `"subLayerIds":[1],"type":"Group Layer"`},
		{"/1", "", `"parentLayer":{"id":7,"name":"Ways"}`},
		{"/0", "", `"definitionExpression":"n > 0"`},
		{"/legend", "", `"layerId":3`},
		{"/legend", `dynamicLayers=[{"source":{"type":"mapLayer","mapLayerId":1},"drawingInfo":{"renderer":{"type":"uniqueValue","field1":"name","uniqueValueInfos":[{"value":"Lot 1"}]}}}]`, `"label":"Lot 1"`},
		{"/identify", click + "1", `{"results":[` + second + `"layerId":0,"layerName":"esriGeometryPolygon","value":"Lot 2"}]}`},
		{"/identify", click + "1|layers=all|returnFieldName=true", `"name":"Lot 1"},"displayFieldName":"name","layerId":1`},
		{"/identify", click + "0|layers=visible:3", `{"results":[]}`},
		{"/identify", click + "1|layers=visible|layerDefs=0:n=1;2:n=2;3:n=2", `{"results":[]}`},
		{"/find", "searchText=T 2|layers=3|returnGeometry=false", `{"results":[` + second + `"foundFieldName":"Title","layerId":3,"layerName":"esriGeometryPoint","value":"Lot 2"}]}`},
		{"/find", "searchText=T 2|layers=3|contains=false", `{"results":[]}`},
		{"/find", "searchText=Lot|layers=3|searchFields=n", `{"results":[]}`},
		{"/find", "searchText=T 2|layers=3|layerDefs=3:n=1|dynamicLayers=[{}]", `{"results":[]}`},
	} {
		f.ask(MapPath("City")+tt[0], strings.Split(tt[1], "|")...).want(t, 200, tt[2])
	}
	if got := f.ask(FeaturePath("City")).body; strings.Contains(got, "Ways") {
		t.Errorf("the feature service lists a group: %s", got)
	}
	svc.Map.Cached = true
	f.publishes(svc).ask(MapPath("City")).want(t, 200, `"singleFusedMapCache":true`)
	if city, sea := f.get(MapPath("City")+"/tile/10/409/175"), f.get(MapPath("City")+"/tile/10/409/100"); city.body == sea.body || !strings.Contains(city.body, "PNG") {
		t.Errorf("the city's tile is %.40q, and no different from the sea's", city.body)
	}
}
