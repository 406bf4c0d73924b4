package policy_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"image"
	"image/png"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/policy"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// An atlas is a map service whose layer 0 hides the field pay and the south, and whose layer 1 is hidden.
type atlas struct {
	// service, entry and layer are put among the members of those objects.
	service, entry, layer string
	// query answers the policy's queries, and exported is told of its exports.
	query    func(url.Values) (string, error)
	exported func(url.Values)
}

func (a atlas) read(path string, params url.Values) ([]byte, error) {
	switch path {
	case "":
		return []byte(`{"currentVersion":11.3,"supportsDynamicLayers":true,"layers":[{` + a.entry + `"id":0},{"id":1}],` + a.service + `"tables":[]}`), nil
	case "0":
		return []byte(`{"type":"Feature Layer","geometryType":"esriGeometryPoint","drawingInfo":{"renderer":{"type":"simple"}},` + a.layer + `"fields":[
			{"name":"OID","type":"esriFieldTypeOID"},{"name":"name","type":"esriFieldTypeString"},{"name":"region","type":"esriFieldTypeString"},
			{"name":"units","type":"esriFieldTypeInteger"},{"name":"pay","alias":"Units","type":"esriFieldTypeDouble"}]}`), nil
	case "export":
		if a.exported != nil {
			a.exported(params)
		}
		var blank bytes.Buffer
		err := png.Encode(&blank, image.NewNRGBA(image.Rect(0, 0, 1, 1)))
		return blank.Bytes(), err
	}
	if a.query == nil {
		return []byte(`{"count":0}`), nil
	}
	answer, err := a.query(params)
	return []byte(answer), err
}

// narrow takes an operation and a query, in which only "&" is special.
func (a atlas) narrow(t *testing.T, call string) (url.Values, policy.Plan, error) {
	t.Helper()
	path, query, _ := strings.Cut(call, "?")
	req, err := request.Parse(http.MethodGet, "/", strings.NewReplacer("%26", "&", "%3D", "=").Replace(url.QueryEscape(query)))
	if err != nil {
		return nil, policy.Plan{}, err
	}
	layers := map[int]config.LayerPolicy{0: {Rows: map[string]config.RowRule{"region": {Values: []string{"north"}}}, Fields: []string{"name", "region", "units"}}}
	view, err := policy.New([]config.PolicyRule{{Layers: config.PolicyLayers{ByID: layers}}}).View("", claimset.Set{}, a.read)
	if err != nil {
		t.Fatal(err)
	}
	op := arcgis.Classify(arcgis.Call{Method: http.MethodGet, Path: strings.Split("arcgis/rest/services/Atlas/MapServer/"+path, "/")})
	plan, err := view.Narrow(op, strings.Split(path, "/"), req)
	sent := url.Values{}
	for _, p := range req.Params.All() {
		sent.Set(p.Name, p.Value)
	}
	return sent, plan, err
}

const anExport = "export?f=image&bbox=0,0,1,1&"

func styled(info string) string {
	return anExport + `dynamicLayers=[{"source":{"type":"mapLayer","mapLayerId":0},"drawingInfo":` + info + `}]`
}

func TestAVisitorsStyleNamesOnlyVisibleFields(t *testing.T) {
	script := func(text string) string {
		return fmt.Sprintf(`{"labelingInfo":[{"labelExpressionInfo":{"expression":%q}}]}`, text)
	}
	for _, info := range []string{
		`{"renderer":{"type":"uniqueValue","field1":"FIELD","fieldDelimiter":",","uniqueValueInfos":[{"value":"[pay]","label":"{pay}"}]}}`,
		`{"renderer":{"type":"classBreaks","field":"units","NormalizationField":"FIELD"}}`,
		`{"renderer":{"type":"simple","rotationExpression":"[FIELD]"}}`,
		`{"renderer":{"type":"simple","visualVariables":[{"valueExpression":"$feature['FIELD'] / $view.scale"}]}}`,
		`{"labelingInfo":[{"labelExpression":"\"No. \" CONCAT [FIELD]"}]}`, `{"labelingInfo":[{"where":"FIELD IS NULL"}]}`,
		`{"labelingInfo":[{"labelExpressionInfo":{"value":"{FIELD}"}}]}`, `{},"orderBy":[{"field":"FIELD"}]`,
		script(`Upper($feature.FIELD)`), script(`DomainName($feature, "FIELD")`),
	} {
		refusalOf := func(name string) string {
			_, _, err := atlas{}.narrow(t, styled(strings.ReplaceAll(info, "FIELD", name)))
			if err == nil {
				return ""
			}
			return strings.ReplaceAll(err.Error(), name, "")
		}
		if refusalOf("name") != "" || refusalOf("pay") == "" || refusalOf("pay") != refusalOf("tax") {
			t.Errorf("%s: a visible field gives %q, a hidden one %q, and an absent one %q", info, refusalOf("name"), refusalOf("pay"), refusalOf("tax"))
		}
	}
	for _, info := range []string{
		script(`Text($feature)`), script(`$feature['p' + 'ay']`), script(`Text(IIf(true, $feature, 'name'))`), script(`Count($layer)`),
		script(`function DomainName(f, n) { return f.pay; } DomainName($feature, 'name')`), script(`FeatureSetByPortalItem(Portal('a'), 'b')`),
		`{"renderer":{"type":"dictionary"}}`, `{"renderer":{"type":"simple","field":{"name":"pay"}}}`, `{"labelingInfo":[{"labelExpression":"pay"}]}`,
		`{"labelingInfo":[{"where":["pay > 1"]}]}`,
	} {
		if sent, _, err := (atlas{}).narrow(t, styled(info)); err == nil {
			t.Errorf("%s: sent %v", info, sent)
		}
	}
}

func TestAMapCallIsSentInOneForm(t *testing.T) {
	const defs = `{"0":"(pay > 0) AND ((region = 'north') AND (name = 'a;b'))"}`
	a := atlas{layer: `"definitionExpression":"pay>0",`}
	for _, form := range []string{`0:name = 'a;b';1:x`, `{"0":"name = 'a;b'","1":"x"}`, `{0:"name = 'a;b'"}`, `[{"layerId":0,"where":"name = 'a;b'"}]`} {
		if sent, _, err := a.narrow(t, anExport+"dynamicLayers=[{}]&layerDefs="+form); err != nil || sent.Get("layerDefs") != defs || sent.Get("layers") != "show:0" || sent.Has("dynamicLayers") {
			t.Errorf("%s: sent %v, with the error %v", form, sent, err)
		}
	}
	if sent, _, err := a.narrow(t, styled("{}")+"&layers=show:1&layerDefs=0:1=1"); err != nil || sent.Has("layers") || sent.Has("layerDefs") {
		t.Errorf("sent %v, with the error %v", sent, err)
	}
	if sent, _, err := (atlas{layer: `"hasLabels":true,`}).narrow(t, anExport); err != nil || !strings.Contains(sent.Get("dynamicLayers"), `"showLabels":false`) {
		t.Errorf("with labels that metadata does not describe, sent %v, with the error %v", sent, err)
	}
}

func TestMapCallsThatAreRefused(t *testing.T) {
	source := func(text string) string { return anExport + `dynamicLayers=[{"source":` + text + "}]" }
	rejects := func(url.Values) (string, error) { return `{"error":{"code":400}}`, nil }
	for _, c := range []struct {
		atlas      atlas
		call, want string
	}{
		{atlas{}, source(`{"type":"mapLayer","mapLayerId":1}`), "no such layer"},
		{atlas{}, source(`{"type":"mapLayer","mapLayerId":2}`), "no such layer"},
		{atlas{}, source(`{"type":"dataLayer","dataSource":{}}`), "a source must be"},
		{atlas{}, source(`{"type":"mapLayer","mapLayerId":0,"gdbVersion":"a"}`), "a source must be"},
		{atlas{}, anExport + "layerDefs=0:pay > 1", "layerDefs"},
		{atlas{}, anExport + "layers=show:a", "layer IDs"},
		{atlas{}, anExport + "format=pdf", "format"},
		{atlas{}, anExport + "historicMoment=1", "historicMoment"},
		{atlas{}, "export?f=image", "bbox"},
		{atlas{query: rejects}, anExport + "layerDefs=0:units > 1", "does not accept the filter"},
		{atlas{layer: `"definitionExpression":"a IN (SELECT 1)",`}, anExport, "published with a filter"},
		{atlas{layer: `"timeInfo":{"startTimeField":"pay"},`}, anExport + "time=1,2", "by time"},
		{atlas{service: `"currentVersion":10.41,`}, "identify?geometry=0,0", "older than 10.5"},
		{atlas{}, "uploads/upload", "addAttachment"},
		{atlas{}, "tile/0/0/0", "map image layer"},
	} {
		_, _, err := c.atlas.narrow(t, c.call)
		if refused, ok := errors.AsType[*refusal.Error](err); !ok || !strings.Contains(refused.Message, c.want) {
			t.Errorf("%s: got %v, want %q", c.call, err, c.want)
		}
	}
}

func TestResultsAreCheckedWhateverTheServerIgnores(t *testing.T) {
	_, plan, err := atlas{}.narrow(t, "find?layers=0&searchText=7")
	if err != nil {
		t.Fatal(err)
	}
	got, err := plan.Rebuild([]byte(`{"results":[{"layerId":1,"value":"777"},{"layerId":0,"foundFieldName":"pay","value":"777"},
		{"layerId":0,"foundFieldName":"name","value":"a7","displayFieldName":"pay","new":"777","attributes":{"name":"a7","Units":"777","other":"777"}}]}`))
	const want = `{"results":[{"attributes":{"name":"a7"},"displayFieldName":"OID","foundFieldName":"name","layerId":0,"value":"a7"}]}`
	if string(got) != want {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestATrialLooksWhereALayerIsDrawn(t *testing.T) {
	var box string
	a := atlas{entry: `"minScale":2000,`, exported: func(p url.Values) { box = p.Get("bbox") }}
	a.query = func(url.Values) (string, error) { return `{"features":[{"geometry":{"rings":[[[500,700]]]}}]}`, nil }
	if _, _, err := a.narrow(t, anExport); err != nil || box != "466.133333,666.133333,533.866667,733.866667" {
		t.Errorf("tried %s, want 256 pixels at 1:1000 around the row; the error is %v", box, err)
	}
}

// Whatever is forwarded draws only layer 0, under the rule.
func FuzzMapLayers(f *testing.F) {
	f.Add("show:0,1", `0:name = ';';1:a`, "")
	f.Add("hide:", `{0:'units > 1'}`, `[{"id":1,"source":{"type":"mapLayer","mapLayerId":0},"drawingInfo":{"labelingInfo":[{"where":"1=1"}]}}]`)
	f.Fuzz(func(t *testing.T, layers, defs, dynamic string) {
		sent, _, err := atlas{}.narrow(t, anExport+"layers="+layers+"&layerDefs="+defs+"&dynamicLayers="+dynamic)
		if err != nil || sent.Get("layers") == "show:-1" {
			return
		}
		var filters map[string]string
		if json.Unmarshal([]byte(sent.Get("layerDefs")), &filters) == nil && sent.Get("layers") == "show:0" && strings.Contains(filters["0"], "region = 'north'") {
			return
		}
		var entries []struct {
			Source               struct{ MapLayerID int }
			DefinitionExpression string
		}
		if json.Unmarshal([]byte(sent.Get("dynamicLayers")), &entries) != nil || len(entries) == 0 {
			t.Fatalf("sent %v", sent)
		}
		for _, e := range entries {
			if e.Source.MapLayerID != 0 || !strings.Contains(e.DefinitionExpression, "region = 'north'") {
				t.Errorf("sent %v", sent)
			}
		}
	})
}
