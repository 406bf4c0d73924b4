package e2e

import (
	"compress/gzip"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

// wantEdit waits for the nth edit line, and wants each part in it.
func wantEdit(t *testing.T, p *proxytest.Proxy, n int, parts ...string) proxytest.Entry {
	t.Helper()
	proxytest.Eventually(t, fmt.Sprint("edit line ", n), func() bool { return len(p.Entries("edit")) >= n })
	entry := p.Entries("edit")[n-1]
	line, _ := json.Marshal(entry)
	for _, part := range parts {
		if !strings.Contains(string(line), part) {
			t.Errorf("want %s in %.600s", part, line)
		}
	}
	return entry
}

func TestEveryEditIsRecorded(t *testing.T) {
	t.Parallel()
	r := proxytest.NewRig(t, simulator.Config{})
	fields := []simulator.Field{{Name: "species", Type: "String"}, {Name: "GlobalID", Type: "GlobalID"}}
	if err := r.SetService(simulator.Service{Name: "Shrubs", Layers: []simulator.Layer{{Fields: fields, Rows: []simulator.Row{{}}}}}); err != nil {
		t.Fatal(err)
	}
	r.Serve(`
log: {access: false}
legacy: {paths: [/proxy.ashx]}
routes:
  gis: {upstream: "<services>/Shrubs/FeatureServer", credential: app, guard: none, allow: [read, edit]}
  trees: {upstream: "<services>/Trees/FeatureServer", credential: app, guard: none, allow: [read, edit], policy: [{layers: {0: {rows: {OBJECTID: 3}}}}]}`)
	const feature, file = "{0000000A-0000-4000-8000-000000000000}", "{0000000B-0000-4000-8000-000000000000}"
	service := r.RouteURL("gis", "/Shrubs/FeatureServer")
	edit := func(edits string) proxytest.Response {
		return proxytest.PostForm(t, service+"/applyEdits", url.Values{"f": {"pjson"}, "useGlobalIds": {"true"}, "edits": {edits}})
	}
	resp := edit(`[{"id":0,"adds":[{"geometry":{"x":1,"y":2},"attributes":{"GlobalID":"` + feature + `","species":"Private yew"}}],` +
		`"attachments":{"adds":[{"globalId":"` + file + `","parentGlobalId":"` + feature + `","name":"a.txt","data":"YQ=="}]}}]`)
	wantEdit(t, r.Proxy, 1, `"request_id":"`+resp.Header.Get("X-Request-Id"), `"address":"127.0.0.1"`, `"route":"gis"`, `"service":"Shrubs/FeatureServer"`, `"layer":0,`,
		`"server":"`+strings.TrimPrefix(r.Base, "http://")+`/arcgis"`,
		`"operation":"applyEdits"`, `"outcome":"applied"`, `"added":[2]`, `"attached":[2]`, `"failed":[]`, `"fields":["GlobalID","species"]`, `"geometry":true`)

	edit(`[{"id":0,"attachments":{"deletes":["` + file + `"]}}]`)
	wantEdit(t, r.Proxy, 2, `"outcome":"applied"`, `"attached":[2]`)

	proxytest.PostForm(t, r.URL+"/proxy.ashx?"+r.Base+simulator.ServicesPath+"/Shrubs/FeatureServer/0/applyEdits", url.Values{"f": {"json"}, "deletes": {"1,999"}})
	wantEdit(t, r.Proxy, 3, `"outcome":"partial"`, `"deleted":[1]`, `"failed":[999]`)

	proxytest.PostForm(t, service+"/0/deleteFeatures", url.Values{"f": {"json"}, "where": {"Private nonsense ("}})
	wantEdit(t, r.Proxy, 4, `"outcome":"rejected"`, `"selector":"where"`)

	proxytest.PostForm(t, r.RouteURL("trees", treeLayer+"/deleteFeatures"), url.Values{"f": {"json"}, "where": {"1=1"}})
	wantEdit(t, r.Proxy, 5, `"route":"trees"`, `"outcome":"applied"`, `"deleted":[3]`)

	proxytest.WantServed(t, proxytest.Get(t, service+"/0/query?f=json&where=1%3D1"))
	r.Refuses(t, service+"/0/truncate", refusal.OperationDenied)
	r.Stop()
	if len(r.Entries("edit")) != 5 || strings.Contains(r.Logs(), "Private") {
		t.Errorf("want five edits, and no value:\n%s", r.Logs())
	}
}

func TestAnEditIsRecordedWhateverBecomesOfItsAnswer(t *testing.T) {
	t.Parallel()
	const rows = 20_000 // more than fits in memory before it is relayed
	long := `{"deleteResults":[` + strings.Repeat(`{"objectId":7,"success":true},`, rows-1) + `{"objectId":8,"success":true}]}`
	visitor, hangUp := context.WithCancel(t.Context())
	defer hangUp()
	gone := make(chan struct{})
	upstream := proxytest.Loopback(t, func(w http.ResponseWriter, req *http.Request) {
		switch req.FormValue("objectIds") {
		case "1":
			_, _ = io.WriteString(w, long)
		case "2":
			w.Header().Set("Content-Encoding", "gzip")
			zipped := gzip.NewWriter(w)
			_, _ = io.WriteString(zipped, long)
			_ = zipped.Close()
		case "3":
			hangUp()
			<-gone
			_, _ = io.WriteString(w, long)
		default:
			<-req.Context().Done()
		}
	})
	p := proxytest.Start(t, "routes:\n  edit: {upstream: '"+upstream+"/rest/services', guard: none, allow: [edit]}\n"+
		"  slow: {upstream: '"+upstream+"/slow/rest/services', guard: none, allow: [edit], timeout: 100ms}\n")
	target := p.RouteURL("edit", treeLayer+"/deleteFeatures")
	wantAll := func(n int) {
		t.Helper()
		if deleted, _ := wantEdit(t, p, n, `"outcome":"applied"`, ",7,8]")["deleted"].([]any); len(deleted) != rows {
			t.Errorf("edit %d has %d of %d rows", n, len(deleted), rows)
		}
	}
	for n := 1; n <= 2; n++ {
		if resp := proxytest.Post(t, target, formType, fmt.Sprint("objectIds=", n), "Accept-Encoding", "gzip").Plain(t); resp.Body != long {
			t.Errorf("edit %d: the visitor got %v", n, resp)
		}
		wantAll(n)
	}

	req, _ := http.NewRequestWithContext(visitor, http.MethodPost, target+"?objectIds=3", nil)
	if resp, err := proxytest.Send(t, req); err == nil {
		t.Errorf("the visitor stayed for %v", resp)
	}
	proxytest.WantRefused(t, proxytest.Post(t, p.RouteURL("slow", treeLayer+"/deleteFeatures"), formType, "objectIds=4,5"), refusal.UpstreamTimeout)
	wantEdit(t, p, 3, `"level":"warn"`, `"outcome":"unknown"`, `"deleted":[4,5]`)
	close(gone)
	wantAll(4)
}

func TestAReloadMovesTheLogToAFile(t *testing.T) {
	t.Parallel()
	const routes = `routes: {gis: {upstream: "<services>", credential: app, guard: none, allow: [edit]}}`
	r := proxytest.NewRig(t, simulator.Config{}).Serve(routes)
	reload := func(log string) {
		if err := os.WriteFile(filepath.Join(r.Dir, proxytest.ConfigFile), []byte(proxytest.Configure(log+"\n"+routes, r.Base)), 0o600); err != nil {
			t.Fatal(err)
		}
		r.Signal(syscall.SIGHUP)
	}
	reload("log: {file: proxy.yaml/proxy.log}")
	r.WaitLog("reload failed", "log.file: cannot write")

	reload("log: {file: logs/proxy.log}")
	logged := func(part string) bool {
		text, _ := os.ReadFile(filepath.Join(r.Dir, "logs", "proxy.log"))
		return strings.Contains(string(text), part)
	}
	proxytest.Eventually(t, "the reload", func() bool { return logged("configuration reloaded") })
	proxytest.WantServed(t, proxytest.Post(t, r.RouteURL("gis", treeLayer+"/deleteFeatures"), formType, "f=json&objectIds=3"))
	r.Stop()
	if !logged(`"deleted":[3]`) || len(r.Entries("edit")) > 0 {
		t.Errorf("the edit is not in the file alone:\n%s", r.Logs())
	}
}

func TestTheReportCountsOnlyEditsThatWereSentAndKnowsTheirOrigin(t *testing.T) {
	t.Parallel()
	r := proxytest.NewRig(t, simulator.Config{})
	untrusted := httptest.NewTLSServer(http.NotFoundHandler())
	t.Cleanup(untrusted.Close)
	r.Serve(`
guards: {site: {origins: ["https://app.example.com"]}}
routes:
  up: {upstream: "<services>/Trees/FeatureServer", credential: app, guard: site, allow: [edit]}
  down: {upstream: "` + untrusted.URL + `/arcgis/rest/services/Trees/FeatureServer", guard: site, allow: [edit]}`)
	for _, route := range []string{"up", "down"} {
		remove := r.RouteURL(route, "/Trees/FeatureServer/0/deleteFeatures")
		r.AccessLine(t, proxytest.PostForm(t, remove, url.Values{"f": {"json"}, "objectIds": {"1"}}, "Origin", "https://app.example.com"))
	}
	sums := proxytest.RunWith(t, proxytest.File("proxy.log", r.Logs()), proxytest.Args("report", "proxy.log", "--by", "route,origin", "--format", "csv")).Stdout
	if !strings.Contains(sums, "\nup,https://app.example.com,1,0,1,") || !strings.Contains(sums, "\ndown,https://app.example.com,1,0,0,") {
		t.Errorf("the sums are:\n%s", sums)
	}
}
