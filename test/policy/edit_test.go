package policy

import (
	"bytes"
	"fmt"
	"mime/multipart"
	"net/http"
	"reflect"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

// parks returns layer 0 as ArcGIS holds it.
func (r parksRig) parks() string {
	var rows []string
	for _, row := range r.Rows("City", 0) {
		a := row.Attributes
		rows = append(rows, fmt.Sprintf("%v/%v/%v/%v", a["name"], a["region"], a["status"], a["app_user"]))
	}
	return strings.Join(rows, " ")
}

const otherParks = "Birch/north/open/bo Cedar/south/open/bo Dogwood/north/closed/ana"

func TestEditsInEveryForm(t *testing.T) {
	t.Parallel()
	const (
		add, added      = `[{"attributes":{"NAME":"Elm","OBJECTID":3,"region":null},"geometry":{"x":1,"y":2},"symbol":null}]`, "Alder/north/open/ana " + otherParks + " Elm/north/open/ana"
		update, updated = `[{"attributes":{"objectid":1,"name":"Ash","region":"north","GlobalID":"{00000000-0000-4000-9000-000000000003}"}}]`, "Ash/north/open/ana " + otherParks
	)
	r := serveParks(t, parksConfig())
	for _, c := range []struct {
		path  string
		pairs []string
		want  string
	}{
		{"0/addFeatures", []string{"features", add}, added},
		{"0/applyEdits", []string{"adds", add, "updates", "", "async", "false"}, added},
		{"applyEdits", []string{"edits", `[{"id":0,"adds":` + add + `,"attachments":null}]`, "returnServiceEditsOption", "originalAndCurrentFeatures"}, added},
		{"0/applyEdits", []string{"useGlobalIds", "true", "adds", `[{"attributes":{"name":"Elm","GlobalID":"` + parkGUID(9) + `"},"geometry":{"x":1,"y":2}}]`}, added},
		{"0/updateFeatures", []string{"features", update}, updated},
		{"0/applyEdits", []string{"updates", update}, updated},
		{"0/applyEdits", []string{"useGlobalIds", "true", "updates", `[{"attributes":{"OBJECTID":3,"name":"Ash","GlobalID":"` + parkGUID(1) + `"}}]`}, updated},
		{"0/applyEdits", []string{"deletes", "1"}, otherParks},
		{"0/applyEdits", []string{"deletes", "[1]"}, otherParks},
		{"0/applyEdits", []string{"useGlobalIds", "true", "deletes", `["` + parkGUID(1) + `"]`}, otherParks},
		{"applyEdits", []string{"edits", `[{"id":0,"deletes":[1]}]`}, otherParks},
		{"0/deleteFeatures", []string{"objectIds", "1"}, otherParks},
		{"0/deleteFeatures", []string{"where", "1=1"}, otherParks},
	} {
		if err := r.SetService(parksService()); err != nil {
			t.Fatal(err)
		}
		proxytest.WantAbsent(t, proxytest.WantServed(t, r.post("ana", c.path, c.pairs...), `"success":true`), parksHidden...)
		if got := r.parks(); got != c.want {
			t.Errorf("after %s %q\ngot  %s\nwant %s", c.path, c.pairs, got, c.want)
		}
	}
}

func TestABatchIsJudgedWhole(t *testing.T) {
	t.Parallel()
	r := serveParks(t, parksConfig())
	before := r.Rows("City", 0)
	const good = `{"attributes":{"OBJECTID":1,"name":"Ash"}}`
	for bad, reason := range map[string]refusal.Reason{
		`{"attributes":{"OBJECTID":2,"name":"not hers"}}`:                 refusal.PolicyDenied,
		`{"attributes":{"OBJECTID":3,"region":"north"}}`:                  refusal.PolicyDenied,
		`{"attributes":{"OBJECTID":4}}`:                                   refusal.PolicyDenied,
		`{"attributes":{"OBJECTID":99}}`:                                  refusal.PolicyDenied,
		`{"attributes":{"OBJECTID":1,"region":"south"}}`:                  refusal.PolicyDenied,
		`{"attributes":{"OBJECTID":1,"region":null}}`:                     refusal.PolicyDenied,
		`{"attributes":{"OBJECTID":1,"gate_code":"0"}}`:                   refusal.Malformed,
		`{"attributes":{"OBJECTID":1,"app_user":"bo"}}`:                   refusal.Malformed,
		`{"attributes":{"OBJECTID":1,"objectid":3}}`:                      refusal.Malformed,
		`{"attributes":{"OBJECTID":1,"region":"north","Region":"x"}}`:     refusal.Malformed,
		`{"attributes":{"OBJECTID":1},"attributes":{"OBJECTID":3}}`:       refusal.Malformed,
		`{"attributes":{"OBJECTID":1},"Attributes":{"region":"south"}}`:   refusal.ParamDenied,
		`{"attributes":{"OBJECTID":1.0}}`:                                 refusal.Malformed,
		`{"attributes":{"OBJECTID":1,"name":{"sqlExpression":"status"}}}`: refusal.Malformed,
		`{"attributes":{"name":"no ID"}}`:                                 refusal.Malformed,
		`{'attributes':{'OBJECTID':3}}`:                                   refusal.Malformed,
	} {
		batch := "[" + good + "," + bad + "]"
		proxytest.WantRefused(t, r.post("ana", "0/updateFeatures", "features", batch), reason)
		proxytest.WantRefused(t, r.post("ana", "0/applyEdits", "adds", `[{"attributes":{"name":"Elm"}}]`, "updates", batch), reason)
		proxytest.WantRefused(t, r.post("ana", "applyEdits", "edits", `[{"id":0,"updates":[`+good+`]},{"id":0,"updates":[`+bad+`]}]`), reason)
	}
	for _, c := range []struct {
		who, path string
		pairs     []string
		reason    refusal.Reason
	}{
		{"ana", "0/addFeatures", []string{"features", `[{"attributes":{"region":"south"}}]`}, refusal.PolicyDenied},
		{"bo", "0/addFeatures", []string{"features", `[{"attributes":{"name":"which region?"}}]`}, refusal.PolicyDenied},
		{"ana", "0/applyEdits", []string{"useGlobalIds", "true", "adds", `[{"attributes":{"GlobalID":"` + parkGUID(3) + `"}}]`}, refusal.PolicyDenied},
		{"ana", "0/applyEdits", []string{"deletes", "1,2"}, refusal.PolicyDenied},
		{"ana", "0/applyEdits", []string{"useGlobalIds", "true", "deletes", `["` + parkGUID(1) + `","` + parkGUID(3) + `"]`}, refusal.PolicyDenied},
		{"ana", "0/deleteFeatures", []string{"objectIds", "1,3", "where", "1=1"}, refusal.PolicyDenied},
		{"ana", "0/deleteFeatures", nil, refusal.Malformed},
		{"ana", "0/addFeatures", []string{"features", "[" + strings.Repeat("{},", 10000) + "{}]"}, refusal.Malformed},
		{"ana", "3/addFeatures", []string{"features", `[{"attributes":{"year":1}}]`}, refusal.PolicyDenied},
		{"ana", "applyEdits", []string{"edits", `[{"id":0,"deletes":[1]},{"id":2,"deletes":[1]}]`}, refusal.NoRoute},
		{"ana", "applyEdits", []string{"edits", `[{"id":0,"splits":[]}]`}, refusal.ParamDenied},
		{"ana", "applyEdits", []string{"editsUploadId", "u1"}, refusal.ParamDenied},
		{"ana", "0/applyEdits", []string{"deletes", "1", "async", "true"}, refusal.ParamDenied},
		{"ana", "0/applyEdits", []string{"attachments", `{"deletes":["a"]}`}, refusal.Malformed},
		{"ana", "0/2/deleteAttachments", []string{"attachmentIds", "12"}, refusal.PolicyDenied},
		{"ana", "0/1/deleteAttachments", []string{"attachmentIds", "11,13"}, refusal.NoRoute},
	} {
		proxytest.WantRefused(t, r.post(c.who, c.path, c.pairs...), c.reason)
	}
	if after := r.Rows("City", 0); r.Edits() != 0 || !reflect.DeepEqual(before, after) {
		t.Errorf("ArcGIS made %d edits, and has %v", r.Edits(), after)
	}
}

func TestAVisibleOwnerIsStampedAndCannotChange(t *testing.T) {
	t.Parallel()
	r := serveParks(t, parksConfig("region, visitors]", "region, app_user]"))
	proxytest.WantServed(t, r.post("ana", "0/applyEdits", "adds", `[{"attributes":{"name":"Elm","APP_USER":"bo"},"geometry":{"x":1,"y":2}}]`, "updates", `[{"attributes":{"OBJECTID":1,"app_user":"bo"}}]`))
	if got, want := r.parks(), "Alder/north/open/ana "+otherParks+" Elm/north/open/ana"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestAttachmentEdits(t *testing.T) {
	t.Parallel()
	r := serveParks(t, parksConfig())
	upload := func(path, id string) proxytest.Response {
		var body bytes.Buffer
		w := multipart.NewWriter(&body)
		file, _ := w.CreateFormFile("attachment", "new.txt")
		_, _ = file.Write([]byte("new"))
		_ = w.WriteField("attachmentId", id)
		_ = w.Close()
		return proxytest.Post(t, r.at(path), w.FormDataContentType(), body.String(), parksBearer("ana")...)
	}
	proxytest.WantRefused(t, upload("0/2/addAttachment", ""), refusal.PolicyDenied)
	proxytest.WantRefused(t, upload("0/1/updateAttachment", "13"), refusal.NoRoute)
	proxytest.WantServed(t, upload("0/1/updateAttachment", "11"), `"success":true`)
	proxytest.WantServed(t, upload("0/1/addAttachment", ""), `"success":true`)
	proxytest.WantServed(t, r.post("ana", "0/1/deleteAttachments", "attachmentIds", "11"), `"success":true`)
	if files := r.Rows("City", 0)[0].Attachments; len(files) != 1 || files[0].ID == 11 || string(files[0].Data) != "new" {
		t.Errorf("the park has %v", files)
	}
}

func TestAnEditsAnswerSaysOnlyWhatBecameOfEachFeature(t *testing.T) {
	t.Parallel()
	r := serveParks(t, parksConfig(), proxytest.Front(func(w http.ResponseWriter, req *http.Request, sim *simulator.Server) {
		if !strings.HasSuffix(req.URL.Path, "/applyEdits") {
			sim.ServeHTTP(w, req)
			return
		}
		_, _ = w.Write([]byte(`[{"id":0,"addResults":[{"objectId":5,"success":false,"error":{"code":1003,"description":"gate_code code-6 is in use"}}],
			"editedFeatures":{"updates":[{"attributes":{"name":"Cedar"}}]}},{"id":2,"editedFeatures":{}}]`))
	}))
	resp := r.post("ana", "applyEdits", "edits", `[{"id":0,"adds":[{}]}]`)
	proxytest.WantAbsent(t, proxytest.WantStatus(t, resp, http.StatusOK, `"success":false`, `"code":1003`), append(parksHidden, `"id":2`)...)
}
