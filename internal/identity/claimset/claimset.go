// Package claimset reads and matches what a session says about a visitor.
package claimset

import (
	"bytes"
	"encoding/json"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Set holds claims as encoding/json decodes them with UseNumber.
type Set map[string]any

// UnmarshalJSON keeps numbers as they were written.
func (s *Set) UnmarshalJSON(data []byte) error {
	d := json.NewDecoder(bytes.NewReader(data))
	d.UseNumber()
	return d.Decode((*map[string]any)(s))
}

// Find returns a claim, or nil. Dots lead into nested objects, as in
// realm_access.roles. Names may hold dots too, so at each level the longest
// name that is present wins.
func (s Set) Find(name string) any {
	if value, ok := s[name]; ok {
		return value
	}
	for dot := strings.LastIndexByte(name, '.'); dot >= 0; dot = strings.LastIndexByte(name[:dot], '.') {
		if nested, ok := s[name[:dot]].(map[string]any); ok {
			return Set(nested).Find(name[dot+1:])
		}
	}
	return nil
}

// Values returns a claim, or the elements of a list, as text. Objects, nulls and
// lists within lists have none.
func (s Set) Values(name string) (values []string) {
	for _, element := range s.elements(name) {
		if text, ok := textOf(element); ok {
			values = append(values, text)
		}
	}
	return values
}

func (s Set) elements(name string) []any {
	claim := s.Find(name)
	if list, ok := claim.([]any); ok {
		return list
	}
	return []any{claim}
}

func textOf(element any) (string, bool) {
	switch v := element.(type) {
	case string:
		return v, true
	case json.Number:
		return v.String(), true
	case bool:
		return strconv.FormatBool(v), true
	}
	return "", false
}

// Match reports whether each claim in want has its value. If not, it returns the
// first name, alphabetically, that does not.
func (s Set) Match(want map[string]string) (unmet string, ok bool) {
	for _, name := range slices.Sorted(maps.Keys(want)) {
		if !s.HasAny(name, []string{want[name]}) {
			return name, false
		}
	}
	return "", true
}

// HasAny reports whether a claim has one of the values.
func (s Set) HasAny(name string, values []string) bool {
	return slices.ContainsFunc(s.matchable(name), func(held string) bool { return among(values, held) })
}

// among compares text exactly, but for true and false, which providers and YAML
// write in any case.
func among(values []string, held string) bool {
	if strings.EqualFold(held, "true") || strings.EqualFold(held, "false") {
		return slices.ContainsFunc(values, func(value string) bool { return strings.EqualFold(value, held) })
	}
	return slices.Contains(values, held)
}

// matchable returns the values that a claim matches. OAuth lists scopes in one
// string. No other claim is split, or the group "not admin" would pass for "admin".
func (s Set) matchable(name string) []string {
	values := s.Values(name)
	for _, element := range s.elements(name) {
		if plain, ok := respelled(element); ok {
			values = append(values, plain)
		}
	}
	if name == "scope" || name == "scp" {
		scopes, _ := s[name].(string)
		values = append(values, strings.FieldsFunc(scopes, func(r rune) bool { return r == ' ' })...)
	}
	return values
}

// respelled returns the plain spelling of a number that has another, such as 2.0
// or 1e3, if a float holds it well enough to tell.
func respelled(element any) (string, bool) {
	number, _ := element.(json.Number)
	f, err := number.Float64()
	if err != nil || math.Abs(f) >= 1<<53 {
		return "", false
	}
	plain := strconv.FormatFloat(f, 'f', -1, 64)
	return plain, plain != number.String()
}
