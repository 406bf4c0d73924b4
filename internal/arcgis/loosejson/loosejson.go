// Package loosejson reads the JSON in a parameter as ArcGIS does, without copying it.
//
// jsontext and encoding/json have no option for the bare names, single quotes and
// trailing commas that ArcGIS accepts. A JSON5 parser refuses bare words as values,
// and accepts comments, which a [Value] must not have.
package loosejson

import (
	"strings"
	"unicode"
)

const (
	maxDepth = 32
	// maxName bounds the work on a member's name. No name that ArcGIS reads is near it.
	maxName = 1 << 10
)

// A Value is the text of one JSON value, in the dialect that ArcGIS accepts:
// names and words may be bare or in single quotes, names may repeat, and a list
// may end in a comma. What lenient parsers read in different ways (comments,
// "=", ";", missing commas, text after the end) is not in the dialect.
//
// No tree is built, so memory does not grow with the input. Each level that is
// walked is scanned once more, and the callers walk a fixed number of levels. A
// [Reader] scans only once.
type Value string

// Parse reports whether text is exactly one value.
func Parse(text string) (Value, bool) {
	return Value(text), scanValue(text, 0, 0, nil) == len(text)
}

// IsObject reports whether v is an object.
func (v Value) IsObject() bool { return strings.HasPrefix(string(v), "{") }

// IsArray reports whether v is an array.
func (v Value) IsArray() bool { return strings.HasPrefix(string(v), "[") }

// IsString reports whether v is in quotes.
func (v Value) IsString() bool { return v != "" && (v[0] == '"' || v[0] == '\'') }

// IsNull reports whether v is null.
func (v Value) IsNull() bool { return v == "null" }

// Text returns the value without its quotes. Escapes stay as written.
func (v Value) Text() string {
	if v.IsString() {
		return string(v[1 : len(v)-1])
	}
	return string(v)
}

// Members visits an object's members, repeated ones too. Other values have none.
func (v Value) Members(visit func(name string, member Value)) {
	if v.IsObject() {
		scanValue(string(v), 0, 0, visit)
	}
}

// Elements visits an array's elements. Other values have none. It reports whether v
// is exactly one array, so a text that is only walked needs no Parse.
func (v Value) Elements(visit func(element Value)) bool {
	return v.IsArray() && scanValue(string(v), 0, 0, func(_ string, element Value) { visit(element) }) == len(v)
}

// Fold brings together every name that a server could take for the same one.
// Going through upper case catches "ſ" and "ı".
func Fold(name string) string {
	return strings.Map(func(r rune) rune { return unicode.ToLower(unicode.ToUpper(r)) }, Trim(name))
}

// Trim removes what a server could take for space around s.
func Trim(s string) string {
	return strings.TrimFunc(s, func(r rune) bool { return r <= ' ' || r == '\ufeff' || unicode.IsSpace(r) })
}
