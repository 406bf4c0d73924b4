package policy

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
)

// withVisits returns the services City and Copy, whose parks are all ana's and have visits.
func (g generator) withVisits() (city, visible simulator.Service) {
	parks, seenParks := g.cityAndCopy()
	// With the last row in both, a new row has the same ID in both.
	last := map[string]any{"OBJECTID": oracleRows + 1, "region": "north"}
	seenParks.Rows = append(seenParks.Rows, simulator.Row{Attributes: maps.Clone(last)})
	last["status"] = "open"
	parks.Rows = append(parks.Rows, simulator.Row{Attributes: last})
	for _, row := range parks.Rows {
		row.Attributes["app_user"] = "ana"
	}
	parks.Relationships = []simulator.Relationship{{RelatedLayer: 1, KeyField: "OBJECTID"}}
	seenParks.Relationships = parks.Relationships

	seenVisits := simulator.Layer{
		ID: 1, Name: "Visits", Table: true, Relationships: []simulator.Relationship{{KeyField: "park"}},
		Fields: []simulator.Field{{Name: "park", Type: "Integer"}, {Name: "note", Type: "String"}, {Name: "region", Type: "String"}},
	}
	visits := seenVisits
	visits.Fields = slices.Concat(seenVisits.Fields, []simulator.Field{{Name: "fine", Type: "String"}})
	for id := 1; id <= oracleRows; id++ {
		row := simulator.Row{Attributes: map[string]any{"OBJECTID": id, "park": 1 + g.IntN(oracleRows), "note": g.word(), "region": oneOf(g, "north", "north", "south")}}
		visits.Rows = append(visits.Rows, row)
		if row.Attributes["region"] == "north" {
			seenVisits.Rows = append(seenVisits.Rows, row)
		}
	}
	return simulator.Service{Name: "City", Layers: []simulator.Layer{parks, visits}},
		simulator.Service{Name: "Copy", Layers: []simulator.Layer{seenParks, seenVisits}}
}

// related returns a query of related records, from parks to visits or back.
func (g generator) related() (string, []string) {
	from, other := "1", g
	if g.IntN(2) == 0 {
		from, other = "0", generator{Rand: g.Rand, texts: []string{"note", "region"}, numbers: []string{"park"}}
	}
	return from + "/queryRelatedRecords", []string{
		"relationshipId", "0", "objectIds", commas(g.ids(oracleRows)), "outFields", oneOf(g, "*", other.text(0)),
		"definitionExpression", oneOf(g, "", other.filter(1)), "orderByFields", oneOf(g, "", other.number(0)+" DESC"),
		"returnCountOnly", oneOf(g, "false", "false", "true"),
	}
}

// edit returns an edit that names only visible fields, and only the given rows by their IDs.
func (g generator) edit(rows []simulator.Row) (string, []string) {
	id := func() any { return oneOf(g, rows...).Attributes["OBJECTID"] }
	features := func(key string, value any) string {
		attributes := map[string]any{key: value, g.spelled("name"): oneOf[any](g, g.word(), nil), "visitors": 1 + g.IntN(44)}
		text, _ := json.Marshal([]any{map[string]any{"attributes": attributes, "geometry": map[string]any{"x": g.Float64(), "y": 51}}}) // plain values
		return string(text)
	}
	adds, updates, deletes := features("region", "north"), features("OBJECTID", id()), fmt.Sprint(id())
	call := oneOf(g,
		[]string{"0/addFeatures", "features", adds},
		[]string{"0/applyEdits", "adds", adds},
		[]string{"0/updateFeatures", "features", updates},
		[]string{"0/deleteFeatures", "objectIds", deletes},
		[]string{"0/deleteFeatures", "where", fmt.Sprintf("visitors < %d AND (%s)", g.IntN(8), g.filter(1))},
		[]string{"0/applyEdits", "adds", adds, "updates", updates, "deletes", deletes},
		[]string{"applyEdits", "edits", fmt.Sprintf(`[{"id":0,"adds":%s,"updates":%s,"deletes":[%s]}]`, adds, updates, deletes)},
	)
	return call[0], call[1:]
}

// withoutIdleFields removes the fields from an answer with no related records. Where the
// policy writes that answer itself, it lists none.
func withoutIdleFields(answer any) any {
	members, _ := answer.(map[string]any)
	if groups, ok := members["relatedRecordGroups"].([]any); ok && len(groups) == 0 {
		delete(members, "fields")
	}
	return answer
}

func TestEditsAndRelatedRecordsAreThoseOfACopy(t *testing.T) {
	t.Parallel()
	const rounds = 150
	g := generator{Rand: rand.New(rand.NewPCG(25, 2)), texts: []string{"name", "region"}, numbers: []string{"visitors", "acres", "OBJECTID"}, dates: []string{"opened"}}
	r := serveCityAndCopy(t, "allow: [all]\n", "allow: [all]\n    cache: {ttl: 1h}\n")
	city, visible := g.withVisits()
	if err := errors.Join(r.SetService(city), r.SetService(visible)); err != nil {
		t.Fatal(err)
	}
	hidden := func() []simulator.Row {
		return slices.DeleteFunc(r.Rows("City", 0), func(row simulator.Row) bool {
			return row.Attributes["region"] == "north" && row.Attributes["status"] == "open"
		})
	}
	both := func(path string, pairs ...string) (got, want any) {
		r.post("ana", path, pairs...).JSON(t, &got)
		r.post("ana", copyPath+path, pairs...).JSON(t, &want)
		return withoutIdleFields(got), withoutIdleFields(want)
	}
	wantSame := func(path string, pairs ...string) string {
		t.Helper()
		got, want := both(path, pairs...)
		if !reflect.DeepEqual(got, want) {
			t.Fatalf("%s %q\ngot  %v\nwant %v", path, pairs, got, want)
		}
		return fmt.Sprint(got)
	}
	hiddenBefore, withRecords := hidden(), 0
	for range rounds {
		if path, pairs := g.edit(r.Rows("Copy", 0)); pairs[0] == "where" {
			both(path, pairs...) // a server may answer it with a result for each row, or with one for all
		} else {
			wantSame(path, pairs...)
		}
		wantSame("0/query", "where", "1=1", "outFields", "*")
		path, pairs := g.related()
		if strings.Contains(wantSame(path, pairs...), "objectId:") {
			withRecords++
		}
	}
	if !reflect.DeepEqual(hidden(), hiddenBefore) {
		t.Error("the edits changed a hidden row")
	}
	if r.Edits() < 2*rounds || withRecords < rounds/3 {
		t.Errorf("%d edits were made, and %d answers had related records: too few to show anything", r.Edits(), withRecords)
	}
}
