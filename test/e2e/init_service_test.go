package e2e

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

func (r *rig) initServices(t *testing.T, services ...string) proxytest.Result {
	t.Helper()
	args := []string{"init"}
	for _, s := range services {
		args = append(args, "--service", s)
	}
	return proxytest.RunWith(t, r.initEnv(), proxytest.Args(args...))
}

func TestInitServiceTakesPastedURLs(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	const theirs = "someones-own-token"
	proxytest.Secret(t, theirs)
	trees, item := r.portal+simulator.TreesPath, []string{simulator.TreesItemID}
	whole := []string{"trees [read] /Trees/FeatureServer"}
	layer := []string{"trees [metadata] /Trees/FeatureServer", "trees-layer-0 [read] /Trees/FeatureServer/0"}
	for _, tc := range []struct {
		pasted        string
		items, routes []string
	}{
		{trees, nil, whole},
		{" <" + trees + "/?f=pjson>\n", nil, whole},
		{strings.TrimPrefix(trees, "http://") + "#top", nil, whole},
		{trees + "/0", nil, layer},
		{trees + "/0/query?where=a%&token=" + theirs, nil, layer},
		{trees + "/0/deleteFeatures?where=1%3D1", nil, layer},
		{"https://org.example/apps/mapviewer/index.html?url=" + url.QueryEscape(trees+"/0") + "&source=sd", nil, layer},
		{item[0], item, whole},
		{"https://org.example/home/item.html?id=" + item[0] + "#overview", item, whole},
		{"org.example/home/item.html?id=" + item[0] + "&sublayer=0", item, layer},
		{"https://org.example/apps/mapviewer/index.html?layers=" + item[0], item, whole},
		{"https://hub.example/datasets/" + item[0] + "_0/explore", item, layer},
	} {
		res := r.initServices(t, tc.pasted)
		if res.Stderr != "" {
			t.Errorf("%q: %s", tc.pasted, res.Stderr)
		}
		r.wantAdmitted(t, res, tc.items, tc.routes...)
	}
	if r.Edits() != 0 {
		t.Error("init called a pasted operation")
	}
	r.WantUnsent(t, theirs)
}

func TestInitServiceWritesAConfigurationThatServes(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	res := r.initServices(t, r.portal+simulator.TreesPath+"/0", r.portal+simulator.ParksPath, r.portal+simulator.ToolsPath+"/Canopy",
		"https://places-api.arcgis.com"+simulator.PlacesPath+"/places/near-point", "https://geocode-api.arcgis.com"+simulator.GeocodePath)
	t.Log(res.Stdout)
	r.wantAdmitted(t, res, nil, "geocode [read] https://geocode-api.arcgis.com"+simulator.GeocodePath, "parks [read] /Parks/MapServer", "places [read]",
		"tools [read] /Tools/GPServer", "trees [metadata] /Trees/FeatureServer", "trees-layer-0 [read] /Trees/FeatureServer/0")
	wantMentioned(t, res.Stderr, "Tools: ", "add jobs")
	base := r.serveInit(res)
	proxytest.WantServed(t, proxytest.Get(t, base+"/trees/rest/services"+treeCount), all25Trees)
	proxytest.WantServed(t, proxytest.Get(t, base+"/parks/rest/services"+parkTile), pngMagic)
	proxytest.WantRefused(t, proxytest.Get(t, base+"/trees/rest/services/Trees/FeatureServer/1/query"), refusal.OperationDenied)
}

func TestInitServiceKeepsTheTokenFromOtherHosts(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	other := proxytest.Loopback(t, func(http.ResponseWriter, *http.Request) { t.Error("init called a host that the portal does not list") })
	r.AddItem(simulator.Item{ID: initID(1), Type: "Map Service", URL: other + simulator.PublicPath})
	res := r.initServices(t, other+simulator.TreesPath+"/0", initID(1))
	routes := initParse(t, res).Routes
	for _, name := range []string{"trees", "trees-layer-0", "public"} {
		if route := routes[name]; route.Credential != "" || !strings.HasPrefix(route.Upstream, other) {
			t.Errorf("the route %s is %+v", name, route)
		}
	}
	wantMentioned(t, res.Stderr, "add `credential: app`")
}

func TestInitServiceWithAnAPIKey(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	key := proxytest.Env("ARCGIS_CLIENT_ID=", "ARCGIS_CLIENT_SECRET=", "ARCGIS_API_KEY="+r.NewAPIKey())
	res := proxytest.RunWith(t, r.initEnv(), key, proxytest.Args("init", "--service", r.portal+simulator.TreesPath))
	r.Serve(strings.Replace(res.Stdout, "listen: 127.0.0.1:8080\n", "", 1), key)
	proxytest.WantServed(t, r.get(t, "trees", treeCount), all25Trees)
	r.wantLogins(t, 0)
}

func TestInitServiceNamesMistakes(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	r.AddItem(simulator.Item{ID: initID(1), Type: "PDF"})
	for _, tc := range []struct {
		pasted string
		code   int
		text   string
	}{
		{"", 2, "not the URL of one service"},
		{r.portal + simulator.ServicesPath + "?token=" + proxytest.ClientSecret, 2, "not the URL of one service"},
		{simulator.WebMapID, 1, "use --webmap"},
		{initID(1), 1, `the type "PDF"`},
		{initID(9), 1, "cannot read the item"},
		{r.portal + simulator.ServicesPath + "/Tress/FeatureServer", 0, "Tress: cannot read the service"},
		{r.portal + simulator.TreesPath + "/77", 0, "has no layer 77"},
	} {
		if res := r.initServices(t, tc.pasted); res.Code != tc.code || (res.Stdout == "") != (tc.code != 0) || !strings.Contains(res.Stderr, tc.text) {
			t.Errorf("%q: got %+v, want exit %d with %q", tc.pasted, res, tc.code, tc.text)
		}
	}
}

func TestInitWritesOneLineForEachService(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	res := r.initServices(t, r.portal+simulator.TreesPath, r.portal+simulator.ParksPath)
	initParse(t, res)
	wantMentioned(t, res.Stdout, "\n  trees: {<<: *service, upstream: ", "\n  parks: {<<: *service, upstream: ")
}
