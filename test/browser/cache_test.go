package browser

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

// Chromium keeps nothing from a server whose certificate it doubts, so this test is
// on plain http.
func TestABrowserSeesItsOwnEdit(t *testing.T) {
	proxytest.RequireNode(t)
	proxytest.Chromium(t)
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, "<!doctype html><title>App</title>")
	}))
	t.Cleanup(site.Close)
	r := proxytest.NewRig(t, simulator.Config{}).Serve(`
guards: {site: {origins: ["` + site.URL + `"]}}
routes:
  caches: {upstream: "<services>", credential: app, guard: site, allow: [read, addFeatures], cache: {ttl: 1h}}
  edits:  {upstream: "<services>", credential: app, guard: site, allow: [read, addFeatures]}
  reads:  {upstream: "<services>", credential: app, guard: site}
`)
	p := openPage(t, site.URL)
	const layer = "/Trees/FeatureServer/0"
	// The last route shows that the browser does reuse what it may.
	for route, want := range map[string]int{"caches": 1, "edits": 1, "reads": 0} {
		var gained int
		p.ask(&gained, "evaluate", fmt.Sprintf(`(async () => {
			const count = async () => (await (await fetch(%q)).json()).count;
			const before = await count();
			const features = JSON.stringify([{attributes: {}, geometry: {x: 0, y: 0}}]);
			const added = await (await fetch(%q, {method: "POST", body: new URLSearchParams({f: "json", features})})).json();
			if (!added.addResults[0].success) throw new Error(JSON.stringify(added));
			return await count() - before;
		})()`, r.RouteURL(route, layer+"/query?f=json&where=1%3D1&returnCountOnly=true"), r.RouteURL("edits", layer+"/addFeatures")))
		if gained != want {
			t.Errorf("on the route that %s, the count rose by %d, want %d", route, gained, want)
		}
	}
}
