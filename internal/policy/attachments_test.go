package policy_test

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

func TestADeleteByIDsKeepsItsIDs(t *testing.T) {
	sent, _, refused := newRig(t, page(row(1, "ana"), row(2, "ana"))).narrow("0/deleteFeatures", "objectIds", "[2, 1]")
	want := url.Values{"f": {"json"}, "objectIds": {"2,1"}, "where": {"((region = 'north') AND (owner = 'ana')) AND (OID IN (2, 1))"}}
	if sent.Encode() != want.Encode() {
		t.Errorf("sent %v, with the refusal %q", sent, refused)
	}
}

func TestAnEditsAnswerKeepsTheResultsOfAttachments(t *testing.T) {
	_, plan, _ := newRig(t).narrow("applyEdits", "edits", `[{"id":0,"adds":[{}]}]`)
	const kept = `[{"attachments":{"addResults":[{"objectId":1,"success":true}]%s},"id":0}]`
	got, err := plan.Rebuild(fmt.Appendf(nil, kept, `,"pay":3`))
	if want := strings.Replace(kept, "%s", "", 1); string(got) != want || err != nil {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestAttachmentsNeedGlobalIDs(t *testing.T) {
	for attachments, want := range map[string]refusal.Reason{
		`{"deletes":[9]}`: refusal.Malformed, `{"adds":[{"data":"AA=="}]}`: refusal.Malformed, `{"adds":[],"deletes":[]}`: "",
	} {
		if _, _, got := newRig(t).narrow("0/applyEdits", "adds", "[{}]", "attachments", attachments); got != want {
			t.Errorf("%s: got %q, want %q", attachments, got, want)
		}
	}
}

func TestEditedFeaturesHaveOnlyTheirIDs(t *testing.T) {
	_, plan, _ := newRig(t).narrow("applyEdits", "edits", `[{"id":0,"adds":[{}]}]`, "returnServiceEditsOption", "originalAndCurrentFeatures")
	got, err := plan.Rebuild([]byte(`[{"id":0,"addResults":[{"objectId":1,"success":false}],"updateResults":[{"objectId":2,"success":true}],
		"deleteResults":[{"objectId":3,"success":true}],"editedFeatures":{"adds":[{"attributes":{"pay":3}}]}}]`))
	const want = `"editedFeatures":{"adds":[],"deletes":[{"attributes":{"OID":3}}],"updates":[[{"attributes":{"OID":2}},{"attributes":{"OID":2}}]]}`
	if !strings.Contains(string(got), want) || strings.Contains(string(got), "pay") || err != nil {
		t.Errorf("got %s, %v", got, err)
	}
}
