package route

import (
	"net/http"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// decide puts a call, which is a path and a query below the upstream, to one route.
func decide(upstream, keys, call string) (*request.Request, refusal.Reason) {
	table := must(NewTable(must(config.Parse([]byte(`
version: 1
credentials:
  app: {type: api_key, key: made-up}
  people: {type: user, portal: "https://gis.example.com/portal", client_id: a, client_secret: b}
routes: {r: {upstream: "`+upstream+`", path: /r, guard: none, `+keys+`}}`), "", nil))))
	path, query, _ := strings.Cut(call, "?")
	req := must(request.Parse(http.MethodGet, "/r"+path, query))
	target := must(table.Match(req.Path))
	if _, err := target.Decide(must(target.Interpret(req)), req); err != nil {
		return req, refusal.From(err).Reason
	}
	return req, ""
}

func TestFormatsThatCannotBeScrubbedMustBeNamed(t *testing.T) {
	const shared = "credential: app, "
	for _, c := range []struct {
		keys, call string
		want       refusal.Reason
	}{
		{shared + "allow: [read]", "/0/query?f=kmz", refusal.ParamDenied},
		{shared + "allow: [read]", "/export?F=+KMZ", refusal.ParamDenied},
		{shared + "allow: [read]", "?f=lyr", refusal.ParamDenied},
		{shared + "allow: [read, kmz]", "?f=nmf", refusal.ParamDenied},
		{shared + "allow: [all]", "/export?f=kmz", refusal.ParamDenied},
		{shared + "allow: [read]", "/WMSServer?request=GetMap&format=application/vnd.google-earth.kmz", refusal.ParamDenied},
		{shared + "allow: [read]", "/generateKml", refusal.OperationDenied},
		{shared + "allow: [read]", "/kml/mapImage.kmz", refusal.OperationDenied},

		{shared + "allow: [read]", "/0/query?f=pbf&where=name='kmz'", ""},
		{shared + "allow: [read, KMZ]", "/0/query?f=kmz", ""},
		{shared + "allow: [read, kmz]", "/generateKml", ""},
		{shared + "allow: [generateKml]", "/generateKml?f=kmz", ""},
		{shared + "params: {f: {one_of: [json, kmz]}}", "/0/query?f=kmz", ""},
		{"credential: people", "/0/query?f=kmz", ""},
		{"allow: [read]", "/generateKml?f=kmz", ""},
	} {
		if _, got := decide(services+"/Parks/MapServer", c.keys, c.call); got != c.want {
			t.Errorf("{%s} %s: got %q, want %q", c.keys, c.call, got, c.want)
		}
	}
}

func TestARouteToOneLayerNamesNoOther(t *testing.T) {
	const other = `{"source":{"type":"mapLayer","mapLayerId":1}}`
	for _, call := range []string{
		"/query?layer=" + other, "/generateRenderer?dynamicLayers=[" + other + "]", "/queryRelatedRecords.json?relationshipId=0",
	} {
		if _, got := decide(services+"/Parks/MapServer/0", "allow: [all]", call); got != refusal.ParamDenied {
			t.Errorf("%s on a route to the layer: got %q", call, got)
		}
		if _, got := decide(services+"/Parks/MapServer", "allow: [all]", "/0"+call); got != "" {
			t.Errorf("%s on a route to the service: got %q", call, got)
		}
	}
	req, refused := decide(trees+"/0", "allow: [edit]", "/applyEdits?deletes=1&returnServiceEditsOption=originalAndCurrentFeatures")
	if got, _ := req.Params.Lookup("returnServiceEditsOption"); got != "none" || refused != "" {
		t.Errorf("an edit asks for other layers' rows: %q, %q", got, refused)
	}
}
