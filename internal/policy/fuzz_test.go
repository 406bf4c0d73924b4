package policy

import (
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

const metadata = `{"fields":[{"name":"OID","type":"esriFieldTypeOID"},{"name":"name","type":"esriFieldTypeString"},
	{"name":"region","type":"esriFieldTypeString"},{"name":"owner","type":"esriFieldTypeString"},{"name":"pay","type":"esriFieldTypeDouble"}]}`

func anasView(t testing.TB) *View {
	rule := config.LayerPolicy{
		Rows: map[string]config.RowRule{"region": {Claim: "regions"}}, Fields: []string{"name", "region"}, Owner: &config.Owner{Field: "owner", Claim: "sub"},
	}
	p := New([]config.PolicyRule{{Layers: config.PolicyLayers{ByID: map[int]config.LayerPolicy{0: rule}}}})
	view, err := p.View("staff", claimset.Set{"sub": "ana", "regions": []any{"north"}}, func(string, url.Values) ([]byte, error) { return []byte(metadata), nil })
	if err != nil {
		t.Fatal(err)
	}
	return view
}

// Whatever is forwarded reads, to another JSON parser, as rows that satisfy the rule.
func FuzzAdds(f *testing.F) {
	for _, seed := range []string{`[{}]`, `[{"attributes":{"NAME":"a\"","oid":1,"region":"north"},"geometry":{"x":1}}]`, `[{"attributes":{"p\u0061y":1}}]`, `[{"attributes":[]},1`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, features string) {
		req, err := request.Parse(http.MethodGet, "/", "features="+url.QueryEscape(features))
		if err != nil {
			t.Fatal(err)
		}
		_, err = anasView(t).Narrow(arcgis.Operation{Service: "FeatureServer", Name: "addFeatures", Class: arcgis.Edit}, []string{"0", "addFeatures"}, req)
		sent, _ := req.Params.Lookup("features")
		if err != nil || sent == "" {
			return
		}
		var rows []struct{ Attributes map[string]json.RawMessage }
		if err := json.Unmarshal([]byte(sent), &rows); err != nil {
			t.Fatalf("%s: %v", sent, err)
		}
		for _, row := range rows {
			if delete(row.Attributes, "name"); len(row.Attributes) != 2 || string(row.Attributes["region"])+string(row.Attributes["owner"]) != `"north""ana"` {
				t.Errorf("forwarded %s", sent)
			}
		}
	})
}

func FuzzWebMap(f *testing.F) {
	f.Add(`"layerDefinition":{"drawingInfo":{"renderer":{"field1":"region","uniqueValueInfos":[{"value":"south"},null]}}}`)
	f.Add(`"types":[1,{"templates":[{"prototype":{"attributes":{"pay":1}}}]}],"fields":[null,{"name":"owner"}],"renderer":3`)
	f.Fuzz(func(t *testing.T, members string) {
		view := anasView(t)
		item := Item{Locate: func(string) Place { return Place{true, view, []string{"0"}} }, ServiceURL: func() (string, error) { return "", nil }}
		if !json.Valid([]byte("{" + members + "}")) {
			return
		}
		got, err := item.Rebuild([]byte(`{"operationalLayers":[{` + members + `,"url":"a","popupInfo":{"title":"canary {pay}"}}]}`))
		if strings.TrimSpace(members) != "" && (err != nil || !json.Valid(got) || strings.Contains(string(got), "canary {pay}") && !strings.Contains(members, "canary")) {
			t.Errorf("got %s, %v", got, err)
		}
	})
}
