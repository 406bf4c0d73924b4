package policy

import (
	"fmt"
	"image/color"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

func someWorks() []simulator.Layer {
	return generator{Rand: rand.New(rand.NewPCG(27, 4))}.works(simulator.WebMercator)
}

func layerOf(works []simulator.Layer, id int) *simulator.Layer {
	return &works[slices.IndexFunc(works, func(l simulator.Layer) bool { return l.ID == id })]
}

func (r parksRig) export(who, service string, pairs ...string) proxytest.Response {
	r.t.Helper()
	return r.get(who, service+"/export", append([]string{"f", "image", "bbox", townView(townSize), "bboxSR", "4326", "size", "96,96"}, pairs...)...)
}

func (r parksRig) run(yaml string, command string, args ...string) proxytest.Result {
	r.t.Helper()
	return proxytest.RunWith(r.t, proxytest.File("proxy.yaml", proxytest.Configure(yaml, r.Base)), districtsFile(),
		proxytest.Args(append([]string{command, "--config", "proxy.yaml"}, args...)...))
}

func wantOutput(t *testing.T, got proxytest.Result, code int, part string) {
	t.Helper()
	if got.Code != code || !strings.Contains(got.Stdout+got.Stderr, part) {
		t.Errorf("got %+v, want exit %d with %q", got, code, part)
	}
}

func TestAMapThatCannotBeFilteredIsRefusedAndDoctorSaysSo(t *testing.T) {
	t.Parallel()
	ignores := func(param string) simulator.MapServer { return simulator.MapServer{Ignores: []string{param}} }
	yaml := worksConfig(ownRegion, ownRegion, ownRegion, ownArea)
	for _, c := range []struct {
		server       simulator.MapServer
		yaml         string
		layers, want string
		doctor       int
	}{
		{simulator.MapServer{Cached: true}, yaml, "2", "tile cache", 0},
		{simulator.MapServer{Old: true}, yaml, "3", "no spatial filter", 0},
		{simulator.MapServer{}, strings.Replace(yaml, "6: {}", `6: {rows: none}`, 1), "6", "not a feature layer", 0},
		{ignores("layers"), yaml, "2", "ignores the parameter layers", 1},
		{ignores("layerDefs"), yaml, "2", "ignores the parameter layerDefs", 1},
		{ignores("dynamicLayers"), yaml, "0", "ignores the parameter dynamicLayers", 1},
		{ignores("spatialFilter"), yaml, "3", "ignores the parameter spatialFilter", 1},
	} {
		r := serveWorks(t, simulator.Service{Layers: someWorks(), Map: c.server}, c.yaml)
		r.setLayers("Copy")
		resp := r.export("ana", worksMap, "layers", "show:"+c.layers)
		proxytest.WantRefused(t, resp, refusal.OperationDenied)
		proxytest.WantStatus(t, resp, resp.Status, c.want)
		wantOutput(t, r.run(c.yaml, "doctor"), c.doctor, c.want)
		if c.server.Cached {
			proxytest.WantAbsent(t, proxytest.WantServed(t, r.get("ana", worksMap), `"Query,Data"`), "tileInfo", "supportsDynamicLayers")
		}
	}
}

func TestWithoutDynamicLayersOnlyAStyleThatTellsIsRefused(t *testing.T) {
	t.Parallel()
	works := someWorks()
	works[1].Metadata = map[string]any{"drawingInfo": drawing(byValue("region", "north", "south"), "[name]")}
	r := serveWorks(t, simulator.Service{Layers: works, Map: simulator.MapServer{NoDynamicLayers: true}}, worksConfig(ownRegion, ownRegion))
	proxytest.WantServed(t, r.export("ana", worksMap, "layers", "show:0"), "PNG")
	proxytest.WantStatus(t, r.export("ana", worksMap, "layers", "show:1"), http.StatusForbidden, "allow dynamic layers")
	proxytest.WantAbsent(t, proxytest.WantServed(t, r.get("ana", worksMap+"/legend"), "north", "Relief"), "south", "code-", "gate", "Layer 1")
	r.WaitLog("left a part out", "legend of layer 1")
}

func TestACrowdCostsOneTrialAndTheCacheKeepsImagesApart(t *testing.T) {
	t.Parallel()
	works := someWorks()
	r := serveWorks(t, simulator.Service{Layers: works}, strings.Replace(worksConfig("", "", "", ownRegion), "    policy:", "    cache: {ttl: 1h}\n    policy:", 1))
	var crowd sync.WaitGroup
	for range 12 {
		crowd.Go(func() { proxytest.WantServed(t, r.export("ana", worksMap, "layers", "show:3"), "PNG") })
	}
	crowd.Wait()
	hers, his := wantHit(t, r.export("ana", worksMap, "layers", "show:3"), true), wantHit(t, r.export("bo", worksMap, "layers", "show:3"), false)
	if hers.Body == his.Body {
		t.Error("two visitors with different rows got one image")
	}
	trials := 0
	for _, call := range r.Calls() {
		if call.Params.Get("size") == "256,256" {
			trials++
		}
	}
	if trials != 4 {
		t.Errorf("got %d trial images, want two for layers and two for layerDefs", trials)
	}
	legacy := r.URL + "/proxy.ashx?" + r.Base + simulator.MapPath("Works") + "/export?f=image&size=96,96&bboxSR=4326&layers=show:3&bbox=" + townView(townSize)
	if got := proxytest.Get(t, legacy, parksBearer("ana")...); got.Body != hers.Body {
		t.Errorf("the legacy URL gave %.200q", got.Body)
	}
}

// printTown returns the picture of a web map's layer.
func (r parksRig) printTown(who, layer string) string {
	r.t.Helper()
	var job struct {
		Results []struct{ Value struct{ URL string } }
	}
	view := asJSON(esri(envelope, simulator.Shape{{{townX - townSize, townY - townSize}, {townX + townSize, townY + townSize}}}, simulator.WebMercator))
	webMap := fmt.Sprintf(`{"mapOptions":{"extent":%s},"exportOptions":{"outputSize":[96,96]},"operationalLayers":[%s]}`, view, layer)
	proxytest.WantServed(r.t, r.post(who, printTask+"/execute", "Web_Map_as_JSON", webMap)).JSON(r.t, &job)
	return proxytest.WantServed(r.t, proxytest.Get(r.t, job.Results[0].Value.URL, parksBearer(who)...), "PNG").Body
}

func TestAMapsLinksItemsPrintsAndCommands(t *testing.T) {
	t.Parallel()
	works, rules := someWorks(), []string{ownArea, ownArea, ownArea, ownArea + ", " + ownRegion}
	yaml := worksConfig(rules...)
	r := serveWorks(t, simulator.Service{Layers: works}, yaml)
	r.publishCopy(works, rules)

	var export struct{ Href string }
	proxytest.Get(t, r.at(worksMap)+"/export?f=json&size=96,96&bboxSR=4326&bbox="+townView(townSize)+"&token="+parksKey("ana")).JSON(t, &export)
	if got := proxytest.Get(t, export.Href); got.Body != r.export("ana", copyMap).Body {
		t.Errorf("the link %s gave %.200q", export.Href, got.Body)
	}
	link, _, _ := strings.Cut(export.Href, "?")
	proxytest.WantRefused(t, proxytest.Get(t, link, parksBearer("bo")...), refusal.OperationDenied)

	printed := func(who, service, where string) string {
		return r.printTown(who, fmt.Sprintf(`{"url":%q,"visibleLayers":[2,3,4],"layers":[{"id":3,"layerDefinition":{"definitionExpression":%q}}]}`, r.at(service), where))
	}
	if hers := printed("ana", worksMap, "crew > 1"); hers != printed("ana", copyMap, "crew > 1") || hers == printed("root", worksMap, "crew > 1") || hers == printed("ana", worksMap, "1=1") {
		t.Error("a print is not that of the visitor's copy, under the map's own filter")
	}

	r.AddItem(simulator.Item{ID: parksMap, Type: "Web Map", Data: `{"operationalLayers":[{"url":"` + simulator.Base + simulator.MapPath("Works") + `","visibleLayers":[1,3,4,11,20,21],"layers":[
		{"id":10,"parentLayerId":-1,"subLayerIds":[11]},{"id":11,"name":"Vaults","parentLayerId":10,"subLayerIds":[1,4]},{"id":4,"parentLayerId":11},
		{"id":1,"parentLayerId":11,"layerDefinition":{"definitionExpression":"crew > 1","drawingInfo":{"renderer":` + byValue("gate", "code-a") + `}}},
		{"id":20,"layerDefinition":{"source":{"type":"mapLayer","mapLayerId":3}}},{"id":21,"name":"Vaults","layerDefinition":{"source":{"type":"mapLayer","mapLayerId":4}}}]}]}`})
	proxytest.WantAbsent(t, proxytest.WantServed(t, r.get("ana", "/sharing/rest/content/items/"+parksMap+"/data"),
		`"visibleLayers":[1,3,20]`, `"subLayerIds":[1]`, `"parentLayerId":10`, "crew > 1", `"mapLayerId":3`), "Vaults", "gate", "code-")

	wantOutput(t, r.run(yaml, "doctor"), 0, "blank with a false one in layers, layerDefs, dynamicLayers, spatialFilter")
	wantOutput(t, r.run(yaml, "explain", "--claims", `{"regions":["north"]}`, worksMap+"/export?f=image&bbox=0,0,1,1&layers=show:3,4"), 0, `layerDefs={"3":"region = 'north'"}`)
}

func TestALinkThatCannotBeTiedToItsVisitorIsRefused(t *testing.T) {
	t.Parallel()
	open := `routes:
  works:
    upstream: "<services>/Works/MapServer"
    credential: app
    guard: site
    policy:
      - layers: {3: {rows: {region: north}}}
`
	r := serveWorks(t, simulator.Service{Layers: someWorks()}, "guards: {site: {ip: {allow: [127.0.0.1]}}}\n"+open)
	var export struct{ Href string }
	proxytest.Get(t, r.at(worksMap)+"/export?f=json&bbox=0,0,1,1").JSON(t, &export)
	proxytest.WantServed(t, proxytest.Get(t, export.Href), "PNG") // everyone sees the same

	app := proxytest.Loopback(t, func(w http.ResponseWriter, req *http.Request) { // which names nobody
		if req.Header.Get("Authorization") == "" {
			w.WriteHeader(http.StatusUnauthorized)
		}
	})
	r = serveWorks(t, simulator.Service{Layers: someWorks()}, fmt.Sprintf("sessions: {app: {type: forward, url: %q}, other: {type: keys, keys: {a: {hash: 'sha256:%064d'}}}}\n", app, 1)+
		"guards: {site: {sessions: [app, other]}}\n"+strings.Replace(open, "policy:", "policy:\n      - {session: other, layers: all}", 1))
	ask := func(format string) proxytest.Response {
		return proxytest.Get(t, r.at(worksMap)+"/export?bbox=0,0,1,1&f="+format, "Authorization", "Bearer someone")
	}
	proxytest.WantRefused(t, ask("json"), refusal.ParamDenied)
	proxytest.WantServed(t, ask("image"), "PNG")
}

func TestAMapsExtentIsOfTheVisitorsRows(t *testing.T) {
	t.Parallel()
	works := someWorks()
	works[1].Rows[0].X, works[1].Rows[0].Attributes["region"] = 1000, "south"
	r := serveWorks(t, simulator.Service{Layers: works}, strings.Replace(worksConfig(ownRegion), "          6: {}\n", "", 1))
	for who, reachesFar := range map[string]bool{"ana": false, "bo": true} {
		var service struct{ FullExtent struct{ XMin, XMax float64 } }
		proxytest.WantServed(t, r.get(who, worksMap), `"Map,Query,Data"`, `"supportsDynamicLayers":true`, "PNG32", "maxImageWidth").JSON(t, &service)
		if e := service.FullExtent; e.XMin >= e.XMax || e.XMax > 0 != reachesFar {
			t.Errorf("%s got the extent %+v", who, e)
		}
	}
}

func TestAreasThatDifferAreRefusedPastTheBoundOnIDs(t *testing.T) {
	t.Parallel()
	r := serveWorks(t, simulator.Service{Layers: someWorks()}, worksConfig("", "", "", ownArea), proxytest.Front(func(w http.ResponseWriter, req *http.Request, sim *simulator.Server) {
		if !strings.HasSuffix(req.URL.Path, "/3/query") {
			sim.ServeHTTP(w, req)
			return
		}
		_, _ = fmt.Fprintf(w, `{"objectIds":%s}`, asJSON(rand.Perm(10_001)))
	}))
	proxytest.WantStatus(t, r.export("ana", worksMap, "layers", "show:2,3"), http.StatusForbidden, "Ask for that layer alone")
}

func TestOnlyAPictureAnswersAnExport(t *testing.T) {
	t.Parallel()
	r := serveWorks(t, simulator.Service{Layers: someWorks()}, worksConfig(ownRegion), proxytest.Front(func(w http.ResponseWriter, req *http.Request, sim *simulator.Server) {
		if answer, faked := map[string]string{"1": `{"error":{"code":500,"message":"code-1"}}`, "2": "<html>code-2", "3": `{"a":"code-3"}`}[req.URL.Query().Get("dpi")]; faked {
			w.Header().Set("Content-Type", "image/png")
			_, _ = w.Write([]byte(answer))
			return
		}
		sim.ServeHTTP(w, req)
	}))
	for _, dpi := range []string{"1", "2", "3"} {
		proxytest.WantAbsent(t, r.export("ana", worksMap, "dpi", dpi), "code-")
		r.WaitLog("arcgis_message", "code-"+dpi)
	}
}

func TestQGISDrawsTheVisitorsMap(t *testing.T) {
	t.Parallel()
	works := someWorks()
	r := serveWorks(t, simulator.Service{Layers: works}, worksConfig(ownRegion))
	run := proxytest.QGIS(t, fmt.Sprintf(`
login = QgsAuthMethodConfig("EsriToken")
login.setName("Maps")
login.setConfig("token", %q)
QgsApplication.authManager().storeAuthenticationConfig(login)
layer = QgsRasterLayer(f"url='%s' format='PNG32' authcfg={login.id()}", "Works", "arcgismapserver")
QgsProject.instance().addMapLayer(layer)
result = layer.isValid()
`, parksKey("ana"), r.at(worksMap)), [4]float64{townX - townSize, townY - townSize, townX + townSize, townY + townSize})
	picture := proxytest.DecodePicture(t, "qgis-map-image", run.Layers["Works"].PNG)
	hers, others := picture.Count(color.RGBA{250, 0, 90, 255}), picture.Count(color.RGBA{130, 0, 90, 255})
	if hers == 0 || others != 0 {
		t.Errorf("QGIS (valid: %s) drew %d pixels of her rows and %d of others'", run.Result, hers, others)
	}
}

func TestEmptyLayersDoNotGetAMapPastItsTrial(t *testing.T) {
	t.Parallel()
	works := someWorks()
	for _, id := range []int{0, 1, 2} {
		layerOf(works, id).Rows = nil
		layerOf(works, id).Metadata = nil
	}
	r := serveWorks(t, simulator.Service{Layers: works, Map: simulator.MapServer{Ignores: []string{"layerDefs"}}}, worksConfig(ownRegion, ownRegion, ownRegion, ownRegion))
	for _, layers := range []string{"show:0,1,2,3", "show:0"} {
		proxytest.WantStatus(t, r.export("ana", worksMap, "layers", layers), http.StatusForbidden, "ignores the parameter layerDefs")
	}
}

func TestAStyleCannotCoverALayerThatKeepsItsOwn(t *testing.T) {
	t.Parallel()
	works := someWorks()
	layerOf(works, 0).Metadata["canModifyLayer"] = false
	r := serveWorks(t, simulator.Service{Layers: works}, worksConfig(ownRegion))
	const plain = `[{"id":0,"source":{"type":"mapLayer","mapLayerId":0},"drawingInfo":{"renderer":{"type":"simple"}}}]`
	for _, resp := range []proxytest.Response{r.export("ana", worksMap, "dynamicLayers", plain), r.get("ana", worksMap+"/legend", "dynamicLayers", plain)} {
		proxytest.WantStatus(t, resp, http.StatusBadRequest, "does not allow its symbols")
	}
}

// The server would drop a filter that it cannot read, and draw every row.
func TestAMapsFilterIsTriedInTheDialectThatItWillBeReadIn(t *testing.T) {
	t.Parallel()
	works := someWorks()
	layerOf(works, 3).Metadata = map[string]any{"useStandardizedQueries": false}
	database := proxytest.Front(func(w http.ResponseWriter, req *http.Request, sim *simulator.Server) {
		if query := req.URL.Query(); query.Get("sqlFormat") != "standard" && strings.Contains(query.Get("where"), "CHAR_LENGTH") {
			_, _ = io.WriteString(w, `{"error":{"code":400,"message":"Unable to complete operation."}}`)
			return
		}
		sim.ServeHTTP(w, req)
	})
	r := serveWorks(t, simulator.Service{Layers: works}, worksConfig("", "", "", ownRegion), database)
	proxytest.WantServed(t, r.export("ana", worksMap, "layers", "show:3", "layerDefs", "3:name <> 'x'"), "PNG")
	proxytest.WantStatus(t, r.export("ana", worksMap, "layers", "show:3", "layerDefs", "3:CHAR_LENGTH(name) > 0"), http.StatusBadRequest, "does not accept the filter")

	r = serveWorks(t, simulator.Service{Layers: works}, worksConfig("", "", "", `where: "CHAR_LENGTH(name) > 3"`), database)
	proxytest.WantStatus(t, r.export("ana", worksMap, "layers", "show:3"), http.StatusBadRequest, "does not accept the filter")
}
