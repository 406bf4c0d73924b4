package cache

import (
	"net/http"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

func TestBrowsersMustRevalidateAllButTiles(t *testing.T) {
	t.Parallel()
	r := start(t, `
routes:
  caches: {upstream: "<services>", credential: app, guard: none, cache: {ttl: 1h}}
  edits:  {upstream: "<services>", credential: app, guard: none, allow: [read, addFeatures]}
  reads:  {upstream: "<services>", credential: app, guard: none}
`)
	const lifetime, date = "max-age=3600, stale-while-revalidate=60", "Fri, 01 Jan 2100 00:00:00 GMT"
	r.answer(func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Cache-Control", "public, "+lifetime)
		w.Header().Set("Expires", date)
		w.Header().Set("Last-Modified", date)
		w.Header().Set("ETag", `"1"`)
		r.usual(w, req)
	})
	const mapService = "/rest/services/Lots/MapServer"
	for path, showsEdits := range map[string]bool{
		query: true, lots + "/0?f=json": true, lots + "/0/1/attachments/1": true, mapService + "/export?f=image": true,
		mapService + "/tile/1/2/3": false, lots + "/0/images/1a": false,
	} {
		for _, route := range []string{"/caches", "/caches", "/edits", "/reads"} { // a miss, then a hit
			resp := proxytest.WantServed(t, proxytest.Get(t, r.URL+route+path))
			want, wantDate := "private, "+lifetime, date
			if showsEdits && route != "/reads" {
				want, wantDate = "private, no-cache", ""
			}
			proxytest.WantHeader(t, resp, "Cache-Control", want)
			proxytest.WantHeader(t, resp, "Expires", wantDate)
		}
	}
	// A 304 replaces the headers of the browser's copy.
	resp := proxytest.WantStatus(t, proxytest.Get(t, r.URL+"/caches"+query, "If-None-Match", `"1"`), http.StatusNotModified)
	proxytest.WantHeader(t, resp, "Cache-Control", "private, no-cache")
	proxytest.WantHeader(t, resp, "Last-Modified", "")
}
