package cache

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"mime/multipart"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

func TestKeepsFreeReadsOnRoutesThatAsk(t *testing.T) {
	t.Parallel()
	r := start(t, routes+`  portal: {preset: portal, credential: app, guard: none, items: [all], cache: {ttl: 1h}}`)
	for _, path := range []string{
		treeCount,
		"/rest/services/Trees/FeatureServer/0/query?f=geojson&where=1%3D1",
		"/rest/services/Trees/FeatureServer?f=json",
		"/rest/services/Trees/FeatureServer/0?f=json",
		"/rest/services/Parks/MapServer/tile/0/0/0",
		"/rest/services/Parks/MapServer/export?f=image&bbox=0,0,1,1",
	} {
		r.ClearRequests()
		first, second := r.get(t, "/kept"+path, stored), r.get(t, "/kept"+path, hit)
		zipped := r.get(t, "/kept"+path, hit, "Accept-Encoding", "gzip").Plain(t)
		r.WantCalls(t, 1)
		direct := proxytest.WantServed(t, r.get(t, "/plain"+path, ""))
		r.get(t, "/plain"+path, "")
		r.WantCalls(t, 3)
		for _, resp := range []proxytest.Response{first, second, zipped} {
			if resp.Body != strings.ReplaceAll(direct.Body, "/plain/", "/kept/") {
				t.Errorf("%s is %v, and with no cache %v", path, resp, direct)
			}
			for _, name := range []string{"Content-Type", "Cache-Control", "Vary", "Content-Security-Policy", "Set-Cookie"} {
				proxytest.WantHeader(t, resp, name, direct.Header.Get(name))
			}
		}
	}
	for _, path := range []string{"/portals/self", "/content/items/" + simulator.WebMapID, "/content/items/" + simulator.WebMapID + "/data"} {
		first, second := r.get(t, "/sharing/rest"+path+"?f=json", stored), r.get(t, "/sharing/rest"+path+"?f=json", hit)
		if proxytest.WantAbsent(t, second, r.Base+simulator.TreesPath, simulator.Owner); first.Body != second.Body {
			t.Errorf("%s is first %v, then %v", path, first, second)
		}
	}
	r.wantMetric(t, 12, "cache_requests_total", "route", "kept", "result", "hit")
	r.wantMetric(t, 0, "cache_requests_total", "route", "plain")
	if line := r.AccessLine(t, r.get(t, "/kept"+treeCount, hit)); line.Text("cache") != "hit" || line.Text("attempts") != "" {
		t.Errorf("a hit is logged as %v", line)
	}
}

func TestAHitIsArcGISsOwnCompressedBytes(t *testing.T) {
	t.Parallel()
	r := start(t, routes)
	direct := proxytest.Get(t, r.Base+"/arcgis"+query, "Accept-Encoding", "gzip")
	r.reads(t, "/kept"+query, stored) // by a visitor who does not take gzip
	resp := r.get(t, "/kept"+query, hit, "Accept-Encoding", "gzip")
	if proxytest.WantHeader(t, resp, "Content-Encoding", "gzip"); resp.Body != direct.Body {
		t.Errorf("got %q, want %q", resp.Body, direct.Body)
	}
}

func TestBytesThatAnotherRouteHasRelayedAreKept(t *testing.T) {
	t.Parallel()
	r := start(t, routes)
	r.get(t, "/plain"+query, "", "Accept-Encoding", "gzip") // the scrubber now knows them by their digest
	r.reads(t, "/kept"+query, stored)
	r.reads(t, "/kept"+query, hit)
}

func TestTheKeyIsAllThatCanChangeTheAnswer(t *testing.T) {
	t.Parallel()
	r := start(t, `
legacy: {paths: [/proxy.ashx]}
credentials:
  app: {type: client_credentials, portal: "<arcgis>", client_id: rig, client_secret: `+proxytest.ClientSecret+`}
  other: {type: api_key, key: AAPK-another-accounts-key-0123456789}
routes:
  kept: {upstream: "<services>", credential: app, guard: none, cache: {ttl: 1h}}
  twin: {upstream: "<services>", credential: app, guard: none, cache: {ttl: 1h}}
  other: {upstream: "<services>", credential: other, guard: none, cache: {ttl: 1h}}
  public: {upstream: "<services>", cache: {ttl: 1h}}
  pinned: {upstream: "<services>", credential: app, guard: none, cache: {ttl: 1h}, params: {where: {set: open=1}}}
`)
	r.answer(func(w http.ResponseWriter, req *http.Request) { send(w, req, counted(r.calls.Load())) })
	get := func(path string, headers ...string) func() proxytest.Response {
		return func() proxytest.Response { return proxytest.Get(t, r.URL+path, headers...) }
	}
	post := func(contentType, body string) func() proxytest.Response {
		return func() proxytest.Response {
			return proxytest.Post(t, r.URL+"/kept"+lots+"/0/query", contentType, body)
		}
	}
	parts := func(where string) func() proxytest.Response {
		return func() proxytest.Response {
			var body bytes.Buffer
			w := multipart.NewWriter(&body) // with a new boundary each time
			_ = w.WriteField("where", where)
			_ = w.Close()
			return post(w.FormDataContentType(), body.String())()
		}
	}
	const form = "application/x-www-form-urlencoded"
	long := "/kept" + query + "&objectIds=" + strings.Repeat("1,", 2000) // which goes to ArcGIS as a POST
	calls := []func() proxytest.Response{
		get("/kept" + query), get("/other" + query), get("/public" + query), get("/pinned" + query),
		get("/kept" + query + "&outFields=*"), get("/kept" + query + "%26outFields=*"), get("/kept" + strings.Replace(query, "/0/", "/1/", 1)),
		get("/kept"+query, "Accept", "fr"), get("/kept"+query, "Accept-Language", "fr"), get("/kept"+query, "Accept-Language", "de"),
		get("/kept"+query, "SOAPAction", "fr"), get(long + "1"), get(long + "2"),
		post(form, "f=json&where=a"), post(form, "f=json&where=b"), post("application/json", `{"where":"a"}`), post("application/json", `{"where":"b"}`),
		parts("a"), parts("b"),
	}
	for _, want := range []string{stored, hit} {
		for i, call := range calls {
			proxytest.WantServed(t, wantCache(t, call(), want), counted(int64(i+1)))
		}
	}
	for _, same := range []func() proxytest.Response{
		get("/twin" + query), get("/proxy.ashx?" + r.Base + "/arcgis" + query), get("/kept" + query + "&token=a-visitors-own"),
		get("/kept"+query, "Cookie", "a=b", "Referer", "https://a.example/", "User-Agent", "QGIS/3", "Cache-Control", "no-cache", "Pragma", "no-cache"),
	} {
		proxytest.WantServed(t, wantCache(t, same(), hit), counted(1))
	}
	wantCache(t, post(form, "f=json&token=a-visitors-own&where=a")(), hit)
	r.wantCalls(t, int64(len(calls)))

	r.get(t, "/kept"+treeCount, stored, "User-Agent", "unkeyed", "Cache-Control", "unkeyed", "If-None-Match", `"unkeyed"`, "If-Modified-Since", "unkeyed")
	r.WantUnsent(t, "unkeyed")
}

// A server that does not see the token may answer as it would to the public.
func TestRoutesThatCarryTheTokenDifferentlyShareNothing(t *testing.T) {
	t.Parallel()
	r := start(t, routes+`  param: {upstream: "<services>", credential: app, guard: none, token_in: query, cache: {ttl: 1h}}
  named: {upstream: "<services>", credential: app, guard: none, token_param: key, cache: {ttl: 1h}}
`)
	r.answer(func(w http.ResponseWriter, req *http.Request) {
		send(w, req, fmt.Sprintf(`{"signedIn":%t}`, req.FormValue("token") != ""))
	})
	proxytest.WantServed(t, r.get(t, "/kept"+query, stored), "false")
	proxytest.WantServed(t, r.get(t, "/param"+query, stored), "true")
	proxytest.WantServed(t, r.get(t, "/named"+query, stored), "false")
}

const annsKey, bobsKey = "agk1.ann-0123456789abcdefghijklmnopqrstuvwxyzABC", "agk1.bob-0123456789abcdefghijklmnopqrstuvwxyzABC"

func withKeys(guard string) string {
	return fmt.Sprintf(`
sessions: {staff: {type: keys, keys: {ann: {hash: "sha256:%x"}, bob: {hash: "sha256:%x"}}}}
guards: {staff: {session: staff, %s}}
routes:
  kept: {upstream: "<services>", credential: app, guard: staff, cache: {ttl: 1h}}
  edits: {upstream: "<services>", credential: app, guard: staff, allow: [read, edit], cache: {ttl: 1h}}
`, sha256.Sum256([]byte(annsKey)), sha256.Sum256([]byte(bobsKey)), guard)
}

func TestAHitPassesTheGuardAndCounts(t *testing.T) {
	t.Parallel()
	r := start(t, withKeys("rate_limits: [{per: visitor, requests: 2, window: 24h}]"))
	r.get(t, "/kept"+query+"&token="+annsKey, stored)
	proxytest.WantRefused(t, r.get(t, "/kept"+query, "detail=local", "Origin", "https://app.example.com"), refusal.SessionRequired)
	for _, left := range []string{"1", "0"} {
		proxytest.WantHeader(t, r.get(t, "/kept"+query, hit, "Authorization", "Bearer "+bobsKey), "X-RateLimit-Remaining", left)
	}
	proxytest.WantRefused(t, r.get(t, "/kept"+query+"&token="+bobsKey, "detail=local"), refusal.RateLimited)
	r.wantCalls(t, 1)
}

func TestMetadataIsRewrittenForEachVisitor(t *testing.T) {
	t.Parallel()
	r := start(t, withKeys(""))
	r.answer(func(w http.ResponseWriter, req *http.Request) {
		switch {
		case strings.HasSuffix(req.URL.Path, "/queryAttachments"):
			send(w, req, `{"attachmentGroups":[{"attachmentInfos":[{"url":"`+r.Base+"/arcgis"+lots+`/0/1/attachments/1"}]}]}`)
		case strings.HasSuffix(req.URL.Path, "/VectorTileServer"):
			send(w, req, `{"currentVersion":11,"tiles":["tile/{z}/{y}/{x}.pbf"]}`)
		default:
			send(w, req, `{"currentVersion":11,"capabilities":"Create,Query"}`)
		}
	})
	links := "/kept" + lots + "/0/queryAttachments?f=json&token="
	link := r.URL + "/kept" + lots + "/0/1/attachments/1?token=agf1."
	anns := proxytest.WantServed(t, r.get(t, links+annsKey, stored), link)
	bobs := proxytest.WantServed(t, r.get(t, links+bobsKey, hit), link)
	_, annsTicket, _ := strings.Cut(anns.Body, link)
	proxytest.WantAbsent(t, bobs, annsKey, annsTicket)

	proxytest.WantServed(t, r.get(t, "/edits"+lots+"/0?f=json&token="+annsKey, stored), "Create")
	proxytest.WantAbsent(t, r.get(t, "/kept"+lots+"/0?f=json&token="+annsKey, hit), "Create")

	tiles := "/kept/rest/services/Lots/VectorTileServer?token=" + annsKey
	proxytest.WantServed(t, r.get(t, tiles, stored), `"`+r.URL+"/kept/rest/services/Lots/VectorTileServer/tile/")
	proxytest.WantServed(t, r.get(t, tiles, hit, "User-Agent", "QGIS/32200"), `["tile/`)
}

func TestCallsThatAreNeverKept(t *testing.T) {
	t.Parallel()
	r := start(t, routes+`  priced: {upstream: "<services>", credential: app, guard: none, prices: {query: {credits: 1}}, cache: {ttl: 1h}}`)
	r.get(t, "/kept"+query, stored) // none of the following may be answered with this
	for name, call := range map[string]struct {
		method, path string
		headers      []string
	}{
		"a billable call":       {path: "/kept/rest/services/Lots/GeocodeServer/findAddressCandidates?f=json&singleLine=a"},
		"a priced query":        {path: "/priced" + query},
		"a location service":    {path: "/kept/rest/services/World/Lots/NAServer?f=json"},
		"a job's status":        {path: "/kept/rest/services/Lots/GPServer/Task/jobs/j1?f=json"},
		"a read run as a job":   {path: "/kept" + lots + "/0/queryAnalytic?f=json&async=True"},
		"a link to an image":    {path: "/kept/rest/services/Lots/MapServer/export?f=json"},
		"a stream's metadata":   {path: "/kept/rest/services/Lots/StreamServer?f=json"},
		"HEAD":                  {method: http.MethodHead, path: "/kept" + query},
		"a range":               {path: "/kept" + query, headers: []string{"Range", "bytes=0-3"}},
		"a request with a test": {path: "/kept" + query, headers: []string{"If-Match", `"a"`}},
	} {
		before := r.calls.Load()
		for range 2 {
			resp := proxytest.Do(t, call.method, r.URL+call.path, nil, call.headers...)
			proxytest.WantStatus(t, wantCache(t, resp, "fwd=bypass; detail=request"), http.StatusOK)
		}
		if got := r.calls.Load() - before; got != 2 {
			t.Errorf("%s reached ArcGIS %d times of 2", name, got)
		}
	}
}

func TestErrorsAreNeverKept(t *testing.T) {
	t.Parallel()
	r := start(t, routes)
	text := func(body string, headers ...string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			for i := 0; i < len(headers); i += 2 {
				w.Header().Set(headers[i], headers[i+1])
			}
			fmt.Fprint(w, body)
		}
	}
	const envelope = `{"error":{"code":400,"message":"No."}}`
	for name, fail := range map[string]http.HandlerFunc{
		"400 in 200": failWith(200, 400), "429 in 200": failWith(200, 429), "403 in 200": failWith(200, 403),
		"404": failWith(404, 404), "500": failWith(500, 500),
		"gzipped":    func(w http.ResponseWriter, req *http.Request) { send(w, req, envelope) },
		"JSONP":      text("cb(" + envelope + ");"),
		"as a file":  text(`{"status":"error","messages":["No."]}`, "Content-Disposition", "attachment"),
		"as a word":  text(`{"error":"No."}`),
		"OGC":        text(`<ServiceExceptionReport><ServiceException>No.</ServiceException></ServiceExceptionReport>`),
		"a web page": text("<html><body>Back soon</body></html>", "Content-Type", "text/html"),
		"empty":      text(""),
		"cut short":  text(`{"features":[`, "Content-Length", "100"),
	} {
		path := "/kept" + query + "&name=" + url.QueryEscape(name)
		r.answer(fail)
		got, want := r.get(t, path, "fwd=uri-miss"), r.get(t, "/plain"+query, "")
		if got.Status != want.Status || got.Body != want.Body {
			t.Errorf("%s: got %v, and with no cache %v", name, got, want)
		}
		r.answer(nil)
		r.reads(t, path, stored)
	}
}

func TestAnAnswerThatSaysNoStoreIsNotKept(t *testing.T) {
	t.Parallel()
	r := start(t, routes)
	r.answer(func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Cache-Control", "private, No-Store")
		r.usual(w, req)
	})
	r.reads(t, "/kept"+query, "fwd=uri-miss")
	r.reads(t, "/kept"+query, "fwd=bypass; detail=response")
	r.wantCalls(t, 2)
}

// The leak check searches every response here.
func TestNoTokenIsKept(t *testing.T) {
	t.Parallel()
	const later = "AAPK-a-text-that-becomes-a-secret-0123456789"
	r := start(t, routes+`
credentials:
  app: {type: client_credentials, portal: "<arcgis>", client_id: rig, client_secret: `+proxytest.ClientSecret+`}
  # more
`)
	for i, echo := range []func(w http.ResponseWriter, req *http.Request, token string){
		func(w http.ResponseWriter, req *http.Request, token string) {
			send(w, req, `{"pad":"`+strings.Repeat("a ", 100_000)+token+`"}`)
		},
		func(w http.ResponseWriter, _ *http.Request, token string) { fmt.Fprintf(w, `{"a":%q}`, token) },
		func(w http.ResponseWriter, req *http.Request, token string) {
			w.Header().Set("Etag", `"`+token+`"`)
			send(w, req, "{}")
		},
	} {
		r.answer(func(w http.ResponseWriter, req *http.Request) {
			echo(w, req, strings.TrimPrefix(req.Header.Get("X-Esri-Authorization"), "Bearer "))
		})
		for _, want := range []string{"fwd=uri-miss", "fwd=bypass; detail=response"} {
			resp := r.get(t, fmt.Sprint("/kept", query, "&n=", i), want, "Accept-Encoding", "gzip")
			if r.AccessLine(t, resp).Text("scrubbed") != "1" {
				t.Errorf("echo %d was not masked: %v", i, resp)
			}
		}
	}

	r.answer(func(w http.ResponseWriter, req *http.Request) { send(w, req, `{"a":"`+later+`"}`) })
	proxytest.WantServed(t, r.get(t, "/kept"+query, stored), later)
	r.reload(t, "# more", "new: {type: api_key, key: "+later+"}")
	proxytest.WantAbsent(t, r.get(t, "/kept"+query, "fwd=uri-miss"), later)
}

func TestRedirects(t *testing.T) {
	t.Parallel()
	r := start(t, routes)
	signed := proxytest.Loopback(t, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "a photo") })
	r.answer(func(w http.ResponseWriter, req *http.Request) {
		http.Redirect(w, req, signed+"/photo?sig=1", http.StatusFound)
	})
	for _, want := range []string{stored, hit} {
		proxytest.WantStatus(t, r.get(t, "/kept"+lots+"/0/1/attachments/1", want), http.StatusOK, "a photo")
	}
	r.answer(func(w http.ResponseWriter, req *http.Request) {
		http.Redirect(w, req, "/arcgis"+treeCount, http.StatusFound)
	})
	for range 2 {
		resp := proxytest.WantStatus(t, r.get(t, "/kept"+query, "fwd=uri-miss"), http.StatusFound)
		proxytest.WantHeader(t, resp, "Location", r.URL+"/kept"+treeCount)
	}
}

func TestReload(t *testing.T) {
	t.Parallel()
	r := start(t, "cache: {size: 16MiB}"+routes)
	r.reads(t, "/kept"+query, stored)
	r.reload(t, "ttl: 1h", "ttl: 8000s")
	if resp := r.get(t, "/kept"+query, hit); !strings.HasPrefix(status(resp), hit+"7") {
		t.Errorf("under a ttl of 8000s, Cache-Status is %q", status(resp))
	}
	r.reload(t, "client_id:", "expiration: 1h, client_id:")
	r.reads(t, "/kept"+query, stored) // it may be another account
	r.reload(t, "16MiB", "32MiB")
	r.reads(t, "/kept"+query, stored)
	r.wantMetric(t, 32<<20, "cache_limit_bytes")
}

func TestQuota(t *testing.T) {
	t.Parallel()
	r := start(t, `routes: {plain: {upstream: "<services>"}}`)
	report := func(quota, age string) {
		r.answer(func(w http.ResponseWriter, req *http.Request) {
			w.Header().Set("x-esri-org-request-units-per-min", quota)
			w.Header().Set("Age", age)
			r.usual(w, req)
		})
		resp := r.get(t, "/plain"+query, "")
		proxytest.WantHeader(t, resp, "x-esri-org-request-units-per-min", "")
		r.AccessLine(t, resp)
	}
	report("usage=43;max=28800", "0")
	report("usage=7;max=6000", "20") // a CDN's copy
	report("usage=many", "0")
	r.wantMetric(t, 43, "arcgis_quota_used", "route", "plain")
	r.wantMetric(t, 28800, "arcgis_quota_limit", "route", "plain")
	if strings.Contains(r.Metrics(), "arcgis_proxy_cache_") {
		t.Error("a proxy with no cache has metrics of one")
	}
}
