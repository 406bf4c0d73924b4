package config

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/setting"
)

// each checks the names in a section, and lets check amend each entry in the
// file's order.
func each[T any](v *validator, section string, entries map[string]T, check func(key, name string, entry *T)) {
	names := slices.SortedFunc(maps.Keys(entries), func(a, b string) int {
		return cmp.Or(cmp.Compare(v.line(child(section, a)), v.line(child(section, b))), cmp.Compare(a, b))
	})
	for _, name := range names {
		key, entry := child(section, name), entries[name]
		check(key, name, &entry)
		entries[name] = entry
		// Last, because a mistake at key silences those below it.
		if !setting.IsName(name) {
			v.fail(key, "is not a usable name; use "+setting.NameRule)
		}
	}
}

// refer checks that name is an entry of a section.
func refer[T any](v *validator, key, name, section string, entries map[string]T) {
	if _, ok := entries[name]; ok || v.failed(section) {
		return
	}
	var names []string
	for _, name := range slices.Sorted(maps.Keys(entries)) {
		if setting.IsName(name) {
			names = append(names, name)
		}
	}
	fix := "define it there"
	if len(names) > 0 {
		fix = choose(name, names)
	}
	v.fail(key, "is not defined under "+section+"; "+fix)
}

// positive fills in a default, and refuses zero and less.
func positive[T ~int | ~int64 | ~float64](v *validator, key string, value *T, fallback T) {
	if !v.given(key) {
		*value = fallback
	} else if *value <= 0 {
		v.fail(key, "must be more than zero")
	}
}

// require refuses a key's absence.
func (v *validator) require(key, fix string) {
	if !v.given(key) {
		v.fail(key, "is missing; "+fix)
	}
}

// oneOf fills in a default, and refuses all but the choices, in any case.
func (v *validator) oneOf(key string, value *string, fallback string, choices ...string) {
	*value = strings.ToLower(cmp.Or(*value, fallback))
	if !slices.Contains(choices, *value) {
		v.fail(key, "is not a known value; "+choose(*value, choices))
	}
}

// notEmpty refuses "key: []" where it would read as "no restriction".
func (v *validator) notEmpty(key string, length int, fix string) {
	if v.given(key) && length == 0 {
		v.fail(key, "is an empty list; "+fix)
	}
}

// notFor refuses keys under key that mean nothing for its kind, since whoever
// wrote one believes that it is enforced.
func (v *validator) notFor(key, kind string, names ...string) {
	for _, name := range names {
		if v.given(child(key, name)) {
			v.fail(child(key, name), "does not apply to "+kind+"; remove it")
		}
	}
}
