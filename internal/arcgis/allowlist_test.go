package arcgis

import (
	"fmt"
	"os"
	"slices"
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

func codeList(names []string) string {
	if len(names) == 0 {
		return ""
	}
	slices.Sort(names)
	return "`" + strings.Join(slices.Compact(names), "`, `") + "`"
}

// The manual's two tables must say exactly what the code does.
func TestManual(t *testing.T) {
	page, err := os.ReadFile("../../docs/operations-allowlist.md")
	if err != nil {
		t.Fatal(err)
	}
	operations := "| Service | Class | Names |\n|---|---|---|\n"
	var seen []string
	for _, s := range table() {
		if slices.Contains(seen, s.service) {
			continue
		}
		seen = append(seen, s.service)
		for _, class := range []Class{Read, Edit, Job, Unknown} {
			var names []string
			for _, op := range indexed().operations {
				byName := op.Class == Unknown || op.Is(Sweeping)
				if op.Service == s.service && (byName && class == Unknown || !byName && op.Class == class) {
					names = append(names, op.Name)
				}
			}
			if label := strings.Replace(class.String(), "unknown", "by name only", 1); names != nil {
				operations += fmt.Sprintf("| %s | %s | %s |\n", s.service, label, codeList(names))
			}
		}
	}
	refused := "| Where | Words |\n|---|---|\n"
	for r, where := range []string{anywhere: "Anywhere", unlessName: "Except as a name", inPortal: "Under `/sharing`", inStream: "Under a StreamServer"} {
		var words []string
		for _, b := range bans() {
			if int(b.reach) == r {
				words = append(words, b.word)
			}
		}
		refused += fmt.Sprintf("| %s | %s |\n", where, codeList(words))
	}
	for _, want := range []string{operations, refused} {
		if !strings.Contains(strings.ReplaceAll(string(page), "\r", ""), want+"\n") {
			t.Errorf("docs/operations-allowlist.md should have this table:\n%s", want)
		}
	}
}
