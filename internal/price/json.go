package price

import (
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
)

const maxDepth = 32

// A value is the text of one JSON value, in the dialect that ArcGIS accepts:
// names and words may be bare or in single quotes, names may repeat, and a list
// may end in a comma. What lenient parsers read in different ways (comments,
// "=", ";", missing commas, text after the end) is not in the dialect.
//
// No tree is built, so memory does not grow with the input. Each level that is
// walked is scanned once more, and the callers walk a fixed number of levels.
type value string

// parse reports whether text is exactly one value.
func parse(text string) (value, bool) {
	end, ok := scan(text, 0, 0, nil)
	return value(text), ok && end == len(text)
}

func (v value) isObject() bool { return strings.HasPrefix(string(v), "{") }
func (v value) isArray() bool  { return strings.HasPrefix(string(v), "[") }
func (v value) isString() bool { return v != "" && (v[0] == '"' || v[0] == '\'') }
func (v value) isNull() bool   { return v == "null" }

// text returns the value without its quotes. Escapes stay as written.
func (v value) text() string {
	if v.isString() {
		return string(v[1 : len(v)-1])
	}
	return string(v)
}

// members visits an object's members, repeated ones too. Other values have none.
func (v value) members(visit func(name string, member value)) {
	if v.isObject() {
		scan(string(v), 0, 0, visit)
	}
}

// elements visits an array's elements. Other values have none.
func (v value) elements(visit func(element value)) {
	if v.isArray() {
		scan(string(v), 0, 0, func(_ string, element value) { visit(element) })
	}
}

// fold brings together every name that a server could take for the same one.
// Going through upper case catches "ſ" and "ı".
func fold(name string) string { return strings.ToLower(strings.ToUpper(trim(name))) }

func trim(s string) string {
	return strings.TrimSpace(strings.TrimFunc(s, func(r rune) bool { return r <= ' ' || r == '\ufeff' }))
}

// scan returns the end of the value that starts at s[i], having passed its
// children to visit, which may be nil.
func scan(s string, i, depth int, visit func(string, value)) (end int, ok bool) {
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
			visit(name, value(s[i:end]))
		}
		if i = skipSpace(s, end); i < len(s) && s[i] == ',' {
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
	if !ok {
		return "", 0, false
	}
	name = value(s[i:end]).text()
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
	if !value(s[start:]).isString() {
		end = start
		for end < len(s) && (isWordByte(s[end]) || s[end] == '+' || s[end] == '-') {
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

func isWordByte(c byte) bool {
	return '0' <= c && c <= '9' || 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || c == '_' || c == '.'
}

// isWord reports whether s is one word, or empty.
func isWord(s string) bool {
	for i := range len(s) {
		if !isWordByte(s[i]) {
			return false
		}
	}
	return true
}

// words bounds the length of a list of numbers or IDs, however it is written.
// It needs no unescaping, since every escape starts a new word. A character
// beyond ASCII could be a digit or a separator, so each counts as a word.
func words(s string) (n int64) {
	for i, r := range s {
		if r >= utf8.RuneSelf || isWordByte(s[i]) && (i == 0 || !isWordByte(s[i-1])) {
			n++
		}
	}
	return n
}

// only reports whether s has no characters but those in set.
func only(s, set string) bool { return strings.Trim(s, set) == "" }
