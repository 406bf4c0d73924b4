package cache

import (
	"strings"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

const (
	works    = "/works/rest/services/Works/FeatureServer"
	allWorks = "/query?f=json&where=1%3D1&outFields=*"
	renewing = `
admin: {listen: "127.0.0.1:0", token: ` + adminToken + `}
routes:
  works:
    upstream: "<services>/Works/FeatureServer"
    credential: app
    guard: none
    allow: [read, edit]
    cache: {ttl: 1s, max_age: 1h}
    policy:
      - layers:
          0: {rows: {status: open}}
          1: {where: "due < CURRENT_TIMESTAMP"}
`
)

// startWorks publishes two layers with a date, and one with none.
func startWorks(t *testing.T, yaml string) rig {
	t.Helper()
	r := start(t, yaml)
	service := simulator.Service{Name: "Works"}
	yesterday := time.Now().AddDate(0, 0, -1)
	for id, edited := range []time.Time{yesterday, yesterday, {}} {
		service.Layers = append(service.Layers, simulator.Layer{
			ID: id, LastEdit: edited,
			Fields: []simulator.Field{{Name: "note", Type: "String"}, {Name: "status", Type: "String"}, {Name: "due", Type: "Date"}},
			Rows:   []simulator.Row{{Attributes: map[string]any{"note": "first", "status": "open", "due": yesterday}}},
		})
	}
	if err := r.SetService(service); err != nil {
		t.Fatal(err)
	}
	return r
}

// expired reads until an answer is neither a plain hit nor a bypass.
func (r rig) expired(t *testing.T, path string) (resp proxytest.Response) {
	t.Helper()
	proxytest.Eventually(t, "the answer to expire", func() bool {
		resp = proxytest.Get(t, r.URL+path)
		return strings.HasSuffix(status(resp), "renewed") || strings.HasPrefix(status(resp), "fwd=") && !strings.Contains(status(resp), "bypass")
	})
	return resp
}

func (r rig) awaitRenewal(t *testing.T, path string) (resp proxytest.Response) {
	t.Helper()
	proxytest.Eventually(t, "a renewal", func() bool {
		resp = proxytest.Get(t, r.URL+path)
		return strings.HasSuffix(status(resp), "detail=renewed")
	})
	return resp
}

func TestRenewalUnderAPolicy(t *testing.T) {
	t.Parallel()
	r := startWorks(t, renewing)
	r.get(t, works+"/1"+allWorks, stored)
	renewed := r.awaitRenewal(t, works+"/0"+allWorks)
	proxytest.WantServed(t, renewed, "first")
	if got := renewed.Header.Get("Cache-Control"); strings.Contains(got, "max-age") || !strings.Contains(got, "no-") {
		t.Errorf("Cache-Control is %q", got)
	}
	r.wantMetric(t, 1, "cache_requests_total", "result", "renewed")
	if line := r.AccessLine(t, renewed); line["lookup_seconds"] == nil {
		t.Errorf("nothing explains the wait for the check in %v", line)
	}
	if got := status(r.expired(t, works+"/1"+allWorks)); !strings.HasPrefix(got, "fwd=stale") {
		t.Errorf("under a rule that reads the clock, Cache-Status is %q", got)
	}

	r.expired(t, works+"/0"+allWorks)
	if err := r.Update("Works", 0, map[string]any{"OBJECTID": 1, "note": "second"}); err != nil {
		t.Fatal(err)
	}
	proxytest.WantServed(t, r.expired(t, works+"/0"+allWorks), "second")

	r.reload(t, ", max_age: 1h", "")
	for range 3 {
		if got := status(r.expired(t, works+"/0"+allWorks)); !strings.HasPrefix(got, "fwd=stale") {
			t.Errorf("with max_age removed, Cache-Status is %q", got)
		}
	}
}

func TestAnEditThroughAnotherReplicaEndsARenewal(t *testing.T) {
	t.Parallel()
	yaml := withRedis(redistest.Start(t).URL(), renewing)
	r := startWorks(t, yaml)
	editor := r.replica(yaml)
	r.awaitRenewal(t, works+"/0"+allWorks)
	update := map[string][]string{"f": {"json"}, "updates": {`[{"attributes":{"OBJECTID":1,"note":"second"}}]`}}
	proxytest.WantServed(t, proxytest.PostForm(t, editor.URL+works+"/0/applyEdits", update), `"success":true`)
	proxytest.WantServed(t, proxytest.Get(t, r.URL+works+"/0"+allWorks), "second")
}

func TestCommandsSayWhatIsNotRenewed(t *testing.T) {
	t.Parallel()
	r := startWorks(t, renewing)
	for want, args := range map[string][]string{
		"cache.max_age: layer 2 cannot be renewed: it has no editingInfo.lastEditDate\n": {"doctor"},
		"renewed for up to 1h":                                 {"explain", "--claims", "{}", works + "/0" + allWorks},
		`never renewed: its parameter "where" reads the clock`: {"explain", "--claims", "{}", works + "/1" + allWorks},
	} {
		got := proxytest.RunWith(t, proxytest.File("proxy.yaml", proxytest.Configure(renewing, r.Base)),
			proxytest.Args(append([]string{args[0], "--config", "proxy.yaml"}, args[1:]...)...))
		if got.Code != 0 || !strings.Contains(got.Stdout, want) {
			t.Errorf("got %+v, want %q", got, want)
		}
	}
}
