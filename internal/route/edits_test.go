package route

import (
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

// post resolves and decides a call, on a table with one route, and returns its upstream.
func post(route, path, query string) (string, refusal.Reason) {
	table := must(NewTable(must(config.Parse([]byte("version: 1\nlegacy: {paths: [/proxy.ashx]}\nroutes: {r: {"+route+"}}"), "", nil))))
	call, err := table.Parse(http.MethodPost, path, query)
	if err != nil {
		return "", refusal.From(err).Reason
	}
	target, err := table.Resolve(call)
	if err == nil {
		_, err = target.Decide(must(target.Interpret(call.Request)), call.Request)
	}
	if err != nil {
		return "", refusal.From(err).Reason
	}
	return target.UpstreamURL().String(), ""
}

const (
	treeEdits = "/r/rest/services/Trees/FeatureServer/applyEdits"
	// editorSave is what the Maps SDK's Editor sends for a new feature.
	editorSave = `[{"id":0,"adds":[{"attributes":{}}],"updates":null,"deletes":null,"attachments":null,"assetMaps":null}]`
	photo      = `{"adds":[{"data":"AA=="}],"updates":[],"deletes":[]}`
)

func editsQuery(edits string) string {
	return "f=json&useGlobalIds=true&honorSequenceOfEdits=false&edits=" + url.QueryEscape(edits)
}

func TestAServicesEditsAreItsLayersEdits(t *testing.T) {
	const add, addWithPhoto = "read, addFeatures", "addFeatures, addAttachment"
	for _, c := range []struct {
		allow, edits string
		want         bool
	}{
		{add, editorSave, true},
		{add, `[{"id":0,"adds":[{}]},{"id":1,"adds":[{}],"deletes":[]}]`, true},
		{"deleteFeatures", `[{"id":0,"deletes":[1]}]`, true},
		{addWithPhoto, `[{"id":0,"adds":[{}],"attachments":` + photo + `}]`, true},
		{add, `[{"id":0,"adds":[{}],"attachments":` + photo + `}]`, false},
		{addWithPhoto, `[{"id":0,"adds":[{}],"attachments":{"deletes":["a"]}}]`, false},
		{addWithPhoto, `[{"id":0,"adds":[{}],"attachments":{"updates":[{}]}}]`, false},
		{"read", editorSave, false},
		{add, `[{"id":0,"adds":[{}]},{"id":0,"updates":[{}]}]`, false},
		{add, `[{"id":0,"adds":[{}],"Deletes":[1]}]`, false},
		{add, `[{"id":0,"adds":[{}],"deletes":"1"}]`, false},
		{add, `[{"id":0,"adds":[{}],"splits":[{}]}]`, false},
		{add, `[{"id":0,"adds":[{}]}][{"id":0,"deletes":[1]}]`, false},
		{add, `[{"id":0,"adds":[{}],'deletes':[1]}]`, false},
	} {
		if _, got := post("upstream: '"+trees+"', allow: ["+c.allow+"]", treeEdits, editsQuery(c.edits)); (got == "") != c.want {
			t.Errorf("%+v: got %q", c, got)
		}
	}
	layerEdits := strings.Replace(treeEdits, "/applyEdits", "/0/applyEdits", 1)
	for allow, want := range map[string]refusal.Reason{addWithPhoto: "", add: refusal.OperationDenied} {
		if _, got := post("upstream: '"+trees+"', allow: ["+allow+"]", layerEdits, "adds=[{}]&attachments="+url.QueryEscape(photo)); got != want {
			t.Errorf("a layer's edit with a photo under %s: got %q", allow, got)
		}
	}
}

func TestARouteToOneLayerTakesItsServicesEdits(t *testing.T) {
	layer, save := "upstream: '"+trees+"/0', allow: [all]", editsQuery(editorSave)
	for _, c := range [][3]string{
		{layer, treeEdits, save},
		{layer, "/rest/services/r/Trees/FeatureServer/APPLYEDITS", save},
		{layer + ", path: /gis/0", "/gis/applyEdits", save},
		{layer, "/proxy.ashx", trees + "/applyEdits?" + save},
		{"upstream: '" + trees + "/0', allow: [addFeatures]", treeEdits, save},
	} {
		if upstream, refused := post(c[0], c[1], c[2]); upstream != trees+"/applyEdits" {
			t.Errorf("%q: got %q, %q", c, upstream, refused)
		}
	}
	for _, query := range []string{
		editsQuery(`[{"id":1,"adds":[{}]}]`),
		editsQuery(`[{"id":1,"adds":[{}]},{"id":0,"adds":[{}]}]`),
		editsQuery(`[{"id":1,"id":0,"adds":[{}]}]`),
		editsQuery(`[{"id":0,"ID":1,"adds":[{}]}]`),
		editsQuery(`[{"id":0,"adds":[{}]},{"adds":[{}]}]`),
		editsQuery(`[{"id":0,"adds":[{}]},null]`),
		save + "&editsUploadId=i1",
		"f=json",
	} {
		if _, got := post(layer, treeEdits, query); got != refusal.ParamDenied {
			t.Errorf("%s: got %q", query, got)
		}
	}
	for _, c := range [][2]string{{"upstream: '" + trees + "/0'", treeEdits}, {layer, strings.Replace(treeEdits, applyEdits, "query", 1)}} {
		if _, got := post(c[0], c[1], save); got != refusal.NoRoute {
			t.Errorf("%q: got %q", c, got)
		}
	}
}

func TestARouteToOneLayerDescribesItsServiceFromThatLayer(t *testing.T) {
	layer := "upstream: '" + trees + "/0'"
	for _, c := range [][3]string{
		{layer, strings.TrimSuffix(treeEdits, "/applyEdits"), "f=json"},
		{layer + ", path: /gis/FeatureServer/0", "/gis/FeatureServer", "f=json"},
		{layer, "/proxy.ashx", trees + "?f=json"},
	} {
		if upstream, refused := post(c[0], c[1], c[2]); upstream != trees+"/0" {
			t.Errorf("%q: got %q, %q", c, upstream, refused)
		}
	}
}

func FuzzAServicesEdits(f *testing.F) {
	f.Add(editorSave)
	f.Add(`[{"id":"0","attachments":` + photo + `}]`)
	f.Fuzz(func(t *testing.T, edits string) {
		if _, refused := post("upstream: '"+trees+"/0', allow: [all]", treeEdits, editsQuery(edits)); refused != "" {
			return
		}
		var entries []struct{ ID json.Number }
		if err := json.Unmarshal([]byte(edits), &entries); err != nil {
			t.Fatal(err)
		}
		for _, entry := range entries {
			if entry.ID != "0" {
				t.Errorf("layer %s is reached", entry.ID)
			}
		}
	})
}
