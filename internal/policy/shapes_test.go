package policy_test

import (
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/policy"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// A shop is a layer with a field of each common type, of which a visitor sees the north.
type shop struct {
	// extra is put among the members of its metadata.
	extra string
	// answer answers the policy's lookups. Without it, each finds the row 1 and its attachment 1.
	answer func(path string, params url.Values) string
}

func (s shop) read(path string, params url.Values) ([]byte, error) {
	switch {
	case !strings.Contains(path, "/"):
		return []byte(`{` + s.extra + `"objectIdField":"OID","globalIdField":"GID","timeInfo":{"startTimeField":"sold"},
			"relationships":[{"id":0,"relatedTableId":0,"keyField":"OID"}],"fields":[{"name":"OID","type":"esriFieldTypeOID"},
			{"name":"GID","type":"esriFieldTypeGlobalID"},{"name":"name","type":"esriFieldTypeString"},{"name":"region","type":"esriFieldTypeString"},
			{"name":"units","type":"esriFieldTypeInteger"},{"name":"stock","type":"esriFieldTypeInteger"},
			{"name":"price","type":"esriFieldTypeDouble"},{"name":"sold","type":"esriFieldTypeDate"}]}`), nil
	case s.answer != nil:
		return []byte(s.answer(path, params)), nil
	}
	return []byte(`{"count":1,"objectIds":[1],"features":[{}],"attachmentInfos":[{"id":1}]}`), nil
}

// narrow takes a path below the service and a query, in which only "&" is special. It
// returns the parameters that would be forwarded.
func (s shop) narrow(t *testing.T, call string) (url.Values, policy.Plan, error) {
	t.Helper()
	path, query, _ := strings.Cut(call, "?")
	req, err := request.Parse(http.MethodGet, "/", strings.NewReplacer("%", "%25", "+", "%2B").Replace(query))
	if err != nil {
		t.Fatal(err)
	}
	layers := map[int]config.LayerPolicy{0: {Rows: map[string]config.RowRule{"region": {Values: []string{"north"}}}}}
	view, err := policy.New([]config.PolicyRule{{Layers: config.PolicyLayers{ByID: layers}}}).View("", claimset.Set{}, s.read)
	if err != nil {
		t.Fatal(err)
	}
	op := arcgis.Classify(arcgis.Call{Method: http.MethodPost, Path: strings.Split("arcgis/rest/services/Shop/FeatureServer/"+path, "/")})
	plan, err := view.Narrow(op, strings.Split(path, "/"), req)
	sent := url.Values{}
	for _, p := range req.Params.All() {
		sent.Set(p.Name, p.Value)
	}
	return sent, plan, err
}

// These are the kinds of SQL that charts, smart mapping and hand-written apps send. A
// language model labelled them, and no ArcGIS server has.
func TestTheShapesOfRealSQL(t *testing.T) {
	sum := func(value string) string {
		return `outStatistics=[{"statisticType":"sum","onStatisticField":"` + value + `"}]`
	}
	const local = "sold -INTERVAL '-3:59:59' HOUR TO SECOND"
	for _, query := range []string{
		"groupByFieldsForStatistics=EXTRACT(YEAR FROM sold +INTERVAL '1:00:01' HOUR TO SECOND),EXTRACT(DAY FROM sold -INTERVAL '5:00:00' HOUR TO SECOND)",
		"groupByFieldsForStatistics=CAST(EXTRACT(YEAR FROM " + local + ") AS VARCHAR(4)) || '/' || CAST(EXTRACT(MONTH FROM " + local + ") AS VARCHAR(2)),name",
		"groupByFieldsForStatistics=CASE WHEN ((cast(units as float) / stock) < 0.25) THEN 1 ELSE 0 END", "groupByFieldsForStatistics=CAST(sold AS DATE)",
		"orderByFields=units / price DESC", "orderByFields=Extract(Month from sold) asc, name", "having=AVG(units) > 5 AND SUM(units) / COUNT(*) < 9",
		sum("(log(price) * 0.4342944819032518)"), sum("(units / (units + stock)) * 100"), sum("units/stock"), sum("CASE WHEN name = 'a' THEN 1 ELSE 0 END"),
		sum("((sold - TIMESTAMP'1970-01-01 00:00:00') * 86400000)"),
		"where=sold <= '03/24/2021'", "where=sold = '7/4/2019'", "where=cast(units as varchar(10)) LIKE '%12%'", "where=(units + 1) / 2 = 2",
		"where=sold > CURRENT_TIMESTAMP - INTERVAL '3' DAY", "where=sold >= '2019-07-04T00:00:00.000Z'", `where=NOT ("name" = 'a')`, "where=TRUE",
	} {
		if _, _, err := (shop{}).narrow(t, "0/query?"+query); err != nil {
			t.Errorf("%s: %v", query, err)
		}
	}
	for _, query := range []string{
		"where=CAST(name AS FLOAT) > 1", "where=OID = 'x'", "where=sold > date 2019-07-04", "where=name = Open", `where=name = "Open"`, "where=name = 'a",
		`where="unit price" > 1`, "orderByFields=name/region", sum("units stock"), "outStatistics=[{statisticType:sum", "outStatistics=[{'statisticType':'sum}]",
		"outStatistics=[" + strings.Repeat("{statisticType:min,onStatisticField:sold-1-1-1},", 1000) + "]",
	} {
		if sent, _, err := (shop{}).narrow(t, "0/query?"+query); err == nil || refusal.From(err).Reason != refusal.Malformed {
			t.Errorf("%.80s: sent %.80v, with the error %v", query, sent, err)
		}
	}
}

func TestOrdinaryCallsAreForwardedInAFormThatHasOneReading(t *testing.T) {
	const count = `[{"statisticType":"count","onStatisticField":"name"}]`
	const limit = `[{"statisticType":"exceedslimit","outStatisticFieldName":"exceedslimit","maxPointCount":4000,"maxVertexCount":250000}]`
	for _, c := range []struct{ call, name, want string }{
		{"0/query?outStatistics=[{'statisticType': 'COUNT', 'onStatisticField': 'name'}]", "outStatistics", count},
		{"0/query?outStatistics=[{statisticType:count,onStatisticField:name,\r\n},\r\n]", "outStatistics", count},
		{"0/query?outStatistics=" + limit, "outStatistics", limit},
		{`0/query?geometry={x: -1.5, y: 2, note: 'it\'s "here"'}`, "geometry", `{"x": -1.5, "y": 2, "note": "it's \"here\""}`},
		{"0/query?geometry=-1.5e2, 2,3,4", "geometry", "-1.5e2, 2,3,4"},
		{"0/query?time=null,1700000000000", "time", "null,1700000000000"},
		{"0/query?resultRecordCount=1000", "resultRecordCount", "1000"},
		{"0?resultRecordCount=1000", "resultRecordCount", ""},
		{"0/1/attachments?resultRecordCount=1000", "resultRecordCount", ""},
		{"0/applyEdits?resultRecordCount=1000", "resultRecordCount", ""},
		{"0?timeReferenceUnknownClient=true", "timeReferenceUnknownClient", "true"},
		{"0/queryAttachments?objectIds=1&timeReferenceUnknownClient=true", "timeReferenceUnknownClient", "true"},
		{"0/1/attachments/1?w=400&s=4", "s", "4"},
		{"0/queryAttachments?objectIds=1&attachmentsDefinitionExpression=1=0 OR 1=1", "attachmentsDefinitionExpression", "(1 = 0 OR 1 = 1)"},
	} {
		if sent, _, err := (shop{}).narrow(t, c.call); err != nil || sent.Get(c.name) != c.want {
			t.Errorf("%s: sent %v, with the error %v", c.call, sent, err)
		}
	}
}

func TestEachParameterHasAType(t *testing.T) {
	for _, name := range strings.Fields(`resultOffset resultRecordCount maxRecordCountFactor geometryPrecision maxAllowableOffset distance time units
		geometry geometryType spatialRel relationParam inSR outSR defaultSR datumTransformation quantizationParameters resultType returnZ f _ts`) {
		for _, value := range []string{"0 ROWS UNION SELECT 1", "1--", "{} OR 1", `"a b"`} {
			if sent, _, err := (shop{}).narrow(t, "0/query?"+name+"="+value); err == nil || refusal.From(err).Reason != refusal.ParamDenied {
				t.Errorf("%s=%s: sent %v, with the error %v", name, value, sent, err)
			}
		}
	}
}

func TestQueriesSayWhatTheLayerNeedsToHear(t *testing.T) {
	var lookup url.Values
	s := shop{`"datesInUnknownTimezone":true,"useStandardizedQueries":false,`, func(_ string, params url.Values) string {
		lookup = params
		return `{"objectIds":[1]}`
	}}
	if _, _, err := s.narrow(t, "0/1/attachments"); err != nil || lookup.Get("timeReferenceUnknownClient") != "true" || lookup.Get("sqlFormat") != "standard" {
		t.Errorf("looked up %v, with the error %v", lookup, err)
	}
	if sent, _, err := s.narrow(t, "0/query?where=sold > '2020-01-01'&sqlFormat=none"); err != nil || sent.Get("sqlFormat") != "standard" {
		t.Errorf("sent %v, with the error %v", sent, err)
	}
}

func TestTheAttachmentsOfTooManyRowsToNameAreCheckedAfterwards(t *testing.T) {
	s := shop{answer: func(string, url.Values) string { return `{"count":10003,"objectIds":[1]}` }}
	sent, plan, err := s.narrow(t, "0/queryAttachments?definitionExpression=1=1")
	if err != nil || sent.Get("definitionExpression") != "((region = 'north') AND (1=1))" || sent.Has("objectIds") {
		t.Fatalf("sent %v, with the error %v", sent, err)
	}
	for answer, want := range map[string]bool{
		`{"attachmentGroups":[{"parentObjectId":1}]}`: true, `{"attachmentGroups":[{"parentObjectId":1},{"parentObjectId":2}]}`: false, `{"error":"no"}`: false,
	} {
		if got, err := plan.Rebuild([]byte(answer)); (err == nil && string(got) == answer) != want {
			t.Errorf("%s: got %s, %v", answer, got, err)
		}
	}
}

func FuzzLooseJSON(f *testing.F) {
	for _, seed := range []string{`{x: 1, y: 'a\'"',}`, `{"x":1}`, `['a`, `[a b]`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		sent, _, err := shop{}.narrow(t, "0/query?geometry=["+strings.ReplaceAll(text, "&", "")+"]")
		if got := sent.Get("geometry"); err == nil && !json.Valid([]byte(got)) {
			t.Errorf("%q became %q", text, got)
		}
	})
}
