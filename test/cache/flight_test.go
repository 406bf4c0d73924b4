package cache

import (
	"context"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

const crowd = 20

// gather adds a crowd of visitors to the one who is waiting for path already.
func (r rig) gather(t *testing.T, path string) (visitors []<-chan proxytest.Response) {
	t.Helper()
	for range crowd {
		visitors = append(visitors, r.later(t.Context(), t, path))
	}
	r.joined(t, crowd)
	return visitors
}

func TestIdenticalCallsBecomeOne(t *testing.T) {
	t.Parallel()
	r := start(t, routes)
	arrived, release := r.holdUsual(t)
	first := r.later(t.Context(), t, "/kept"+query)
	<-arrived
	visitors := append(r.gather(t, "/kept"+query), first)
	release()
	for _, visitor := range visitors {
		proxytest.WantServed(t, <-visitor, counted(0))
	}
	r.wantCalls(t, 1)
	r.wantMetric(t, crowd, "cache_requests_total", "result", "collapsed")
}

func TestACallEndsWhenAllItsVisitorsHaveLeft(t *testing.T) {
	t.Parallel()
	r := start(t, routes)
	ended := make(chan struct{})
	arrived, _ := r.hold(t, func(_ http.ResponseWriter, req *http.Request) func() {
		context.AfterFunc(req.Context(), func() { close(ended) })
		return func() {}
	})
	ctx, leave := context.WithCancel(t.Context())
	r.later(ctx, t, "/kept"+query)
	<-arrived
	r.later(ctx, t, "/kept"+query)
	r.joined(t, 1)
	leave()
	select {
	case <-ended:
	case <-time.After(proxytest.Patience / 2): // less than the route's timeout
		t.Fatal("the call to ArcGIS goes on")
	}
	r.reads(t, "/kept"+query, stored)
}

func TestThoseWhoWaitShareAnError(t *testing.T) {
	t.Parallel()
	r := start(t, routes)
	garbled := func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Encoding", "gzip")
		_, _ = w.Write([]byte("not compressed at all"))
	}
	for want, fail := range map[string]http.HandlerFunc{`"code":429`: failWith(200, 429), string(refusal.UpstreamInvalid): garbled} {
		r.calls.Store(0)
		arrived, release := r.hold(t, func(w http.ResponseWriter, req *http.Request) func() { return func() { fail(w, req) } })
		first := r.later(t.Context(), t, "/kept"+query)
		<-arrived
		visitors := append(r.gather(t, "/kept"+query), first)
		release()
		for _, visitor := range visitors {
			if resp := <-visitor; !strings.Contains(resp.Body, want) {
				t.Errorf("got %v, want %s", resp, want)
			}
		}
		r.wantCalls(t, 1)
	}
}

func TestETags(t *testing.T) {
	t.Parallel()
	r := start(t, routes)
	for _, path := range []string{treeCount, "/rest/services/Trees/FeatureServer/0?f=json", query} { // Lots sends no ETag
		etag := r.get(t, "/kept"+path, stored).Header.Get("Etag")
		r.ClearRequests()
		resp := proxytest.WantStatus(t, r.get(t, "/kept"+path, hit, "If-None-Match", `"other", `+etag), http.StatusNotModified)
		proxytest.WantHeader(t, resp, "Etag", etag)
		proxytest.WantServed(t, r.get(t, "/kept"+path, hit, "If-None-Match", `"other"`), "{")
		r.WantCalls(t, 0)
	}
	r.wantCalls(t, 1)

	first := r.get(t, "/kept"+treeCount, hit)
	proxytest.Eventually(t, "the answer to expire", func() bool {
		return status(proxytest.WantServed(t, proxytest.Get(t, r.URL+"/brief"+treeCount), first.Body)) == "fwd=stale; fwd-status=304"
	})
	if got := r.WantCalls(t, 1)[0].Header.Get("If-None-Match"); got != first.Header.Get("Etag") {
		t.Errorf("ArcGIS was asked with the ETag %q", got)
	}
	r.wantMetric(t, 1, "cache_requests_total", "result", "revalidated")
}

func TestStaleIfError(t *testing.T) {
	t.Parallel()
	r := start(t, routes)
	r.reads(t, "/kept"+query, stored)
	r.answer(failWith(200, 429))
	proxytest.Eventually(t, "the answer to expire", func() bool {
		resp := proxytest.WantServed(t, proxytest.Get(t, r.URL+"/brief"+query), counted(0))
		return status(resp) == "fwd=stale; detail=stale-if-error"
	})
	r.wantMetric(t, 1, "arcgis_errors_total", "code", "429", "hidden", "false")
}
