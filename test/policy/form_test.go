package policy

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

// formRule is for a public form: bo and ana report, and only approved reports show.
const formRule = `{rows: {status: approved}, fields: [category, note, priority], attachments: false, owner: {field: reporter},
        edit: {operations: [add, attach], fields: [category, note, phone, depth], on_add: {status: pending}, max: 2}}`

func serveForm(t *testing.T, rule string) parksRig {
	t.Helper()
	yaml, _, _ := strings.Cut(parksConfig(), "routes:")
	r := serveParks(t, yaml+`routes:
  portal: {preset: portal, upstream: "<arcgis>/sharing/rest", credential: app, guard: site, items: [all]}
  city:
    upstream: "<services>/City/FeatureServer"
    credential: app
    guard: site
    allow: [read, edit]
    cache: {ttl: 1m}
    policy:
      - {when: {role: admin}, layers: all}
      - layers: {0: `+rule+`}
`)
	described := func(members string) (metadata map[string]any) {
		if err := json.Unmarshal([]byte(members), &metadata); err != nil {
			t.Fatal(err)
		}
		return metadata
	}
	report := func(id int, status, reporter string) simulator.Row {
		return simulator.Row{
			Attributes:  map[string]any{"OBJECTID": id, "GlobalID": parkGUID(id), "category": "hole", "status": status, "reporter": reporter, "phone": "555-0100", "priority": 1},
			Attachments: []simulator.Attachment{{ID: 10 + id, Name: "hole.png", Data: []byte("old")}},
		}
	}
	err := r.SetService(simulator.Service{Name: "City", Layers: []simulator.Layer{{
		Name: "Reports",
		Fields: []simulator.Field{
			{Name: "category", Type: "String", Metadata: described(`{"nullable":false,"domain":{"type":"codedValue","codedValues":[{"name":"Hole","code":"hole"},{"name":"Lamp","code":"lamp"}]}}`)},
			{Name: "note", Type: "String", Metadata: described(`{"length":10}`)},
			{Name: "depth", Type: "Integer", Metadata: described(`{"domain":{"type":"range","range":[1,99]}}`)},
			{Name: "priority", Type: "Integer"},
			{Name: "phone", Type: "String"},
			{Name: "status", Type: "String"},
			{Name: "reporter", Type: "String"},
			{Name: "editor", Type: "String"},
			{Name: "GlobalID", Type: "GlobalID"},
		},
		Rows: []simulator.Row{report(1, "approved", "ana"), report(2, "pending", "ana"), report(3, "pending", "bo")},
	}}})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func reports(attributes ...string) string {
	return `[{"attributes":{` + strings.Join(attributes, `},"geometry":{"x":1,"y":2}},{"attributes":{`) + `},"geometry":{"x":1,"y":2}}]`
}

// stored returns some of a row's values, as ArcGIS holds them.
func (r parksRig) stored(row int, names ...string) string {
	var values []string
	for _, name := range names {
		values = append(values, fmt.Sprint(r.Rows("City", 0)[row].Attributes[name]))
	}
	return strings.Join(values, " ")
}

func (r parksRig) attachTo(who string, layer, id int) proxytest.Response {
	r.t.Helper()
	const body = "--b\r\nContent-Disposition: form-data; name=\"attachment\"; filename=\"p.png\"\r\nContent-Type: image/png\r\n\r\nnew\r\n--b--\r\n"
	return proxytest.Post(r.t, r.at(fmt.Sprintf("%d/%d/addAttachment?f=json", layer, id)), "multipart/form-data; boundary=b", body, parksBearer(who)...)
}

func TestAReportTakesAPhoneNumberThatNobodyReads(t *testing.T) {
	t.Parallel()
	r := serveForm(t, formRule)
	proxytest.WantServed(t, r.post("bo", "0/applyEdits", "adds", reports(`"category":"lamp","PHONE":"555-0199","priority":9`)), `"success":true`)
	if got, want := r.stored(3, "category", "phone", "priority", "status", "reporter"), "lamp 555-0199 <nil> pending bo"; got != want {
		t.Errorf("stored %q, want %q", got, want)
	}
	proxytest.WantServed(t, r.get("bo", "0/query", "returnCountOnly", "true"), `"count":1`)
	proxytest.WantServed(t, r.post("root", "0/applyEdits", "updates", `[{"attributes":{"OBJECTID":4,"status":"approved"}}]`), `"success":true`)
	proxytest.WantServed(t, r.get("bo", "0/query", "returnCountOnly", "true"), `"count":2`)
	for _, fields := range []string{"*", "phone", "phone,category", ""} {
		proxytest.WantAbsent(t, proxytest.WantServed(t, r.get("bo", "0/query", "outFields", fields), `"attributes"`), "555-")
	}
	proxytest.WantAbsent(t, proxytest.WantServed(t, r.get("bo", "0/4"), "lamp"), "555-")
	for name, value := range map[string]string{
		"where": "phone LIKE '5%'", "orderByFields": "phone", "groupByFieldsForStatistics": "phone", "outStatistics": `[{"statisticType":"max","onStatisticField":"phone"}]`,
	} {
		proxytest.WantRefused(t, r.get("bo", "0/query", name, value), refusal.Malformed)
	}
}

func TestABadBatchIsRefusedWholeAndNamesTheField(t *testing.T) {
	t.Parallel()
	r := serveForm(t, formRule)
	const good = `"category":"hole"`
	for bad, want := range map[string]string{
		`"category":"ufo"`:             "category is not one of",
		`"category":null`:              "category must have a value",
		`"note":"deep"`:                "category must have a value",
		good + `,"note":"12345678901"`: "note may have at most 10",
		good + `,"depth":100`:          "depth is not one of",
		good + `,"depth":1.5`:          "depth must be a whole number",
		good + `,"depth":"deep"`:       "depth must be a number",
		good + `,"status":"approved"`:  "status",
	} {
		resp := r.post("bo", "0/addFeatures", "features", reports(good, bad))
		if proxytest.WantRefused(t, resp, refusal.Malformed); !strings.Contains(resp.Body, want) {
			t.Errorf("%s: got %s, want %q", bad, resp.Body, want)
		}
	}
	wantAlike(t, r.post("bo", "0/addFeatures", "features", reports(`"status":"x"`)), r.post("bo", "0/addFeatures", "features", reports(`"colour":"x"`)), "status", "colour")
	for _, call := range [][]string{
		{"0/addFeatures", "features", reports(good, good, good)},
		{"applyEdits", "edits", `[{"id":0,"adds":` + reports(good, good) + `},{"id":0,"adds":` + reports(good) + `}]`},
		{"0/updateFeatures", "features", reports(`"OBJECTID":1,"note":"x"`)},
		{"0/applyEdits", "adds", reports(good), "deletes", "1"},
		{"0/deleteFeatures", "where", "1=1"},
		{"0/1/deleteAttachments", "attachmentIds", "11"},
	} {
		proxytest.WantRefused(t, r.post("ana", call[0], call[1:]...), refusal.PolicyDenied)
	}
	if r.Edits() != 0 {
		t.Errorf("%d edits reached ArcGIS", r.Edits())
	}
}

func TestAReporterAttachesToTheirOwnReportAndNoOther(t *testing.T) {
	t.Parallel()
	for _, rows := range []string{"{status: approved}", "none"} {
		r := serveForm(t, strings.Replace(formRule, "{status: approved}", rows, 1))
		inline := func(parent int) proxytest.Response {
			return r.save("bo", `"attachments":{"adds":`+photo(fileGUID(90+parent), parkGUID(parent), "inline")+`}`)
		}
		for _, others := range []int{1, 2, 7} {
			proxytest.WantRefused(t, r.attachTo("bo", 0, others), refusal.PolicyDenied)
			proxytest.WantRefused(t, inline(others), refusal.PolicyDenied)
		}
		proxytest.WantServed(t, r.attachTo("bo", 0, 3), `"success":true`)
		proxytest.WantServed(t, inline(3), `"success":true`)
		proxytest.WantServed(t, r.save("bo", `"adds":`+reports(`"category":"hole","GlobalID":"`+parkGUID(9)+`"`)+`,"attachments":{"adds":`+photo(fileGUID(80), parkGUID(9), "first")+`}`), `"success":true`)
		if got, want := r.files(), "old old old+new+inline first"; got != want {
			t.Errorf("rows %s: the files are %q, want %q", rows, got, want)
		}
		for _, path := range []string{"0/1/attachments", "0/3/attachments", "0/queryAttachments", "0/1/attachments/11", "0/3/attachments/13"} {
			proxytest.WantAbsent(t, r.get("bo", path), "hole.png", "old")
		}
	}
}

func TestMetadataOffersTheFormThatTheRuleTakes(t *testing.T) {
	t.Parallel()
	for rule, want := range map[string]string{
		formRule: "Create,Query,Editing true [category depth note phone] [priority]",
		`{fields: [note], attachments: false, edit: false}`:                              "Query false [note] []",
		`{fields: [note], rows: none}`:                                                   "Create,Query,Editing true [note] []",
		`{fields: [note, editor], edit: {operations: [update], on_update: {editor: x}}}`: "Query,Update,Editing true [note] [editor]",
	} {
		r := serveForm(t, rule)
		var layer struct {
			Capabilities   string
			HasAttachments bool
			Fields         []struct {
				Name, Type string
				Editable   bool
			}
		}
		r.get("bo", "0").JSON(t, &layer)
		names := map[bool][]string{}
		for _, f := range layer.Fields {
			if !strings.HasSuffix(f.Type, "ID") {
				names[f.Editable] = append(names[f.Editable], f.Name)
			}
		}
		words := strings.Split(layer.Capabilities, ",")
		order := []string{"Create", "Delete", "Query", "Update", "Editing"}
		slices.SortFunc(words, func(a, b string) int { return slices.Index(order, a) - slices.Index(order, b) })
		if got := fmt.Sprint(strings.Join(words, ","), " ", layer.HasAttachments, " ", slices.Sorted(slices.Values(names[true])), " ", names[false]); got != want {
			t.Errorf("%s:\ngot  %s\nwant %s", rule, got, want)
		}
		var service struct{ Capabilities string }
		r.get("bo", "").JSON(t, &service)
		for _, word := range order {
			if strings.Contains(service.Capabilities, word) != slices.Contains(words, word) {
				t.Errorf("%s: the service has %s, and its layer %s", rule, service.Capabilities, layer.Capabilities)
			}
		}
	}
}

func TestAStampCannotBeForgedAndAnUpdateKeepsWhatItCannotSee(t *testing.T) {
	t.Parallel()
	const whole = `"OBJECTID":1,"note":"fixed","editor":"mayor","reporter":"mayor"`
	r := serveForm(t, `{fields: [note, editor, reporter], edit: {on_add: {reporter: {claim: sub}}, on_update: {editor: {claim: sub}}}}`)
	proxytest.WantServed(t, r.post("bo", "0/updateFeatures", "features", reports(whole)), `"success":true`)
	proxytest.WantServed(t, r.post("bo", "0/addFeatures", "features", reports(whole)), `"success":true`)
	if got, want := r.stored(0, "note", "editor", "reporter")+", "+r.stored(3, "editor", "reporter"), "fixed bo ana, <nil> bo"; got != want {
		t.Errorf("stored %q, want %q", got, want)
	}

	r = serveForm(t, `{fields: [note], edit: {fields: [note, phone], max: 2}}`)
	for _, c := range []struct{ phone, want string }{{"null", "555-0100"}, {`"555-0111"`, "555-0111"}} {
		proxytest.WantServed(t, r.post("bo", "0/updateFeatures", "features", reports(`"OBJECTID":1,"phone":`+c.phone)), `"success":true`)
		if got := r.stored(0, "phone"); got != c.want {
			t.Errorf("after %s the number is %s, want %s", c.phone, got, c.want)
		}
	}
	proxytest.WantRefused(t, r.post("bo", "0/deleteFeatures", "where", "1=1"), refusal.PolicyDenied)
	proxytest.WantServed(t, r.post("bo", "0/deleteFeatures", "where", "OBJECTID > 1"))
	if left := len(r.Rows("City", 0)); left != 1 {
		t.Errorf("%d rows are left, want 1", left)
	}
}

func TestAValueIsHeldAgainstItsSubtypesDomain(t *testing.T) {
	t.Parallel()
	subtype := func(code int, category string) string {
		return fmt.Sprintf(`{"code":%d,"domains":{"category":{"type":"codedValue","codedValues":[{"code":%q}]}}}`, code, category)
	}
	layer := simulator.Layer{
		Fields: []simulator.Field{{Name: "category", Type: "String"}, {Name: "kind", Type: "Integer"}},
		Rows:   []simulator.Row{{Attributes: map[string]any{"OBJECTID": 1, "kind": 2}}},
		Metadata: map[string]any{
			"subtypeField": "kind", "defaultSubtypeCode": 1, "subtypes": json.RawMessage("[" + subtype(1, "hole") + "," + subtype(2, "lamp") + "]"),
		},
	}
	const open, stamped, ruled = `{edit: {max: 5}}`, `{edit: {on_add: {kind: 2}}}`, `{rows: {kind: 2}, edit: {max: 5}}`
	for _, c := range []struct{ rule, operation, good, bad string }{
		{open, "add", `"category":"hole"`, `"category":"lamp"`},
		{open, "add", `"kind":2,"category":"lamp"`, `"kind":2,"category":"hole"`},
		{open, "add", `"kind":2`, `"kind":99`},
		{open, "update", `"OBJECTID":1,"category":"lamp"`, `"OBJECTID":1,"category":"ufo"`},
		{stamped, "add", `"category":"lamp"`, `"category":"hole"`},
		{ruled, "add", `"category":"lamp"`, `"category":"hole"`},
		{ruled, "update", `"OBJECTID":1,"category":"lamp"`, `"OBJECTID":1,"category":"hole"`},
	} {
		r := serveForm(t, c.rule)
		r.setLayers("City", layer)
		proxytest.WantServed(t, r.post("bo", "0/"+c.operation+"Features", "features", reports(c.good)), `"success":true`)
		proxytest.WantRefused(t, r.post("bo", "0/"+c.operation+"Features", "features", reports(c.bad)), refusal.Malformed)
	}
}

func TestAnEditsErrorDoesNotConfirmAHiddenValueOfADomain(t *testing.T) {
	t.Parallel()
	r := serveForm(t, `{rows: {category: hole}, edit: {max: 5}}`)
	add := func(category string) proxytest.Response {
		return r.post("bo", "0/addFeatures", "features", reports(`"category":"`+category+`"`))
	}
	wantAlike(t, add("lamp"), add("ufo"), "lamp", "ufo")
}

// ArcGIS would ignore the proxy's value, and give the row to someone else.
func TestANewRowNeedsAnOwnerThatArcGISWrites(t *testing.T) {
	t.Parallel()
	for _, rule := range []string{`{owner: {field: reporter}}`, `{rows: {reporter: {claim: sub}}}`} {
		r := serveForm(t, rule)
		r.setLayers("City", simulator.Layer{
			Fields: []simulator.Field{{Name: "note", Type: "String"}, {Name: "reporter", Type: "String", Default: "ana", Metadata: map[string]any{"editable": false}}},
			Rows:   []simulator.Row{{Attributes: map[string]any{"OBJECTID": 1, "reporter": "bo"}}},
		})
		proxytest.WantRefused(t, r.post("bo", "0/addFeatures", "features", reports("")), refusal.PolicyDenied)
		r.WaitLog("reporter is not editable")
		proxytest.WantServed(t, r.post("bo", "0/updateFeatures", "features", reports(`"OBJECTID":1,"note":"mine"`)), `"success":true`)
	}
}
