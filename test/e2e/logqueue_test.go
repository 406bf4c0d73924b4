package e2e

import (
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

func TestAStalledLogStopsOnlyEdits(t *testing.T) {
	t.Parallel()
	var edits atomic.Int64
	r := startRigBefore(t, "", func(w http.ResponseWriter, req *http.Request) {
		if req.Method == http.MethodPost {
			edits.Add(1)
		}
		swallow(w, req)
	})
	r.StallLog()
	proxytest.Eventually(t, "lines to be dropped", func() bool {
		for range 500 {
			proxytest.WantStatus(t, proxytest.Get(t, r.URL+"/"+strings.Repeat("a", 500)), http.StatusNotFound)
		}
		return r.Metric("arcgis_proxy_log_lines_dropped_total") > 0
	})
	var last proxytest.Response
	served := int64(-1)
	proxytest.Eventually(t, "an edit to be refused", func() bool {
		served++
		last = proxytest.Post(t, r.RouteURL("edit", treeLayer+"/deleteFeatures"), formType, "f=json&objectIds=1")
		return last.Status != http.StatusOK
	})
	proxytest.WantRefused(t, last, refusal.Overloaded)
	if edits.Load() != served {
		t.Errorf("%d edits were sent, and %d served", edits.Load(), served)
	}
	proxytest.WantServed(t, proxytest.Get(t, r.RouteURL("edit", treeCount)))
	r.Stop()
}

func TestEditsCutOffAtShutdownAreLogged(t *testing.T) {
	t.Parallel()
	const edits = 50
	var arrived atomic.Int64
	upstream := proxytest.Loopback(t, func(_ http.ResponseWriter, req *http.Request) {
		_, _ = io.Copy(io.Discard, req.Body)
		arrived.Add(1)
		<-req.Context().Done()
	})
	for _, access := range []string{"true", "false"} {
		arrived.Store(0)
		p := proxytest.Start(t, "log: {access: "+access+"}\nshutdown: {timeout: 100ms}\nroutes:\n  edit: {upstream: '"+upstream+"/rest/services', guard: none, allow: [edit]}\n")
		var visitors sync.WaitGroup
		for range edits {
			visitors.Go(func() {
				_, _ = proxytest.Try(t, http.MethodPost, p.RouteURL("edit", treeLayer+"/deleteFeatures"), strings.NewReader("objectIds=1"), "Content-Type", formType)
			})
		}
		proxytest.Eventually(t, "the edits to be sent", func() bool { return arrived.Load() == edits })
		p.Stop()
		visitors.Wait()
		if got := len(p.Entries("request")); got != edits {
			t.Errorf("with log.access %s, %d of %d edits were logged", access, got, edits)
		}
		wantEdit(t, p, edits, `"outcome":"unknown"`, `"deleted":[1]`)
	}
}
