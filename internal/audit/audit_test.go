package audit

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// In the calls and answers of these tests, <A> stands for a global ID.
func expand(text string) string {
	return strings.NewReplacer("<A>", guid("A"), "<B>", guid("B"), "<C>", guid("C"), "<a>", strings.Trim(guid("a"), "{}")).Replace(text)
}

func guid(letter string) string { return "{0000000" + letter + "-0000-4000-8000-000000000000}" }

// parse takes a path below the service, and parameters that are not escaped.
func parse(t testing.TB, below, params string) (arcgis.Operation, []string, *request.Request) {
	t.Helper()
	values := url.Values{}
	for param := range strings.SplitSeq(expand(params), "&") {
		name, value, _ := strings.Cut(param, "=")
		values.Set(name, value)
	}
	req, err := request.Parse(http.MethodPost, "/", values.Encode())
	if err != nil {
		req = &request.Request{Method: http.MethodPost}
	}
	path := arcgis.Segments("/arcgis/rest/services/City/Parks/FeatureServer/" + below)
	return arcgis.Classify(arcgis.Call{Method: req.Method, Path: path, Params: &req.Params}), path, req
}

func begin(t testing.TB, below, params string) *Edit { return Begin(parse(t, below, params)) }

func describe(changes []Change) string {
	var lines []string
	for _, c := range changes {
		line := fmt.Sprint(c.Layer, " ", c.Outcome)
		for i, ids := range []IDs{c.Added, c.Updated, c.Deleted, c.Attached, c.Failed} {
			if all := strings.Join(append(strings.Fields(strings.Trim(fmt.Sprint(ids.Objects), "[]")), ids.Globals...), ","); all != "" {
				line += " " + []string{"added", "updated", "deleted", "attached", "failed"}[i] + "=" + all
			}
		}
		for i, text := range []string{strings.Join(c.Fields, ","), c.Selector, c.Job} {
			if text != "" {
				line += " " + []string{"fields", "selector", "job"}[i] + "=" + text
			}
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, "; ")
}

const (
	refused = "ArcGIS refuses the call"
	mixed   = `{"updateResults":[{"objectId":1,"success":true},{"objectId":2,"success":false,"error":{"code":1019}}]}`
	two     = `features=[{"attributes":{"OBJECTID":1,"name":"x"}},{"attributes":{"OBJECTID":2}}]`
	deleted = `{"deleteResults":[{"objectId":4,"success":true}]}`
)

var cases = []struct{ name, path, params, answer, want string }{
	{"a layer", "0/applyEdits", `adds=[{"attributes":{"name":"x"}}]&updates=[{attributes:{'kind':1,OBJECTID:2},}]&deletes=3`,
		`{"addResults":[{"objectId":9007199254740993,"success":true}],"updateResults":[{"objectId":2,"success":true}],"deleteResults":[{"objectId":3,"success":true}]}`,
		"0 applied added=9007199254740993 updated=2 deleted=3 fields=OBJECTID,kind,name"},
	{"a service", "applyEdits", `edits=[{"deletes":[4],"id":1},{"id":0,"adds":[{"attributes":{"a":1}}]},{"id":2,"deletes":[5]}]`,
		`[{"addResults":[{"objectId":-1,"success":false}],"id":0},{"id":1,"editedFeatures":{"deletes":[{}]},"deleteResults":[{"objectId":4,"success":true}]},{"id":7,"editedFeatures":{}}]`,
		"1 applied deleted=4; 0 rejected fields=a; 2 unknown deleted=5"},
	{"adds with no results", "0/applyEdits", `adds=[{"attributes":{}}]&deletes=3&returnEditResults=false`, `{"success":true}`, "0 applied deleted=3 selector=adds"},
	{"a service's adds with no answer", "applyEdits", `edits=[{"id":0,"adds":[{}],"deletes":[3]},{"id":1,"adds":[],"deletes":[4]}]`, "", "0 unknown deleted=3 selector=adds; 1 unknown deleted=4"},
	{"some fail", "0/updateFeatures", two, mixed, "0 partial updated=1 failed=2 fields=OBJECTID,name"},
	{"a rollback that is not reported", "0/updateFeatures", two + "&rollbackOnFailure=true", mixed, "0 unknown updated=1,2 failed=2 fields=OBJECTID,name"},
	{"a rollback for another layer's sake", "applyEdits", `rollbackOnFailure=true&edits=[{"id":0,"deletes":[4]},{"id":1,"deletes":[5]}]`,
		`[{"id":0,"deleteResults":[{"objectId":4,"success":true}]},{"id":1,"deleteResults":[{"objectId":5,"success":false}]}]`, "0 unknown deleted=4; 1 rejected failed=5"},
	{"a rollback", "0/updateFeatures", two + "&rollbackOnFailure=true", strings.Replace(mixed, "true", "false", 1), "0 rejected failed=1,2 fields=OBJECTID,name"},
	{"an error", "0/updateFeatures", two, refused, "0 rejected failed=1,2 fields=OBJECTID,name"},
	{"no answer", "0/updateFeatures", two, "", "0 unknown updated=1,2 fields=OBJECTID,name"},
	{"half an answer", "0/updateFeatures", two, mixed[:50], "0 unknown updated=1,2 fields=OBJECTID,name"},
	{"an unclear key", "0/updateFeatures", `features=[{"attributes":{"FID":1,"OBJECTID":2}}]`, "", "0 unknown fields=FID,OBJECTID selector=unreadable"},
	{"a page", "0/deleteFeatures", "objectIds=4&f=html", "<html>" + deleted, "0 unknown deleted=4"},
	{"pbf", "0/deleteFeatures", "objectIds=4&f=pbf", "\x12\x04", "0 unknown deleted=4"},
	{"pjson", "0/deleteFeatures", "objectIds=4", "\ufeff\n" + strings.ReplaceAll(deleted, ":", " : "), "0 applied deleted=4"},
	{"JSONP", "0/deleteFeatures", "objectIds=4&callback=a.b", "a.b(" + deleted + ");", "0 applied deleted=4"},
	{"no results", "0/deleteFeatures", "objectIds=4, 5", `{"success":true}`, "0 applied deleted=4,5"},
	{"text for an ID", "0/deleteFeatures", "objectIds=4,secret", "", "0 unknown deleted=4 selector=unreadable"},
	{"global IDs", "0/applyEdits", `useGlobalIds=true&deletes=["<A>","<B>"]`,
		`{"deleteResults":[{"objectId":4,"globalId":"<A>","success":true},{"objectId":null,"globalId":"<B>","success":true}]}`, "0 applied deleted=4,<B>"},
	{"global IDs, no answer", "0/applyEdits", `useGlobalIds=true&deletes=["<B>"]&updates=[{"attributes":{"OBJECTID":1,"GlobalID":"<a>"}}]`, "",
		"0 unknown updated=<A> deleted=<B> fields=GlobalID,OBJECTID"},
	{"an attachment", "0/7/addAttachment", "f=json", `{"addAttachmentResult":{"objectId":99,"success":true}}`, "0 applied attached=7"},
	{"attachments", "0/7/deleteAttachments", "attachmentIds=1,2", `{"deleteAttachmentResults":[{"objectId":1,"success":true},{"objectId":2,"success":false}]}`,
		"0 partial attached=7 failed=7"},
	{"an attachment, no answer", "0/7/updateAttachment", "attachmentId=1", "", "0 unknown attached=7"},
	{"inline attachments", "applyEdits", `edits=[{"id":0,"attachments":{"adds":[{"globalId":"<B>","parentGlobalId":"<a>"},{"parentGlobalId":"<C>"}]}}]`,
		`[{"id":0,"attachments":{"addResults":[{"objectId":50,"globalId":"<B>","success":true},{"objectId":51,"success":true}]},"addResults":[{"objectId":8,"globalId":"<A>","success":true}]}]`,
		"0 applied added=8 attached=8,<C>"},
	{"inline deletes", "0/applyEdits", `attachments={"deletes":["<A>","<B>"]}`,
		`{"attachments":{"deleteResults":[{"objectId":50,"globalId":"<A>","success":true},{"globalId":"<B>","success":true}]}}`, "0 applied attached=6 selector=attachment"},
	{"by where", "0/deleteFeatures", "where=name='secret'", deleted, "0 applied deleted=4 selector=where"},
	{"by geometry", "0/deleteFeatures", "geometry=1,2", `{"success":true}`, "0 applied selector=geometry"},
	{"calculate", "0/calculate", `where=1=1&calcExpression=[{"field":"a","value":"secret"}]`, `{"success":true,"updatedFeatureCount":3}`, "0 applied fields=a selector=where"},
	{"truncate", "0/truncate", "f=json", `{"success":false}`, "0 rejected selector=all"},
	{"append", "append", "f=json", `{"statusUrl":"https://example.com/jobs/j1"}`, "-1 unknown selector=upload job=j1"},
	{"a replica", "synchronizeReplica", "f=json", `{"replicaID":"a"}`, "-1 unknown selector=replica"},
	{"async", "0/applyEdits", "deletes=4&async=true", `{"success":true,"statusUrl":"https://example.com/jobs/j2"}`, "0 unknown deleted=4 selector=async job=j2"},
	{"a comment", "0/addFeatures", `features=[/**/{"attributes":{"a":1}}]`, `{"addResults":[{"objectId":1,"success":true}]}`, "0 applied added=1 selector=unreadable"},
	{"an unknown operation", "0/rewriteAll", "a=b", `{}`, "0 unknown selector=operation"},
}

func findOne(_ string, query url.Values) ([]byte, error) {
	if !strings.Contains(query.Get("attachmentsDefinitionExpression"), guid("A")) {
		return nil, errors.New("no answer")
	}
	return []byte(expand(`{"attachmentGroups":[{"parentObjectId":6,"attachmentInfos":[{"globalId":"<a>"}]}]}`)), nil
}

func TestWhatIsRecorded(t *testing.T) {
	for _, c := range cases {
		e := begin(t, c.path, c.params)
		e.FindParents(findOne)
		if c.answer != "" && c.answer != refused {
			e.Read([]byte(expand(c.answer)), nil)
		}
		if got := describe(e.Changes(c.answer == refused)); got != expand(c.want) || e.Service != "City/Parks/FeatureServer" {
			t.Errorf("%s, at %s:\n got %s\nwant %s", c.name, e.Service, got, expand(c.want))
		}
	}
}

func TestWhatACallerMakesUpIsBounded(t *testing.T) {
	var fields, entries strings.Builder
	for i := range 2 * maxFields {
		fmt.Fprintf(&fields, `"%d%s":1,`, i, strings.Repeat("a", 200))
		fmt.Fprintf(&entries, `{"id":%d},`, i)
	}
	changes := begin(t, "applyEdits", `edits=[{"id":0,"adds":[{"attributes":{`+fields.String()+`}}]},`+entries.String()+"]").Changes(true)
	if first := changes[0]; len(changes) != maxLayers+1 || len(first.Fields) != maxFields || !first.FieldsCut || len(first.Fields[0]) != maxName {
		t.Errorf("got %d changes, the first with %d fields", len(changes), len(first.Fields))
	}
}

// endless repeats a text for ever.
type endless struct {
	text string
	at   int
}

func (r *endless) Read(p []byte) (int, error) {
	n := copy(p, r.text[r.at:])
	r.at = (r.at + n) % len(r.text)
	return n, nil
}

func TestAnAnswerWithNoEndIsUnknown(t *testing.T) {
	e := begin(t, "0/deleteFeatures", "where=1=1")
	e.Read([]byte(`{"deleteResults":[`), &endless{text: strings.Repeat(expand(`{"globalId":"<A>","success":true},`), 100)})
	if got, want := describe(e.Changes(false)), expand("0 unknown deleted=<A> selector=where"); got != want {
		t.Errorf("got %.200s, want %s", got, want)
	}
}

func FuzzEdit(f *testing.F) {
	for _, c := range cases {
		f.Add(c.path, c.params, []byte(expand(c.answer)))
	}
	f.Fuzz(func(t *testing.T, path, params string, answer []byte) {
		record := func(prefix []byte, rest io.Reader) []Change {
			e := begin(t, path, params)
			e.FindParents(findOne)
			e.Read(prefix, rest)
			return e.Changes(false)
		}
		changes := record(answer, nil)
		if streamed := record(answer, bytes.NewReader(nil)); len(changes) == 0 || describe(streamed) != describe(changes) {
			t.Errorf("read whole it is %q, and streamed %q", describe(changes), describe(streamed))
		}
		for _, c := range changes {
			for _, ids := range []IDs{c.Added, c.Updated, c.Deleted, c.Attached, c.Failed} {
				for _, global := range ids.Globals {
					if global == "" || globalID(global) != global {
						t.Errorf("%q passes for an ID", global)
					}
				}
			}
		}
	})
}

// BenchmarkRecord reads a call and its answer. test/bench measures a whole edit.
func BenchmarkRecord(b *testing.B) {
	const feature = `{"geometry":{"x":-13627804.9,"y":4547085.9},"attributes":{"OBJECTID":123,"address":"12 Market St","status":"open","value":1000}},`
	for _, rows := range []int{1, 1000} {
		b.Run(fmt.Sprint(rows, " rows"), func(b *testing.B) {
			op, path, req := parse(b, "applyEdits", `edits=[{"id":0,"updates":[`+strings.Repeat(feature, rows)+`]}]`)
			answer := []byte(`[{"id":0,"updateResults":[` + strings.Repeat(`{"objectId":123,"success":true},`, rows-1) + `{"objectId":123,"success":true}]}]`)
			b.ReportAllocs()
			for b.Loop() {
				e := Begin(op, path, req)
				e.Read(answer, nil)
				if got := e.Changes(false)[0].Updated.Objects; len(got) != rows {
					b.Fatal(got)
				}
			}
		})
	}
}

func TestEachFieldIsNamedOnce(t *testing.T) {
	var features, want []string
	for i := range 3 * fewFields {
		want = append(want, fmt.Sprintf("f%02d", i))
		features = append(features, fmt.Sprintf(`{"attributes":{"f%02d":1,"f%02d":1,"f00":1}}`, i, i/2))
	}
	entry := `{"adds":[` + strings.Join(features, ",") + `],"id":4}`
	changes := Begin(parse(t, "applyEdits", "edits=["+entry+","+entry+"]")).Changes(false)
	if len(changes) != 1 || changes[0].Layer != 4 || !slices.Equal(changes[0].Fields, want) {
		t.Errorf("got %+v, want layer 4 with %v", changes, want)
	}
}
