package portal

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

const (
	upstreamTrees = simulator.Base + simulator.TreesPath
	vectorTiles   = "/basemaps/rest/services/World_Basemap_v2/VectorTileServer"
)

func TestDocumentChangesOnlyWhereItMust(t *testing.T) {
	t.Parallel()
	const document = `{ "z": 1.10, "id": 9007199254740993, "layers": [
	{"url": "URL/0?a=1&b=2"}, {"url": "URL/tile/{z}/{y}/{x}"}, {"url": "URL"},
	{"url": "${base}/arcgis/rest/services/Trees/FeatureServer2/0"},
	{"url": "${base}/arcgis/rest/services/Trees2/FeatureServer"},
	{"url": "https://other.example.test/arcgis/rest/services/Trees/FeatureServer"},
	{"featureSet": {"features": [{"attributes": {"link": "` + upstreamTrees + `"}}]}}
], "a": "\u00e9" }`
	r := start(t, portalRoute+route("trees", simulator.TreesPath, app), nil)
	// The padding takes the second document past every buffer.
	for _, padding := range []string{"0", strings.Repeat(`{"a":1.0},`, 50_000) + "0"} {
		data := "[" + padding + "," + document + "]"
		r.AddItem(simulator.Item{ID: simulator.WebMapID, Type: "Web Map", Data: strings.ReplaceAll(data, "URL", upstreamTrees)})
		want := r.expand(strings.ReplaceAll(data, "URL", publicURL+trees))
		for _, gzipped := range []bool{false, true} {
			r.SetFaults(simulator.Faults{AlwaysGzip: gzipped})
			for _, encoding := range []string{"identity", "gzip"} {
				if got := r.get(t, webMap+"/data", "Accept-Encoding", encoding).Body; got != want {
					t.Errorf("upstream gzip %v, accepting %s: ends\n%s\nwant\n%s", gzipped, encoding, got[max(0, len(got)-700):], want[max(0, len(want)-700):])
				}
			}
		}
	}
}

func TestOlderItemURLsLeadToTheProxy(t *testing.T) {
	t.Parallel()
	const icon = "/content/items/" + simulator.WebMapID + "/resources/icon.png"
	r := start(t, portalRoute, nil)
	r.AddItem(simulator.Item{ID: simulator.WebMapID, Type: "Web Map", Data: `["${base}/sharing` + icon + `","${base}/sharing/kml"]`})
	proxytest.WantServed(t, r.get(t, webMap+"/data"), `["`+publicURL+"/sharing/rest"+icon+`","`+r.Base+`/sharing/kml"]`)
}

func TestURLsComeFromPublicURL(t *testing.T) {
	t.Parallel()
	r := start(t, "trusted_proxies: [127.0.0.1]\n"+portalRoute+route("trees", simulator.TreesPath, app), nil)
	resp := r.get(t, items+simulator.TreesItemID+"?f=json&callback=cb",
		"Host", "localhost:1", "X-Forwarded-Host", "elsewhere.test", "X-Forwarded-Proto", "http",
		"X-Forwarded-Prefix", "/elsewhere", "Forwarded", "host=elsewhere.test", "X-Forwarded-For", "203.0.113.9")
	proxytest.WantServed(t, resp, "cb({", `"`+publicURL+trees+`"`)
	proxytest.WantAbsent(t, resp, "elsewhere", r.Base)
}

func TestServiceMetadataButNotFeatures(t *testing.T) {
	t.Parallel()
	const features = `{"link":"` + upstreamTrees + `","preferredHost":"x","features":[{"attributes":{"a":"` + upstreamTrees + `"}}]}`
	r := start(t, "routes:"+route("trees", simulator.TreesPath, app), map[string]http.HandlerFunc{
		simulator.TreesPath:              text("text/plain", `{"preferredHost":"a.test","layers":[{"url":"`+upstreamTrees+`/0"}],"tileServers":["https://b.test"]}`),
		simulator.TreesPath + "/0/query": text("application/json", features),
	})
	for path, want := range map[string]string{
		trees + "?f=json":         `{"layers":[{"url":"` + publicURL + trees + `/0"}]}`,
		trees + "/0/query?f=json": r.expand(features),
	} {
		if got := r.get(t, path); got.Body != want {
			t.Errorf("%s: got %v, want %s", path, got, want)
		}
	}
}

func TestCapabilities(t *testing.T) {
	t.Parallel()
	r := start(t, "routes:"+route("parks", simulator.ParksPath, app), nil)
	resp := r.get(t, parks+"/WMSServer?service=WMS&request=GetCapabilities")
	proxytest.WantServed(t, resp, `xlink:href="`+publicURL+parks+`/WMSServer`, `xmlns="http://www.opengis.net/wms"`)
	proxytest.WantAbsent(t, resp, r.Base, "token=")
}

func TestRedirectLeadsToTheProxy(t *testing.T) {
	t.Parallel()
	r := start(t, "routes:"+route("trees", simulator.TreesPath, app), map[string]http.HandlerFunc{
		simulator.TreesPath + "/7": func(w http.ResponseWriter, r *http.Request) {
			http.Redirect(w, r, "http://"+r.Host+simulator.TreesPath+"/0?f=json", http.StatusFound)
		},
	})
	proxytest.WantServed(t, r.follow(t, r.get(t, trees+"/7?f=json").Header.Get("Location")), "species")
}

type style struct {
	Sprite, Glyphs string
	Sources        map[string]struct {
		URL   string
		Tiles []string
	}
}

// wantStyleLoads fetches everything that a style names, as a map client would.
func (r *rig) wantStyleLoads(t *testing.T, path string) {
	t.Helper()
	var s style
	resp := r.get(t, path)
	proxytest.WantServed(t, resp, "/tile/{z}/{y}/{x}.pbf", "/{fontstack}/{range}.pbf")
	proxytest.WantAbsent(t, resp, r.Base, "token=")
	resp.JSON(t, &s)

	fill := strings.NewReplacer("{z}", "1", "{y}", "0", "{x}", "0", "{fontstack}", "Arial%20Bold", "{range}", "0-255").Replace
	proxytest.WantServed(t, r.follow(t, s.Sprite+".json"), "lawn")
	proxytest.WantServed(t, r.follow(t, s.Sprite+"@2x.png"), pngMagic)
	proxytest.WantServed(t, r.follow(t, fill(s.Glyphs)), "Arial Bold")
	var service struct{ Tiles []string }
	r.follow(t, s.Sources["esri"].URL).JSON(t, &service)
	tiles := slices.Concat(service.Tiles, s.Sources["esri"].Tiles)
	if len(tiles) != 2 {
		t.Fatalf("tiles are %q, want one from the service and one from the style", tiles)
	}
	for _, template := range tiles {
		proxytest.WantServed(t, r.follow(t, fill(template)), "land")
	}
}

// A style with absolute URLs once sent every tile around the proxy.
func TestStylesLoadThroughTheProxy(t *testing.T) {
	t.Parallel()
	const relative = `{"version":8,"sprite":"../sprites/sprite","glyphs":"../fonts/{fontstack}/{range}.pbf",
		"sources":{"esri":{"type":"vector","url":"../..","tiles":["../../tile/{z}/{y}/{x}.pbf"]}}}`
	r := start(t, "routes:"+route("basemaps", "", "preset: basemaps, "+app), map[string]http.HandlerFunc{
		simulator.VectorTilesPath + "/resources/styles/relative.json": text("application/json", relative),
		simulator.VectorTilesPath + "/resources/styles":               text("application/json", relative),
	})
	for _, name := range []string{"/root.json", "/relative.json", ""} {
		r.wantStyleLoads(t, vectorTiles+"/resources/styles"+name)
	}
	for _, query := range []string{"", "?echoToken=true", "?ECHOTOKEN=true"} {
		r.ClearRequests()
		r.wantStyleLoads(t, "/basemaps/rest/services/styles/v2/styles/arcgis/topographic"+query)
		if params := r.Requests()[0].Params; strings.Join(params["echoToken"], ",") != "false" || params.Has("ECHOTOKEN") {
			t.Errorf("%q: ArcGIS received echoToken %q and ECHOTOKEN %q", query, params["echoToken"], params["ECHOTOKEN"])
		}
	}
}

func TestETagsFollowTheConfiguration(t *testing.T) {
	t.Parallel()
	upstream := map[string]http.HandlerFunc{simulator.TreesPath: func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Etag", `"v1"`)
		w.Header().Set("Last-Modified", "Mon, 01 Jan 2024 00:00:00 GMT")
		if r.Header.Get("If-None-Match") == `"v1"` {
			w.WriteHeader(http.StatusNotModified)
			return
		}
		text("application/json", `{"url":"`+simulator.Base+simulator.ParksPath+`"}`)(w, r)
	}}
	routes := "routes:" + route("trees", simulator.TreesPath, app)
	r := start(t, routes, upstream)
	first := r.get(t, trees+"?f=json")
	tag := first.Header.Get("Etag")
	if tag == "" || tag == `"v1"` || first.Header.Get("Last-Modified") != "" {
		t.Fatalf("headers %v, want only an ETag of the proxy's own", first.Header)
	}
	if again := r.get(t, trees+"?f=json", "If-None-Match", tag); again.Status != http.StatusNotModified || again.Header.Get("Etag") != tag {
		t.Errorf("got %v with ETag %s, want 304 with %s", again, again.Header.Get("Etag"), tag)
	}
	changed := start(t, routes+route("parks", simulator.ParksPath, app), upstream)
	proxytest.WantServed(t, changed.get(t, trees+"?f=json", "If-None-Match", tag), publicURL+parks)
}
