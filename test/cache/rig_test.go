// Package cache tests the cache through the built binary.
package cache

import (
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

func TestMain(m *testing.M) { proxytest.Main(m) }

const (
	// Lots is the service that a test scripts. The others are the simulator's.
	lots      = "/rest/services/Lots/FeatureServer"
	query     = lots + "/0/query?f=json&where=1%3D1"
	edit      = lots + "/0/applyEdits?f=json"
	treeCount = "/rest/services/Trees/FeatureServer/0/query?f=json&where=1%3D1&returnCountOnly=true"

	adminToken = "admin-token-0123456789-abcdefghijklmn"
)

const routes = `
admin: {listen: "127.0.0.1:0", token: ` + adminToken + `}
routes:
  kept:  {upstream: "<services>", credential: app, guard: none, allow: [all], cache: {ttl: 1h, stale_if_error: 1h}}
  brief: {upstream: "<services>", credential: app, guard: none, allow: [all], cache: {ttl: 50ms, stale_if_error: 1h}}
  plain: {upstream: "<services>", credential: app, guard: none, allow: [all]}
`

// rig is an ArcGIS with the service Lots, and a proxy before it.
type rig struct {
	*proxytest.Rig
	*service
}

// service answers each read with the number of edits that it has had, unless a
// test has scripted it otherwise.
type service struct {
	calls, edits atomic.Int64
	script       atomic.Pointer[http.HandlerFunc]
}

func (s *service) usual(w http.ResponseWriter, r *http.Request) {
	if strings.HasSuffix(r.URL.Path, "/applyEdits") {
		s.edits.Add(1)
		send(w, r, `{"addResults":[{"objectId":1,"success":true}]}`)
		return
	}
	send(w, r, counted(s.edits.Load()))
}

func counted(edits int64) string { return fmt.Sprintf(`{"count":%d}`, edits) }

// answer scripts the service. Nil makes it usual again.
func (s *service) answer(h http.HandlerFunc) {
	if h == nil {
		h = s.usual
	}
	s.script.Store(&h)
}

// send answers with JSON, compressed if the proxy takes that.
func send(w http.ResponseWriter, r *http.Request, body string) {
	w.Header().Set("Content-Type", "application/json")
	if r.Header.Get("Accept-Encoding") != "gzip" {
		_, _ = io.WriteString(w, body)
		return
	}
	w.Header().Set("Content-Encoding", "gzip")
	z, _ := gzip.NewWriterLevel(w, gzip.BestSpeed)
	_, _ = io.WriteString(z, body)
	_ = z.Close()
}

func failWith(status, code int) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(status)
		fmt.Fprintf(w, `{"error":{"code":%d,"message":"Unable to perform query.","details":[]}}`, code)
	}
}

func start(t *testing.T, yaml string, opts ...proxytest.Option) rig {
	t.Helper()
	s := new(service)
	s.answer(nil)
	front := proxytest.Front(func(w http.ResponseWriter, r *http.Request, sim *simulator.Server) {
		if !strings.Contains(strings.ToLower(r.URL.Path), "/lots/") {
			sim.ServeHTTP(w, r)
			return
		}
		script := *s.script.Load()
		s.calls.Add(1)
		script(w, r)
	})
	return rig{proxytest.NewRig(t, simulator.Config{}, front).Serve(yaml, opts...), s}
}

func (r rig) replica(yaml string) rig { return rig{r.Replica(yaml), r.service} }

func status(resp proxytest.Response) string {
	return strings.TrimPrefix(resp.Header.Get("Cache-Status"), "arcgis-proxy; ")
}

const (
	hit    = "hit; ttl="
	stored = "fwd=uri-miss; stored"
)

// get wants a Cache-Status that starts as given.
func (r rig) get(t *testing.T, path, want string, headers ...string) proxytest.Response {
	t.Helper()
	return wantCache(t, proxytest.Get(t, r.URL+path, headers...), want)
}

func wantCache(t *testing.T, resp proxytest.Response, want string) proxytest.Response {
	t.Helper()
	if got := status(resp); got != want && (want != hit || !strings.HasPrefix(got, hit)) {
		t.Fatalf("Cache-Status is %q, want %q: %v", got, want, resp)
	}
	return resp
}

// reads wants an answer that shows all the edits so far.
func (r rig) reads(t *testing.T, path, want string) {
	t.Helper()
	if resp := r.get(t, path, want); resp.Body != counted(r.edits.Load()) {
		t.Fatalf("after %d edits, %s answers %v", r.edits.Load(), path, resp)
	}
}

// settles reads until it gets a hit, and wants every answer to show all the edits.
func (r rig) settles(t *testing.T, path string) {
	t.Helper()
	proxytest.Eventually(t, "a hit", func() bool {
		resp := proxytest.Get(t, r.URL+path)
		if resp.Body != counted(r.edits.Load()) {
			t.Fatalf("after %d edits, %s answers %v with %q", r.edits.Load(), path, resp, status(resp))
		}
		return strings.HasPrefix(status(resp), hit)
	})
}

func (r rig) edit(t *testing.T, path string) {
	t.Helper()
	proxytest.WantServed(t, proxytest.PostForm(t, r.URL+path, map[string][]string{"adds": {"[]"}}))
}

func (r rig) wantCalls(t *testing.T, n int64) {
	t.Helper()
	if got := r.calls.Load(); got != n {
		t.Fatalf("the service has had %d calls, want %d", got, n)
	}
}

// hold makes the service's next call wait until release. first runs before the
// wait, and then after it. Later calls are answered as usual.
func (r rig) hold(t *testing.T, first func(http.ResponseWriter, *http.Request) (then func())) (arrived <-chan struct{}, release func()) {
	t.Helper()
	gate, release := context.WithCancel(t.Context())
	began := make(chan struct{})
	r.answer(func(w http.ResponseWriter, req *http.Request) {
		r.answer(nil)
		_ = req.ParseForm() // net/http notices a caller leave only once the body is read
		then := first(w, req)
		close(began)
		<-gate.Done()
		then()
	})
	return began, release
}

// holdUsual is hold for a call that is carried out when it is released.
func (r rig) holdUsual(t *testing.T) (arrived <-chan struct{}, release func()) {
	t.Helper()
	return r.hold(t, func(w http.ResponseWriter, req *http.Request) func() { return func() { r.usual(w, req) } })
}

// later sends a request in the background. The response is zero if it fails.
func (r rig) later(ctx context.Context, t *testing.T, path string) <-chan proxytest.Response {
	t.Helper()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, r.URL+path, nil)
	if err != nil {
		t.Fatal(err)
	}
	done := make(chan proxytest.Response, 1)
	go func() {
		resp, _ := proxytest.Send(t, req)
		done <- resp
	}()
	return done
}

// waiter matches the stack of a request that waits for another's call.
var waiter = regexp.MustCompile(`\[select.*\]:\n\S+\.Wait\(.*\n.*\n\S+\(\*Group\S+\.Do\(`)

// joined returns once n requests wait for another's call. Only their stacks show it.
func (r rig) joined(t *testing.T, n int) {
	t.Helper()
	proxytest.Eventually(t, fmt.Sprint(n, " requests to join a call"), func() bool {
		stacks := proxytest.Get(t, r.AdminURL+"/debug/pprof/goroutine?debug=2", "Authorization", "Bearer "+adminToken)
		return len(waiter.FindAllString(stacks.Body, -1)) == n
	})
}

func (r rig) wantMetric(t *testing.T, want float64, name string, labels ...string) {
	t.Helper()
	proxytest.Eventually(t, fmt.Sprint(name, labels, " to be ", want), func() bool { return r.Metric("arcgis_proxy_"+name, labels...) == want })
}

// reload replaces a text in the configuration, and waits until that is in force.
func (r rig) reload(t *testing.T, from, to string) {
	t.Helper()
	path, before := filepath.Join(r.Dir, proxytest.ConfigFile), len(r.Entries("configuration reloaded"))
	text, err := os.ReadFile(path)
	if err != nil || !strings.Contains(string(text), from) {
		t.Fatalf("the configuration lacks %q: %v", from, err)
	}
	if err := os.WriteFile(path+".new", []byte(strings.ReplaceAll(string(text), from, to)), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := os.Rename(path+".new", path); err != nil {
		t.Fatal(err)
	}
	proxytest.Eventually(t, "the reload", func() bool { return len(r.Entries("configuration reloaded")) > before })
}
