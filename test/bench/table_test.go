package main

import (
	"os"
	"testing"
)

// Or -write would leave an old figure standing.
func TestTheManualHasEveryRow(t *testing.T) {
	page, err := os.ReadFile("../../docs/internals/performance.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, table := range new(bench).tables() {
		for _, r := range table.rows {
			if !table.find(r).Match(page) {
				t.Errorf("docs/internals/performance.md has no row %q under\n%s", r.name, table.head())
			}
		}
	}
}
