package e2e

import (
	"bytes"
	"encoding/json"
	"io"
	"os/exec"
	"strings"
	"testing"

	"github.com/creack/pty"
	"github.com/google/go-cmp/cmp"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

func TestReportSumsWhatTheProxyLogged(t *testing.T) {
	t.Parallel()
	const config = `legacy: {paths: [/proxy.ashx]}
routes:
  trees: {upstream: "<services>/Trees/FeatureServer", credential: app, guard: none, allow: [read, addFeatures], cache: {ttl: 1h}}`
	r := proxytest.NewRig(t, simulator.Config{}).Serve(config)
	var sent int
	for _, target := range []string{
		r.RouteURL("trees", treeCount), r.RouteURL("trees", treeCount), r.RouteURL("trees", treeLayer+"/deleteFeatures"),
		r.URL + "/rest/services/trees" + treeCount + "&outSR=4326",
		r.URL + "/proxy.ashx?" + r.Base + simulator.ServicesPath + treeCount + "&outSR=3857",
	} {
		sent += len(proxytest.Get(t, target).Body)
	}
	replica := r.Replica(config + "\nlog: {access: false}")
	add := func(at *proxytest.Rig) proxytest.Response {
		resp := proxytest.Post(t, at.RouteURL("trees", treeLayer+"/addFeatures"), "application/x-www-form-urlencoded", `f=json&features=[{"geometry":{"x":0,"y":51}}]`)
		return proxytest.WantServed(t, resp, `"success":true`)
	}
	sent += len(add(r).Body)
	add(replica)
	r.Stop()
	replica.Stop()

	logs := []proxytest.Option{proxytest.File("a.log", r.Logs()), proxytest.File("b.log", replica.Logs()), proxytest.Args("report", "a.log", "b.log", "--format", "json")}
	type row struct {
		Route, Layer, Change                    string
		Fields                                  []string
		Requests, Refused, Edits, Cached, Bytes int
	}
	report := func(args ...string) (rows []row) {
		result := proxytest.RunWith(t, append(logs, proxytest.Args(args...))...)
		if err := json.Unmarshal([]byte(result.Stdout), &rows); err != nil || result.Code != 0 || result.Stderr != "" {
			t.Fatalf("%v: %+v", err, result)
		}
		return rows
	}
	want := []row{{Route: "trees", Layer: "Trees/FeatureServer/0", Requests: 6, Refused: 1, Edits: 2, Cached: 1, Bytes: sent}}
	if diff := cmp.Diff(want, report("--by", "route,layer")); diff != "" {
		t.Error(diff)
	}
	if diff := cmp.Diff([]row{{Route: "trees", Change: "added", Fields: []string{"(geometry)"}}}, report("--feature", "trees/0/27")); diff != "" {
		t.Error(diff)
	}
}

func TestReportShowsProgressOnlyOnATerminal(t *testing.T) {
	t.Parallel()
	log := strings.Repeat(`{"level":"info","time":"2027-01-02T10:00:00Z","msg":"request","request_id":"1","outcome":"served"}`+"\n", 10_000)
	run := func(stderr io.Writer) {
		cmd := exec.CommandContext(t.Context(), proxytest.Binary(t, "arcgis-proxy"), "report")
		cmd.Stdin, cmd.Stderr = strings.NewReader(log), stderr
		if out, err := cmd.Output(); err != nil || !bytes.Contains(out, []byte("10,000")) {
			t.Fatalf("%v: %s", err, out)
		}
	}
	var piped strings.Builder
	run(&piped)
	if piped.Len() > 0 {
		t.Errorf("a pipe got %q", &piped)
	}

	screen, terminal, err := pty.Open()
	if err != nil {
		t.Skipf("no pseudo-terminal: %v", err)
	}
	defer screen.Close()
	run(terminal)
	terminal.Close()
	shown, _ := io.ReadAll(screen) // Linux ends a closed terminal with an error
	if !bytes.Contains(shown, []byte("Reading standard input: 10,000 lines")) || !bytes.HasSuffix(shown, []byte(" \r")) {
		t.Errorf("the terminal got %q", shown)
	}
}
