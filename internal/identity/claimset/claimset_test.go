package claimset

import (
	"encoding/json"
	"strings"
	"testing"
)

func decode(text string) (s Set, err error) {
	d := json.NewDecoder(strings.NewReader(text))
	d.UseNumber()
	err = d.Decode(&s)
	return s, err
}

func TestMatch(t *testing.T) {
	for _, tt := range []struct {
		claims, name, value string
		want                bool
	}{
		{`{"groups": ["a", "gis"]}`, "groups", "gis", true},
		{`{"groups": "not gis"}`, "groups", "gis", false},
		{`{"groups": [["gis"], {"gis": "gis"}]}`, "groups", "gis", false},
		{`{"level": 9007199254740993}`, "level", "9007199254740993", true},
		{`{"verified": true}`, "verified", "true", true},
		{`{"verified": true}`, "verified", "True", true},
		{`{"verified": "False"}`, "verified", "false", true},
		{`{"verified": false}`, "verified", "TRUE", false},
		{`{"groups": "Admin"}`, "groups", "admin", false},
		{`{"level": 2.0}`, "level", "2", true},
		{`{"level": 2.0}`, "level", "2.0", true},
		{`{"level": [1e3]}`, "level", "1000", true},
		{`{"level": "2.0"}`, "level", "2", false},
		{`{"level": 9007199254740993}`, "level", "9007199254740992", false},
		{`{"a": null}`, "a", "", false},
		{`{"scope": "openid maps.read"}`, "scope", "maps.read", true},
		{`{"scope": "openid maps.read"}`, "scope", "openid maps.read", true},
		{`{"scope": "openid maps.readers"}`, "scope", "maps.read", false},
		{`{"scope": "x\u00a0maps.read"}`, "scope", "maps.read", false},
		{`{"scope": "a  b"}`, "scope", "", false},
		{`{"scp": "a b"}`, "scp", "b", true},
		{`{"scp": ["a b"]}`, "scp", "b", false},
		{`{"a": {"b": {"c": ["x"]}}}`, "a.b.c", "x", true},
		{`{"a": {"my.app": {"c": "x"}}}`, "a.my.app.c", "x", true},
		{`{"https://example.com/app": {"c": "x"}}`, "https://example.com/app.c", "x", true},
		{`{"a.b": "x", "a": {"b": "y"}}`, "a.b", "x", true},
		{`{"a.b": "x", "a": {"b": "y"}}`, "a.b", "y", false},
		{`{"a.b": null, "a": {"b": "y"}}`, "a.b", "y", false},
		{`{"a": "x"}`, "a.b", "x", false},
		{`{"a": [{"b": "x"}]}`, "a.b", "x", false},
		{`{"": "x"}`, "", "x", true},
	} {
		s, err := decode(tt.claims)
		if err != nil {
			t.Fatal(err)
		}
		if unmet, ok := s.Match(map[string]string{tt.name: tt.value}); ok != tt.want || !ok && unmet != tt.name {
			t.Errorf("%s matching %s: %q = %q, %v", tt.claims, tt.name, tt.value, unmet, ok)
		}
	}
}

// Whatever else a set holds, a claim of exactly the name asked for decides.
func FuzzLiteralNameWins(f *testing.F) {
	f.Add(`{"a": {"b": "y"}}`, "a.b")
	f.Add(`{"": {"": 1}}`, "..")
	f.Fuzz(func(t *testing.T, text, name string) {
		s, err := decode(text)
		if err != nil || s == nil {
			return
		}
		s.Values(name)
		if s[name] = "literal"; s.Find(name) != "literal" {
			t.Errorf("%q in %s is %v", name, text, s.Find(name))
		}
	})
}
