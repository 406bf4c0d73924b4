package claimset

import (
	"encoding/json"
	"slices"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/config"
)

func rowsBy(claim string) config.PolicyRule {
	layer := config.LayerPolicy{Rows: map[string]config.RowRule{"field": {Claim: claim}, "fixed": {Values: []string{"a"}}}}
	return config.PolicyRule{Layers: config.PolicyLayers{ByID: map[int]config.LayerPolicy{0: layer}}}
}

func when(name, value string) config.PolicyRule {
	return config.PolicyRule{When: map[string]config.Values{name: {value}}}
}

func TestSelectionKeepsOnlyWhatRulesRead(t *testing.T) {
	all, _ := decode(`{"sub": "ana", "email": "a@b", "groups": ["x", "gis", "y"], "scope": "openid maps", "org": {"ids": [7, 9007199254740993]}, "zones": ["n", "s"]}`)
	sel := Select([]config.PolicyRule{
		when("groups", "gis"), when("groups", "admin"), when("scope", "maps"), when("sub", "staff:bo"), when("absent", "a"),
		when("zones", "n"), rowsBy("zones"), rowsBy("org.ids"), when("org.ids", "7"),
	})
	const want = `{"groups":["gis"],"org.ids":["7","9007199254740993"],"scope":["maps"],"sub":"ana","zones":["n","s"]}`
	if got, _ := json.Marshal(sel.Of(all)); string(got) != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func FuzzSelectionDecidesAlike(f *testing.F) {
	f.Add(`{"scope": "a b"}`, "scope", "b", "scope")
	f.Add(`{"scope": ["a b"]}`, "scope", "b", "scope")
	f.Add(`{"a": {"b": [1, true, null]}, "c": "d"}`, "a.b", "true", "c")
	f.Add(`{"a": {"b": "c"}}`, "a", "c", "a.b")
	f.Add(`{"a": [2.0, 1e3]}`, "a", "2", "a")
	f.Add(`{"a": 2.0}`, "a", "2.0", "a")
	f.Add(`{"a": 2.0}`, "a", "2", "b")
	f.Add(`{"a": true}`, "a", "True", "b")
	f.Fuzz(func(t *testing.T, text, name, value, rows string) {
		all, err := decode(text)
		if err != nil || rows == "" {
			return
		}
		rule := when(name, value)
		stored, _ := json.Marshal(Select([]config.PolicyRule{rule, rowsBy(rows)}).Of(all))
		var part Set
		_ = json.Unmarshal(stored, &part)
		want := all.HasAny(name, rule.When[name])
		if got := part.HasAny(name, rule.When[name]); got != want || !slices.Equal(part.Values(rows), all.Values(rows)) {
			t.Errorf("%s does not decide as %s does", stored, text)
		}
	})
}
