package policy

import (
	"compress/gzip"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

func serveCachedParks(t *testing.T) parksRig {
	t.Helper()
	return serveParks(t, parksConfig("allow: [all]", "allow: [all]\n    cache: {ttl: 1h}", "items: [all]", "items: [all], cache: {ttl: 1h}"))
}

func wantHit(t *testing.T, resp proxytest.Response, want bool) proxytest.Response {
	t.Helper()
	if status := resp.Header.Get("Cache-Status"); strings.Contains(status, "; hit") != want {
		t.Errorf("Cache-Status is %q, want a hit: %v", status, want)
	}
	proxytest.WantHeader(t, resp, "Cache-Control", "no-store")
	proxytest.WantHeader(t, resp, "Etag", "")
	return resp
}

func TestTheCacheKeepsEachVisitorsRowsApart(t *testing.T) {
	t.Parallel()
	r := serveCachedParks(t)
	query := func(who string) proxytest.Response { return r.get(who, "0/query", "where", "1=1", "outFields", "*") }
	for _, again := range []bool{false, true} {
		wantParks(t, wantHit(t, query("root"), again), "Alder", "Birch", "Cedar", "Dogwood")
		wantParks(t, wantHit(t, query("bo"), again), "Alder", "Birch", "Cedar")
		wantParks(t, wantHit(t, query("ana"), again), "Alder", "Birch")
	}
	proxytest.WantServed(t, r.post("ana", "0/deleteFeatures", "objectIds", "1"))
	wantParks(t, wantHit(t, query("bo"), false), "Birch", "Cedar")
}

func TestWhatAnAdminLeftInTheCacheIsRebuiltForOthers(t *testing.T) {
	t.Parallel()
	cached, plain := serveCachedParks(t), serveParks(t, parksConfig())
	for _, path := range []string{"", "layers", "0", "0/1", "0/3", "0/1/attachments", "0/3/attachments", "0/3/attachments/13"} {
		proxytest.WantServed(t, cached.get("root", path))
		want := plain.get("ana", path)
		for range 2 {
			if got := cached.get("ana", path); got.Status != want.Status || got.Body != strings.ReplaceAll(want.Body, plain.URL, cached.URL) {
				t.Errorf("%q: with a cache %v, and without %v", path, got, want)
			}
		}
	}
	wantHit(t, cached.get("ana", "0"), true)
}

func TestARowIsJudgedAsItIsAndNotAsItWasKept(t *testing.T) {
	t.Parallel()
	r := serveCachedParks(t)
	rename := func() proxytest.Response {
		return r.post("ana", "0/updateFeatures", "features", `[{"attributes":{"OBJECTID":1,"name":"Ash"}}]`)
	}
	proxytest.WantServed(t, rename())
	proxytest.WantServed(t, r.get("ana", "0/1/attachments/11"), "file of Alder")

	moved := parksService()
	moved.Layers[0].Rows[0].Attributes["region"] = "south"
	if err := r.SetService(moved); err != nil {
		t.Fatal(err)
	}
	for _, resp := range []proxytest.Response{r.get("ana", "0/1/attachments/11"), rename()} {
		if resp.MessageCode() == "" {
			t.Errorf("after the row has left ana's region, got %v", resp)
		}
	}
}

func TestARangeOrATestBypassesTheCache(t *testing.T) {
	t.Parallel()
	r := serveCachedParks(t)
	get := func(headers ...string) proxytest.Response {
		return proxytest.Get(t, r.at("0/query?f=json&outFields=*"), append(parksBearer("ana"), headers...)...)
	}
	get()
	wantHit(t, get(), true)
	wantParks(t, wantHit(t, get("Range", "bytes=0-3"), false), "Alder", "Birch")
	wantParks(t, wantHit(t, get("If-Match", `"a"`), false), "Alder", "Birch")
}

func TestAReloadWhileArcGISIsOverItsQuotaServesTheCachedAnswers(t *testing.T) {
	t.Parallel()
	var overQuota atomic.Bool
	yaml := parksConfig("allow: [all]", "allow: [all]\n    cache: {ttl: 1h}")
	r := serveParks(t, yaml, proxytest.Front(func(w http.ResponseWriter, req *http.Request, sim *simulator.Server) {
		if !overQuota.Load() {
			sim.ServeHTTP(w, req)
			return
		}
		w.Header().Set("Retry-After", "60")
		w.WriteHeader(http.StatusTooManyRequests)
	}))
	before := map[string]string{}
	for _, path := range []string{"0", "0/query"} {
		before[path] = proxytest.WantServed(t, r.get("ana", path, "outFields", "*"), "visitors").Body
	}

	overQuota.Store(true)
	r.Reload("listen: " + strings.TrimPrefix(r.URL, "http://") + "\npublic_url: " + r.URL + "\n" + strings.Replace(yaml, "year < 2020", "year < 2021", 1))
	for path, want := range before {
		if got := wantHit(t, r.get("ana", path, "outFields", "*"), true); got.Status != http.StatusOK || got.Body != want {
			t.Errorf("%s: after the reload got %v, want %s", path, got, want)
		}
	}
	// This layer's fields were never read.
	proxytest.WantHeader(t, proxytest.WantStatus(t, r.get("ana", "3/query"), http.StatusTooManyRequests), "Retry-After", "60")
}

// The proxy remembers the bodies that it has checked, and must not take a bad one for those.
func TestAnOddErrorIsWithheldEachTimeItComes(t *testing.T) {
	t.Parallel()
	for _, cache := range []string{"", "    cache: {ttl: 1m}\n"} {
		r := serveParks(t, parksConfig("    allow: [all]\n", cache), proxytest.Front(func(w http.ResponseWriter, req *http.Request, sim *simulator.Server) {
			if !strings.HasSuffix(req.URL.Path, "/query") {
				sim.ServeHTTP(w, req)
				return
			}
			w.Header().Set("Content-Encoding", "gzip")
			zipped := gzip.NewWriter(w)
			_, _ = io.WriteString(zipped, map[string]string{"good": `{"count":7}`, "odd": `{"note":1,"error":"code-7"}`}[req.URL.Query().Get("units")])
			_ = zipped.Close()
		}))
		ask := func(who, kind string) proxytest.Response {
			return proxytest.Get(t, r.at("0/query?f=json&units="+kind), append(parksBearer(who), "Accept-Encoding", "gzip")...).Plain(t)
		}
		for range 3 {
			proxytest.WantStatus(t, ask("root", "odd"), http.StatusOK, "code-7")
			proxytest.WantAbsent(t, ask("ana", "odd"), "code-7")
			proxytest.WantServed(t, ask("ana", "good"), `"count":7`)
		}
	}
}
