package route

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

// refusalOf returns why the route r, with these keys, refuses a GET, or "".
func refusalOf(keys, path string, params url.Values) refusal.Reason {
	table := must(NewTable(must(config.Parse([]byte(`
version: 1
public_url: https://maps.example.com
credentials:
  app: {type: client_credentials, client_id: id, client_secret: made-up}
  person: {type: user, client_id: id, client_secret: made-up, organization: 0123456789ABCDEF}
guards:
  site: {origins: ["https://app.example.com"]}
routes:
  r: {guard: site, path: /r, `+keys+`}
`), "", nil))))
	call := must(table.Parse(http.MethodGet, "/r"+path, params.Encode()))
	defer call.Close()
	target := must(table.Resolve(call))
	if _, err := target.Decide(target.Classify(call.Request), call.Request); err != nil {
		return refusal.From(err).Reason
	}
	return ""
}

func TestBasemapsServeOnlyListedStyles(t *testing.T) {
	const (
		listed, other = "0123456789abcdef0123456789abcdef", "fedcba9876543210fedcba9876543210"
		shared        = "credential: app, items: [" + listed + "]"
	)
	for _, tt := range []struct {
		keys, path string
		want       refusal.Reason
	}{
		{"credential: app", "styles/arcgis/topographic", ""},
		{"credential: app", "styles/items/" + other, refusal.ItemDenied},
		{shared, "styles/items/" + listed, ""},
		{shared, "webmaps/items/" + strings.ToUpper(listed), ""},
		{shared, "styles/items/" + other, refusal.ItemDenied},
		{shared, "webmaps/ITEMS/" + other, refusal.ItemDenied},
		{"credential: app, items: [all]", "styles/items/" + other, ""},
		{"credential: person", "styles/items/" + other, ""},
	} {
		if got := refusalOf("preset: basemaps, "+tt.keys, "/rest/services/styles/v2/"+tt.path, nil); got != tt.want {
			t.Errorf("%s under %s: got %q, want %q", tt.path, tt.keys, got, tt.want)
		}
	}
}

func TestASharedLoginPrintsOnlyListedLayouts(t *testing.T) {
	const (
		layout = `{"id":"0123456789abcdef0123456789abcdef"}`
		ruled  = "credential: app, params: {Layout_Item_ID: {one_of: ['" + layout + "']}}"
	)
	for _, tt := range []struct {
		keys, param, value string
		want               refusal.Reason
	}{
		{"credential: app", "Layout_Item_ID", layout, refusal.ParamDenied},
		{"credential: app", "report_item_id", layout, refusal.ParamDenied},
		{"credential: app", "Layout_Item_ID", "", ""},
		{"credential: person", "Layout_Item_ID", layout, ""},
		{"print: true", "Layout_Item_ID", layout, ""},
		{ruled, "Layout_Item_ID", layout, ""},
		{"credential: app", "Layout_Template", "A4 Portrait", ""},
		{ruled, "Layout_Item_ID", `{"id":"other"}`, refusal.ParamDenied},
		{ruled, "Report_Item_ID", layout, refusal.ParamDenied},
	} {
		keys := "upstream: '" + services + "/PrintingTools/GPServer', allow: [jobs], " + tt.keys
		for _, path := range []string{"/Export/execute", "/Export/submitJob"} {
			if got := refusalOf(keys, path, url.Values{tt.param: {tt.value}}); got != tt.want {
				t.Errorf("%s?%s=%s under %s: got %q, want %q", path, tt.param, tt.value, tt.keys, got, tt.want)
			}
		}
	}
}

func TestARasterFunctionReadsOnlyItsOwnService(t *testing.T) {
	const keys = "credential: app, upstream: '" + services + "/Terrain/ImageServer'"
	for raster, want := range map[string]refusal.Reason{
		`"$$"`: "",
		`{"rasterFunction":"Hourly","url":null,"uri":"","name":"during"}`: "",
		`"https://gis.example.com/Private/ImageServer"`:                   refusal.OperationDenied,
		`"https:\/\/gis.example.com/Private/ImageServer"`:                 refusal.OperationDenied,
		`{"url":"/Private/ImageServer"}`:                                  refusal.OperationDenied,
		`[{rasterFunctionArguments:{Raster:{URI:'/data/a.crf'}}}]`:        refusal.OperationDenied,
		`{"\u0069temId":"0123456789abcdef0123456789abcdef"}`:              refusal.OperationDenied,
		`"{\"itemId\":\"0123456789abcdef0123456789abcdef\"}"`:             refusal.OperationDenied,
		`{"url"/**/:"x"}`: refusal.OperationDenied,
	} {
		rule := `{"rasterFunction":"Slope","rasterFunctionArguments":{"Raster":` + raster + `}}`
		for name, value := range map[string]string{"renderingRule": rule, "RENDERINGRULES": "[" + rule + "]", "mosaicRule": `{"itemRenderingRule":` + rule + `}`} {
			params := url.Values{name: {value}}
			if got := refusalOf(keys, "/exportImage", params); got != want {
				t.Errorf("%s=%s: got %q, want %q", name, value, got, want)
			}
			if got := refusalOf(keys+", allow: [read, dynamicData]", "/exportImage", params); got != "" {
				t.Errorf("%s=%s under dynamicData: got %q", name, value, got)
			}
		}
	}
}

// A caller who may say how a pinned geometry is read can move it, or turn it inside out.
func TestAPinnedGeometryKeepsItsMeaning(t *testing.T) {
	const keys = "upstream: '" + trees + "', allow: [read, deleteFeatures], params: {geometry: {set: '0,0,1,1'}"
	for _, path := range []string{"/0/query", "/0/deleteFeatures"} {
		for name, value := range map[string]string{"spatialRel": "esriSpatialRelDisjoint", "inSR": "3857"} {
			params := url.Values{name: {value}}
			if got := refusalOf(keys+"}", path, params); got != refusal.ParamDenied {
				t.Errorf("%s with %s: got %q", path, name, got)
			}
			if got := refusalOf(keys+", spatialRel: {set: esriSpatialRelIntersects}, inSR: {set: '4326'}}", path, params); got != "" {
				t.Errorf("%s with %s, which has its own rule: got %q", path, name, got)
			}
		}
	}
}
