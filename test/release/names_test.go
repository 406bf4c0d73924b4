package release_test

import (
	"net/http"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

// lists has a way to get each list in a release's names from the build.
func lists() map[string]func(*testing.T) []string {
	return map[string]func(*testing.T) []string{
		"commands": commands, "reasons": reasons, "metrics": metrics,
		"keys": func(*testing.T) []string { return keys(reflect.TypeFor[config.Config](), "") },
	}
}

func TestNamesRemain(t *testing.T) {
	t.Parallel()
	for name, list := range lists() {
		t.Run(name, func(t *testing.T) {
			got := list(t)
			wantAll(t, first+"/names/"+name+".txt", got)
			wantAll(t, second+"/names/"+name+".txt", got)
		})
	}
}

// wantAll checks that got has every line of a file, but for those that start
// with one of except. It may have more.
func wantAll(t *testing.T, file string, got []string, except ...string) {
	t.Helper()
	for line := range strings.SplitSeq(strings.TrimSpace(read(t, file)), "\n") {
		excepted := slices.ContainsFunc(except, func(start string) bool { return strings.HasPrefix(line, start) })
		if !excepted && !slices.Contains(got, corrected(line)) {
			t.Errorf("the build lacks this line of %s: %s", file, line)
		}
	}
}

func matches(pattern, text string) [][]string {
	return regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1)
}

// commands lists each command, and each with each of its flags.
func commands(t *testing.T) (names []string) {
	for _, command := range matches(`(?m)^  ([a-z]+) `, proxytest.Run(t, "help").Stdout) {
		names = append(names, command[1])
		for _, flag := range matches(`(?m)^  (--[a-z-]+)`, proxytest.Run(t, command[1], "--help").Stdout) {
			names = append(names, command[1]+" "+flag[1])
		}
	}
	return names
}

// keys lists the configuration keys at and below path.
func keys(t reflect.Type, path string) (names []string) {
	switch t.Kind() {
	case reflect.Pointer:
		return keys(t.Elem(), path)
	case reflect.Slice:
		return keys(t.Elem(), path+"[]")
	case reflect.Map:
		return keys(t.Elem(), path+".NAME")
	case reflect.Struct:
		for field := range t.Fields() {
			if name := keyName(field); name != "" {
				key := strings.TrimPrefix(path+"."+name, ".")
				names = append(append(names, key), keys(field.Type, key)...)
			}
		}
	}
	return names
}

// reasons lists the reason codes in the binary, each with its status. It starts
// from the manual's table, which another test holds equal to the source.
func reasons(t *testing.T) (names []string) {
	binary := read(t, proxytest.Binary(t, "arcgis-proxy"))
	for _, row := range matches("(?m)^\\| `(PROXY_\\w+)` \\| (\\d+) ", read(t, "../../docs/reference/refusals.md")) {
		if strings.Contains(binary, row[1]) {
			names = append(names, row[1]+" "+row[2])
		}
	}
	return names
}

// metrics makes every metric appear, and lists each with its type and with each
// of its labels.
func metrics(t *testing.T) (names []string) {
	db := redistest.StartReal(t)
	r := start(t, "new", db)
	for _, route := range []string{"budget-guard", "report"} {
		proxytest.WantStatus(t, r.get(t, query(route)), http.StatusOK)
	}
	for _, where := range []string{"echo", "fail", "refuse"} {
		r.get(t, strings.Replace(query("app"), "1%3D1", where, 1))
	}
	wantRefusal(t, r.get(t, query("jwt")), "PROXY_SESSION_REQUIRED")
	proxytest.Eventually(t, "every request to be recorded", func() bool { return len(r.Entries("request")) == r.callers })

	caching := startOn(t, storedConfig(t, second), "new", db)
	caching.AccessLine(t, caching.get(t, service("quiet")+"/0/query?f=json"))

	text := r.Metrics() + caching.Metrics() + start(t, "new", db, proxytest.Args("--self-signed")).Metrics()
	for _, m := range matches(`(?m)^# TYPE (arcgis_proxy_.*)`, text) {
		names = append(names, m[1])
	}
	for _, series := range matches(`(?m)^(arcgis_proxy_\w+)\{(.*)\}`, text) {
		for _, label := range matches(`(\w+)="`, series[2]) {
			names = append(names, series[1]+"{"+label[1]+"}")
		}
	}
	return names
}
