package loosejson

import (
	"encoding/json"
	"testing"
)

// FuzzParse checks that a strict parser finds no member that Members misses.
func FuzzParse(f *testing.F) {
	for _, seed := range []string{`{"a":[1,{"b":"}"}],"\u0075rl":null}`, `{a:'b',}`, `{"a":1}x`, `[[`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		v, ok := Parse(text)
		var want map[string]json.RawMessage
		if !ok || json.Unmarshal([]byte(text), &want) != nil {
			return
		}
		v.Members(func(name string, _ Value) { delete(want, string([]rune(name))) })
		if len(want) > 0 {
			t.Errorf("%q: missed %q", text, want)
		}
	})
}

// FuzzReader checks that one pass finds what a scan of each level does.
func FuzzReader(f *testing.F) {
	for _, seed := range []string{`[{"a":{b:1,},'c':[2, {}]} ,3,]`, `{"\u0061":[[]],"a":null}`, `[{"a":1}{}]`, `[{"a"`, `{a:[1]]`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		v, ok := Parse(text)
		r := v.Reader()
		got := walk(&r)
		if r.Whole() != ok || ok && got != outline(v) {
			t.Errorf("%q: got %q and %v, want %q and %v", text, got, r.Whole(), outline(v), ok)
		}
	})
}

func walk(r *Reader) (out string) {
	switch next := r.Rest(); {
	case next.IsObject():
		for name := range r.Members {
			out += name + "(" + walk(r) + ")"
		}
	case next.IsArray():
		for range r.Elements {
			out += "(" + walk(r) + ")"
		}
	default:
		out = string(r.Value())
	}
	return out
}

func outline(v Value) (out string) {
	if !v.IsObject() && !v.IsArray() {
		return string(v)
	}
	v.Members(func(name string, member Value) { out += name + "(" + outline(member) + ")" })
	v.Elements(func(element Value) { out += "(" + outline(element) + ")" })
	return out
}
