// Package loosejson reads the JSON in a parameter as ArcGIS does, without copying it.
//
// jsontext and encoding/json have no option for the bare names, single quotes and
// trailing commas that ArcGIS accepts. A JSON5 parser refuses bare words as values,
// and accepts comments, which a [Value] must not have.
package loosejson

import (
	"strings"
	"unicode"

	"github.com/go-json-experiment/json/jsontext"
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
// walked is scanned once more, and the callers walk a fixed number of levels.
type Value string

// Parse reports whether text is exactly one value.
func Parse(text string) (Value, bool) {
	end, ok := scan(text, 0, 0, nil)
	return Value(text), ok && end == len(text)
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
		scan(string(v), 0, 0, visit)
	}
}

// Elements visits an array's elements. Other values have none. It reports whether v
// is exactly one array, so a text that is only walked needs no Parse.
func (v Value) Elements(visit func(element Value)) bool {
	if !v.IsArray() {
		return false
	}
	end, ok := scan(string(v), 0, 0, func(_ string, element Value) { visit(element) })
	return ok && end == len(v)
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

// scan returns the end of the value that starts at s[i], having passed its
// children to visit, which may be nil.
func scan(s string, i, depth int, visit func(string, Value)) (end int, ok bool) {
	if i >= len(s) || s[i] != '{' && s[i] != '[' {
		return scanScalar(s, i)
	}
	if depth == maxDepth {
		return 0, false
	}
	closer := byte(']')
	if s[i] == '{' {
		closer = '}'
	}
	for i = skipSpace(s, i+1); i < len(s); {
		if s[i] == closer {
			return i + 1, true
		}
		var name string
		if closer == '}' {
			if name, i, ok = scanName(s, i); !ok {
				return 0, false
			}
		}
		if end, ok = scan(s, i, depth+1, nil); !ok {
			return 0, false
		}
		if visit != nil {
			visit(name, Value(s[i:end]))
		}
		i = skipSpace(s, end)
		if i < len(s) && s[i] == ',' {
			i = skipSpace(s, i+1)
		} else if i < len(s) && s[i] != closer {
			return 0, false
		}
	}
	return 0, false
}

// scanName returns a member's name, unescaped, and where its value starts.
func scanName(s string, i int) (name string, next int, ok bool) {
	end, ok := scanScalar(s, i)
	if !ok || end-i > maxName {
		return "", 0, false
	}
	name = Value(s[i:end]).Text()
	if strings.Contains(name, `\`) {
		plain, err := jsontext.AppendUnquote(nil, `"`+name+`"`)
		if err != nil {
			return "", 0, false
		}
		name = string(plain)
	}
	colon := skipSpace(s, end)
	return name, skipSpace(s, colon+1), colon < len(s) && s[colon] == ':'
}

func scanScalar(s string, start int) (end int, ok bool) {
	if !Value(s[start:]).IsString() {
		end = start
		for end < len(s) && isBare(s[end]) {
			end++
		}
		return end, end > start
	}
	for i := start + 1; i < len(s); i++ {
		switch s[i] {
		case '\\':
			i++
		case s[start]:
			return i + 1, true
		}
	}
	return 0, false
}

func skipSpace(s string, i int) int {
	for i < len(s) && 0 < s[i] && s[i] <= ' ' {
		i++
	}
	return i
}

func isBare(c byte) bool {
	return '0' <= c && c <= '9' || 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || c == '_' || c == '.' || c == '+' || c == '-'
}
