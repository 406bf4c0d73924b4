package policy

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

func TestTheFirstMatchingRuleChoosesRowsAndFields(t *testing.T) {
	t.Parallel()
	r := serveParks(t, parksConfig())
	wantParks(t, r.get("ana", "0/query", "outFields", "*"), "Alder", "Birch")
	wantParks(t, r.get("bo", "0/query", "outFields", "*"), "Alder", "Birch", "Cedar")
	wantParks(t, r.get("sly", "0/query", "outFields", "*"))
	wantParks(t, r.get("root", "0/query", "where", "gate_code > ''", "outFields", "*"), "Alder", "Birch", "Cedar", "Dogwood")
	proxytest.WantServed(t, r.get("ana", "3/query", "returnCountOnly", "true"), `"count":1`)
	proxytest.WantRefused(t, r.get("guest", "0/query"), refusal.PolicyDenied)
	proxytest.WantRefused(t, r.get("lost", "0/query"), refusal.PolicyDenied)

	for _, pairs := range [][]string{
		{}, {"where", "1=1 OR 2=2"}, {"WHERE", "name > '' OR name IS NULL", "outFields", "NAME, *"}, {"objectIds", "1,2,3,4", "where", ""},
		{"objectIds", "[4, 3, 2, 1]"}, {"gdbVersion", "", "returnUniqueIdsOnly", "False"}, {"outStatistics", "[]"},
	} {
		pairs = append([]string{"outFields", "*"}, pairs...)
		for _, resp := range []proxytest.Response{r.get("ana", "0/query", pairs...), r.post("ana", "0/query", pairs...), r.get("ana", "/twin/rest/services/City/MapServer/0/query", pairs...)} {
			wantParks(t, resp, "Alder", "Birch")
			wantNothingHidden(t, resp)
			proxytest.WantHeader(t, resp, "Cache-Control", "no-store")
			proxytest.WantHeader(t, resp, "Etag", "")
		}
	}
	wantParks(t, proxytest.Post(t, r.at("0/query?where=1%3D1&outFields=name"), "application/json", `{"objectIds":[2,3],"f":"json"}`, parksBearer("ana")...), "Birch")
	wantParks(t, proxytest.Get(t, r.URL+"/proxy.ashx?"+r.Base+simulator.FeaturePath("City")+"/0/query?objectIds=2,3&outFields=name&f=json", parksBearer("ana")...), "Birch")
	proxytest.WantAbsent(t, proxytest.WantServed(t, r.get("ana", "0/query", "f", "geojson", "outFields", "*"), "Alder"), parksHidden...)
	sum := `[{"statisticType":"sum","onStatisticField":"visitors","outStatisticFieldName":"total"}]`
	proxytest.WantServed(t, r.get("ana", "0/query", "outStatistics", sum, "groupByFieldsForStatistics", "region", "orderByFields", "total DESC"), `"total":30`)

	r.ClearRequests()
	r.get("bo", "0/query", "where", "name LIKE 'A%'", "objectIds", "1")
	if sent := r.WantCalls(t, 1)[0].Params; sent.Has("objectIds") || !strings.Contains(sent.Get("where"), "region IN ('north', 'south')") {
		t.Errorf("ArcGIS got %v", sent)
	}
}

func TestARuleWithNoWhenHidesColumnsFromAnyone(t *testing.T) {
	t.Parallel()
	r := serveParks(t, `routes: {city: {upstream: "<services>/City/FeatureServer/0", credential: app, guard: none, policy: [{layers: {0: {fields: [name]}}}]}}`)
	resp := proxytest.Get(t, r.at("0/query?f=json&outFields=*"))
	wantParks(t, resp, "Alder", "Birch", "Cedar", "Dogwood")
	proxytest.WantAbsent(t, resp, "code-", "north")
	// The directory makes a service's metadata from the layer's.
	proxytest.WantAbsent(t, proxytest.WantServed(t, proxytest.Get(t, r.at("?f=json")), "Parks"), "Sync", "Vaults")
}

func TestWhatIsHiddenLooksAbsent(t *testing.T) {
	t.Parallel()
	r := serveParks(t, parksConfig())
	for _, pairs := range [][]string{
		{"where", "FIELD = 'a'"}, {"where", "UPPER(FIELD) LIKE 'C%'"}, {"outFields", "name,FIELD"}, {"orderByFields", "FIELD DESC"},
		{"outStatistics", `[{"statisticType":"max","onStatisticField":"FIELD"}]`}, {"groupByFieldsForStatistics", "FIELD"},
		{"having", "MAX(FIELD) > 'a'"}, {"havingClause", "MAX(FIELD) > 'a'"}, {"outFields", "FIELD AS name"},
	} {
		ask := func(field string) proxytest.Response {
			return r.get("ana", "0/query", pairs[0], strings.ReplaceAll(pairs[1], "FIELD", field))
		}
		wantAlike(t, ask("gate_code"), ask("gate_none"), "gate_code", "gate_none")
	}
	for _, pattern := range []string{"LAYER", "LAYER/query", "LAYER/1", "LAYER/applyEdits", "0/ROW", "0/ROW/attachments", "0/ROW/attachments/13", "0/1/attachments/FILE"} {
		hidden := r.get("ana", strings.NewReplacer("LAYER", "2", "ROW", "3", "FILE", "13").Replace(pattern))
		proxytest.WantRefused(t, hidden, refusal.NoRoute)
		wantAlike(t, hidden, r.get("ana", strings.NewReplacer("LAYER", "9", "ROW", "99", "FILE", "99").Replace(pattern)), "", "")
	}
	related := func(id string) proxytest.Response {
		return r.get("ana", "0/queryRelatedRecords", "objectIds", "1", "relationshipId", id)
	}
	wantAlike(t, related("1"), related("7"), "", "")

	// A statistic may have a hidden field's name, and sorting by it does not reach the field.
	r.ClearRequests()
	r.get("ana", "0/query", "groupByFieldsForStatistics", "name", "orderByFields", "gate_code",
		"outStatistics", `[{"statisticType":"sum","onStatisticField":"visitors","outStatisticFieldName":"gate_code"}]`)
	if got := r.WantCalls(t, 1)[0].Params.Get("orderByFields"); !strings.HasPrefix(got, "SUM(visitors)") {
		t.Errorf("sorted by %q", got)
	}
}

func TestWhatCannotBeNarrowedIsRefused(t *testing.T) {
	t.Parallel()
	r := serveParks(t, parksConfig())
	for _, path := range []string{
		"query", "createReplica", "replicas", "extractChanges", "queryDomains", "relationships", "info/thumbnail", "jobs/j1", "0/getEstimates",
		"0/queryTopFeatures", "0/queryBins", "0/queryAnalytic", "0/validateSQL", "0/calculate", "0/append", "0/truncate",
		"0/metadata", "0/1/htmlPopup", "0/nextYearsQuery", "00/query", "0/01", "0/query/0", "uploads/upload",
		"export", "/twin/rest/services/City/MapServer/tile/0/0/0", "/twin/rest/services/City/MapServer/generateKml",
		"/twin/rest/services/City/MapServer/queryLegends", "/twin/rest/services/City/MapServer/dynamicLayer/query", "/twin/rest/services/City/MapServer/WMTS",
	} {
		resp := r.post("ana", path)
		if proxytest.WantRefused(t, resp, refusal.OperationDenied); path == "createReplica" && !strings.Contains(resp.Body, "policy") {
			t.Errorf("%v does not say why", resp)
		}
	}
	for _, pair := range []string{
		"gdbVersion=a", "historicMoment=1", "text=a", "fullText=[]", "uniqueIds=[1]", "returnUniqueIdsOnly=true", "sqlFormat=native", "f=html5", "f=kmz",
		"layer={}", "parameterValues={}", "callback=a", "resultOffset=1;a", "returnCountOnly=maybe", "nextYear=1",
	} {
		name, value, _ := strings.Cut(pair, "=")
		proxytest.WantRefused(t, r.get("ana", "0/query", name, value), refusal.ParamDenied)
	}
	for _, pair := range []string{
		"where=1=1) OR (1=1", "where=1=1--", "where=name IN (SELECT name FROM t)", "where=MOD(1, visitors) > 0", "where=CAST(name AS INTEGER) = 1",
		"objectIds=1) OR (1=1", "time=1,2", `outStatistics=[{"statisticType":"nextYears"}]`, "objectIds=" + strings.Repeat("1,", 10001),
		`outStatistics=[{"statisticType":"count","onStatisticField":"name","outStatisticFieldName":"a, gate_code"}]`,
		`outStatistics=[{"statisticType":"count","onStatisticField":"name","outStatisticFieldName":"` + strings.Repeat("a", 129) + `"}]`,
	} {
		name, value, _ := strings.Cut(pair, "=")
		proxytest.WantRefused(t, r.post("ana", "0/query", name, value), refusal.Malformed)
	}
	if got := r.WantCalls(t, 1)[0].URL.Path; got != simulator.FeaturePath("City")+"/0" {
		t.Errorf("ArcGIS was asked for %s, want only the layer's fields", got)
	}
}

func TestFeaturesAttachmentsAndRelatedRecords(t *testing.T) {
	t.Parallel()
	r := serveParks(t, parksConfig())
	for _, c := range []struct {
		path  string
		pairs []string
		want  string
	}{
		{"0/2", nil, `{"feature":{"attributes":{`},
		{"0/2/attachments", nil, "Birch.txt"},
		{"0/queryAttachments", []string{"objectIds", "2,3,4"}, "Birch.txt"},
		{"0/queryAttachments", []string{"globalIds", parkGUID(1) + "," + parkGUID(3)}, "Alder.txt"},
		{"0/queryAttachments", []string{"definitionExpression", "1=1"}, "Birch.txt"},
		{"0/queryAttachments", []string{"objectIds", "2", "attachmentsDefinitionExpression", "data_size > 0 AND att_name LIKE 'B%'"}, "Birch.txt"},
		{"0/queryAttachments", []string{"objectIds", "3"}, `"attachmentGroups":[]`},
		{"0/queryRelatedRecords", []string{"objectIds", "1,3", "relationshipId", "0", "outFields", "*"}, "sunny"},
		{"0/queryRelatedRecords", []string{"objectIds", "3", "relationshipId", "0"}, `"relatedRecordGroups":[]`},
		{"1/queryRelatedRecords", []string{"objectIds", "1,2,3", "relationshipId", "0", "outFields", "*"}, "Alder"},
	} {
		wantNothingHidden(t, proxytest.WantServed(t, r.get("ana", c.path, c.pairs...), c.want), "foggy")
	}
	proxytest.WantServed(t, proxytest.Get(t, r.at("0/2/attachments/12"), parksBearer("ana")...), "file of Birch")
	for _, filter := range []string{"gate_code = 'code-6'", "1=1) OR (1=1", "MOD(1, data_size) > 0"} {
		proxytest.WantRefused(t, r.get("ana", "0/queryAttachments", "objectIds", "2", "attachmentsDefinitionExpression", filter), refusal.Malformed)
	}
}

// These are ArcGIS's habits that would show what is hidden, if they were relayed.
func TestAnUnkindServerShowsNothing(t *testing.T) {
	t.Parallel()
	r := serveParks(t, parksConfig(), proxytest.Front(func(w http.ResponseWriter, req *http.Request, sim *simulator.Server) {
		switch query := req.URL.Query(); {
		case query.Get("units") == "error":
			_, _ = w.Write([]byte(`{"error":{"code":429,"message":"near status = 'open'","details":["code-6"]}}`))
		case query.Get("units") == "page":
			http.Error(w, "<p>code-6", http.StatusInternalServerError)
		case query.Get("units") == "moved":
			http.Redirect(w, req, req.URL.Path+"/?"+req.URL.RawQuery, http.StatusTemporaryRedirect)
		default:
			query.Del("definitionExpression")
			req.URL.RawQuery = query.Encode()
			sim.ServeHTTP(w, req)
		}
	}))
	proxytest.WantAbsent(t, proxytest.WantStatus(t, r.get("ana", "0/query", "units", "error"), http.StatusOK, `"code":429`), "status", "code-6")
	proxytest.WantAbsent(t, proxytest.WantStatus(t, r.get("ana", "0/query", "units", "page"), http.StatusInternalServerError, `"code":500`), "code-6")
	proxytest.WantRefused(t, r.get("ana", "0/query", "units", "moved"), refusal.UpstreamRedirect)
	for _, count := range []string{"false", "true"} {
		proxytest.WantRefused(t, r.get("ana", "0/queryRelatedRecords", "objectIds", "1", "relationshipId", "0", "returnCountOnly", count), refusal.UpstreamInvalid)
	}
}

func TestAPolicyThatDoesNotFitServesNothing(t *testing.T) {
	t.Parallel()
	r := serveParks(t, parksConfig("status: open", "state: open"))
	resp := r.get("ana", "0/query")
	proxytest.WantRefused(t, resp, refusal.Unavailable)
	proxytest.WantAbsent(t, resp, "state")
	r.WaitLog("policy rule 2, layer 0", "state")
}

func TestPrintsAndTheDirectoryFollowThePolicy(t *testing.T) {
	t.Parallel()
	r := serveParks(t, parksConfig())
	proxytest.WantServed(t, r.get("ana", "/rest/services"), `"city"`)
	proxytest.WantAbsent(t, proxytest.WantServed(t, r.get("guest", "/rest/services"), `"print"`), "city", "twin")

	const task = "/print/rest/services/Utilities/PrintingTools/GPServer/Export%20Web%20Map%20Task/execute"
	send := func(who, layer string) proxytest.Response {
		return r.post(who, task, "Web_Map_as_JSON", `{"operationalLayers":[{"url":"`+r.at(layer)+`"}]}`)
	}
	proxytest.WantRefused(t, send("guest", "0"), refusal.PolicyDenied)
	proxytest.WantRefused(t, send("ana", "2"), refusal.NoRoute)
	r.ClearRequests()
	proxytest.WantServed(t, send("ana", "0"), ".png")
	var sent url.Values
	for _, call := range r.Calls() {
		if strings.HasSuffix(call.URL.Path, "/0/query") {
			sent = call.Params
		}
	}
	if !strings.Contains(sent.Get("where"), "region = 'north'") {
		t.Errorf("the print server's query reached ArcGIS as %v", sent)
	}
}

func TestAnOutputLinkIsNotForNarrowedVisitors(t *testing.T) {
	t.Parallel()
	r := serveParks(t, parksConfig(), proxytest.Front(func(w http.ResponseWriter, req *http.Request, sim *simulator.Server) {
		switch {
		case strings.HasSuffix(req.URL.Path, "/export"):
			_, _ = w.Write([]byte(`{"href":"http://` + req.Host + `/arcgis/rest/directories/arcgisoutput/City_MapServer/all.png"}`))
		case strings.HasSuffix(req.URL.Path, "/all.png"):
			_, _ = w.Write([]byte("every park"))
		default:
			sim.ServeHTTP(w, req)
		}
	}))
	var export struct{ Href string }
	r.get("root", "/twin/rest/services/City/MapServer/export").JSON(t, &export)
	link, _, _ := strings.Cut(export.Href, "?")
	proxytest.WantServed(t, proxytest.Get(t, link, parksBearer("root")...), "every park")
	proxytest.WantRefused(t, proxytest.Get(t, link, parksBearer("ana")...), refusal.OperationDenied)
}
