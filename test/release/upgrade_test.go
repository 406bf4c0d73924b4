package release_test

import (
	"os"
	"strings"
	"testing"
)

// An upgradeStep is what CHANGELOG.md tells the owner of a released
// configuration to do, now that it is refused as unsafe.
type upgradeStep struct {
	// file is the configuration, as in second+"/stored.yaml".
	file string
	// asks is text that the error of check must hold before the edit.
	asks string
	// edit has pairs of old and new text. Each old text must be in the file once.
	edit []string
	// changes, if set, starts the keys whose released values the edit replaces.
	changes string
}

// upgradeSteps lists the steps. Those of one file are taken in order.
func upgradeSteps() []upgradeStep {
	return []upgradeStep{
		// One step to a line.
		{file: second + "/stored.yaml", asks: "adding `session: staff`", edit: []string{"- {layers: *own, when: {groups: wardens}}", "- {layers: *own, when: {groups: wardens}, session: staff}\n      - {layers: *own, when: {groups: wardens}, session: partners}"}},
		{file: second + "/stored.yaml", asks: "add `subject_prefix: \"staff:\"`", edit: []string{"  staff:\n    type: jwt\n", "  staff:\n    subject_prefix: \"staff:\"\n    type: jwt\n", "  partners:\n    type: keys\n", "  partners:\n    subject_prefix: \"partners:\"\n    type: keys\n"}},
		{file: second + "/configs/demo.yaml", asks: "add `policy: [{layers: all}]`", edit: []string{"guard: local\n", "guard: local\n    policy: [{layers: all}]\n"}},
		{file: second + "/configs/demo.yaml", asks: "add `policy: [{layers: all}]`", edit: []string{"guard: gated\n", "guard: gated\n    policy: [{layers: all}]\n"}},
		{file: second + "/configs/demo.yaml", asks: "add `policy: [{layers: all}]`", edit: []string{"guard: limited\n", "guard: limited\n    policy: [{layers: all}]\n"}},
	}
}

func TestUpgradeStepsNameReleasedFiles(t *testing.T) {
	t.Parallel()
	for _, step := range upgradeSteps() {
		if _, err := os.Stat(step.file); err != nil || step.asks == "" {
			t.Errorf("a step needs a file and the text of an error: %+v: %v", step, err)
		}
	}
}

// upgraded returns a released configuration after its upgrade steps, and the
// starts of the keys that they change. Before each step, check must ask for it.
func upgraded(t *testing.T, release, file string) (text string, changed []string) {
	t.Helper()
	text = read(t, file)
	for _, step := range upgradeSteps() {
		if step.file != file {
			continue
		}
		if got, _ := check(t, release, text); got.Code == 0 || !strings.Contains(got.Stderr, step.asks) {
			t.Fatalf("check of %s exited with %d, want an error that holds %q:\n%s", file, got.Code, step.asks, got.Stderr)
		}
		for i := 0; i < len(step.edit); i += 2 {
			if n := strings.Count(text, step.edit[i]); n != 1 {
				t.Fatalf("%s holds %q %d times, want once", file, step.edit[i], n)
			}
			text = strings.Replace(text, step.edit[i], step.edit[i+1], 1)
		}
		if step.changes != "" {
			changed = append(changed, step.changes)
		}
	}
	return text, changed
}

// storedConfig returns the upgraded configuration that a release's data was stored under.
func storedConfig(t *testing.T, release string) string {
	t.Helper()
	text, _ := upgraded(t, release, release+"/stored.yaml")
	return text
}
