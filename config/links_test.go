package config_test

import (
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

func TestLinksResolve(t *testing.T) {
	for _, path := range pages(t) {
		for _, link := range localLinks(read(t, path)) {
			file, anchor, hasAnchor := strings.Cut(link, "#")
			target := path
			if file != "" {
				target = filepath.Join(filepath.Dir(path), file)
			}
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s links to %s: %v", path, link, err)
			} else if hasAnchor && !slices.Contains(anchors(read(t, target)), anchor) {
				t.Errorf("%s links to %s, but %s has no such heading", path, link, target)
			}
		}
	}
}

// The tutorial, which the README links to, may lead on to the other guides.
func TestReadmeLinksToEveryPage(t *testing.T) {
	const tutorial = "docs/guides/tutorial.md"
	links := localLinks(read(t, "../README.md"))
	for _, link := range localLinks(read(t, "../"+tutorial)) {
		if filepath.Dir(link) == "." {
			links = append(links, "docs/guides/"+link)
		}
	}
	for _, path := range pages(t) {
		if page := strings.TrimPrefix(filepath.ToSlash(path), "../"); page != "README.md" && !slices.Contains(links, page) {
			t.Errorf("README.md does not link to %s", page)
		}
	}
}
