package deploy

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

// checkout returns the project's root, for a test that builds from git.
func checkout(t *testing.T) string {
	t.Helper()
	proxytest.Slow(t, "builds a release")
	proxytest.Require(t, "git")
	root := proxytest.Root(t)
	if _, err := os.Stat(filepath.Join(root, ".git")); err != nil {
		proxytest.Skip(t, "this is not a git checkout")
	}
	proxytest.Binary(t, "arcgis-proxy") // makes the sources inputs of the test
	return root
}

// wantStandalone runs a binary in an empty directory, with no other variables
// than the embedded default's.
func wantStandalone(t *testing.T, binary string) {
	t.Helper()
	listen, admin := proxytest.FreeAddr(t), proxytest.FreeAddr(t)
	cmd := exec.Command(binary, "serve")
	cmd.Dir, cmd.Env = t.TempDir(), startArcGIS(t).env(listen, admin)
	stop := serve(t, cmd, healthy(t, admin))
	wantProxied(t, listen)
	if stop(); !cmd.ProcessState.Success() {
		t.Errorf("the proxy ended with %v", cmd.ProcessState)
	}
}

func TestBinaryFromAnArchive(t *testing.T) {
	root, dir := checkout(t), t.TempDir()
	output(t, command(t, root, proxytest.ReleaseBuild(), "go", "run", tracked(t, "tools/dist"), "-version", version, "-out", dir, "-targets", runtime.GOOS+"/"+runtime.GOARCH))

	name := fmt.Sprintf("arcgis-proxy_%s_%s_%s", version, runtime.GOOS, runtime.GOARCH)
	want := fmt.Sprintf("%x  %s.tar.gz\n", sha256.Sum256([]byte(read(t, dir, name+".tar.gz"))), name)
	if got := read(t, dir, "SHA256SUMS"); got != want {
		t.Errorf("SHA256SUMS holds %q, want %q", got, want)
	}
	output(t, command(t, dir, nil, "tar", "-xzf", name+".tar.gz"))
	for _, file := range []string{"README.md", "docs/reference/configuration.md", "deploy/systemd/arcgis-proxy@.service", "deploy/helm/arcgis-proxy/templates/_helpers.tpl"} {
		if read(t, dir, name, file) == "" {
			t.Errorf("%s is empty", file)
		}
	}
	binary := filepath.Join(dir, name, "arcgis-proxy")
	if got := output(t, exec.Command(binary, "version")); !strings.Contains(got, version) {
		t.Errorf("version printed %q, want %s", got, version)
	}
	wantStandalone(t, binary)
}

// The clone has only what is committed, and is gone before the binary runs.
func TestBinaryInstalledFromAClone(t *testing.T) {
	clone, bin := filepath.Join(t.TempDir(), "clone"), t.TempDir()
	output(t, command(t, bin, nil, "git", "clone", "--quiet", "--depth", "1", "file://"+checkout(t), clone))
	output(t, command(t, clone, []string{"GOBIN=" + bin, "CGO_ENABLED=0"}, "go", "install", "-trimpath", "./cmd/arcgis-proxy"))
	must(t, os.RemoveAll(clone))
	wantStandalone(t, filepath.Join(bin, "arcgis-proxy"))
}
