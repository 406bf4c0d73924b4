package portal

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

const generousLayer = `{"id":0,"fields":[],"capabilities":"Create,Delete,Query,Update,Editing,Sync,Extract,Novel",` +
	`"maxRecordCount":1000,"standardMaxRecordCount":32000,"standardMaxRecordCountNoGeometry":32000,"tileMaxRecordCount":8000,` +
	`"maxRecordCountFactor":1,"maxIdsCount":1000000,"supportedQueryFormats":"JSON, geoJSON, PBF","hasAttachments":true,` +
	`"allowGeometryUpdates":true,"supportsAppend":true,"supportsCalculate":true,"supportsTruncate":false,"supportsStatistics":true,` +
	`"advancedQueryCapabilities":{"supportsPagination":true,"supportsMaxRecordCountFactor":true,"supportsQueryAttachments":true}}`

func TestMetadataFollowsTheRoute(t *testing.T) {
	t.Parallel()
	const (
		layer  = "FeatureServer/0"
		capped = "params: {resultRecordCount: {max: 100, operations: [query]}}"
		wfs    = `<C><ows:Constraint name="ImplementsResultPaging"><ows:DefaultValue>TRUE</ows:DefaultValue></ows:Constraint>` +
			`<ows:Constraint name="CountDefault"><ows:NoValues/><ows:DefaultValue>3000</ows:DefaultValue></ows:Constraint><ows:Value>7</ows:Value></C>`
		locator = `{"capabilities":"Geocode,ReverseGeocode,Suggest","locatorProperties":{"MaxBatchSize":1000,"SuggestedBatchSize":150,"MaxResultSize":50}}`
	)
	// In want, a part that starts with ! must be absent.
	tests := []struct{ keys, path, upstream, want string }{
		{"allow: [all]", layer, generousLayer, generousLayer},
		{capped, layer, generousLayer, `"maxRecordCount":100, "standardMaxRecordCount":100, "standardMaxRecordCountNoGeometry":100, ` +
			`"tileMaxRecordCount":100, "maxIdsCount":100, "supportsMaxRecordCountFactor":false !"maxRecordCountFactor" "supportsPagination":true`},
		{"params: {RESULTRECORDCOUNT: {max: 5000}}", layer, generousLayer, `"maxRecordCount":1000, "tileMaxRecordCount":5000, "supportsMaxRecordCountFactor":false`},
		{`params: {resultRecordCount: {set: "50"}}`, layer, generousLayer, `"maxRecordCount":50, "supportsPagination":true`},
		{`params: {resultRecordCount: {one_of: ["10", "200"]}}`, layer, generousLayer, `"maxRecordCount":200,`},
		{"params: {resultRecordCount: {max: 5, operations: [queryRelatedRecords]}}", layer, generousLayer, `"maxRecordCount":1000, "supportsMaxRecordCountFactor":true`},
		{"params: {resultRecordCount: {deny: true}}", layer, generousLayer, `"maxRecordCount":1000, "supportsPagination":false`},
		{"params: {resultOffset: {deny: true}}", layer, generousLayer, `"supportsPagination":false`},
		{"params: {maxRecordCountFactor: {max: 1}}", layer, generousLayer, `"maxRecordCount":1000, "supportsMaxRecordCountFactor":false`},
		{"params: {resultType: {deny: true}}", layer, generousLayer, `"maxRecordCount":1000, !tileMax !standardMax`},
		{capped, layer, `{"fields":[]}`, `{"fields":[],"maxRecordCount":100}`},
		{capped, layer, `{"maxRecordCount":null,"tileMaxRecordCount":-1}`, `{"maxRecordCount":100,"tileMaxRecordCount":100}`},
		{capped, layer, `{"error":{"code":400}}`, `{"error":{"code":400}}`},
		{capped, "FeatureServer", `{"maxRecordCount":1e3,"syncEnabled":true,"syncCapabilities":{"a":true}}`, `{"maxRecordCount":100,"syncEnabled":false}`},
		{capped, "FeatureServer/layers", `{"layers":[` + generousLayer + `],"tables":[` + generousLayer + `]}`, `"maxRecordCount":100, !000 !Editing`},
		{capped, "MapServer/3", generousLayer, `"maxRecordCount":100,`},
		{capped, "ImageServer", `{"capabilities":"Image,Catalog,Download,Edit","maxRecordCount":1000}`, `{"capabilities":"Image,Catalog","maxRecordCount":100}`},
		{capped, layer, `{"templates":[{"prototype":{"attributes":{"maxRecordCount":999,"capabilities":"Create"}}}]}`, `999 "Create"`},

		{"params: {count: {max: 100}}", "MapServer/WFSServer", wfs, `>100</ows:DefaultValue> >TRUE< >7<`},
		{"params: {maxFeatures: {max: 30}}", "MapServer/WFSServer", wfs, `>30</ows:DefaultValue>`},
		{"allow: [read]", "MapServer/WFSServer", wfs, wfs},
		{"params: {width: {max: 512}}", "MapServer/WMSServer", `<C><MaxWidth>4096</MaxWidth><MaxHeight>4096</MaxHeight></C>`, `<MaxWidth>512< <MaxHeight>4096<`},
		{"allow: [all], params: {limit: {max: 100}}", "OGCFeatureServer/api", `{"components":{"parameters":{"limit":{"schema":{"maximum":2000,"default":10}}}}}`, `{"maximum":100,"default":10}`},

		{"allow: [read]", layer, generousLayer, `"Query,Novel" "allowGeometryUpdates":false "supportsAppend":false "supportsCalculate":false "hasAttachments":true "maxRecordCount":1000,`},
		{"allow: [read, edit, jobs, append]", layer, generousLayer, generousLayer},
		{"allow: [query, addFeatures]", layer, generousLayer, `"Create,Query,Editing,Novel" "allowGeometryUpdates":true "hasAttachments":false "supportsQueryAttachments":false`},
		{"allow: [read, deleteFeatures]", layer, `{"capabilities":"Query,Create,Editing"}`, `"Query"`},
		{"allow: [read, updateFeatures]", layer, `{"capabilities":"Query,Editing"}`, `"Query,Editing,Update"`},
		{"allow: [read, applyEdits], params: {deletes: {deny: true}}", layer, generousLayer, `"Create,Query,Update,Editing,Novel"`},
		{"allow: [addFeatures]", layer, generousLayer, `"Create,Editing,Novel"`},
		{"params: {outFields: {set: name, operations: [query]}}", layer, generousLayer, `"supportsStatistics":false`},
		{`params: {where: {set: "a=1", operations: [query]}}`, layer, generousLayer, `"Query,Novel" "hasAttachments":false`},
		{"params: {f: {one_of: [json, pbf]}}", layer, generousLayer, `"JSON, PBF"`},
		{"allow: [export]", "MapServer", `{"capabilities":"Map,Query,Data","exportTilesAllowed":true,"supportsDynamicLayers":true}`,
			`{"capabilities":"Map","exportTilesAllowed":false,"supportsDynamicLayers":true}`},
		{"params: {dynamicLayers: {deny: true}}", "MapServer", `{"supportsDynamicLayers":true}`, `false`},
		{"allow: [read]", "VectorTileServer", `{"exportTilesAllowed":true}`, `false`},
		{"allow: [read]", "GeocodeServer", locator, locator},
		{"allow: [findAddressCandidates], params: {maxLocations: {max: 5}}", "GeocodeServer", locator, `{"capabilities":"Geocode","locatorProperties":{"MaxResultSize":5}}`},
	}
	routes, extra := "routes:", map[string]http.HandlerFunc{}
	for i, tt := range tests {
		kind, _, _ := strings.Cut(tt.path, "/")
		service := fmt.Sprintf("%s/S%d/", simulator.ServicesPath, i)
		routes += route(fmt.Sprint("r", i), service+kind, app+", "+tt.keys)
		extra[service+tt.path] = text("application/json", tt.upstream)
	}
	r := start(t, routes, extra)
	for i, tt := range tests {
		got := r.get(t, fmt.Sprintf("/r%d/rest/services/S%d/%s?f=json&request=GetCapabilities", i, i, tt.path))
		wantParts(t, tt.keys+" at "+tt.path, got, tt.want)
	}
}

// wantParts checks for parts that spaces separate. One that starts with ! must be absent.
func wantParts(t *testing.T, what string, got proxytest.Response, parts string) {
	t.Helper()
	for part := range strings.FieldsSeq(parts) {
		if text, absent := strings.CutPrefix(part, "!"); strings.Contains(got.Body, text) == absent {
			t.Errorf("%s: want %s in %s", what, part, got.Body)
		}
	}
}

func TestAdvertisingFollowsTheURLInUse(t *testing.T) {
	t.Parallel()
	const capped = ", params: {resultRecordCount: {max: 7}}"
	r := start(t, "legacy: {paths: [/proxy.ashx]}\nroutes:"+route("trees", simulator.TreesPath, app+capped)+
		route("editor", simulator.TreesPath+"/0", app+", allow: [read, edit], path: "+trees+"/0"), nil)
	for path, want := range map[string]string{
		trees + "?f=json":        `"capabilities":"Query" "maxRecordCount":7,`,
		trees + "/0?f=json":      `Editing "maxRecordCount":2000,`,
		trees + "/layers?f=json": `"maxRecordCount":2000,`,
		"/proxy.ashx?" + r.Base + simulator.TreesPath + "?f=json": `"capabilities":"Query" "maxRecordCount":7,`,
	} {
		wantParts(t, path, r.get(t, path), want)
	}
}

func TestAccountDocumentsKeepOnlyAllowedKeys(t *testing.T) {
	t.Parallel()
	const (
		rest    = "/sharing/rest/"
		private = `"novel":"SECRET","email":"SECRET","features":["SECRET"],"thumbnail":{"novel":"SECRET"}`
		item    = `{"owner":"SECRET","title":"T","tags":["a",{"by":"SECRET"}],` + private + `}`
		org     = `{"name":"N","bingKey":"SECRET","storageUsage":"SECRET","portalProperties":{"links":{"contactUs":{"url":"SECRET"}}},` + private +
			`,"helperServices":{"novel":{"url":"SECRET"},"geocode":[{"url":"U",` + private + `}]},` +
			`"defaultBasemap":{"baseMapLayers":[{"url":"B","customParameters":{"key":"SECRET"},` + private + `}]}}`
		group = "content/groups/" + simulator.WebMapID
	)
	tests := map[string]struct{ upstream, want string }{
		"portals/self":                           {org, `"name":"N" "url":"U" "url":"B" "username":"visitor"`},
		"portals/0123456789ABCDEF":               {org, `"name":"N"`},
		"portals/regions":                        {`[{"region":"GB"}]`, `[{"region":"GB"}]`},
		"community/self":                         {`{"username":"SECRET",` + private + `}`, `"username":"visitor" "privileges":[]`},
		"community/users/ann":                    {`{"username":"ann","groups":[` + item + `],` + private + `}`, `"username":"ann"`},
		"portals/self/users":                     {`{"total":1,"users":[{"username":"ann",` + private + `}]}`, `"total":1 "ann"`},
		"community/groups":                       {`{"results":[{"userMembership":{"username":"SECRET"}},` + item + `]}`, `"owner":"publisher"`},
		"search":                                 {`{"results":[` + item + `,{"owner":"esri_en"}],"aggregations":{"a":"SECRET"}}`, `"publisher" "esri_en"`},
		group:                                    {`{"items":[` + item + `]}`, `"title":"T"`},
		"content/users/ann":                      {`{"username":"SECRET","items":[` + item + `]}`, `"title":"T"`},
		"content/items/" + simulator.WebMapID:    {item, `"owner":"publisher" "tags":["a",{}]`},
		"content/items/" + simulator.TreesItemID: {`{"error":{"code":400,"message":"M",` + private + `}}`, `{"error":{"code":400,"message":"M"}}`},
	}
	extra := map[string]http.HandlerFunc{}
	for path, tt := range tests {
		extra[rest+path] = text("application/json", tt.upstream)
	}
	r := start(t, "routes:\n  portal: {"+portalKeys+", allow: [all]}", extra)
	for path, tt := range tests {
		wantParts(t, path, r.get(t, rest+path+"?f=json"), tt.want+" !SECRET")
	}
}

func TestSharedLoginsGetJSONInPlaceOfPages(t *testing.T) {
	t.Parallel()
	r := start(t, "routes:"+route("trees", simulator.TreesPath, app)+route("site", simulator.ServicesPath, app)+
		route("parks", simulator.ParksPath, app+", params: {f: {one_of: [json, html]}}"), nil)
	for _, path := range []string{trees + "?", trees + "/0?", trees + "/0/query?where=1%3D1&", "/site/rest/services?"} {
		for _, f := range []string{"", "f=", "f=html", "F=HTML", "f=help"} {
			resp := r.get(t, path+f)
			if !strings.HasPrefix(resp.Body, "{") || resp.Header.Get("X-Proxy-Pinned") != "f" {
				t.Errorf("%s%s: got %v, want JSON and f pinned", path, f, resp)
			}
			proxytest.WantAbsent(t, resp, simulator.Owner)
		}
	}
	proxytest.WantServed(t, r.get(t, parks+"?f=html"), "Logged in user: "+simulator.Owner)
}
