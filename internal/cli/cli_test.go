package cli_test

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/cli"
)

func TestCommonMistakesNameTheirFix(t *testing.T) {
	const upstream = "https://gis.example.com/arcgis/rest/services/Trees/FeatureServer"
	const id = "0123456789abcdef0123456789abcdef"
	file := filepath.Join(t.TempDir(), "proxy.yaml")
	if err := os.WriteFile(file, []byte("version: 1\nroutes:\n  trees:\n    upstream: "+upstream), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, tc := range []struct {
		args []string
		code int
		want string
	}{
		{[]string{"check", file}, 2, "use --config FILE\n"},
		{[]string{"version", file}, 2, "too many arguments\n"},
		{[]string{"init", "--webmap", id, "--webmap", "no-id"}, 2, "--webmap holds no item ID"},
		{[]string{"init", "--webmap", "no-id", "--webmap", id}, 2, "--webmap holds no item ID"},
		{[]string{"check", "-c", "a.yaml", "--config", file}, 2, "--config is given twice"},
		{[]string{"check", "-c", file, "--config", file}, 0, ""},
		{[]string{"check", "--env-file", "a", "--env-file=b"}, 2, "--env-file is given twice"},
		{[]string{"init", "--ca-file", "a", "--ca-file", "b"}, 2, "--ca-file is given twice"},
		{[]string{"import", "--dialect", "php", file, "--dialect", "java"}, 2, "--dialect is given twice"},
		{[]string{"import", "--allow-edits=false", "--allow-edits", file}, 2, "--allow-edits is given twice"},
		{[]string{"explain", "--claims", "{}", "--claims", `{"a":1}`, "/"}, 2, "--claims is given twice"},
		{
			[]string{"explain", "--config", file, upstream + "/0/query?token=hush"}, 1,
			"serves it at http://127.0.0.1:8080/trees/rest/services/Trees/FeatureServer/0/query\n",
		},
	} {
		var stdout, stderr strings.Builder
		if code := cli.Main(tc.args, &stdout, &stderr); code != tc.code || !strings.Contains(stderr.String(), tc.want) {
			t.Errorf("%q: exit %d and %q, want %d and %q", tc.args, code, &stderr, tc.code, tc.want)
		}
	}
}

func TestHelpOnHelp(t *testing.T) {
	for _, args := range [][]string{{"help", "help"}, {"help", "--help"}, {"-h", "-h"}} {
		var stdout, stderr strings.Builder
		if code := cli.Main(args, &stdout, &stderr); code != 0 || !strings.HasPrefix(stdout.String(), "Usage: arcgis-proxy COMMAND") {
			t.Errorf("%q: exit %d and %q", args, code, &stderr)
		}
	}
}

func TestDoctorCountsTheWarningsThatItPrints(t *testing.T) {
	service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.Write([]byte("{}")) }))
	defer service.Close()
	file := filepath.Join(t.TempDir(), "proxy.yaml")
	text := "version: 1\nroutes: {trees: {upstream: '" + service.URL + "/arcgis/rest/services/Trees/FeatureServer'}}"
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	code := cli.Main([]string{"doctor", "-c", file}, &out, &out)
	if got := out.String(); code != 0 || strings.Count(got, "warning") != 1 || !strings.Contains(got, " 1 warned") {
		t.Errorf("exit %d and %s", code, got)
	}
}
