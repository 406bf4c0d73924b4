package release_test

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

// A release's api is another module, so it sees only what an importer sees.
func TestProgramOutsideTheModuleRuns(t *testing.T) {
	t.Parallel()
	for _, release := range []string{first, second} {
		t.Run(release, func(t *testing.T) { runProgram(t, release+"/api") })
	}
}

func runProgram(t *testing.T, source string) {
	// Go's test cache must know the sources that the result depends on.
	proxytest.Binary(t, "arcgis-proxy")
	files, err := filepath.Glob(source + "/*.go")
	if err != nil {
		t.Fatal(err)
	}
	for _, file := range files {
		read(t, file)
	}

	// It borrows this module's Go version and requirements, which are sure to be
	// in the module cache.
	dir, root := t.TempDir(), proxytest.Root(t)
	borrowed := regexp.MustCompile(`(?m)^module .*`).ReplaceAllString(read(t, root+"/go.mod"), "")
	for name, text := range map[string]string{"go.mod": read(t, source+"/go.mod") + borrowed, "go.sum": read(t, root+"/go.sum")} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	cmd := exec.CommandContext(t.Context(), "go", "run", "-buildvcs=false", "-overlay", upgradeOverlay(t, source), "-modfile", filepath.Join(dir, "go.mod"), ".", dir)
	cmd.Dir, cmd.Env = source, append(slices.Concat(os.Environ(), proxytest.ReleaseBuild()), "GOPROXY=off", "GOWORK=off")
	if out, err := cmd.CombinedOutput(); err != nil || string(out) != "ok\n" {
		t.Fatalf("%v\n%s", err, out)
	}
}

// upgradeOverlay returns an overlay that takes the changelog's steps in a program:
// Handler in place of Limiter.Admit, and no proxy.New. No release's manual showed either.
func upgradeOverlay(t *testing.T, source string) string {
	t.Helper()
	const (
		admit   = `want(l.Admit(w, httptest.NewRequest(http.MethodGet, "/", nil), netip.MustParseAddr("192.0.2.1"), "", nil) == nil)`
		handler = `l.Handler(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})).ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/", nil))
	want(w.Code == http.StatusOK)`
	)
	dir := t.TempDir()
	program, overlay := filepath.Join(dir, "main.go"), filepath.Join(dir, "overlay.json")
	replace, _ := json.Marshal(map[string]any{"Replace": map[string]string{"main.go": program}}) // strings always encode
	for name, text := range map[string]string{program: strings.NewReplacer(admit, handler, "want(refusesNoParts(proxy.New))", "_ = proxy.Open").Replace(read(t, source+"/main.go")), overlay: string(replace)} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return overlay
}
