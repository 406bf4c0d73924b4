package portal

import (
	"net/http"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
)

const appOrigin = "https://app.example.test"

func TestExportIsDownloadable(t *testing.T) {
	r := start(t, `guards: {site: {origins: ["`+appOrigin+`"]}}`+"\nroutes:"+
		route("parks", simulator.ParksPath, "credential: app, guard: site, allow: [export]"), nil)
	var export struct{ Href string }
	r.get(t, parks+"/export?f=json", "Origin", appOrigin).JSON(t, &export)
	sealed, ok := strings.CutPrefix(export.Href, publicURL+"/_proxy/output/")
	if !ok || !strings.HasSuffix(sealed, "/map.png") {
		t.Fatalf("href is %q, want a sealed link to map.png", export.Href)
	}
	wantServed(t, r.follow(t, export.Href, "Origin", appOrigin), pngMagic)
	// The name is for the browser. It does not choose the file.
	wantServed(t, r.follow(t, strings.TrimSuffix(export.Href, "map.png")+"other.png", "Origin", appOrigin), pngMagic)

	r.ClearRequests()
	wantRefused(t, r.follow(t, export.Href, "Origin", "https://other.example.test"), refusal.OriginDenied)
	wantRefused(t, r.get(t, "/_proxy/output/"+sealed[4:], "Origin", appOrigin), refusal.NoRoute)
	wantRefused(t, r.get(t, "/parks/rest/directories/arcgisoutput/Parks_MapServer/map.png", "Origin", appOrigin), refusal.NoRoute)
	r.wantNoCalls(t)
}

func TestPrintIsDownloadable(t *testing.T) {
	const (
		task = "/rest/services/Printing/GPServer/Print"
		file = "/arcgis/rest/directories/arcgisoutput/Printing_GPServer/a%20map.pdf"
	)
	result := func(url string) http.HandlerFunc { return text("application/json", `{"value":{"url":"`+url+`"}}`) }
	r := start(t, "routes:"+route("print", "/arcgis"+task, app+", allow: [execute, submitJob]"), map[string]http.HandlerFunc{
		"/arcgis" + task + "/execute":               result(simulator.Base + file),
		"/arcgis" + task + "/jobs/j1/results/file":  result(simulator.Base + file),
		"/arcgis" + task + "/jobs/j1/inputs/file":   result(simulator.Base + file),
		"/arcgis" + task + "/jobs/j1/results/other": result("https://other.example.test" + file),
		"/arcgis" + task + "/jobs/j1/results/layer": result(upstreamTrees),
		file: text("application/pdf", "%PDF-1.7"),
	})
	link := func(operation string) string {
		var got struct{ Value struct{ URL string } }
		r.get(t, "/print"+task+operation+"?f=json").JSON(t, &got)
		return got.Value.URL
	}
	for _, operation := range []string{"/execute", "/jobs/j1/results/file"} {
		wantServed(t, r.follow(t, link(operation)), "%PDF-1.7")
	}
	for operation, want := range map[string]string{
		"/jobs/j1/inputs/file":   r.base + file, // the visitor wrote it, so it earns no link
		"/jobs/j1/results/other": "https://other.example.test" + file,
		"/jobs/j1/results/layer": r.expand(upstreamTrees),
	} {
		if got := link(operation); got != want {
			t.Errorf("%s names %q, want %q", operation, got, want)
		}
	}
}
