// Package layout holds the source to the map in docs/internals/architecture.md.
package layout

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/arcgis-proxy/arcgis-proxy/"

// place returns where the map has the package or file at path, or -1. A folder
// that is named by itself comes after its parent.
func place(order []string, path string) int {
	for i, name := range slices.Backward(order) {
		if strings.HasPrefix(strings.TrimPrefix(path, "internal/")+"/", name+"/") {
			return i
		}
	}
	return -1
}

func TestImportsFollowTheMap(t *testing.T) {
	root := os.DirFS("../..")
	page, err := fs.ReadFile(root, "docs/internals/architecture.md")
	if err != nil {
		t.Fatal(err)
	}
	_, table, _ := strings.Cut(string(page), "## The map")
	table, _, _ = strings.Cut(table, "\n## ")
	order, dirs := []string{"testkit"}, []string{"internal"} // no other package may import testkit
	for _, cell := range regexp.MustCompile(`(?m)^\|[^|]+`).FindAllString(table, -1) {
		for _, name := range regexp.MustCompile("(\\*\\*)?`([\\w/]+)`").FindAllStringSubmatch(cell, -1) {
			if order = append(order, name[2]); name[1] != "" {
				dirs = append(dirs, name[2])
			}
		}
	}
	for _, dir := range dirs {
		err := fs.WalkDir(root, dir, func(path string, _ fs.DirEntry, err error) error {
			if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
				return err
			}
			from := place(order, path)
			if from < 0 {
				t.Errorf("%s is not on the map", path)
			}
			file, err := parser.ParseFile(token.NewFileSet(), "../../"+path, nil, parser.ImportsOnly)
			if err != nil {
				return err
			}
			for _, spec := range file.Imports {
				to, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), module)
				if ours && place(order, to) < from {
					t.Errorf("%s imports %s, which comes before it on the map", path, to)
				}
			}
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
	}
}
