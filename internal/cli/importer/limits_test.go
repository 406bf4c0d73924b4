package importer

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/arcgis-proxy/arcgis-proxy/config"
)

func TestWhatRoutesAllowAndLeaveFree(t *testing.T) {
	const login = `" matchAll="true" accessToken="HUSH"`
	text := document("", `url="https://open.test/wms" matchAll="true"`, `url="https://own.test/arcgis`+login,
		`url="https://logistics.arcgis.com/arcgis/rest/services/World`+login,
		`url="https://gateway.test/rest/services/Print/GPServer`+login,
		`url="https://demographics8.arcgis.com/arcgis/rest/services`+login)
	for allowEdits, want := range map[bool][]string{
		false: {"read jobs:", "read jobs:", "all:", "read jobs: execute submitJob", "read jobs: execute submitJob"},
		true:  {"all:", "all:", "all:", "all: execute submitJob unknown", "all: execute submitJob unknown"},
	} {
		r, err := Convert([]byte(text), Options{Dialect: DotNet, AllowEdits: allowEdits})
		if err != nil {
			t.Fatal(err)
		}
		cfg, err := config.Parse(r.YAML, "", r.Env)
		if err != nil {
			t.Fatal(err)
		}
		var got []string
		for _, name := range slices.Sorted(maps.Keys(cfg.Routes)) {
			route := cfg.Routes[name]
			got = append(got, strings.TrimSpace(strings.Join(route.Allow, " ")+": "+strings.Join(slices.Sorted(maps.Keys(route.Prices)), " ")))
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("with edits %t (-want +got):\n%s", allowEdits, diff)
		}
		if cfg.Prices["demographic_map"].USD == nil {
			t.Error("the budget would refuse demographic maps, which have no price in dollars")
		}
		if strings.Contains(strings.Join(r.Notices, " "), "--allow-edits") == allowEdits {
			t.Errorf("with edits %t, the notices are %q", allowEdits, r.Notices)
		}
	}
}

func TestALoginIsNotLentToEveryQuery(t *testing.T) {
	r, cfg := convert(t, document("", `url="https://a.test/a" matchAll="true"`,
		`url="https://g.test/0/query?where=open%3D1" matchAll="true" accessToken="HUSH"`,
		`url="https://g.test/1/query?token=HUSH&amp;where=open%3D1" matchAll="true"`), DotNet)
	wantWarning(t, r, "entry 3 (https://g.test/1/query): is left out: its url's query is no longer matched")
	if got := summary(cfg); got != "https://a.test/a" {
		t.Errorf("the routes are %q", got)
	}
}
