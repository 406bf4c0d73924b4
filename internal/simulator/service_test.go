package simulator

import (
	"net/url"
	"strings"
	"testing"
	"time"
)

func sites(t *testing.T) *fixture {
	f := start(t, Config{})
	err := f.SetService(Service{Name: "Sites", Layers: []Layer{
		{
			Name: "Sites", Relationships: []Relationship{{ID: 4, RelatedLayer: 2, KeyField: "GlobalID"}},
			Fields: []Field{
				{Name: "name", Type: "String"}, {Name: "zone", Type: "String", Default: "south"}, {Name: "n", Type: "Integer"},
				{Name: "built", Type: "Date"}, {Name: "day", Type: "DateOnly"}, {Name: "GlobalID", Type: "GlobalID"},
			},
			Rows: []Row{
				{Attributes: object{"name": "Ash", "zone": "north", "n": 1, "built": time.Date(2020, 1, 2, 0, 0, 0, 0, time.UTC)}},
				{Attributes: object{"name": "Elm", "zone": "north", "n": 5, "day": "2021-03-04"}, Attachments: []Attachment{{Name: "a.txt"}}},
				{Attributes: object{"name": "Oak"}, X: 3},
			},
			Metadata: object{"timeInfo": object{"startTimeField": "built"}},
		},
		{
			ID: 2, Name: "Visits", Table: true, Relationships: []Relationship{{ID: 4, KeyField: "site"}},
			Fields: []Field{{Name: "site", Type: "GUID"}, {Name: "note", Type: "String"}},
			Rows:   []Row{{Attributes: object{"site": elm, "note": "wet"}}, {Attributes: object{"site": elm, "note": "dry"}}},
		},
	}})
	if err != nil {
		t.Fatal(err)
	}
	return f
}

const elm = "00000000-0000-4000-8000-000000000002"

func TestWhereHasThreeValues(t *testing.T) {
	f := sites(t)
	for where, want := range map[string]string{
		"NOT n = 1": "[2]", "n = 1 OR n IS NULL": "[1,3]", "n NOT IN (1, NULL)": "[]", "NOT (n > 1 AND name = 'Elm')": "[1,3]",
		"n NOT BETWEEN 2 AND 9": "[1]", "name LIKE '_l%'": "[2]", "name LIKE 'e%'": "[]", "COALESCE(n, 7) / 2.0 = 3.5": "[3]", "n / 2 = 2": "[2]",
		"built + INTERVAL '1' DAY = DATE '2020-01-03'": "[1]", "EXTRACT(MONTH FROM day) = 3": "[2]", "globalid = '" + elm + "'": "[2]",
		"CASE zone WHEN 'north' THEN 1 ELSE 2 END = 2": "[3]", "SUBSTRING(UPPER(name) FROM 2 FOR 1) || 'x' = 'Sx'": "[1]",
		"1=0 AND 1/(n-5) > 0": "divide by zero", "name = 1": "'Ash'", "n + 2147483645 > 0": "overflow", "n": "'where' parameter is invalid",
	} {
		f.post(FeaturePath("Sites")+"/0/query", "returnIdsOnly=true&where="+url.QueryEscape(where)).want(t, 200, want)
	}
}

func TestADefinedServiceAnswersAndIsEdited(t *testing.T) {
	f := sites(t)
	const count = `outStatistics=[{"statisticType":"count","onStatisticField":"n","outStatisticFieldName":"c"}]&groupByFieldsForStatistics=zone`
	for _, tt := range [][3]string{
		{"", "f=json", `"tables":[{"id":2,"name":"Visits"`},
		{"/0", "f=json", `"xmax":3`},
		{"/layers", "f=json", `"keyField":"site"`},
		{"/0/query", "where=1=0&objectIds=2", `[{"attributes":{"OBJECTID":2,"name":"Elm"}`},
		{"/0/query", "text=ak&outFields=zone,n*2 AS twice", `{"OBJECTID":3,"twice":null,"zone":"south"}`},
		{"/0/query", "where=1=1&outFields=girth", "'outFields' parameter is invalid"},
		{"/0/query", "time=0,null&returnIdsOnly=true", "[1]"},
		{"/0/query", "where=1=1&orderByFields=zone,n DESC&returnIdsOnly=true", "[2,1,3]"},
		{"/0/query", "where=1=1&outFields=zone&returnDistinctValues=true&returnCountOnly=true", `{"count":2}`},
		{"/0/query", count + "&orderByFields=c", `[{"attributes":{"c":0,"zone":"south"}},{"attributes":{"c":2,"zone":"north"}}]`},
		{"/0/query", count + "&having=AVG(n)=3", `[{"attributes":{"c":2,"zone":"north"}}]`},
		{"/query", `returnCountOnly=true&layerDefs=[{"layerId":0,"where":"n=1"}]`, `[{"count":1,"id":0}]`},
		{"/query", `returnCountOnly=true&layerDefs={"0":"n=1"`, `[{"count":3,"id":0},{"count":2,"id":2}]`},
		{"/0/queryRelatedRecords", "objectIds=1,2&relationshipId=4&definitionExpression=note='dry'", `[{"objectId":2,"relatedRecords":[{"attributes":{"OBJECTID":2,"note":"dry"}}]}]`},
		{"/0/queryAttachments", "definitionExpression=n=5", `"name":"a.txt"`},
		{"/0/generateRenderer", `classificationDef={"classificationField":"n"}&where=n>0`, `"classMaxValue":5`},
		{"/0/1/deleteAttachments", "attachmentIds=1", `"success":true`},
		{"/0/2/attachments", "f=json", `"attachmentInfos":[]`},
		{"/0/applyEdits", `useGlobalIds=true&updates=[{"attributes":{"objectid":1,"GLOBALID":"` + elm + `","N":"8"}}]`, `"objectId":2,"success":true`},
		{"/0/2", "f=json", `"n":8`},
		{"/applyEdits", `returnServiceEditsOption=originalAndCurrentFeatures&edits=[{"id":2,"adds":[{"attributes":{"note":"new"}}],"deletes":[1]}]`, `"note":"wet"`},
		{"/0/deleteFeatures", "where=1=0&objectIds=3", `"objectId":3,"success":true`},
	} {
		f.post(FeaturePath("Sites")+tt[0], strings.ReplaceAll(tt[1], " ", "+")).want(t, 200, tt[2])
	}
	f.post(MapPath("Sites")+"/0/query", "where=1=1&returnCountOnly=true").want(t, 200, `{"count":2}`)
	if rows := f.Rows("Sites", 2); len(rows) != 2 || rows[1].Attributes["note"] != "new" || f.Edits() != 5 {
		t.Errorf("after %d edits the table is %v", f.Edits(), rows)
	}
	if err := f.SetService(Service{Name: "Sites"}); err != nil {
		t.Fatal(err)
	}
	f.post(FeaturePath("Sites")+"/0", "f=json").want(t, 200, "Invalid URL")
}
