package proxytest

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// Recipe returns the first block of code under a heading of docs/reference/clients.md,
// with the URLs of a test's proxy and simulator in place of the examples.
func Recipe(t testing.TB, heading, proxyURL, arcgisURL string) string {
	t.Helper()
	page, err := os.ReadFile(filepath.Join(Root(t), "docs", "reference", "clients.md"))
	if err != nil {
		t.Fatal(err)
	}
	_, section, _ := strings.Cut(string(page), "# "+heading+"\n")
	blocks := strings.Split(section, "```")
	if len(blocks) < 3 || strings.Contains(blocks[0], "\n#") {
		t.Fatalf("docs/reference/clients.md has no recipe under %q", heading)
	}
	_, code, _ := strings.Cut(blocks[1], "\n")
	return strings.NewReplacer(
		"https://maps.example.com", proxyURL,
		"https://services3.arcgis.com/ORG", arcgisURL,
		"https://tiles.arcgis.com/tiles/ORG", arcgisURL,
		"https://basemapstyles-api.arcgis.com", arcgisURL,
	).Replace(code)
}
