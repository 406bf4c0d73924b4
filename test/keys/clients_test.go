package keys

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

// recipe returns the first code under a heading of the manual's page, for a proxy at base.
func recipe(t *testing.T, heading, base string) string {
	t.Helper()
	page, err := os.ReadFile(filepath.Join(proxytest.Root(t), "docs", "reference", "clients.md"))
	if err != nil {
		t.Fatal(err)
	}
	m := regexp.MustCompile("(?s)\n#+ " + heading + "\n.*?```\\w+\n(.*?)```").FindSubmatch(page)
	if m == nil {
		t.Fatalf("docs/reference/clients.md has no code under %q", heading)
	}
	return strings.ReplaceAll(string(m[1]), "https://maps.example.com", base)
}

func TestGDALExportsWithAKey(t *testing.T) {
	t.Parallel()
	proxytest.Require(t, "ogr2ogr")
	r := serve(t, both())
	for key, want := range map[string]int{acmeKey: 25, otherKey: 0} {
		cmd := exec.CommandContext(t.Context(), "sh")
		cmd.Stdin = strings.NewReader(recipe(t, "GDAL with a key", r.URL))
		cmd.Dir, cmd.Env = t.TempDir(), []string{"PATH=" + os.Getenv("PATH"), "KEY=" + key}
		out, err := cmd.CombinedOutput()
		data, _ := os.ReadFile(filepath.Join(cmd.Dir, "trees.geojson")) // a failure writes none
		if got := strings.Count(string(data), `"Feature"`); got != want || (err == nil) != (want > 0) {
			t.Errorf("GDAL wrote %d features, want %d: %v: %s", got, want, err, out)
		}
	}
	r.WantUnseen(t, acmeKey, otherKey)
}

func TestRESTJSSignsInAndOutlastsItsToken(t *testing.T) {
	t.Parallel()
	proxytest.RequireNode(t)
	r := serve(t, both()+"    lifetime: 4s\n")
	var got struct {
		Before, After int
		Renewed       bool
		Stale, Wrong  string
	}
	proxytest.Node(t, "key-identity.js", map[string]string{"server": r.URL + "/trees", "url": r.URL + layer, "username": "acme", "password": acmeKey}, &got)
	if got.Before != 25 || got.After != 25 || !got.Renewed || !strings.HasPrefix(got.Stale, "ArcGISAuthError") || !strings.Contains(got.Wrong, "Invalid username or password") {
		t.Errorf("ArcGIS REST JS reported %+v", got)
	}
	r.WantUnseen(t, acmeKey)
}
