package main

import (
	"fmt"
	"path/filepath"
	"regexp"

	"github.com/arcgis-proxy/arcgis-proxy/internal/textfile"
)

var (
	reasonRow = regexp.MustCompile("(?m)^\\| `(\\w+)` \\|.*\\| ([^|]+) \\|$")
	link      = regexp.MustCompile(`\[([^][]+)\]\([^)]+\)`)
)

// refusalFixes copies the fix of each reason and case from the manual, without its links.
func refusalFixes(root string) ([]byte, error) {
	page, err := textfile.Read(filepath.Join(root, "docs", "reference", "refusals.md"))
	out := []byte("# Generated from docs/reference/refusals.md by tools/generate. Do not edit.\n")
	for _, row := range reasonRow.FindAllStringSubmatch(page, -1) {
		out = fmt.Appendf(out, "%s %s\n", row[1], link.ReplaceAllString(row[2], "$1"))
	}
	return out, err
}
