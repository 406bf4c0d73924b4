package policy

import (
	"net/http"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

func TestMetadataIsRebuilt(t *testing.T) {
	t.Parallel()
	r := serveParks(t, parksConfig())
	proxytest.WantServed(t, r.get("root", "0"), "gate_code", "addedNextYear", "Sync")
	hidden := append([]string{"gate_", "status", "South", "Sync", "editingInfo", "timeInfo", `"relatedTableId":2`}, parksHidden...)
	for _, path := range []string{"0", "layers", "/twin/rest/services/City/MapServer/0"} {
		resp := proxytest.Get(t, r.at(path)+"?f=pjson", append(parksBearer("ana"), "Accept-Encoding", "gzip", "Range", "bytes=9-", "If-None-Match", "*")...).Plain(t)
		proxytest.WantServed(t, resp, `"type":"simple"`, `"labelingInfo":[{"labelExpression":"[name]"}]`, `"code":"north"`, `"relatedTableId":1`, `"prototype"`, `"displayField":"OBJECTID"`)
		proxytest.WantAbsent(t, resp, hidden...)
		proxytest.WantHeader(t, resp, "Cache-Control", "no-store")
	}
	proxytest.WantServed(t, r.get("ana", "0"), `"capabilities":"Create,Delete,Query,Update,Editing"`)
	proxytest.WantServed(t, r.get("ana", "3"), `"capabilities":"Query"`)
	proxytest.WantAbsent(t, proxytest.WantServed(t, r.get("ana", ""), "Parks", "Visits", "Benches"), "Vaults")
	proxytest.WantAbsent(t, proxytest.WantServed(t, r.get("lost", ""), "Benches"), "Parks", "Visits")
	legacy := proxytest.Get(t, r.URL+"/proxy.ashx?"+r.Base+simulator.FeaturePath("City")+"/0?f=json", parksBearer("ana")...)
	proxytest.WantAbsent(t, proxytest.WantServed(t, legacy, "Parks"), hidden...)
}

func TestWebMapsAndItemsAreRebuilt(t *testing.T) {
	t.Parallel()
	r := serveParks(t, parksConfig())
	const style = `"popupInfo":{"title":"{gate_code}","fieldInfos":[{"fieldName":"name"},{"fieldName":"gate_code"},{"fieldName":"relationships/0/fine"},{"fieldName":"relationships/0/note"}],
		"popupElements":[{"type":"text","text":"Welcome to {name}"},{"type":"relationship","relationshipId":1,"title":"Vaults"}]},
		"formInfo":{"formElements":[{"type":"group","formElements":[{"fieldName":"visitors"},{"fieldName":"app_user"}]}]},
		"layerDefinition":{"definitionExpression":"status <> 'closed'","minScale":5000,"drawingInfo":{"renderer":{"type":"uniqueValue","field1":"region",
			"uniqueValueInfos":[{"value":"north","label":"Ours"},{"value":"south"}],"uniqueValueGroups":[{"classes":[{"values":[["south"]]}]}],
			"visualVariables":[{"type":"sizeInfo","field":"visitors"},{"type":"colorInfo","valueExpression":"$feature.gate_code"}]}}}`
	service := simulator.Base + simulator.FeaturePath("City")
	r.AddItem(simulator.Item{ID: parksItem, Type: "Feature Service", URL: service, Data: `{"layers":[{"id":0,` + style + `},{"id":2,"name":"Vaults"}]}`})
	r.AddItem(simulator.Item{ID: parksMap, Type: "Web Map", Data: `{"operationalLayers":[
		{"id":"a","title":"Status of parks","url":"` + service + `/0",` + style + `},
		{"id":"group","layers":[{"id":"b","title":"Vaults","url":"` + service + `/2"},{"id":"c","title":"Vaults","url":"` + r.at("2") + `"}]},
		{"id":"d","url":"` + simulator.Base + simulator.MapPath("City") + `","layers":[{"id":2,"name":"Vaults"}]},
		{"id":"e","title":"Elsewhere","url":"https://example.com/rest/services/A/FeatureServer/2"}],
		"applicationProperties":{"viewing":{"search":{"layers":[{"id":"a","field":{"name":"gate_code"}},{"id":"b","field":{"name":"Vaults"}},{"id":"a","field":{"name":"name"}}]}}}}`})
	data := func(id string) string { return "/sharing/rest/content/items/" + id + "/data" }
	for _, id := range []string{parksMap, parksItem} {
		proxytest.WantServed(t, r.get("root", data(id)), "gate_code", "Vaults")
		resp := proxytest.Get(t, r.at(data(id)), append(parksBearer("ana"), "Range", "bytes=1-")...)
		proxytest.WantServed(t, resp, "Welcome to {name}", "relationships/0/note", `{"fieldName":"visitors"}`, `"minScale":5000`, "Ours", "sizeInfo")
		proxytest.WantAbsent(t, resp, append(parksHidden, "fine")...)
		proxytest.WantHeader(t, resp, "Cache-Control", "no-store")
		proxytest.WantAbsent(t, proxytest.WantServed(t, r.get("guest", data(id))), "popupInfo", "Vaults")
		proxytest.WantRefused(t, r.get("ana", data(id), "callback", "a"), refusal.ParamDenied)
	}
	proxytest.WantStatus(t, r.get("ana", data(parksMap)), http.StatusOK, "Status of parks", "Elsewhere", r.at("0"), `{"field":{"name":"name"},"id":"a"}`)
}

func TestDoctorAndExplain(t *testing.T) {
	t.Parallel()
	r := serveParks(t, parksConfig())
	run := func(yaml string, args ...string) proxytest.Result {
		return proxytest.RunWith(t, proxytest.File("proxy.yaml", proxytest.Configure(yaml, r.Base)), proxytest.Args(append([]string{args[0], "--config", "proxy.yaml"}, args[1:]...)...))
	}
	want := func(got proxytest.Result, code int, parts ...string) {
		t.Helper()
		for _, part := range parts {
			if got.Code != code || !strings.Contains(got.Stdout+got.Stderr, part) {
				t.Errorf("got %+v, want exit %d with %q", got, code, part)
			}
		}
	}
	if got := run(parksConfig(), "check"); got.Code != 0 || strings.Contains(got.Stdout+got.Stderr, "may serve") {
		t.Errorf("check takes the portal for a way round the policy: %+v", got)
	}
	want(run(parksConfig(), "doctor"), 0, "route city policy layer 3: has the fields")
	want(run(parksConfig("status: open", "state: open", "[park, note", "[park, notes", "year < 2020\"}", "built < 2020\"}\n          7: {}"), "doctor"), 1,
		`"state"`, `"notes"`, `built`, "policy layer 7: no such layer")

	const query, claims = "/0/query?f=json&outFields=*&objectIds=1,3&where=VISITORS>5", `{"role":"ranger","regions":["north"]}`
	r.ClearRequests()
	proxytest.Get(t, r.URL+parksPath+query, parksBearer("ana")...)
	sent := r.WantCalls(t, 2)[1].Params
	explained := run(parksConfig(), "explain", "--claims", claims, parksPath+query)
	want(explained, 0, "rule 2", "where="+sent.Get("where")+"\n", "outFields="+sent.Get("outFields")+"\n")
	want(run(parksConfig("City/", "Gone/"), "explain", "--claims", claims, "/city/rest/services/Gone/FeatureServer"+query), 1, "cannot read", "Gone/FeatureServer/0", "the server answered")
	want(run(parksConfig(), "explain", "--claims", `{"role":"admin"}`, parksPath+query), 0, "rule 1, which narrows nothing")
	want(run(parksConfig(), "explain", "--claims", "{}", parksPath+query), 1, string(refusal.PolicyDenied))
	want(run(parksConfig(), "explain", parksPath+query), 0, "--claims")
	want(run(parksConfig(), "explain", "--claims", "[]", parksPath+query), 2, "JSON object")
}
