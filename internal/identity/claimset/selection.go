package claimset

import (
	"slices"

	"github.com/arcgis-proxy/arcgis-proxy/config"
)

// Subject is the claim that names a visitor.
const Subject = "sub"

// A Selection is what policies need to know of a visitor. For each claim it has
// the values that rules ask about, sorted, or nil if every value matters. So of a
// visitor's hundreds of groups, only those that a rule names need be kept.
type Selection map[string][]string

// Select returns what the rules read.
func Select(rules []config.PolicyRule) Selection {
	sel := Selection{}
	for _, rule := range rules {
		for name, asked := range rule.When {
			if values, listed := sel[name]; name == Subject {
				sel[name] = nil // a guard may put a session's name before it
			} else if !listed || values != nil {
				sel[name] = slices.Compact(slices.Sorted(slices.Values(slices.Concat(values, asked))))
			}
		}
		for _, layer := range rule.Layers.ByID {
			for _, name := range layer.Claims() {
				sel[name] = nil
			}
		}
	}
	return sel
}

// Has reports whether a claim is selected.
func (sel Selection) Has(name string) bool {
	_, ok := sel[name]
	return ok
}

// Of returns the part of s that is selected, or nil if there is none. The rules
// that made the selection decide the same from it as from s, also once it has been
// stored as JSON.
func (sel Selection) Of(s Set) (part Set) {
	for name, asked := range sel {
		var kept []any
		if asked == nil {
			kept = s.storable(name)
		} else {
			kept = List(slices.DeleteFunc(s.matchable(name), func(held string) bool { return !among(asked, held) }))
		}
		if len(kept) == 0 {
			continue
		}
		if part == nil {
			part = Set{}
		}
		if text, single := s.Find(name).(string); single && asked == nil {
			part[name] = text // only as text is a scope split
		} else {
			part[name] = kept
		}
	}
	return part
}

// storable returns a claim's values as text, but for the numbers that would then
// no longer match their plain spelling.
func (s Set) storable(name string) (kept []any) {
	for _, element := range s.elements(name) {
		if _, ok := respelled(element); ok {
			kept = append(kept, element)
		} else if text, ok := textOf(element); ok {
			kept = append(kept, text)
		}
	}
	return kept
}

// List returns values as a Set holds a list.
func List(values []string) []any {
	list := make([]any, len(values))
	for i, value := range values {
		list[i] = value
	}
	return list
}
