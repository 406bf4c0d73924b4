package release_test

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

// A release's configs has each configuration of its manual and deploy/, and its
// embedded default. The second adds the demo's and the starter of init. Beside
// each, NAME.txt has the values that the release read from it.
func TestConfigurationsKeepTheirMeaning(t *testing.T) {
	t.Parallel()
	for release, count := range map[string]int{first: 20, second: 31} {
		names, err := filepath.Glob(release + "/configs/*.yaml")
		if err != nil || len(names) != count {
			t.Fatalf("%s has %d configurations, want %d: %v", release, len(names), count, err)
		}
		for _, name := range names {
			t.Run(name, func(t *testing.T) {
				text, changed := upgraded(t, release, filepath.ToSlash(name))
				wantAll(t, strings.TrimSuffix(name, "yaml")+"txt", load(t, release, text), changed...)
			})
		}
		t.Run(release+"/no file", func(t *testing.T) { wantAll(t, release+"/configs/default.txt", load(t, release, "")) })
	}
}

// check runs that command on a configuration, which it saves as proxy.yaml in
// dir. The empty text stands for the embedded default. Nothing is served or called.
func check(t *testing.T, release, text string) (got proxytest.Result, dir string) {
	t.Helper()
	dir, files := t.TempDir(), namedFiles(t)
	args := []string{"check", "--env-file", filepath.Join(dir, "vars")}
	files["vars"] = read(t, release+"/configs/variables")
	if text != "" {
		// A test cannot write to /run.
		files["proxy.yaml"] = strings.ReplaceAll(text, "/run/secrets/", "")
		args = append(args, "--config", filepath.Join(dir, "proxy.yaml"))
	}
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return proxytest.Run(t, args...), dir
}

// load passes a configuration through check, and returns its values.
func load(t *testing.T, release, text string) []string {
	t.Helper()
	got, dir := check(t, release, text)
	if got.Code != 0 {
		t.Fatalf("check exited with %d:\n%s", got.Code, got.Stderr)
	}
	path, variables := "", read(t, filepath.Join(dir, "vars"))
	if text != "" {
		path = filepath.Join(dir, "proxy.yaml")
	}
	cfg, err := config.Load(path, func(name string) (string, bool) {
		_, rest, found := strings.Cut("\n"+variables, "\n"+name+"=")
		value, _, _ := strings.Cut(rest, "\n")
		return value, found
	})
	if err != nil {
		t.Fatal(err)
	}
	// None of the files sets a limit, and the defaults are free to change.
	cfg.Limits = config.Limits{}
	lines := values(reflect.ValueOf(cfg), "")
	for i := range lines {
		lines[i] = strings.ReplaceAll(lines[i], dir+string(filepath.Separator), "")
	}
	return lines
}

// namedFiles returns the files that the configurations name.
func namedFiles(t *testing.T) map[string]string {
	t.Helper()
	cert, key := keyPair(t)
	return map[string]string{
		"client.pem": cert, "company-ca.pem": cert, "redis-ca.pem": cert, "upstream.pem": cert, "cert.pem": cert,
		"client-key.pem": key, "key.pem": key,
		"blocked.txt": "203.0.113.0/24\n2001:db8::/32\n", "viewer.txt": "made-up-password\n",
		"arcgis": "made-up-secret\n", "client-id": "made-up-id\n", "client-secret": "made-up-secret\n",
		"redis-url": "redis://redis.example.com:6379/0\n", "secret-keys": "made-up-secret-key-0123456789abcdef\n",
	}
}

// values returns a sorted line of "key = value" for each value that is set.
func values(v reflect.Value, key string) (lines []string) {
	if v.IsZero() {
		return nil
	}
	switch value := v.Interface().(type) {
	case config.Secret:
		return []string{key + " = " + value.Reveal()}
	case []config.Mount:
		for _, m := range value {
			lines = append(lines, fmt.Sprintf("%s = %s -> %s", key, m.Path, m.Upstream))
		}
		return lines
	case config.Values:
		if strings.HasSuffix(key, ".hash") { // the release had one
			return []string{key + " = " + strings.Join(value, " ")}
		}
	case []string, fmt.Stringer:
		return []string{fmt.Sprintf("%s = %v", key, value)}
	}
	switch v.Kind() {
	case reflect.Pointer:
		return values(v.Elem(), key)
	case reflect.Slice:
		for i := range v.Len() {
			lines = append(lines, values(v.Index(i), fmt.Sprintf("%s[%d]", key, i))...)
		}
	case reflect.Map:
		for name, entry := range v.Seq2() {
			lines = append(lines, values(entry, fmt.Sprint(key, ".", name))...)
		}
	case reflect.Struct:
		for field, value := range v.Fields() {
			name := keyName(field)
			if field.Name == "Mounts" {
				name = "mounts"
			}
			if name != "" {
				lines = append(lines, values(value, strings.TrimPrefix(key+"."+name, "."))...)
			}
		}
	default:
		return []string{fmt.Sprintf("%s = %v", key, v)}
	}
	slices.Sort(lines)
	return lines
}

// keyName returns a field's name in a file, or "" if a file cannot set it.
// The fields of a value with several forms, such as a policy's layers, have no
// tag, and go by their names in Go.
func keyName(field reflect.StructField) string {
	if field.Tag == "" && field.IsExported() {
		return field.Name
	}
	name, _, _ := strings.Cut(field.Tag.Get("yaml"), ",")
	return strings.TrimPrefix(name, "-")
}

// corrected returns a line of the release as it should have been. Of
// World/ServiceAreas, only the jobs are on logistics.arcgis.com. The mount of
// /World serves the rest at the same URLs.
func corrected(line string) string {
	if key, value, _ := strings.Cut(line, " = "); strings.Contains(key, ".when.") { // its one value is now a list of one
		return key + "[0] = " + value
	}
	if strings.HasSuffix(line, "-> https://logistics.arcgis.com/arcgis/rest/services/World/ServiceAreas") {
		return strings.ReplaceAll(line, "/World/ServiceAreas", "/World/ServiceAreas/GPServer")
	}
	return line
}
