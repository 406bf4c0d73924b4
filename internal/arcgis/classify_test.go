package arcgis

import (
	"net/url"
	"slices"
	"strings"
	"testing"
)

const testID = "0123456789abcdef0123456789abcdef"

type params map[string]string

func (p params) Lookup(name string) (string, bool) {
	v, ok := p[name]
	return v, ok
}

// get builds a call from a URL, in which ~ is the services root, @ the portal
// and $ an item's ID.
func get(target string) Call {
	path, query, _ := strings.Cut(strings.NewReplacer("~", "arcgis/rest/services", "@", "sharing/rest", "$", testID).Replace(target), "?")
	c := Call{Method: "GET"}
	for segment := range strings.SplitSeq(path, "/") {
		if decoded, err := url.PathUnescape(segment); err == nil {
			segment = decoded
		}
		c.Path = append(c.Path, segment)
	}
	p := params{}
	for pair := range strings.SplitSeq(query, "&") {
		name, value, _ := strings.Cut(pair, "=")
		p[name] = value
	}
	c.Params = p
	return c
}

var classifyCases = map[string][]string{
	"read metadata": {
		"~/T/FeatureServer", "ORG/ArcGIS/rest/services/F/T/featureserver/0", "~/T/MapServer/layers", "~/T/MapServer/dynamicLayer",
		"~/T/SceneServer/layers/0", "~/T/GPServer/Buffer", "~/T/GPServer/jobs", "~/T/GPServer/Login", "~/World/Route/NAServer/Route_World",
		"~/Admin/Tokens/MapServer", "~/Admin/FeatureServer/0", "~/sharing/Tools/MapServer", "~/styles/v2/styles/self", "~/styles/MapServer",
		"~/static-basemap-tiles-service/v1/arcgis/imagery/labels/static", "~/Straßen/MapServer", "tools/rest/services/T/MapServer",
		"services/rest/services/T/MapServer", "gis/mapserver/rest/services/T/MapServer",
	},
	"read query": {
		"~/T/FeatureServer/0/query", "~/T/FeatureServer/QUERY", "~/MapServer/T/FeatureServer/0/query", "~/T/MapServer/dynamicLayer/query",
		"~/Admin/T/FeatureServer/0/query", "koop/T/FeatureServer/0/query", "~/rest/services/FeatureServer/0/query",
	},
	"read queryTopFeatures":    {"~/T/FeatureServer/0/queryTopFeatures"},
	"read queryRelatedRecords": {"~/T/MapServer/3/queryRelatedRecords"},
	"read attachment":          {"~/T/FeatureServer/0/7/attachments/2"},
	"read image":               {"~/T/MapServer/0/images/9f3a"},
	"read legend":              {"~/T/MapServer/legend", "~/T/ImageServer/legend"},
	"read tile": {
		"tiles/ORG/~/T/MapServer/tile/1/2/3", "~/T/VectorTileServer/tile/1/2/3.pbf",
		"~/static-basemap-tiles-service/v1/arcgis/navigation/static/tile/1/2/3",
	},
	"read tilemap": {"~/T/VectorTileServer/tilemap/1/0/0/32/32", "~/World_Imagery/MapServer/tilemap/1/0/0/32/32"},
	"read style": {
		"~/T/VectorTileServer/resources/styles", "~/T/VectorTileServer/resources/styles/root.json", "~/styles/ArcGIS:Topographic",
		"~/styles/v2/styles/arcgis/imagery/labels", "~/styles/v2/styles/items/$",
	},
	"read fonts":   {"~/T/VectorTileServer/resources/fonts/Arial Bold,Noto/0-255.pbf"},
	"read sprites": {"~/T/VectorTileServer/resources/sprites/sprite%402x.png"},
	"read nodes": {
		"~/T/SceneServer/layers/0/nodepages/1", "~/T/SceneServer/layers/0/sublayers/2/nodes/root/geometries/0",
		"~/T/SceneServer/layers/0/layer", "~/T/SceneServer/layers/0/resources/styles/gltf/resource/$",
	},
	"read getImageUrl":     {"~/T/ImageServer/getImageUrl"},
	"read GetVariables":    {"~/World/geoenrichmentserver/GetVariables/execute"},
	"read subscribe":       {"~/T/StreamServer/subscribe"},
	"read solve":           {`~/World/Route/NAServer/Route_World/solve?stops={"features":[{"attributes":{"url":"x"}}]}`},
	"read GetTravelModes":  {"~/World/Utilities/GPServer/GetTravelModes/execute"},
	"read enrich":          {"~/World/geoenrichmentserver/GeoEnrichment/enrich"},
	"read countries":       {"~/World/geoenrichmentserver/Geoenrichment/Countries/US"},
	"read near-point":      {"~/places-service/v1/places/near-point"},
	"read place":           {"~/places-service/v1/places/$"},
	"read at-many-points":  {"~/elevation-service/v1/elevation/at-many-points"},
	"read staticMap":       {"~/static-maps-service/v1/static-maps/arcgis/streets/with-point"},
	"read catalog":         {"~", "~/Admin", "~/Tokens"},
	"read info":            {"arcgis/rest/info", "@/info"},
	"read output":          {"arcgis/rest/directories/arcgisoutput/Admin/T_MapServer/a.png", "arcgisoutput/_ags_map1.PDF"},
	"read self":            {"@/portals/self", "portal/sharing/portals/self"},
	"read item":            {"@/content/items/$"},
	"read itemData":        {"@/content/items/$/data"},
	"read itemInfo":        {"@/content/items/$/info/thumbnail/a.png"},
	"read itemResources":   {"@/content/items/$/resources/tools/login.png", "@/content/items/$/resources/rest/services/T/MapServer"},
	"read GetCapabilities": {"~/T/MapServer/WMTS", "~/T/MapServer/WMTS/1.0.0/WMTSCapabilities.xml", "ORG/arcgis/services/T/WFSServer?request=getcapabilities"},
	"read GetMap":          {"arcgis/services/Admin/T/MapServer/WMSServer?request=GetMap", "arcgis/services/T/MapServer/WMSServer?request=GetMap"},
	"read GetTile":         {"~/T/MapServer/WMTS?request=GetTile", "~/T/MapServer/WMTS/tile/1.0.0/T/default/default028mm/1/2/3.png"},

	"edit applyEdits":    {"~/T/FeatureServer/applyEdits", "~/MapServer/query/FeatureServer/0/applyEdits", "~/styles/v2/FeatureServer/0/applyEdits"},
	"edit addAttachment": {"~/T/FeatureServer/0/1/addAttachment"},
	"edit update":        {"~/T/ImageServer/update"},
	"edit uploads":       {"~/T/FeatureServer/uploads/upload"},
	"edit Transaction":   {"arcgis/services/T/MapServer/WFSServer?request=Transaction"},
	"jobs createReplica": {"~/T/FeatureServer/createReplica"},
	"jobs exportTiles":   {"~/T/MapServer/exportTiles"},
	"jobs execute": {
		"~/T/GPServer/jobs/execute", "~/Utilities/GPServer/GetTravelModes/execute", "~/World/Utilities/GPServer/Other/execute",
		"~/Utilities/PrintingTools/GPServer/Export Web Map Task/execute",
	},
	"jobs submitJob":  {"~/T/GPServer/jobs/submitJob", "~/World/Utilities/GPServer/GetTravelModes/submitJob"},
	"jobs jobStatus":  {"~/T/GPServer/Buffer/jobs/j12", "~/T/GPServer/jobs/jobs/j12"},
	"jobs jobResults": {"~/T/GPServer/Buffer/jobs/j12/results/cancel", "~/T/FeatureServer/replicafilescache/Parks_-3456469171846657907.csv"},
	"jobs output": {
		"arcgisjobs/t/j1/out.png", "arcgis/rest/directories/arcgisjobs/t/j1/out.png", "arcgis/rest/directories/jobs/t_gpserver/j1/out.png",
		"arcgis/rest/directories/arcgisoutput/Utilities/PrintingTools_GPServer/_ags_1.pdf", "arcgisoutput/T_MapServer/_ags_data1.geodatabase",
	},
	"jobs cancel":  {"~/T/GPServer/Buffer/jobs/j12/cancel"},
	"jobs uploads": {"~/T/GPServer/uploads", "~/T/GPServer/uploads/i12/commit"},

	"unknown search":      {"@/search"},
	"unknown currentUser": {"@/community/self"},
	"unknown users":       {"@/community/users/admin"},
	"unknown unknown": {
		"x", "~/T/FeatureServer/0/1/attachments/delete", "~/T/FeatureServer/0/x/attachments", "~/T/FeatureServer/0/query/x",
		"~/T/FeatureServer/0/query.json", "~/T/FeatureServer/0/query;x", "~/T/FeatureServer/0/attachmentſ", "~/T/FeatureServer/layerſ",
		"~/T/GPServer/MapServer/export", "~/T/GPServer/Buffer/jobs/submitJob", "~/T/GPServer/Buffer%2Fexecute", "~/T/GPServer/Buffer%252Fexecute",
		"~/T/MapServer/exts/X/query", "~/A/B/C/MapServer", "~/../MapServer", "~/T/SceneServer/layers/0/nodes/../../x",
		"~/Admin/T/UtilityNetworkServer/x", "T/FeatureServer/0/deleteFeatures/rest/info", "arcgis/services/T/MapServer",
		"arcgis/services/T/MapServer/WMSServer", "arcgis/services/T/MapServer/WMSServer?request=GetMap&sld=https://example.com/s",
		"arcgis/services/T/MapServer/WMSServer?request=Transaction", "~/T/MapServer/WMTS/1.0.0/WMTSCapabilities.xml?request=GetTile",
		"arcgis/services/T/MapServer/WFSServer/x?request=GetFeature", "@/content/items/abc", "@/content/users/u/items/$/delete",
	},

	"forbidden generateToken": {
		"@/generateToken", "sharing/GENERATETOKEN.json", "koop/rest/generateToken", "~/generateToken", "@/generateToken;x", "@/generateToken%20",
		"@/generateTo\u212aen", "@/ｇenerateToken", "@/generate\u200bToken", "@/generate%2554oken", "@/x%5CgenerateToken", "@/generateToken%00x",
		"@/content/items/$/resources/generateToken",
	},
	"forbidden tokens":            {"arcgis/tokens", "arcgis/tokenſ"},
	"forbidden getToken":          {"~/T/MapServer?request=GETTOKEN"},
	"forbidden oauth2":            {"@/oauth2/token", "sharing/oauth2/platformSelf"},
	"forbidden registeredAppInfo": {"@/content/users/u/items/$/registeredAppInfo"},
	"forbidden sessions":          {"~/styles/v2/sessions/start"},
	"forbidden login":             {"arcgis/rest/login"},
	"forbidden admin": {
		"arcgis/admin", "arcgis/admın", "arcgis/ADMİN", "ORG/ArcGIS/admin/services/T.FeatureServer", "arcgis/rest/admin/services/T/FeatureServer",
		"arcgis/admin/rest/services/T/MapServer", "~/T/FeatureServer/admin", "arcgis/admin/MapServer", "arcgis/admin.json",
	},
	"forbidden portaladmin":      {"portal/portaladmin/security"},
	"forbidden manager":          {"arcgis/manager"},
	"forbidden portals":          {"@/portals/self/updateUserRole"},
	"forbidden PublishingTools":  {"~/System/PublishingTools/GPServer/Publish/submitJob"},
	"forbidden updateDefinition": {"~/T/FeatureServer/0/updateDefinition"},
	"forbidden broadcast":        {"~/T/StreamServer/broadcast"},
	"forbidden proxy":            {"sharing/proxy", "ſharing/proxy.ashx"},
	"forbidden kml":              {"sharing/kml"},
	"forbidden tools":            {"sharing/tools/legend"},
	"forbidden checkUrl":         {"@/portals/checkUrl"},
	"forbidden servers":          {"sharing/servers/$/rest/services/T/MapServer"},
	"forbidden usrsvcs":          {"usrsvcs/servers/$/rest/services/T/MapServer"},
	"forbidden addItem":          {"@/content/users/u/addItem"},
	"forbidden update":           {"@/content/users/u/items/$/update"},
	"forbidden urlInput": {
		`~/R/NAServer/R/solve?stops={"type":"features","URL":"https://example.com"}`,
		`~/R/NAServer/R/solve?barriers={"\u0075rl":"x"}`, `~/R/NAServer/R/solveServiceArea?facilities={url:'x'}`,
	},
}

func describe(op Operation) string { return op.Class.String() + " " + op.Name }

func TestClassify(t *testing.T) {
	for want, targets := range classifyCases {
		for _, target := range targets {
			if got := describe(Classify(get(target))); got != want {
				t.Errorf("%s: got %s, want %s", target, got, want)
			}
		}
	}
}

func TestClassifyMethodAndBody(t *testing.T) {
	const wfs, query = "arcgis/services/T/MapServer/WFSServer", "~/T/FeatureServer/0/query"
	for _, tc := range []struct {
		method, target, root string
		opaque               bool
		want                 string
	}{
		{"POST", query, "", false, "read query"},
		{"HEAD", query, "", false, "read query"},
		{"DELETE", query, "", false, "unknown unknown"},
		{"PUT", "@/search", "", false, "unknown unknown"},
		{"PUT", "@/generateToken", "", true, "forbidden generateToken"},
		{"POST", query, "", true, "unknown unknown"},
		{"POST", "~/T/OGCFeatureServer/collections/0/items", "", false, "unknown unknown"},
		{"POST", "~/T/VideoServer/0/poster", "", false, "unknown unknown"},
		{"POST", "~/T/KnowledgeGraphServer/graph/search", "", true, "read searchGraph"},
		{"POST", wfs, "GetFeature", false, "read GetFeature"},
		{"POST", wfs, "LockFeature", false, "edit LockFeature"},
		{"POST", wfs + "?request=getfeature", "GetFeature", false, "read GetFeature"},
		{"POST", wfs + "?request=GetFeature", "Transaction", false, "unknown unknown"},
		{"POST", wfs + "?request=GetFeature", "", true, "unknown unknown"},
	} {
		c := get(tc.target)
		c.Method, c.XMLRoot, c.OpaqueBody = tc.method, tc.root, tc.opaque
		if got := describe(Classify(c)); got != tc.want {
			t.Errorf("%+v: got %s", tc, got)
		}
	}
}

func TestBillable(t *testing.T) {
	for target, want := range map[string]bool{
		"~/World_Basemap_v2/VectorTileServer/tile/1/2/3.pbf": true,
		"~/Elevation/World_Hillshade/MapServer/tile/1/2/3":   true,
		"~/World_Imagery/MapServer/WMTS?request=GetTile":     true,
		"~/World/GeocodeServer/findAddressCandidates":        true,
		"~/World/GeocodeServer/suggest":                      false,
		"~/World_Basemap_v2/VectorTileServer":                false,
		"~/Parks/MapServer/tile/1/2/3":                       false,
	} {
		if op := Classify(get(target)); op.Is(Billable) != want || op.Is(Repeatable) == want {
			t.Errorf("%s: got %+v, want billable %t", target, op, want)
		}
	}
}

// Every pattern must lead to its own row, so no row hides another.
func TestTableIsConsistent(t *testing.T) {
	classes := map[serviceOp]Class{}
	for _, s := range samples() {
		want := s.op
		if got := Classify(Call{Method: "GET", Path: s.path, Params: s.request}); got != want {
			t.Errorf("%v %s: got %+v, want %+v", s.path, s.request, got, want)
		}
		harmless := want.Class == Read || slices.Contains([]string{"jobStatus", "jobResults", "replicas", "output"}, want.Name)
		if want.Is(Repeatable) && (want.Is(Billable) || !harmless) {
			t.Errorf("%+v must not be repeatable", want)
		}
		key := serviceOp{want.Service, want.Name}
		if class, seen := classes[key]; seen && class != want.Class && want.Name != "output" {
			t.Errorf("%v has two classes", key)
		}
		classes[key] = want.Class
	}
}

// A name in "allow" must not bring with it another service's by-name operation.
func TestOperationsByNameShareNoName(t *testing.T) {
	for _, named := range indexed().operations {
		for _, other := range indexed().operations {
			if named.Class == Unknown && other.Class != Unknown && equalASCII(named.Name, other.Name) {
				t.Errorf("%+v has the name of %+v", named, other)
			}
		}
	}
}

func TestStoredCredentialsNeedTheirIDInTheUpstream(t *testing.T) {
	const layer = "/rest/services/T/FeatureServer/0"
	for _, tc := range []struct{ upstream, target, want string }{
		{"usrsvcs/servers/$/rest/services/T", "usrsvcs/servers/$" + layer + "/query", "read query"},
		{"portal/sharing/servers/$", "portal/sharing/servers/$" + layer + "/applyEdits", "edit applyEdits"},
		{"usrsvcs/appservices/aB3", "usrsvcs/appservices/aB3/rest/services/World/GeocodeServer/find", "read findAddress"},
		{"usrsvcs/servers/$", "usrsvcs/servers/$/services/T/MapServer/WMSServer?request=GetMap", "read GetMap"},
		{"usrsvcs/servers", "usrsvcs/servers/$" + layer, "forbidden usrsvcs"},
		{"portal/sharing", "portal/sharing/servers/$" + layer, "forbidden servers"},
		{"usrsvcs/servers/other", "usrsvcs/servers/$" + layer, "forbidden usrsvcs"},
		{"usrsvcs/servers/$", "usrsvcs/servers/$/x", "forbidden usrsvcs"},
		{"usrsvcs/servers/$", "usrsvcs/servers/$/rest/admin/services", "forbidden admin"},
		{"usrsvcs/servers/$", "usrsvcs/servers/$/rest/generateToken", "forbidden generateToken"},
		{"usrsvcs/servers/$", "usrsvcs/servers/$/rest/usrsvcs/servers/$" + layer, "forbidden usrsvcs"},
	} {
		c := get(tc.target)
		if c.Upstream = get(tc.upstream).Path; describe(Classify(c)) != tc.want {
			t.Errorf("%+v: got %s", tc, describe(Classify(c)))
		}
	}
}

func TestItemID(t *testing.T) {
	for target, want := range map[string]bool{
		"@/content/items/$": true, "portal/sharing/content/items/$/data": true, "@/content/items/" + strings.ToUpper(testID): true,
		"@/content/users/u/items/$": true, "@/content/users/u/" + strings.Repeat("f", 32) + "/items/$/delete": true,
		"@/content/users/u/root/items/$": true, "@/content/items/$/resources/items/a": true,
		"@/content/items": false, "@/content/users/u/$": false, "~/content/items/$": false, "@": false,
	} {
		if id, ok := ItemID(get(target).Path); ok != want || ok && id != testID {
			t.Errorf("%s: got %q, %t", target, id, ok)
		}
	}
}

var commonCalls = []Call{
	get("ORG/~/Trees/FeatureServer/0/query"), get("~/World_Basemap_v2/VectorTileServer/tile/12/1/2.pbf"), get("@/content/items/$/data"),
}

func TestCommonCallsDoNotAllocate(t *testing.T) {
	for _, c := range commonCalls {
		if n := testing.AllocsPerRun(10, func() { Classify(c) }); n != 0 {
			t.Errorf("%v: %v allocations", c.Path, n)
		}
	}
}

func BenchmarkClassify(b *testing.B) {
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		Classify(commonCalls[i%len(commonCalls)])
	}
}

func FuzzClassify(f *testing.F) {
	for _, targets := range classifyCases {
		f.Add(targets[0])
	}
	f.Fuzz(func(t *testing.T, target string) {
		c := get(target)
		op := Classify(c)
		if op.Class != Forbidden && op.Name != "unknown" {
			if !slices.Contains(indexed().operations, op) || !allPlain(c.Path) {
				t.Errorf("%q passes as %+v", c.Path, op)
			}
		}
		ItemID(c.Path)
		c.Path = append(c.Path, "generateToken")
		if op := Classify(c); op.Class != Forbidden {
			t.Errorf("%q passes as %+v", c.Path, op)
		}
	})
}
