package policy_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/policy"
)

// advertises reports whether a layer's flag reaches a visitor.
func advertises(t *testing.T, flag string) bool {
	t.Helper()
	member := `"` + flag + `":true`
	s := shop{extra: member + `,"advancedQueryCapabilities":{` + member + `},`}
	_, plan, err := s.narrow(t, "0")
	if err != nil {
		t.Fatal(err)
	}
	theirs, _ := s.read("0", nil)
	ours, err := plan.Rebuild(theirs)
	if err != nil {
		t.Fatal(err)
	}
	return strings.Contains(string(ours), member)
}

func TestEachFlagThatIsAdvertisedHasItsCallsServed(t *testing.T) {
	for flag, calls := range policy.Flags() {
		if !advertises(t, flag) || len(calls) == 0 {
			t.Errorf("%s is not advertised, or has no calls", flag)
		}
		for _, call := range calls {
			narrow := shop{}.narrow
			if operation, _, _ := strings.Cut(call, "?"); slices.Contains([]string{"export", "legend", "identify", "find"}, operation) {
				narrow = atlas{}.narrow
			}
			if _, _, err := narrow(t, call); err != nil {
				t.Errorf("%s unlocks %s: %v", flag, call, err)
			}
		}
	}
}

func TestAFlagWhoseCallsAreRefusedIsNotAdvertised(t *testing.T) {
	for flag, call := range map[string]string{
		"supportsTopFeaturesQuery": "0/queryTopFeatures", "supportsQueryBins": "0/queryBins", "supportsCalculate": "0/calculate",
		"supportsFullTextSearch": "0/query?fullText=[]", "supportsOutFieldSQLExpression": "0/query?outFields=units + 1",
		"supportsQueryWithHistoricMoment": "0/query?historicMoment=1", "supportsAsyncApplyEdits": "0/applyEdits?async=true",
	} {
		if _, _, err := (shop{}).narrow(t, call); err == nil || advertises(t, flag) {
			t.Errorf("%s is advertised, or %s is served", flag, call)
		}
	}
}
