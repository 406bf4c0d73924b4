package report

import (
	"cmp"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
)

// line writes a line of the log. A name in more replaces the same name before it.
func line(msg, id, more string) string {
	return fmt.Sprintf(`{"level":"info","time":"2027-01-02T10:00:00.5Z","msg":%q,"request_id":%q,"visitor":"ann","route":"parks",%s}`+"\n", msg, id, more)
}

func requestLine(id, more string) string {
	return line("request", id, `"path":"/parks/rest/services/Parks/FeatureServer/0/query","operation":"query","outcome":"served","attempts":1,"bytes":10`+more)
}

func editLine(id, more string) string {
	return line("edit", id, `"service":"Parks/FeatureServer","layer":0,"operation":"applyEdits","outcome":"applied"`+more)
}

const applyEdits = `,"operation":"applyEdits","path":"/parks/rest/services/Parks/FeatureServer/applyEdits"`

func try(o Options, log string, files ...string) (out, notes string, err error) {
	o.Format = cmp.Or(o.Format, "csv")
	r, err := New(o)
	if err != nil {
		return "", "", err
	}
	var stdout, stderr strings.Builder
	err = r.Run(append(files, "-"), Streams{In: strings.NewReader(log), Out: &stdout, Err: &stderr})
	return stdout.String(), stderr.String(), err
}

func run(t *testing.T, o Options, log string, files ...string) (out, notes string) {
	t.Helper()
	out, notes, err := try(o, log, files...)
	if err != nil {
		t.Fatal(err)
	}
	return out, notes
}

// wantColumns compares some columns of a report in CSV. Rows are parted by "; ".
func wantColumns(t *testing.T, report, names, want string) {
	t.Helper()
	records, err := csv.NewReader(strings.NewReader(strings.TrimPrefix(report, "\uFEFF"))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	var rows []string
	for _, record := range records[1:] {
		var cells []string
		for name := range strings.FieldsSeq(names) {
			cells = append(cells, record[slices.Index(records[0], name)])
		}
		rows = append(rows, strings.Join(cells, "|"))
	}
	if got := strings.Join(rows, "; "); got != want {
		t.Errorf("%s:\n got %s\nwant %s", names, got, want)
	}
}

func by(names ...string) Options { return Options{By: names} }

func TestEachFormatHasTheSums(t *testing.T) {
	log := requestLine("1", `,"cost_credits":0.1,"cost_usd":1e-06,"cache":"miss","bytes":1500000`) +
		requestLine("2", `,"cost_credits":0.2,"cache":"hit","time":"2027-01-02T11:00:00Z"`) +
		requestLine("3", `,"outcome":"refused","time":"2027-01-03T00:00:00Z"`) +
		requestLine("4", `,"outcome":"refused","visitor":"李明"`) +
		`{"level":"info","time":"2027-01-02T10:00:00Z","msg":"serving","route":"parks","bytes":"many"}` + "\n"
	for format, want := range map[string]string{
		"csv": "\uFEFF" + `visitor,route,requests,refused,edits,cached,bytes,credits,usd,last_used
ann,parks,3,1,0,1,1500020,0.3,0.000001,2027-01-02T11:00:00Z
李明,parks,1,1,0,0,10,0,0,
`,
		"json": `[
{"visitor":"ann","route":"parks","requests":3,"refused":1,"edits":0,"cached":1,"bytes":1500020,"credits":0.3,"usd":0.000001,"last_used":"2027-01-02T11:00:00Z"},
{"visitor":"李明","route":"parks","requests":1,"refused":1,"edits":0,"cached":0,"bytes":10,"credits":0,"usd":0,"last_used":null}
]
`,
		"table": `visitor  route  requests  refused  edits  cached   bytes  credits       usd  last_used
ann      parks         3        1      0       1  1.5 MB     0.30  0.000001  2027-01-02T11:00:00Z
李明     parks         1        1      0       0    10 B     0.00      0.00  -
total                  4        2      0       1  1.5 MB     0.30  0.000001  2027-01-02T11:00:00Z
`,
	} {
		if got, notes := run(t, Options{Format: format}, log); got != want || notes != "" {
			t.Errorf("%s:\n%s%s\nwant:\n%s", format, got, notes, want)
		}
	}
}

func TestLayersComeFromThePath(t *testing.T) {
	for fields, want := range map[string]string{
		`"path":"/parks/rest/services/Parks/FeatureServer/0/12/attachments"`:                   "Parks/FeatureServer/0",
		`"path":"/gis/parks/REST/services/Works/Old%20Roads/featureserver/3/"`:                 "Works/Old Roads/FeatureServer/3",
		`"path":"/parks/rest/services/Parks/MapServer/tile/1/2/3"`:                             "Parks/MapServer",
		`"path":"/rest/services/parks/Parks/FeatureServer/0/query"`:                            "Parks/FeatureServer/0",
		`"path":"/parks/rest/services/parks/Trees/FeatureServer/0"`:                            "parks/Trees/FeatureServer/0",
		`"path":"/sharing/rest/services/Parks/FeatureServer/1","route":"sharing"`:              "Parks/FeatureServer/1",
		`"path":"/proxy.ashx","target":"a.example/arcgis/rest/services/Parks/FeatureServer/2"`: "Parks/FeatureServer/2",
		`"path":"/parks/services/Parks/MapServer/WMSServer"`:                                   "Parks/WMS",
		`"path":"/parks/sharing/rest/content/items/abc"`:                                       "",
		`"path":"/guess/rest/services/Guess/FeatureServer/0","route":""`:                       "",
	} {
		out, _ := run(t, by("layer"), requestLine("1", ","+fields))
		wantColumns(t, out, "layer requests", want+"|1")
	}
	out, _ := run(t, by("layer"), requestLine("1", "")+requestLine("2", `,"path":"/parks/rest/services/PARKS/FeatureServer/0"`))
	wantColumns(t, out, "layer requests", "Parks/FeatureServer/0|2")
}

func TestDaysAndPeriodsAreUTC(t *testing.T) {
	var log string
	for _, at := range []string{"2027-01-03T00:00:00Z", "2027-01-01T23:59:59.999Z", "2027-01-01T19:00:00-05:00", "2027-01-03T00:59:59+01:00"} {
		log += requestLine("1", `,"time":"`+at+`"`)
	}
	for _, tc := range []struct{ from, to, want string }{
		{"", "", "2027-01-01|1; 2027-01-02|2; 2027-01-03|1"},
		{"2027-01-02", "2027-01-02", "2027-01-02|2"},
		{"2027-01-02 00:01", "", "2027-01-02|1; 2027-01-03|1"},
		{"", "2027-01-02T01:00:00+01:00", "2027-01-01|1"},
		{"2027-02-01", "", ""},
	} {
		out, _ := run(t, Options{By: []string{"Day, route", "day"}, From: tc.from, To: tc.to}, log)
		wantColumns(t, out, "day requests", tc.want)
	}
}

func TestAnEditCountsOnce(t *testing.T) {
	request, edits := requestLine("1", applyEdits), editLine("1", "")+editLine("1", `,"layer":1`)
	others := requestLine("2", "") + editLine("3", `,"layer":1`)
	const both = "Parks/FeatureServer/0|1|1; Parks/FeatureServer|1|0; Parks/FeatureServer/1|0|2"
	for name, tc := range map[string]struct{ log, want string }{
		"edit lines first":      {edits + others + request, both},
		"request line first":    {request + others + edits, both},
		"no access log":         {edits, "Parks/FeatureServer/0|0|1; Parks/FeatureServer/1|0|1"},
		"an earlier release":    {request, "Parks/FeatureServer|1|1"},
		"refused after a query": {requestLine("1", applyEdits+`,"outcome":"refused"`), "Parks/FeatureServer|1|0"},
		"never sent":            {requestLine("1", applyEdits+`,"outcome":"failed","attempts":0`), "Parks/FeatureServer|1|0"},
		"no connection":         {requestLine("1", applyEdits+`,"outcome":"failed","edit_sent":false`), "Parks/FeatureServer|1|0"},
	} {
		t.Run(name, func(t *testing.T) {
			out, _ := run(t, by("layer"), tc.log)
			wantColumns(t, out, "layer requests edits", tc.want)
		})
	}
	out, _ := run(t, Options{From: "2027-01-03"}, edits+requestLine("1", applyEdits+`,"time":"2027-01-03T00:00:00Z"`))
	wantColumns(t, out, "requests edits", "1|0")
}

func TestPairingHoldsABoundedNumberOfEdits(t *testing.T) {
	emitted := 0
	pairs := editPairs{emit: func(*entry) { emitted++ }}
	for i := range 3 * pairWindow {
		pairs.add(&entry{msg: msgRequest, requestID: fmt.Sprint(i), operation: "addFeatures", attempts: 1})
		if i%2 == 0 {
			pairs.add(&entry{msg: msgEdit, requestID: fmt.Sprint(i)})
		}
	}
	held := len(pairs.waiting)
	pairs.flush()
	if held > pairWindow || emitted != 3*pairWindow {
		t.Errorf("it held %d edits, and found %d", held, emitted)
	}
}

func TestMistakesNameTheirFlag(t *testing.T) {
	for want, o := range map[string]Options{
		`--by has "user"`:          by("route,user"),
		`--from is "01/02/2027"`:   {From: "01/02/2027"},
		`--to is "2027-02-30"`:     {To: "2027-02-30"},
		"--from must come before":  {From: "2027-01-03", To: "2027-01-02"},
		"--format must be":         {Format: "xlsx"},
		`--feature is "parks/123"`: {Feature: "parks/123"},
		"cannot be used with --by": {Feature: "parks/0/1", By: []string{"day"}},
	} {
		if _, _, err := try(o, ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestAVisitorsTextStaysText(t *testing.T) {
	for _, tc := range []struct{ visitor, format, want string }{
		{"a\x1b[2J\u009b\u202e\r\nb", "table", `a\x1b[2J\u009b\u202e\r\nb`},
		{"=1+1", "csv", "'=1+1,"},
		{" @SUM(A1)", "csv", "' @SUM(A1),"},
		{"\t-2", "csv", `\t-2,`},
		{"a;+cmd|x", "csv", "a;'+cmd|x,"},
		{"＝1", "csv", "'＝1,"},
		{`<script>"`, "html", "&lt;script&gt;&#34;"},
		{"a\x1b\"", "json", `"a\u001b\""`},
	} {
		quoted, _ := json.Marshal(tc.visitor)
		log := editLine("1", `,"updated":[1],"visitor":`+string(quoted))
		for _, feature := range []string{"", "parks/0/1"} {
			out, _ := run(t, Options{Format: tc.format, Feature: feature}, log)
			if !strings.Contains(out, tc.want) || strings.Count(out, tc.visitor) != strings.Count(tc.want, tc.visitor) {
				t.Errorf("%q in %s:\n%s", tc.visitor, tc.format, out)
			}
		}
	}
}

func TestThePageHasChartsAndLoadsNothing(t *testing.T) {
	log := requestLine("1", `,"cost_usd":0.3`) + requestLine("2", `,"time":"2027-01-11T00:00:00Z","outcome":"refused"`)
	out, _ := run(t, Options{Format: "html", By: []string{"route"}}, log)
	for _, want := range []string{
		`content="default-src 'none'; style-src 'sha256-`,
		`<rect class="forwarded" x="1.000%" y="50.000%" width="8.000%" height="50.000%"><title>2027-01-02: 1 forwarded`,
		`<rect class="refused" x="91.000%"`,
		`<span>$0.30</span><span>$0.15</span>`,
		`>ann</bdi><small>$0.30</small><b>2</b>`, `>Parks/FeatureServer/0</bdi>`, `<td data-name="route">parks</td>`,
	} {
		if !strings.Contains(out, want) {
			t.Errorf("the page lacks %s", want)
		}
	}
	for _, load := range []string{"http:", "https:", "<script", "src=", "url(", "style=", "ZgotmplZ"} {
		if strings.Contains(out, load) {
			t.Errorf("the page has %s", load)
		}
	}
	if out, _ := run(t, Options{Format: "html"}, ""); !strings.Contains(out, "nothing to show") {
		t.Errorf("the page of an empty log is:\n%s", out)
	}
}

func TestEveryAnswerFromTheCacheCounts(t *testing.T) {
	for result, want := range map[string]string{
		"hit": "1", "collapsed": "1", "renewed": "1", "revalidated": "1", "stale": "1", "miss": "0", "bypass": "0",
	} {
		out, _ := run(t, Options{}, requestLine("1", `,"cache":"`+result+`"`))
		wantColumns(t, out, "cached", want)
	}
}
