package cache_test

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/cache"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// queryFields takes parameters as NAME=VALUE, unescaped, with "&" between them.
func queryFields(op arcgis.Operation, params string) ([]string, error) {
	query := url.Values{}
	for param := range strings.SplitSeq(params, "&") {
		name, value, _ := strings.Cut(param, "=")
		query.Set(name, value)
	}
	req, err := request.Parse(http.MethodGet, "/", query.Encode())
	if err != nil {
		return nil, err
	}
	fields, err := cache.QueryFields(op, req)
	slices.Sort(fields)
	return slices.Compact(fields), err
}

func TestQueriesThatDependOnTheLayerAlone(t *testing.T) {
	for params, want := range map[string]string{
		"f=pbf&where=1=1&outFields=*&geometry=0,0,1,1&resultType=tile&gdbVersion=&time=1,null":  "",
		"WHERE=Due > DATE '2024-01-01' - INTERVAL '1' DAY AND UPPER(name) LIKE 'CURRENT_DATE%'": "due name",
		"where=Shape.STArea() > 5&outFields=id,height * 2 AS twice":                             "height id shape.starea()",
		"where=due < SYSDATE": "due sysdate",
		`outStatistics=[{"onStatisticField":"id","outStatisticFieldName":"N"}]&orderByFields=n DESC,kind&having=COUNT(*) > 1`: "id kind",
	} {
		if got, err := queryFields(layerQuery(), params); err != nil || strings.Join(got, " ") != want {
			t.Errorf("%s: got %q, %v, want %q", params, got, err, want)
		}
	}
}

func TestQueriesThatMayDependOnMore(t *testing.T) {
	all := []string{"gdbVersion=sde.edits", "historicMoment=1", "time=now", "layer={}", "novel=1", "outStatistics=[{onStatisticField:due}]"}
	for _, clock := range []string{"CURRENT_DATE", "current_timestamp()", "CURRENT_TIME", "GETDATE()", "now()", "CAST('today' AS DATE)", "(SELECT 1)", "1 /**/"} {
		for _, place := range []string{
			"where=due > @", "having=MAX(due) > @", "havingClause=MAX(due) > @", "outFields=id,due - @ AS late", "orderByFields=due - @",
			"groupByFieldsForStatistics=due - @", `outStatistics=[{"OnStatisticField":"due - @","onStatisticField":"id"}]`,
		} {
			if _, err := queryFields(layerQuery(), strings.Replace(place, "@", "1", 1)); err != nil {
				t.Fatalf("%s: %v", place, err)
			}
			all = append(all, strings.Replace(place, "@", clock, 1))
		}
	}
	for _, params := range all {
		if _, err := queryFields(layerQuery(), params); err == nil {
			t.Errorf("%s may be renewed", params)
		}
	}
	for _, op := range []arcgis.Operation{
		{Service: "FeatureServer", Answer: arcgis.RelatedRecords}, {Service: "FeatureServer", Answer: arcgis.AttachmentList},
		{Service: "FeatureServer", Answer: arcgis.QueryResult, Traits: arcgis.AllLayers}, {Service: "ImageServer", Answer: arcgis.QueryResult},
	} {
		if _, err := queryFields(op, "f=json"); err == nil {
			t.Errorf("%+v may be renewed", op)
		}
	}
}

func TestWhichLayersCanBeRenewed(t *testing.T) {
	for more, want := range map[string]string{
		``: "",
		`,"isView":true,"viewDefinitionQuery":""`: "",
		`,"isView":true,"definitionQuery":"id>1"`: "",
		`,"fields":[{"name":"Shape.STArea()"}]`:   "",

		`,"editingInfo":{"lastEditDate":0}`:           "no editingInfo",
		`,"editingInfo":"never"`:                      "cannot be read",
		`,"isView":true,"definitionQuery":""`:         "does not tell",
		`,"isMultiServicesView":true`:                 "join",
		`,"fields":[{"name":"owners.name"}]`:          "join",
		`,"source":{"type":"dataLayer"}`:              "join",
		`,"dataSource":{"type":"queryTable"}`:         "query layer",
		`,"parameterInfos":[{"name":"year"}]`:         "query layer",
		`,"definitionQuery":"due > CURRENT_DATE"`:     "reads the clock",
		`,"viewDefinitionQuery":"due > GETDATE() -1"`: "cannot read",
		`,"definitionExpression":"due > SYSDATE"`:     "none of its fields",

		`,"adminLayerInfo":{"viewLayerDefinition":{"table":{"relatedTables":[{}]}}}`: "join",
	} {
		_, err := cache.ReadLayer([]byte(describe(time.UnixMilli(1), more)))
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", more, err, want)
		}
	}
}

func FuzzReadLayer(f *testing.F) {
	f.Add(describe(time.UnixMilli(1), `,"definitionQuery":"due - id > 1"`))
	f.Fuzz(func(t *testing.T, document string) {
		if layer, err := cache.ReadLayer([]byte(document)); (layer == nil) == (err == nil) {
			t.Errorf("got %v and %v", layer, err)
		}
	})
}
