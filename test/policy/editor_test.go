package policy

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

func newPark(id int) string {
	return `[{"attributes":{"name":"Elm","GlobalID":"` + parkGUID(id) + `"},"geometry":{"x":1,"y":2}}]`
}

// fileGUID is the global ID that the simulator gives the file of a park.
func fileGUID(park int) string { return fmt.Sprintf("{A77AC4ED-0000-4000-8000-%012X}", 10+park) }

func photo(id, parent, content string) string {
	return fmt.Sprintf(`[{"globalId":%q,"parentGlobalId":%q,"contentType":"image/png","name":"p.png","data":%q}]`,
		id, parent, base64.StdEncoding.EncodeToString([]byte(content)))
}

// save posts the members of an entry for layer 0, as the Maps SDK's Editor does.
func (r parksRig) save(who, members string) proxytest.Response {
	r.t.Helper()
	return r.post(who, "applyEdits", "edits", `[{"id":0,`+members+`,"assetMaps":null}]`,
		"useGlobalIds", "true", "rollbackOnFailure", "false", "returnServiceEditsOption", "originalAndCurrentFeatures")
}

// files returns the content of each park's attachments.
func (r parksRig) files() string {
	var parks []string
	for _, row := range r.Rows("City", 0) {
		var files []string
		for _, a := range row.Attachments {
			files = append(files, strings.TrimPrefix(string(a.Data), "file of "))
		}
		parks = append(parks, strings.Join(files, "+"))
	}
	return strings.Join(parks, " ")
}

const parksFiles = "Alder Birch Cedar Dogwood"

func TestAttachmentsInsideApplyEditsAreJudgedByTheirParents(t *testing.T) {
	t.Parallel()
	r := serveParks(t, parksConfig())
	fresh := fileGUID(90)
	for _, c := range []struct {
		attachments, want string
		refused           refusal.Reason
	}{
		{`{"adds":` + photo(fresh, strings.Trim(parkGUID(9), "{}"), "new") + `,"updates":[],"deletes":[]}`, parksFiles + " new", ""},
		{`{"adds":` + photo(fresh, parkGUID(1), "new") + `}`, "Alder+new Birch Cedar Dogwood ", ""},
		{`{"updates":` + photo(fileGUID(1), parkGUID(1), "new") + `}`, "new Birch Cedar Dogwood ", ""},
		{`{"deletes":["` + strings.ToLower(fileGUID(1)) + `"]}`, " Birch Cedar Dogwood ", ""},

		{`{"adds":` + photo(fresh, parkGUID(2), "new") + `}`, parksFiles, refusal.PolicyDenied},
		{`{"adds":` + photo(fresh, parkGUID(4), "new") + `}`, parksFiles, refusal.PolicyDenied},
		{`{"adds":` + photo(fresh, parkGUID(8), "new") + `}`, parksFiles, refusal.PolicyDenied},
		{`{"updates":` + photo(fileGUID(2), parkGUID(1), "new") + `}`, parksFiles, refusal.PolicyDenied},
		{`{"updates":` + photo(fileGUID(1), parkGUID(2), "new") + `}`, parksFiles, refusal.PolicyDenied},
		{`{"deletes":["` + fileGUID(1) + `","` + fileGUID(3) + `"]}`, parksFiles, refusal.PolicyDenied},
		{`{"deletes":["` + fresh + `"]}`, parksFiles, refusal.PolicyDenied},
		{`{"adds":` + photo(fresh, "", "new") + `}`, parksFiles, refusal.Malformed},
		{`{"adds":[{"globalId":"` + fresh + `","parentGlobalId":"` + parkGUID(1) + `","uploadId":"i1"}]}`, parksFiles, refusal.ParamDenied},
	} {
		for _, send := range []func() proxytest.Response{
			func() proxytest.Response { return r.save("ana", `"adds":`+newPark(9)+`,"attachments":`+c.attachments) },
			func() proxytest.Response {
				return r.post("ana", "0/applyEdits", "useGlobalIds", "true", "adds", newPark(9), "attachments", c.attachments)
			},
		} {
			if err := r.SetService(parksService()); err != nil {
				t.Fatal(err)
			}
			if resp := send(); c.refused != "" {
				proxytest.WantRefused(t, resp, c.refused)
			} else {
				proxytest.WantAbsent(t, proxytest.WantServed(t, resp, `"attachments":{"addResults"`), `"success":false`)
			}
			if got := r.files(); got != c.want {
				t.Errorf("after %s the files are %q, want %q", c.attachments, got, c.want)
			}
		}
	}
}

func TestTheEditorSavesOnARouteToOneLayerThatOnlyAdds(t *testing.T) {
	t.Parallel()
	yaml, _, _ := strings.Cut(parksConfig(), "routes:")
	yaml += `routes: {city: {upstream: "<services>/City/FeatureServer/0", credential: app, guard: site, allow: [read, addFeatures, addAttachment]`
	for _, policy := range []string{"", ", policy: [{layers: {0: {rows: {region: {claim: regions}}, owner: {field: app_user}}}}]"} {
		r := serveParks(t, yaml+policy+"}}")
		resp := r.save("ana", `"adds":`+newPark(9)+`,"updates":null,"attachments":{"adds":`+photo(fileGUID(90), parkGUID(9), "new")+`}`)
		proxytest.WantServed(t, resp, `"success":true`, `"editedFeatures":{"adds":[{"attributes":{"OBJECTID":5}}],"deletes":[],"updates":[]}`)
		proxytest.WantRefused(t, r.save("ana", `"deletes":["`+parkGUID(1)+`"]`), refusal.OperationDenied)
		proxytest.WantRefused(t, r.post("ana", "applyEdits", "edits", `[{"id":1,"adds":[{}]}]`), refusal.ParamDenied)
		if got := r.files(); got != parksFiles+" new" || r.Edits() != 2 {
			t.Errorf("the files are %q, after %d edits", got, r.Edits())
		}
	}
}

func TestALayerWithoutQueryTakesAddsByGlobalID(t *testing.T) {
	t.Parallel()
	r, service := serveParks(t, parksConfig()), parksService()
	service.Layers[0].Metadata["capabilities"] = "Create,Editing"
	if err := r.SetService(service); err != nil {
		t.Fatal(err)
	}
	for id, want := range map[int]string{9: `"success":true`, 3: `"success":false`} {
		resp := r.save("ana", `"adds":`+newPark(id)+`,"attachments":{"adds":`+photo(fileGUID(90+id), parkGUID(id), "new")+`}`)
		proxytest.WantStatus(t, resp, http.StatusOK, want)
	}
	if got := r.files(); got != parksFiles+" new" {
		t.Errorf("the files are %q", got)
	}
}

func TestADeleteByIDHasAResultForEach(t *testing.T) {
	t.Parallel()
	r := serveParks(t, parksConfig())
	proxytest.WantServed(t, r.post("bo", "0/deleteFeatures", "objectIds", "2,3"), `"deleteResults":[{`, `"objectId":2,"success":true`, `"objectId":3,"success":true`)
}

func TestLongQueriesAndALargeEditFitInMemory(t *testing.T) {
	t.Parallel()
	const crowd = 40
	var arrived atomic.Int64
	all := make(chan struct{})
	r := serveParks(t, parksConfig(), proxytest.Front(func(w http.ResponseWriter, req *http.Request, sim *simulator.Server) {
		if !strings.HasSuffix(req.URL.Path, "/1/query") {
			sim.ServeHTTP(w, req)
			return
		}
		if arrived.Add(1) == crowd {
			close(all)
		}
		select { // until all are in flight at once
		case <-all:
			_, _ = w.Write([]byte(`{"count":1}`))
		case <-time.After(proxytest.Patience):
		}
	}))
	where := "note IN (" + strings.Repeat("'"+strings.Repeat("n", 61)+"',", 175<<10/64) + "'sunny')"
	var wg sync.WaitGroup
	for range crowd {
		wg.Go(func() {
			proxytest.WantServed(t, r.post("ana", "1/query", "where", where, "returnCountOnly", "true"), `"count":1`)
		})
	}
	wg.Wait()

	content := strings.Repeat("pic", 15<<20/4)
	proxytest.WantServed(t, r.save("ana", `"adds":`+newPark(9)+`,"attachments":{"adds":`+photo(fileGUID(90), parkGUID(9), content)+`}`), `"success":true`)
	if r.files() != parksFiles+" "+content {
		t.Error("the photo did not arrive whole")
	}
}

func TestARowThatIsBeingGivenAwayIsCheckedAfterwards(t *testing.T) {
	t.Parallel()
	giving, give := make(chan struct{}), make(chan struct{})
	var first atomic.Bool
	r := serveParks(t, parksConfig(), proxytest.Front(func(w http.ResponseWriter, req *http.Request, sim *simulator.Server) {
		if strings.HasSuffix(req.URL.Path, "/updateFeatures") && first.CompareAndSwap(false, true) {
			close(giving)
			<-give
		}
		sim.ServeHTTP(w, req)
	}))
	var wg sync.WaitGroup
	wg.Go(func() {
		proxytest.WantServed(t, r.post("root", "0/updateFeatures", "features", `[{"attributes":{"OBJECTID":1,"app_user":"bo"}}]`), `"success":true`)
	})
	<-giving
	wg.Go(func() {
		proxytest.WantRefused(t, r.post("ana", "0/updateFeatures", "features", `[{"attributes":{"OBJECTID":1,"name":"Ash"}}]`), refusal.PolicyDenied)
	})
	for range 10 { // reads do not wait, and give ana's edit the time to arrive
		proxytest.WantServed(t, r.get("ana", "0/query"))
	}
	close(give)
	wg.Wait()
	if got, want := r.parks(), "Alder/north/open/bo "+otherParks; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}
