package policy

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

const (
	copyPath   = "/copy/rest/services/Copy/FeatureServer/"
	oracleRows = 90
)

// cityAndCopy returns a layer of parks, and a copy with only what ana may see of it. The
// hidden rows have values on which arithmetic fails.
func (g generator) cityAndCopy() (city, visible simulator.Layer) {
	visible = simulator.Layer{Name: "Parks", Fields: []simulator.Field{
		{Name: "OBJECTID", Type: "OID"}, {Name: "name", Type: "String"}, {Name: "region", Type: "String"},
		{Name: "visitors", Type: "Integer"}, {Name: "acres", Type: "Double"}, {Name: "opened", Type: "Date"},
	}}
	city = visible
	city.Fields = slices.Concat(visible.Fields, []simulator.Field{{Name: "status", Type: "String"}, {Name: "app_user", Type: "String"}})
	for id := 1; id <= oracleRows; id++ {
		orNull := func(value any) any { return oneOf(g, value, value, value, value, value, nil) }
		row := simulator.Row{X: g.Float64(), Y: 51 + g.Float64(), Attributes: map[string]any{
			"OBJECTID": id, "name": orNull(g.word()), "region": oneOf(g, "north", "north", "south"), "visitors": orNull(1 + g.IntN(44)),
			"acres": orNull(float64(1+g.IntN(160)) / 4), "opened": orNull(time.Date(2015+g.IntN(10), time.Month(1+g.IntN(12)), 1, g.IntN(24), 0, 0, 0, time.UTC)),
		}}
		row.Attachments = []simulator.Attachment{{ID: id, Name: g.word()}}[:g.IntN(2)]
		status, seen := oneOf(g, "open", "open", "closed"), row
		if status == "open" && row.Attributes["region"] == "north" {
			seen.Attributes = maps.Clone(row.Attributes)
			visible.Rows = append(visible.Rows, seen)
		} else {
			row.Attributes["visitors"], row.Attributes["acres"] = oneOf(g, 0, -1, math.MinInt32, math.MaxInt32), oneOf(g, 0, -2.5)
			row.Attributes["opened"] = time.Date(9999, 12, 31, 23, 0, 0, 0, time.UTC)
		}
		row.Attributes["status"] = status
		city.Rows = append(city.Rows, row)
	}
	return city, visible
}

// fragile returns a number that some rows would fail to give, if it were sent as it is typed.
func (g generator) fragile() string {
	a, b, n := g.number(0), g.number(0), fmt.Sprint(2+g.IntN(5))
	moved := "opened " + oneOf(g, "+", "-") + oneOf(g, " INTERVAL '5:00:01' HOUR TO SECOND", "INTERVAL '-3' HOUR", " 40")
	return oneOf(g, a+" / "+b, "("+a+" + 1) / "+n, a+" * 3 / "+b+" / "+n, "100 / "+a, a+" / -1", "("+a+" / ("+a+" + "+b+")) * 100", "-"+a+" / "+n,
		"CAST("+a+" AS FLOAT) / "+b, "COALESCE("+a+" - 9, 0) / "+n, "CASE WHEN "+g.comparison(0)+" THEN "+a+" * 7 ELSE 5 END / "+n, "ABS("+a+" - 20) / "+n,
		"LOG("+a+") * 9", "LOG10("+a+" + "+b+")", "ACOS("+a+" / 100.0)", "CHAR_LENGTH(CAST("+a+" AS VARCHAR(10)))",
		"EXTRACT("+oneOf(g, "MONTH", "DAY", "HOUR")+" FROM "+moved+")", "FLOOR((EXTRACT(MONTH FROM opened) - 1) / 3)")
}

// read returns a path below the service, and names and values, that name only what is visible.
func (g generator) read() (string, []string) {
	value := func() string {
		return oneOf(g, g.number(0), g.fragile(), g.fragile())
	}
	where := oneOf(g, g.filter(g.IntN(3)), fmt.Sprint(g.fragile(), oneOf(g, " = ", " < ", " >= "), g.IntN(12)), g.fragile()+" > 1 OR "+g.filter(0),
		fmt.Sprintf("opened <= '%d/%d/2020'", 1+g.IntN(12), 1+g.IntN(28)), "cast(visitors as varchar(10)) LIKE '%2%'")
	statistics := fmt.Sprintf(`[{"statisticType":%q,"onStatisticField":%q,"outStatisticFieldName":%q}]`,
		oneOf(g, "count", "sum", "min", "max", "avg", "stddev"), oneOf(g, value(), g.number(2)), "n")
	field := oneOf(g, "name", "region", "visitors", "acres", "opened")
	more := oneOf(g,
		[]string{"outFields", oneOf(g, "*", "", field, field+",OBJECTID"), "f", oneOf(g, "json", "geojson")},
		[]string{oneOf(g, "returnCountOnly", "returnIdsOnly", "returnExtentOnly"), "true"},
		[]string{"outFields", "*", "orderByFields", value() + oneOf(g, "", " DESC"), "resultOffset", fmt.Sprint(g.IntN(5)), "resultRecordCount", "7"},
		[]string{"outFields", field, "returnDistinctValues", "true", "returnCountOnly", oneOf(g, "true", "false")},
		[]string{"outFields", "*", "geometry", fmt.Sprintf("0,51,%.2f,52", g.Float64()), "geometryType", "esriGeometryEnvelope"},
		[]string{"outStatistics", statistics},
		[]string{
			"outStatistics", statistics, "groupByFieldsForStatistics", oneOf(g, field, value()), "orderByFields", oneOf(g, "", "n DESC"),
			"having", oneOf(g, "", "COUNT(*) > 1", "SUM(visitors) / COUNT(*) > 15", "SUM("+value()+") > 9"),
		},
		[]string{"outStatistics", fmt.Sprintf(`[{"statisticType":"exceedslimit","outStatisticFieldName":"over","maxPointCount":%d}]`, 1+g.IntN(40))},
	)
	switch g.IntN(12) {
	case 0:
		return "0/queryAttachments", []string{"definitionExpression", where}
	case 1:
		return "0/query", []string{"objectIds", commas(g.ids(oracleRows)), "outFields", "*"}
	case 2:
		return "0/generateRenderer", []string{"where", where, "classificationDef", `{"type":"classBreaksDef","classificationField":"` + oneOf(g, g.numbers...) + `","breakCount":5}`}
	}
	return "0/query", append([]string{"where", where}, more...)
}

// serveCityAndCopy adds a route to the service Copy, with no policy.
func serveCityAndCopy(t *testing.T, replace ...string) parksRig {
	t.Helper()
	return serveParks(t, parksConfig(append(replace, "region, visitors]", "region, visitors, acres, opened]",
		"routes:\n", "routes:\n  copy: {upstream: \"<services>/Copy/FeatureServer\", credential: app, guard: site, allow: [read, edit]}\n")...))
}

func TestAVisitorGetsWhatACopyOfTheirOwnDataWouldGive(t *testing.T) {
	t.Parallel()
	const reads = 1200
	g := generator{Rand: rand.New(rand.NewPCG(25, 1)), texts: []string{"name", "region"}, numbers: []string{"visitors", "acres", "OBJECTID"}, dates: []string{"opened"}}
	r := serveCityAndCopy(t)
	city, visible := g.cityAndCopy()
	for name, layer := range map[string]simulator.Layer{"City": city, "Copy": visible} {
		if err := r.SetService(simulator.Service{Name: name, Layers: []simulator.Layer{layer}}); err != nil {
			t.Fatal(err)
		}
	}
	compared, telling, fragile := 0, 0, 0
	for range reads {
		path, pairs := g.read()
		var got, want, whole map[string]any
		r.get("ana", copyPath+path, pairs...).JSON(t, &want)
		if want["error"] != nil { // it divides by zero on a visible row, where a policy gives NULL
			continue
		}
		r.get("ana", path, pairs...).JSON(t, &got)
		if path == "0/queryAttachments" { // only an empty answer, which the policy writes, has it
			delete(got, "fields")
		}
		if !reflect.DeepEqual(got, want) {
			t.Fatalf("%s %q\ngot  %v\nwant %v", path, pairs, got, want)
		}
		compared++
		r.get("root", path, pairs...).JSON(t, &whole)
		if whole["error"] != nil {
			fragile++
		} else if !reflect.DeepEqual(whole, want) {
			telling++
		}
	}
	if compared < reads*9/10 || telling < reads/5 || fragile < reads/5 {
		t.Errorf("%d reads were compared. With no policy, %d got more and %d failed on a hidden row: too few to show anything", compared, telling, fragile)
	}
}

func TestAPolicyWorksWithAPageSizeAndAnUnknownTimeZone(t *testing.T) {
	t.Parallel()
	r := serveParks(t, parksConfig("    allow: [all]\n", "    allow: [all]\n    params: {resultRecordCount: {max: 1}}\n"))
	service := parksService()
	service.Layers[0].Metadata["datesInUnknownTimezone"] = true
	if err := r.SetService(service); err != nil {
		t.Fatal(err)
	}
	aware := []string{"timeReferenceUnknownClient", "true"}
	wantParks(t, r.get("ana", "0/query", append(aware, "outFields", "name")...), "Alder")
	for path, want := range map[string]string{"": "Parks", "0": "visitors", "0/2": "Birch", "0/2/attachments": "Birch.txt", "0/queryAttachments": "Alder.txt"} {
		proxytest.WantServed(t, r.get("ana", path, aware...), want)
	}
	proxytest.WantServed(t, r.post("ana", "0/applyEdits", append(aware, "updates", `[{"attributes":{"OBJECTID":1,"name":"Ash"}}]`)...), `"success":true`)
}

func TestTheOperatorReadsAnErrorThatTheVisitorCannot(t *testing.T) {
	t.Parallel()
	r := serveParks(t, parksConfig(), proxytest.Front(func(w http.ResponseWriter, req *http.Request, sim *simulator.Server) {
		switch {
		case !strings.HasSuffix(req.URL.Path, "/query"):
			sim.ServeHTTP(w, req)
		case req.URL.Query().Has("units"):
			_, _ = w.Write([]byte("<html>code-7"))
		default:
			_, _ = w.Write([]byte(`{"error":{"code":500,"message":"Error performing query operation","details":["code-6"]}}`))
		}
	}))
	proxytest.WantAbsent(t, proxytest.WantStatus(t, r.get("ana", "0/query"), http.StatusOK, "Error performing query operation"), "code-6")
	r.WaitLog("arcgis_message", "code-6")
	proxytest.WantRefused(t, r.get("ana", "0/query", "units", "page"), refusal.UpstreamInvalid)
	r.WaitLog("arcgis_message", "code-7")
}

func TestClassBreaksNameOnlyVisibleFieldsAndSumUpOnlyTheSelectedRows(t *testing.T) {
	t.Parallel()
	r := serveParks(t, parksConfig())
	ask := func(members string) proxytest.Response {
		return r.get("ana", "0/generateRenderer", "classificationDef", `{"type":"classBreaksDef",`+members+`}`)
	}
	proxytest.WantServed(t, ask(`"classificationField":"visitors","uniqueValueFields":["gate_code"]`), `"minValue":10`, `"classMaxValue":20`)
	for _, members := range []string{
		`"classificationField":"gate_code"`,
		`"classificationField":"visitors","normalizationType":"esriNormalizeByField","normalizationField":"gate_code"`,
	} {
		wantAlike(t, ask(members), ask(strings.Replace(members, "gate_code", "nothing", 1)), "gate_code", "nothing")
	}
	for _, members := range []string{
		`"classificationField":"visitors","normalizationType":"esriNormalizeByPercentOfTotal"`,
		`"classificationField":"visitors","classificationMethod":"a b"`,
		`"classificationField":"visitors","type":"uniqueValueDef"`,
		`"classificationField":"visitors + 1"`,
	} {
		proxytest.WantRefused(t, ask(members), refusal.Malformed)
	}
}

func TestClassBreaksSumUpOnlyTheRowsInAnArea(t *testing.T) {
	t.Parallel()
	at := func(x, y float64) simulator.Row { return simulator.Row{X: x, Y: y} }
	far, inNorth := at(townX+1, townY), at(townX+0.01, townY)
	r := serveDistricts(t, "{area: "+fileArea+"}", simulator.WGS84, []simulator.Layer{
		{Rows: []simulator.Row{far, inNorth, inNorth, inNorth, far}}, {ID: 1, Rows: slices.Repeat([]simulator.Row{inNorth}, 10_001)},
	})
	ask := func(layer, where string) proxytest.Response {
		return r.get("ana", layer+"/generateRenderer", "where", where, "classificationDef", `{"type":"classBreaksDef","classificationField":"OBJECTID"}`)
	}
	proxytest.WantServed(t, ask("0", ""), `"minValue":2`, `"classMaxValue":4`)
	proxytest.WantServed(t, ask("0", "OBJECTID = 1 OR OBJECTID > 2"), `"minValue":3`, `"classMaxValue":4`)
	proxytest.WantServed(t, ask("0", "OBJECTID = 5"), `"classBreakInfos":[]`)
	proxytest.WantStatus(t, ask("1", ""), http.StatusBadRequest, "at most 10000")
}
