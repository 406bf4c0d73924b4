package job

import (
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/seal"
)

func TestAnIDOpensForItsOwnerAlone(t *testing.T) {
	ring, err := seal.New(nil)
	if err != nil {
		t.Fatal(err)
	}
	ids := New(ring, "staff:ana", "j42")
	for _, pattern := range []string{
		"Tools/GPServer/Buffer/jobs/ID", "Tools/GPServer/Buffer/JOBS/ID/cancel", "Tools/GPServer/jobs/jobs/ID/inputs/jobs",
		"jobs/a1/GPServer/Buffer/jobs/ID/results/out", "Tools/MapServer/jobs/ID/0/query", "Parks/FeatureServer/0/jobs/ID",
	} {
		with := func(id string) []string {
			return strings.Split("rest/services/"+strings.Replace(pattern, "ID", id, 1), "/")
		}
		op := arcgis.Classify(arcgis.Call{Method: "GET", Path: with(ids.Visitor)})
		if path, got, err := Open(ring, "staff:ana", op, with(ids.Visitor)); err != nil || got != ids || !slices.Equal(path, with("j42")) {
			t.Errorf("%s opens for its owner as %v, %v", pattern, path, err)
		}
		for owner, id := range map[string]string{"staff:ben": ids.Visitor, "staff:Ana": ids.Visitor, "staff:ana": "j42"} {
			if _, _, err := Open(ring, owner, op, with(id)); err == nil {
				t.Errorf("%s opens for %s with the ID %s", pattern, owner, id)
			}
		}
	}
}

func TestOnlyTheJobsOwnIDIsReplaced(t *testing.T) {
	const answer = `{"jobId": "%", "statusUrl":"https:\/\/h\/jobs\/%?f=json","a":"/jobs/j421","b":"/arcgisjobs/t/j42/x.pdf"}`
	got := IDs{"j42", "mine"}.ForVisitor([]byte(strings.ReplaceAll(answer, "%", "j42")))
	if want := strings.ReplaceAll(answer, "%", "mine"); string(got) != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
