package main

import (
	"archive/zip"
	"bytes"
	"io/fs"
	"strings"
	"testing"
	"time"
)

func TestWindowsGetsAZipWithAnExe(t *testing.T) {
	a := archive{dir: "release", modified: time.Unix(1e9, 0), files: []file{{"docs/a.md", 0o644, []byte("manual")}}}
	name, data, err := a.pack("windows", []byte("program"))
	if err != nil || name != "release.zip" {
		t.Fatalf("got %q, %v", name, err)
	}
	z, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{"release/arcgis-proxy.exe": "program", "release/docs/a.md": "manual"} {
		if got, err := fs.ReadFile(z, path); string(got) != want {
			t.Errorf("%s holds %q, %v; want %q", path, got, err, want)
		}
	}
}

func TestUnusableVersionsAreRefused(t *testing.T) {
	for _, version := range []string{"../v1", "v1 -X a=b", "-v1"} {
		if err := run(version, t.TempDir(), nil); err == nil || !strings.Contains(err.Error(), "file name") {
			t.Errorf("%q: got %v", version, err)
		}
	}
}
