package report

import (
	"fmt"
	"strings"
	"testing"
)

const globalID = "0A1B2C3D-0000-4000-8000-00000000ABCD"

func TestHistoryTellsOneFeaturesStory(t *testing.T) {
	at := func(hour int, more string) string {
		return editLine(fmt.Sprint(hour), fmt.Sprintf(`,"time":"2027-01-02T%02d:00:00Z",%s`, hour, more))
	}
	oneReplica := at(1, `"added":[122,123],"fields":["kind","phone"]`) + requestLine("1", applyEdits) +
		at(3, `"updated":[123],"fields":["status"],"fields_cut":true,"geometry":true,"visitor":"bob"`) +
		at(5, `"operation":"calculate","selector":"where","job":"j1"`) +
		at(9, `"deleted":[123],"outcome":"unknown"`)
	another := at(2, `"attached":[123]`) +
		at(4, `"updated":[7],"failed":[123],"outcome":"partial"`) +
		at(6, `"layer":null,"operation":"synchronizeReplica"`) +
		at(7, `"updated":["{`+globalID+`}"]`) +
		at(8, `"updated":[7],"selector":"attachment"`) +
		requestLine("old", applyEdits) +
		at(11, `"updated":[1234,23]`) + at(12, `"layer":1,"updated":[123]`) + at(13, `"layer":1,"selector":"where"`) +
		at(14, `"selector":"where","outcome":"rejected"`) + at(15, `"route":"staff","updated":[123]`)
	for _, name := range []string{"parks/0/123", "parks/parks/featureserver/0/123"} {
		out, notes := run(t, Options{Feature: name}, oneReplica+another)
		wantColumns(t, out, "request_id visitor change outcome fields selector job",
			"1|ann|added|applied|kind, phone||; 2|ann|attached|applied|||; 3|bob|updated|applied|status, (more), (geometry)||; 4|ann|failed|partial|||; "+
				"5|ann|may have touched|applied||where|j1; 6|ann|may have touched|applied|||; 7|ann|may have touched|applied|||; "+
				"8|ann|may have touched|applied||attachment|; 9|ann|may have deleted|unknown|||; old|ann|may have touched|unknown|||")
		if !strings.Contains(notes, "1 edit of what may be the same feature: see --feature staff/Parks/FeatureServer/0/123.") {
			t.Errorf("the notes are %q", notes)
		}
	}
	out, _ := run(t, Options{Feature: "parks/0/" + strings.ToLower(globalID), From: "2027-01-02T07:00", To: "2027-01-02T08:00"}, another)
	wantColumns(t, out, "request_id change", "7|updated")

	out, _ = run(t, Options{Feature: "parks/0/122", Format: "json"}, oneReplica)
	if !strings.Contains(out, `"change":"added","outcome":"applied","fields":["kind","phone"]`) {
		t.Errorf("the JSON is %s", out)
	}
}

func TestHistoryDoesNotMixServices(t *testing.T) {
	log := editLine("1", `,"added":[5]`) + editLine("2", `,"deleted":[5],"service":"Works/Roads/FeatureServer"`)
	_, _, err := try(Options{Feature: "parks/0/5"}, log)
	if err == nil || !strings.HasSuffix(err.Error(), "parks/Parks/FeatureServer/0/5, parks/Works/Roads/FeatureServer/0/5") {
		t.Errorf("got %v", err)
	}
	out, _ := run(t, Options{Feature: "parks/Works/Roads/FeatureServer/0/5"}, log)
	wantColumns(t, out, "change", "deleted")
	if _, notes := run(t, Options{Feature: "parks/0/6"}, log); !strings.Contains(notes, "no edit of parks/0/6") {
		t.Errorf("the notes are %q", notes)
	}
}

func TestHistoryFollowsAServiceThroughEveryRoute(t *testing.T) {
	through := func(id, route, server, more string) string {
		return editLine(id, fmt.Sprintf(`,"route":%q,"server":%q,%s`, route, server, more))
	}
	const ours = "services.example.com/CITY/arcgis"
	log := through("1", "staff", strings.ToUpper(ours), `"added":[5,6]`) +
		through("2", "parks", ours, `"updated":[5]`) +
		through("3", "staff", ours, `"selector":"where"`) +
		through("4", "staff", ours, `"layer":1,"deleted":[5]`) +
		through("5", "staff", ours, `"service":"Roads/FeatureServer","deleted":[5]`) +
		through("6", "trial", "trial.example.com/CITY/arcgis", `"deleted":[5]`) +
		through("7", "county", "services.example.com/COUNTY/arcgis", `"selector":"where"`)
	for _, name := range []string{"parks/0/5", "staff/Parks/FeatureServer/0/5"} {
		out, notes := run(t, Options{Feature: name}, log)
		wantColumns(t, out, "request_id route change", "1|staff|added; 2|parks|updated; 3|staff|may have touched")
		if strings.Count(notes, "Another route") != 1 || !strings.Contains(notes, "see --feature trial/Parks/FeatureServer/0/5.") {
			t.Errorf("the notes are %q", notes)
		}
	}
	out, _ := run(t, Options{Feature: "parks/0/6"}, log) // which that route never edited
	wantColumns(t, out, "request_id", "1; 3")

	later := through("9", "staff", "services.example.com/CITY/arcgis", `"deleted":[5],"time":"2027-02-01T10:00:00Z"`)
	out, _ = run(t, Options{Feature: "parks/0/5", From: "2027-02-01"}, log+later) // when that route edited nothing
	wantColumns(t, out, "request_id change", "9|deleted")

	out, notes := run(t, Options{Feature: "trial/0/5"}, log+through("8", "trial", "new.example.com/arcgis", `"added":[5]`))
	wantColumns(t, out, "request_id server", "6|trial.example.com/CITY/arcgis; 8|new.example.com/arcgis")
	if !strings.Contains(notes, "several servers") {
		t.Errorf("the notes are %q", notes)
	}
}
