package arcgis

import (
	"strings"
	"testing"
)

func TestAllowlist(t *testing.T) {
	const layer, task = "~/T/FeatureServer/0", "~/T/GPServer/Buffer"
	const sweeping = layer + "/truncate " + layer + "/append " + layer + "/cleanupAssets ~/T/FeatureServer/append " +
		"~/T/FeatureServer/cleanupChangeTracking ~/T/FeatureServer/unRegisterReplica ~/T/FeatureServer/sharedTemplates/delete"
	for _, tc := range []struct{ entries, admitted, refused string }{
		{"", "", layer},
		{"READ", layer + "/query " + task + " ~ @/content/items/$", layer + "/applyEdits " + task + "/jobs/j1 @/search x"},
		{"edit", layer + " " + layer + "/applyEdits", layer + "/query ~/T/GPServer/uploads/upload ~/T/GeocodeServer"},
		{"edit", layer + "/deleteFeatures ~/T/FeatureServer/synchronizeReplica", sweeping},
		{"all", sweeping, ""},
		{"truncate append cleanupAssets cleanupChangeTracking unRegisterReplica editSharedTemplates", sweeping, layer + "/applyEdits"},
		{"jobs", task + " " + task + "/execute " + task + "/jobs/j1/cancel", layer + "/query ~/T/FeatureServer/uploads/upload"},
		{"addfeatures", layer + " " + layer + "/addFeatures", layer + "/query " + layer + "/applyEdits ~/T/MapServer ~"},
		{"submitJob", task + " " + task + "/jobs/j1 " + task + "/jobs/j1/results/out arcgisjobs/a", task + "/execute " + task + "/jobs/j1/cancel ~/T/MapServer/jobs/j1"},
		{"read", "arcgisoutput/T_MapServer/a.png", "arcgisjobs/a.png arcgisoutput/T_MapServer/a.zip arcgisoutput/T_GPServer/a.pdf"},
		{"export", "arcgisoutput/T_MapServer/a.pdf", "arcgisjobs/a.png"},
		{"output", "arcgisoutput/T_MapServer/a.pdf arcgisjobs/a.png", layer},
		{"query find delete applyEdits", layer, "~/T/KnowledgeGraphServer/graph/query ~/T/GeocodeServer/find ~/T/VersionManagementServer/delete ~/T/KnowledgeGraphServer/graph/applyEdits"},
		{"search", "@/search", "@/community/self @/portals/self x"},
		{"GetMap", "services/T/MapServer/WMSServer?request=GetCapabilities", "services/T/MapServer/WMSServer?request=GetFeatureInfo"},
		{"all", "x @/search " + layer + "/applyEdits", "@/generateToken"},
		{"update", "~/T/ImageServer/update", "@/content/users/u/items/$/update"},
	} {
		list, err := NewAllowlist(strings.Fields(tc.entries))
		if err != nil {
			t.Fatal(err)
		}
		for want, targets := range map[bool]string{true: tc.admitted, false: tc.refused} {
			for target := range strings.FieldsSeq(targets) {
				if list.Allows(Classify(get(target))) != want {
					t.Errorf("allow [%s], %s: want %t", tc.entries, target, want)
				}
			}
		}
	}
}

func TestBadEntries(t *testing.T) {
	for entry, want := range map[string]string{
		"GenerateToken": "always refused", "broadcast": "always refused", "urlInput": "always refused",
		"qeury": "is not read", "unknown": "is not read", "forbidden": "is not read", "": "is not read",
	} {
		list, err := NewAllowlist([]string{"all", entry})
		if err == nil || !strings.Contains(err.Error(), want) || list.Allows(Operation{Class: Read}) {
			t.Errorf("%q: got %v, want %q and an empty list", entry, err, want)
		}
	}
	if _, err := NewAllowlist(AllowEntries()); err != nil {
		t.Error(err)
	}
}
