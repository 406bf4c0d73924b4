package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

const initLogin = "ARCGIS_CLIENT_ID=rig\nARCGIS_CLIENT_SECRET=" + proxytest.ClientSecret

func initID(n int) string { return fmt.Sprintf("%032d", n) }

// initEnv is the app's login. Its outbound proxy keeps a call to any host
// outside on loopback, and fails the test.
func (r *rig) initEnv() proxytest.Option {
	fence := proxytest.Loopback(r.t, func(w http.ResponseWriter, req *http.Request) {
		r.t.Errorf("a call went to %s", req.Host)
		w.WriteHeader(http.StatusForbidden)
	})
	return proxytest.Env(append(strings.Fields(initLogin), "ARCGIS_PORTAL_URL="+r.portal, "HTTP_PROXY="+fence, "HTTPS_PROXY="+fence)...)
}

func (r *rig) runInit(t *testing.T, webMap string, opts ...proxytest.Option) proxytest.Result {
	t.Helper()
	return proxytest.RunWith(t, append([]proxytest.Option{r.initEnv(), proxytest.Args("init", "--webmap", webMap)}, opts...)...)
}

// initMap runs init on a new web map with the given data.
func (r *rig) initMap(t *testing.T, data string) proxytest.Result {
	t.Helper()
	r.AddItem(simulator.Item{ID: initID(1), Type: "Web Map", Title: "Map", Data: data})
	return r.runInit(t, initID(1))
}

func (r *rig) serveInit(res proxytest.Result) string {
	return r.Serve(strings.Replace(res.Stdout, "listen: 127.0.0.1:8080\n", "", 1), r.initEnv()).URL
}

func initParse(t *testing.T, res proxytest.Result) *config.Config {
	t.Helper()
	if res.Code != 0 {
		t.Fatalf("init exited with %d: %s", res.Code, res.Stderr)
	}
	cfg, err := config.Parse([]byte(res.Stdout), "", func(name string) (string, bool) {
		value, ok := map[string]string{"ARCGIS_CLIENT_ID": "rig", "ARCGIS_CLIENT_SECRET": proxytest.ClientSecret}[name]
		return value, ok
	})
	if err != nil {
		t.Fatalf("%v\n%s", err, res.Stdout)
	}
	for _, w := range cfg.Warnings {
		// The simulator stands for ArcGIS Online, but check knows that only by its host.
		if !strings.HasPrefix(w.Message, "is not ArcGIS Online") {
			t.Errorf("init's output draws a warning: %v\n%s", w, res.Stdout)
		}
	}
	for name, route := range cfg.Routes {
		if budgets := cfg.Guards[route.Guard].Budgets; len(budgets) == 0 || budgets[0].Per != "guard" {
			t.Errorf("nothing caps what the route %s spends", name)
		}
	}
	return cfg
}

// wantAdmitted compares the portal's items, in any order, and the other routes,
// each as "NAME ALLOW UPSTREAM".
func (r *rig) wantAdmitted(t *testing.T, res proxytest.Result, items []string, routes ...string) {
	t.Helper()
	cfg := initParse(t, res)
	if diff := cmp.Diff(slices.Sorted(slices.Values(items)), slices.Sorted(slices.Values(cfg.Routes["portal"].Items))); diff != "" {
		t.Errorf("items (-want +got):\n%s", diff)
	}
	delete(cfg.Routes, "portal")
	var got []string
	for _, name := range slices.Sorted(maps.Keys(cfg.Routes)) {
		route := cfg.Routes[name]
		got = append(got, strings.TrimSpace(fmt.Sprint(name, " ", route.Allow, " ", strings.TrimPrefix(route.Upstream, r.portal+simulator.ServicesPath))))
	}
	if diff := cmp.Diff(routes, got); diff != "" {
		t.Errorf("routes (-want +got):\n%s\n%s", diff, res.Stdout)
	}
}

func wantMentioned(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}

func TestInitPrintsAStarterThatPassesCheck(t *testing.T) {
	t.Parallel()
	res := proxytest.Run(t, "init")
	checked := proxytest.RunWith(t, proxytest.File("proxy.yaml", res.Stdout), proxytest.File("app.env", initLogin),
		proxytest.Args("check", "--config", "proxy.yaml", "--env-file", "app.env"))
	if res.Code != 0 || checked.Code != 0 || res.Stderr != "" || checked.Stderr != "" {
		t.Fatalf("init: %+v\ncheck: %+v", res, checked)
	}
	initParse(t, res)
	wantMentioned(t, res.Stdout, "client_secret: ${ARCGIS_CLIENT_SECRET}", "listen: 127.0.0.1:")
	wantMentioned(t, checked.Stdout, "/geocode/", "/basemaps/")
}

func TestInitsStarterCapsTheBill(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	res := proxytest.Run(t, "init")
	res.Stdout = strings.Replace(res.Stdout, "preset: geocode,", "preset: geocode, upstream: '"+r.upstream+"',", 1)
	target := r.serveInit(res) + "/geocode/rest/services/World/GeocodeServer/geocodeAddresses"
	const record = `{"attributes":{"OBJECTID":1,"SingleLine":"Redlands"}}`
	batch := url.Values{"f": {"json"}, "addresses": {`{"records":[` + strings.Repeat(record+",", 999) + record + "]}"}}.Encode()
	post := func() proxytest.Response {
		return proxytest.Post(t, target, "application/x-www-form-urlencoded", batch)
	}
	proxytest.WantServed(t, post(), `"locations"`)
	proxytest.WantServed(t, post(), `"locations"`)
	proxytest.WantRefused(t, post(), refusal.BudgetSpent)
}

func TestInitSendsNoEnterpriseTokenToEsri(t *testing.T) {
	t.Parallel()
	const geocoder = "https://geocode.arcgis.com" + simulator.GeocodePath
	r := newRig(t, simulator.Config{})
	r.portal = proxytest.Loopback(t, func(w http.ResponseWriter, req *http.Request) {
		if req.URL.Path != "/sharing/rest/portals/self" {
			r.ServeHTTP(w, req)
			return
		}
		_, _ = io.WriteString(w, `{"id": "ORG", "isPortal": true, "helperServices": {"geocode": [{"url": "`+geocoder+`"}]}}`)
	})
	res := r.initMap(t, `{"applicationProperties": {"viewing": {"search": {}}}, "baseMap": {"baseMapLayers": [
		{"title": "Imagery", "url": "https://ibasemaps-api.arcgis.com/arcgis/rest/services/World_Imagery/MapServer"}]}}`)
	r.wantAdmitted(t, res, []string{initID(1)})
	wantMentioned(t, res.Stdout, "Imagery: ibasemaps-api.arcgis.com", "Search: geocode.arcgis.com")
	if res := r.runInit(t, initID(1), proxytest.Args("--service", geocoder)); res.Code != 1 || !strings.Contains(res.Stderr, "Enterprise login") {
		t.Errorf("got %+v, want a refusal", res)
	}
}

func TestInitAdmitsEachOfSeveralMaps(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	// The first map names the second's item, as it would for a picture stored there.
	for n, layer := range []string{`"url":"<services>/Trees/FeatureServer","itemId":"` + initID(2) + `"`, `"url":"<services>/Parks/MapServer"`} {
		data := strings.Replace(`{"operationalLayers":[{`+layer+`}]}`, "<services>", r.portal+simulator.ServicesPath, 1)
		r.AddItem(simulator.Item{ID: initID(n + 1), Type: "Web Map", Title: fmt.Sprint("Map ", n+1), Data: data})
	}
	res := r.runInit(t, initID(1), proxytest.Args("--webmap", initID(2), "--webmap", initID(1)))
	r.wantAdmitted(t, res, []string{initID(1), initID(2)}, "parks [read] /Parks/MapServer", "trees [read] /Trees/FeatureServer")
	wantMentioned(t, res.Stdout, "the map: Map 1\n", "the map: Map 2\n")
}

func TestInitAdmitsTheMapAndNothingElse(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	res := r.runInit(t, simulator.WebMapID)
	r.wantAdmitted(t, res, []string{simulator.WebMapID, simulator.TreesItemID},
		"parks [read] /Parks/MapServer",
		"trees [metadata] /Trees/FeatureServer",
		"trees-layer-0 [read] /Trees/FeatureServer/0",
		"world-basemap-v2 [read] /World_Basemap_v2/VectorTileServer")
	if res.Stderr != "" {
		t.Errorf("init warned: %s", res.Stderr)
	}
	t.Log(res.Stdout)

	base := r.serveInit(res)
	const items, trees = "/sharing/rest/content/items/", "/trees/rest/services"
	for path, text := range map[string]string{
		items + simulator.WebMapID + "/data?f=json": trees + treeLayer,
		items + simulator.TreesItemID + "?f=json":   trees + "/Trees/FeatureServer",
		trees + "/Trees/FeatureServer?f=json":       `"layers"`,
		trees + treeCount:                           all25Trees,
		"/parks/rest/services" + parkTile:           pngMagic,
		"/world-basemap-v2/rest/services/World_Basemap_v2/VectorTileServer/tile/0/0/0.pbf": "land",
	} {
		proxytest.WantServed(t, proxytest.Get(t, base+path).Plain(t), text)
	}
	for path, reason := range map[string]refusal.Reason{
		items + simulator.UnrelatedItemID + "/data":  refusal.ItemDenied,
		trees + "/Trees/FeatureServer/1/query":       refusal.OperationDenied,
		trees + "/Trees/FeatureServer/query":         refusal.OperationDenied,
		trees + treeLayer + "/deleteFeatures?f=json": refusal.OperationDenied,
	} {
		proxytest.WantRefused(t, proxytest.Get(t, base+path), reason)
	}
	proxytest.WantRefused(t, proxytest.Get(t, base+"/parks/rest/services/Public/MapServer"), refusal.NoRoute)
	proxytest.WantRefused(t, proxytest.Get(t, base+trees+treeCount, "Origin", "https://other.example"), refusal.OriginDenied)
}

func TestInitWalksEveryPartOfAScene(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	r.stock(map[string]string{"~/Buildings/SceneServer": `{"layers": [{"id": 0, "layerType": "3DObject"}]}`}, []simulator.Item{
		{ID: "@1", Type: "Web Scene", Data: `{
			"operationalLayers": [
				{"layerType": "GroupLayer", "itemId": "@2", "layers": [{"layers": [{"url": "~/Deep/FeatureServer/3"}]}]},
				{"layerType": "GroupLayer", "itemId": "@3"},
				{"itemId": "@4", "layerId": 2},
				{"url": "~/Tiled/MapServer/", "layers": [{"id": 0}, {"id": 1, "layerUrl": "~/Popups/FeatureServer/1"}]},
				{"url": "~/Buildings/SceneServer/layers/0", "itemId": null, "layers": 7}, null, "odd"],
			"tables": [{"url": "~/Folder/Deep/FeatureServer/5"}],
			"ground": {"layers": [{"url": "~/Terrain/ImageServer"}]},
			"baseMap": {"baseMapLayers": [{"styleUrl": "^@5/resources/styles/root.json"}]},
			"applicationProperties": {"viewing": {"search": {"enabled": true}}}}`},
		{ID: "@2", Type: "Feature Service", URL: "~/Moved/FeatureServer"},
		{ID: "@3", Type: "Group Layer", Data: `{"layers": [{"layerType": "GroupLayer", "itemId": "@3"}, {"itemId": "@1"}, {"url": "~/Loop/MapServer"}]}`},
		{ID: "@4", Type: "Feature Service", URL: "~/ByItem/FeatureServer"},
		{ID: "@5", Type: "Vector Tile Service", Resources: map[string]string{"styles/root.json": `{
			"sprite": "../sprites/sprite", "glyphs": "~/Fonts/VectorTileServer/resources/fonts/{fontstack}/{range}.pbf",
			"sources": {"a": {"url": "~/A/VectorTileServer"}, "b": {"tiles": ["~/B/VectorTileServer/tile/{z}/{y}/{x}.pbf"]}}}`}},
	}...)
	res := r.runInit(t, initID(1))
	r.wantAdmitted(t, res, []string{initID(1), initID(2), initID(3), initID(4), initID(5)},
		"a [read] /A/VectorTileServer", "b [read] /B/VectorTileServer",
		"buildings [read] /Buildings/SceneServer",
		"byitem [metadata] /ByItem/FeatureServer", "byitem-layer-2 [read] /ByItem/FeatureServer/2",
		"deep [metadata] /Deep/FeatureServer",
		"deep-2 [metadata] /Folder/Deep/FeatureServer", "deep-2-layer-5 [read] /Folder/Deep/FeatureServer/5",
		"deep-layer-3 [read] /Deep/FeatureServer/3",
		"fonts [read] /Fonts/VectorTileServer", "loop [read] /Loop/MapServer", "moved [metadata] /Moved/FeatureServer",
		"popups [metadata] /Popups/FeatureServer", "popups-layer-1 [read] /Popups/FeatureServer/1",
		"terrain [read] /Terrain/ImageServer", "tiled [read] /Tiled/MapServer", "world [read] /World/GeocodeServer")
	if res.Stderr != "" {
		t.Errorf("init warned: %s", res.Stderr)
	}
}

func TestInitTrustsOnlyTheOrganisationsHosts(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	const site, style = "/arcgis/rest/services/", "/VectorTileServer/resources/styles/root.json"
	stranger := proxytest.Loopback(t, func(http.ResponseWriter, *http.Request) { t.Error("init called a host that only the map names") })
	federated := proxytest.Loopback(t, func(w http.ResponseWriter, req *http.Request) {
		if req.URL.Path != site+"Styled"+style || !slices.Contains(r.Tokens(), req.FormValue("token")) {
			t.Errorf("the federated server was asked for %s, or without the token", req.URL.Path)
		}
		_, _ = io.WriteString(w, `{"sources": {"s": {"url": "../../../../Source/VectorTileServer"}}}`)
	})
	r.portal = proxytest.Loopback(t, func(w http.ResponseWriter, req *http.Request) {
		switch req.URL.Path {
		case "/sharing/rest/portals/self":
			_, _ = io.WriteString(w, `{"id": "ORG", "helperServices": {"geocode": [{"url": "https://geocode.arcgis.com`+simulator.GeocodePath+`"}]}}`)
		case "/sharing/rest/portals/self/servers":
			fmt.Fprintf(w, `{"servers": [{"url": "%s/arcgis"}, {"url": "https://services3.arcgis.com"}]}`, federated)
		default:
			r.ServeHTTP(w, req)
		}
	})
	var layers []string
	for _, address := range []string{
		"http://services3.arcgis.com/ORG" + site + "Hosted/FeatureServer",
		"https://tiles.arcgis.com/tiles/ORG" + site + "Tiles/MapServer",
		"https://services3.arcgis.com/ORGX" + site + "No/FeatureServer",
		"https://services3.arcgis.com/ORG/../OTHER" + site + "No/FeatureServer",
		"https://services3.arcgis.com/ORG/%2e%2e/OTHER" + site + "No/FeatureServer",
		"https://services3.arcgis.com.other.example/ORG" + site + "No/FeatureServer",
		"https://services3.arcgis.com@user.example/ORG" + site + "No/FeatureServer",
		"https://{subDomain}.tiles.example/their-key/{level}/{col}/{row}.png?key=their-key",
		federated + "/other/rest/services/No/MapServer",
		r.portal + "/sharing/servers/" + initID(9) + "/rest/services/No/MapServer",
		r.portal + "/arcgis/admin",
	} {
		layers = append(layers, fmt.Sprintf(`{"title": "L", "url": %q}`, address))
	}
	for _, address := range []string{
		stranger + site + "No" + style, federated + site + "Styled" + style,
		federated + site + "Styled/VectorTileServer/exportTiles",
		"https://basemapstyles-api.arcgis.com" + site + "styles/v2/styles/arcgis/topographic",
		"https://basemapstyles-api.arcgis.com" + site + "styles/v2/styles/items/" + initID(8),
	} {
		layers = append(layers, fmt.Sprintf(`{"title": "S", "styleUrl": %q}`, address))
	}
	res := r.initMap(t, `{"applicationProperties": {"viewing": {"search": {}}}, "operationalLayers": [`+strings.Join(layers, ",")+`]}`)
	r.wantAdmitted(t, res, []string{initID(1)},
		"basemaps [read]", "geocode [read] https://geocode.arcgis.com"+simulator.GeocodePath,
		"hosted [read] https://services3.arcgis.com/ORG"+site+"Hosted/FeatureServer",
		"source [read] "+federated+site+"Source/VectorTileServer",
		"styled [read] "+federated+site+"Styled/VectorTileServer",
		"tiles [read] https://tiles.arcgis.com/tiles/ORG"+site+"Tiles/MapServer")
	wantMentioned(t, res.Stdout, "items: [", initID(8))
	wantMentioned(t, res.Stdout, "#   L: services3.arcgis.com\n", "#   L: user.example\n", "#   L: *.tiles.example\n",
		"#   S: "+strings.TrimPrefix(stranger, "http://"))
	if strings.Contains(res.Stdout+res.Stderr, "their-key") {
		t.Error("another provider's key was printed")
	}
}

func TestInitKeepsThePortalsTextAsText(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	const title = "a\n  open: {upstream: 'https://other.example'}\r\u0085\u2028\u2029\ufeff\x1b[2J\x00\"${NOPE} #"
	long := strings.Repeat("n", 90)
	layers := []map[string]string{
		{"title": title, "itemId": initID(7)}, {"title": title, "itemId": title},
		{"title": title, "url": "https://other.example"}, {"title": proxytest.ClientSecret, "url": r.portal + "/rest/services/a*b/MapServer"},
	}
	for _, name := range []string{"Portal", "null", "2024", "樹木", "Sharing", `${NOPE} "x": 'y'`, long + "1", long + "2"} {
		layers = append(layers, map[string]string{"title": title, "url": r.portal + simulator.ServicesPath + "/" + name + "/ImageServer"})
	}
	data, err := json.Marshal(map[string]any{"operationalLayers": layers})
	if err != nil {
		t.Fatal(err)
	}
	r.AddItem(simulator.Item{ID: initID(1), Type: "Web Map", Title: title, Data: string(data)})
	res := r.runInit(t, initID(1))
	r.wantAdmitted(t, res, []string{initID(1)},
		long[:56]+" [read] /"+long+"1/ImageServer", long[:56]+"-2 [read] /"+long+"2/ImageServer",
		"nope-x-y [read] /$%7BNOPE%7D%20%22x%22:%20%27y%27/ImageServer", "portal-2 [read] /Portal/ImageServer",
		"s-2024 [read] /2024/ImageServer", "s-null [read] /null/ImageServer", "s-sharing [read] /Sharing/ImageServer",
		"service [read] /%E6%A8%B9%E6%9C%A8/ImageServer")
	wantMentioned(t, res.Stderr, "cannot read the item "+initID(7), "share it with the app", "item ID is malformed", "write its route by hand")
	if strings.ContainsAny(res.Stdout+res.Stderr, "\r\x1b\x00\u2028") {
		t.Error("a control character was printed")
	}
	r.serveInit(res)
}

func TestInitReadsAPortalThatIgnoresTheHeader(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	r.SetFaults(simulator.Faults{IgnoreHeader: true})
	res := r.initMap(t, `{"operationalLayers": [{"url": "`+r.portal+simulator.TreesPath+`"}]}`)
	r.wantAdmitted(t, res, []string{initID(1)}, "trees [read] /Trees/FeatureServer")
}

func TestInitHidesAnEchoedToken(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	r.portal = proxytest.Loopback(t, func(w http.ResponseWriter, req *http.Request) {
		if strings.HasSuffix(req.URL.Path, simulator.TreesItemID) {
			fmt.Fprintf(w, `{"error": {"code": 403, "message": "%s may not"}}`, headerToken(req))
			return
		}
		r.ServeHTTP(w, req)
	})
	wantMentioned(t, r.runInit(t, simulator.WebMapID).Stderr, simulator.TreesItemID, "403: xxxxxxxx")
}

func TestInitTakesPastedURLs(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	want := r.runInit(t, simulator.WebMapID)
	for _, form := range []string{
		" %s\n", "https://org.example/home/item.html?id=%s#overview",
		"https://org.example/apps/mapviewer/index.html?center=1,2&webmap=%s",
		"org.example/home/webscene/viewer.html?webscene=%s", "https://org.example/sharing/rest/content/items/%s/data?f=json",
	} {
		if got := r.runInit(t, fmt.Sprintf(form, strings.ToUpper(simulator.WebMapID))); got.Code != 0 || got != want {
			t.Errorf("%q: got %+v", form, got)
		}
	}
}

func TestInitReachesAPrivatePortal(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	addr, ca := r.secure()
	opts := []proxytest.Option{
		ca, proxytest.File("app.env", initLogin+"\nARCGIS_PORTAL_URL=https://"+addr+"/home/"),
		proxytest.Args("init", "--webmap", simulator.WebMapID, "--env-file", "app.env"),
	}
	wantMentioned(t, proxytest.RunWith(t, opts...).Stderr, "cannot log in", "certificate")
	res := proxytest.RunWith(t, append(opts, proxytest.Args("--ca-file", "ca.pem"))...)
	wantMentioned(t, res.Stdout, `portal: "https://`+addr+`"`, `ca.pem"`, "trees-layer-0:")
}

func TestInitFailsWithoutPrintingAConfiguration(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	r.AddItem(simulator.Item{ID: initID(1), Type: "Web Map"})
	r.AddItem(simulator.Item{ID: initID(2), Type: "Web Map", Data: `{"tables": [` + strings.Repeat(`{"url": "https://other.example"},`, 6000) + `{}]}`})
	for _, c := range []struct {
		webMap, env string
		code        int
		text        string
	}{
		{"", "", 2, "holds no item ID"},
		{"https://org.example/home/?token=" + proxytest.ClientSecret, "", 2, "holds no item ID"},
		{simulator.WebMapID, "ARCGIS_CLIENT_SECRET=", 1, "ARCGIS_CLIENT_SECRET is empty"},
		{simulator.WebMapID, "ARCGIS_CLIENT_SECRET=wrong-secret", 1, "cannot log in"},
		{simulator.WebMapID, "ARCGIS_PORTAL_URL=http://gis.example", 1, "ARCGIS_PORTAL_URL: is plain http"},
		{initID(9), "", 1, "cannot read the item " + initID(9)},
		{simulator.TreesItemID, "", 1, `has the type "Feature Service"`},
		{initID(1), "", 1, "cannot read the layers"},
		{initID(2), "", 1, "more than 5000"},
	} {
		res := r.runInit(t, c.webMap, proxytest.Env(strings.Fields(c.env)...))
		if res.Code != c.code || res.Stdout != "" || !strings.Contains(res.Stderr, c.text) {
			t.Errorf("%q %s: got %+v, want exit %d with %q", c.webMap, c.env, res, c.code, c.text)
		}
	}
}

func TestInitWarnsOfAURLThatItsOutputRefuses(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	res := r.initMap(t, `{"operationalLayers": [{"title": "Odd", "url": "`+r.portal+simulator.ParksPath+`/exts/Custom"}]}`)
	for _, text := range []string{res.Stderr, res.Stdout} {
		wantMentioned(t, text, "Odd: the proxy would not serve", "/exts/Custom (The proxy does not know this operation")
	}
}
