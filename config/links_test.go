package config_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	fencedCode  = regexp.MustCompile("(?ms)^ *```.*?^ *```")
	inlineCode  = regexp.MustCompile("`[^`\n]*`")
	notInAnchor = regexp.MustCompile(`[^\pL\pN _-]`)
)

// anchors returns the fragments that GitHub gives a page's headings.
func anchors(page string) (found []string) {
	for _, heading := range captures(`(?m)^#+ (.+)$`, fencedCode.ReplaceAllString(page, "")) {
		found = append(found, strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(heading), ""), " ", "-"))
	}
	return found
}

// localLinks returns the targets of a page's links and images, but for those on the web.
func localLinks(page string) []string {
	prose := inlineCode.ReplaceAllString(fencedCode.ReplaceAllString(page, ""), "")
	return slices.DeleteFunc(captures(`\]\(([^)]+)\)`, prose), func(link string) bool { return strings.Contains(link, "://") })
}

// wantTarget checks that a link's file exists, and has the heading that it names.
func wantTarget(t *testing.T, from, link string) {
	t.Helper()
	file, anchor, hasAnchor := strings.Cut(link, "#")
	if _, err := os.Stat(file); err != nil {
		t.Errorf("%s links to %s: %v", from, link, err)
	} else if hasAnchor && !slices.Contains(anchors(read(t, file)), anchor) {
		t.Errorf("%s links to %s, which has no such heading", from, link)
	}
}

func TestLinksResolve(t *testing.T) {
	for _, path := range pages(t) {
		for _, link := range localLinks(read(t, path)) {
			if strings.HasPrefix(link, "#") {
				link = filepath.Base(path) + link
			}
			wantTarget(t, path, filepath.Join(filepath.Dir(path), link))
		}
	}
}

func TestIndexLinksToEveryPage(t *testing.T) {
	var linked []string
	for _, index := range []string{"../README.md", "../docs/README.md"} {
		for _, link := range localLinks(read(t, index)) {
			file, _, _ := strings.Cut(link, "#")
			linked = append(linked, filepath.Join(filepath.Dir(index), file))
		}
	}
	for _, path := range pages(t) {
		if filepath.Base(path) != "README.md" && !slices.Contains(linked, filepath.Clean(path)) {
			t.Errorf("neither README.md nor docs/README.md links to %s", path)
		}
	}
}

// Messages, comments and alerts name pages by their path from the root.
func TestPagesThatTheSourceNamesExist(t *testing.T) {
	named := 0
	for _, dir := range []string{"../config", "../internal", "../deploy"} {
		err := filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
			if err != nil || !slices.Contains([]string{".go", ".yaml", ".yml", ".json", ".config"}, filepath.Ext(path)) || strings.Contains(path, "testdata") {
				return err
			}
			for _, link := range captures(`(docs/[\w/-]+\.md(?:#[\w-]+)?)`, read(t, path)) {
				named++
				wantTarget(t, path, "../"+link)
			}
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	if named == 0 {
		t.Error("found no page's name")
	}
}
