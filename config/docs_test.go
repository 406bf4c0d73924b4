package config_test

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/preset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/textfile"
)

const manual = "../docs/reference/configuration.md"

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := textfile.Read(path)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

// captures returns the first group of every match.
func captures(pattern, text string) (found []string) {
	for _, m := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, m[1])
	}
	return found
}

// keysOf lists the keys at and below path, as the manual writes them.
func keysOf(t reflect.Type, path string) (keys []string) {
	switch t {
	case reflect.TypeFor[config.PolicyLayers]():
		return keysOf(reflect.TypeFor[config.LayerPolicy](), path+".ID")
	case reflect.TypeFor[config.RowRule]():
		return []string{path + ".claim"}
	}
	switch t.Kind() {
	case reflect.Pointer:
		return keysOf(t.Elem(), path)
	case reflect.Slice:
		return keysOf(t.Elem(), path+"[]")
	case reflect.Map:
		return keysOf(t.Elem(), path+".NAME")
	case reflect.Struct:
		for field := range t.Fields() {
			if name := field.Tag.Get("yaml"); name != "" && name != "-" {
				key := strings.TrimPrefix(path+"."+name, ".")
				keys = append(append(keys, key), keysOf(field.Type, key)...)
			}
		}
	}
	return keys
}

// firstColumn returns the code in the first column of the tables that have
// that heading.
func firstColumn(page, heading string) (names []string) {
	for _, table := range captures(`(?m)^\| `+heading+` \|.*\n((?:\|.*\n)+)`, page) {
		names = append(names, captures("`([^`]+)`", strings.Join(captures(`(?m)^\|([^|]*)`, table), " "))...)
	}
	return names
}

func sameNames(t *testing.T, documented, actual []string) {
	t.Helper()
	for _, name := range actual {
		if !slices.Contains(documented, name) {
			t.Errorf("%s lacks `%s`", manual, name)
		}
	}
	for _, name := range documented {
		if !slices.Contains(actual, name) {
			t.Errorf("%s names `%s`, which does not exist", manual, name)
		}
	}
}

// documentedKeys returns each row's keys, below the path in its heading, and the
// sections that hold them.
func documentedKeys(page string) (keys []string) {
	for section := range strings.SplitSeq(page, "\n## ") {
		prefix := strings.Join(captures("^`([^`]+)`\n", section), "")
		for _, key := range firstColumn(section, "Key") {
			path := strings.Split(strings.TrimPrefix(prefix+"."+key, "."), ".")
			for i, name := range path {
				if name != "NAME" && name != "ID" {
					keys = append(keys, strings.TrimSuffix(strings.Join(path[:i+1], "."), "[]"))
				}
			}
		}
	}
	return keys
}

func TestManualNamesEveryKeyAndNoOther(t *testing.T) {
	page, keys := read(t, manual), keysOf(reflect.TypeFor[config.Config](), "")
	sameNames(t, documentedKeys(page), keys)
	prose := regexp.MustCompile(`(?m)^(\|[^|]*|## .*)`).ReplaceAllString(page, "")
	for _, path := range captures("`([a-z_]+\\.[\\w.\\[\\]]+)`", prose) {
		if section, _, _ := strings.Cut(path, "."); slices.Contains(keys, section) && !slices.Contains(keys, path) {
			t.Errorf("%s mentions `%s`, which is not a key", manual, path)
		}
	}
}

// Words are counted as wc -w counts them.
func TestManualIsShort(t *testing.T) {
	const most = 30_000
	words := 0
	err := filepath.WalkDir("../docs", func(path string, _ fs.DirEntry, err error) error {
		if err == nil && filepath.Ext(path) == ".md" {
			words += len(strings.Fields(read(t, path)))
		}
		return err
	})
	if err != nil || words == 0 || words > most {
		t.Errorf("docs has %d words, want at most %d: %v", words, most, err)
	}
}

func TestManualNamesPresetsAndVariables(t *testing.T) {
	page := read(t, manual)
	sameNames(t, firstColumn(page, "Preset"), preset.Names())
	sameNames(t, firstColumn(page, "Variable"), captures(`\$\{(\w+)`, read(t, "default.yaml")))
}

var (
	yamlBlock = regexp.MustCompile("(?ms)^ *```ya?ml\n(.*?)^ *```")
	namedFile = regexp.MustCompile(`\$\{file:[^}]+|[\w./-]+\.(?:pem|crt|key|txt)(?:["'\s,}\]]|$)`)
)

// pages lists the manual and the Markdown files at the root.
func pages(t *testing.T) (paths []string) {
	t.Helper()
	for _, pattern := range []string{"../*.md", "../docs/*.md", "../docs/*/*.md"} {
		found, err := filepath.Glob(pattern)
		if err != nil || len(found) == 0 {
			t.Fatalf("%s matches %d files: %v", pattern, len(found), err)
		}
		paths = append(paths, found...)
	}
	return paths
}

// Every YAML block is a whole file, and must pass what the check command runs.
func TestExamplesLoad(t *testing.T) {
	loaded := 0
	for _, path := range pages(t) {
		page := read(t, path)
		for _, m := range yamlBlock.FindAllStringSubmatchIndex(page, -1) {
			text := page[m[2]:m[3]]
			loaded++
			t.Run(fmt.Sprintf("%s:%d", filepath.Base(path), strings.Count(page[:m[2]], "\n")), func(t *testing.T) {
				wantExemplary(t, text)
			})
		}
	}
	if loaded == 0 {
		t.Error("found no example")
	}
}

func TestShippedConfigurationsLoad(t *testing.T) {
	var paths []string
	for _, pattern := range []string{"../deploy/*/proxy.yaml", "../deploy/*/*/proxy.yaml", "../internal/demo/proxy.yaml", "default.yaml"} {
		found, err := filepath.Glob(pattern)
		if err != nil || len(found) == 0 {
			t.Fatalf("%s matches %d files: %v", pattern, len(found), err)
		}
		paths = append(paths, found...)
	}
	for _, path := range paths {
		t.Run(path, func(t *testing.T) { wantExemplary(t, read(t, path)) })
	}
}

// wantExemplary checks that a configuration is safe to copy: it loads with no
// warning, and a budget caps each route on which the app's login is billed.
func wantExemplary(t *testing.T, text string) {
	t.Helper()
	dir := t.TempDir()
	cfg, err := config.Parse([]byte(provideFiles(t, dir, text)), dir, provideVariables(text).lookup)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := route.NewTable(cfg); err != nil {
		t.Error(err)
	}
	expect(t, cfg.Warnings)
	for name, r := range cfg.Routes {
		billed := r.Credential != "" && (r.Preset != "" && r.Preset != preset.Portal || strings.Contains(strings.ToLower(r.Upstream), "geocode"))
		if billed && !slices.ContainsFunc(cfg.Guards[r.Guard].Budgets, func(b config.Budget) bool { return b.Per == "guard" }) {
			t.Errorf("no budget caps what the route %s spends", name)
		}
	}
}

const madeUp = "0123456789abcdef0123456789abcdef01234567"

// provideVariables makes up a value for each variable that has no fallback.
func provideVariables(text string) vars {
	env := vars{}
	for _, name := range captures(`\$\{(\w+)\}`, text) {
		switch {
		case strings.HasSuffix(name, "REDIS_URL"):
			env[name] = "redis://redis.example.com:6379/0"
		case strings.HasSuffix(name, "_SERVICES_URL"):
			env[name] = "https://gis.example.com/arcgis/rest/services"
		case name == "LAYER_URL":
			env[name] = treesURL + "/0"
		case strings.HasSuffix(name, "_ORIGIN"):
			env[name] = "https://app.example.com"
		case strings.HasSuffix(name, "_LISTEN"):
			env[name] = "127.0.0.1:0"
		case strings.HasSuffix(name, "_HASH"):
			env[name] = fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(name)))
		case strings.HasSuffix(name, "_URL"):
			env[name] = "https://gis.example.com/" + strings.ToLower(name)
		default:
			env[name] = madeUp
		}
	}
	return env
}

// provideFiles creates in dir the files that text names, and returns text with
// their absolute paths made relative.
func provideFiles(t *testing.T, dir, text string) string {
	t.Helper()
	cert, key := keyPair(t)
	return namedFile.ReplaceAllStringFunc(text, func(match string) string {
		name, isValue := strings.CutPrefix(strings.TrimRight(match, "\"' \t\n,}]"), "${file:")
		if strings.HasPrefix(name, "//") {
			return match // the end of a URL
		}
		content, ext := madeUp+"\n", filepath.Ext(name)
		switch {
		case ext == ".pem" && strings.Contains(filepath.Base(name), "key"), ext == ".key" && !isValue:
			content = key
		case ext == ".pem", ext == ".crt":
			content = cert
		case name == "redis-url":
			content = "redis://redis.example.com:6379/0\n"
		case !isValue:
			content = "203.0.113.0/24\n2001:db8::/32\n"
		}
		local := strings.TrimLeft(name, "./")
		write(t, dir, local, content)
		return strings.Replace(match, name, local, 1)
	})
}
