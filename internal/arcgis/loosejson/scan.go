package loosejson

import (
	"github.com/go-json-experiment/json/jsontext"
)

// Each scan reads what starts at s[i], and returns where the next thing starts, or mistake.
const mistake = -1

// scanValue passes the value's children to visit, which may be nil.
func scanValue(s string, i, depth int, visit func(name string, child Value)) int {
	if i >= len(s) || s[i] != '{' && s[i] != '[' {
		end, _ := scanScalar(s, i)
		return end
	}
	if depth >= maxDepth {
		return mistake
	}
	closer := byte(']')
	if s[i] == '{' {
		closer = '}'
	}
	for i = scanSpace(s, i+1); i != mistake && i < len(s); {
		if s[i] == closer {
			return i + 1
		}
		var name string
		if closer == '}' {
			if name, i = scanName(s, i); i == mistake {
				break
			}
		}
		end := scanValue(s, i, depth+1, nil)
		if end == mistake {
			break
		}
		if visit != nil {
			visit(name, Value(s[i:end]))
		}
		i = scanComma(s, scanSpace(s, end), closer)
	}
	return mistake
}

// scanComma reads a comma and the space after it. It stops before the closer.
func scanComma(s string, i int, closer byte) int {
	switch {
	case i < len(s) && s[i] == ',':
		return scanSpace(s, i+1)
	case i < len(s) && s[i] == closer:
		return i
	}
	return mistake
}

func scanSpace(s string, i int) int {
	for i < len(s) && 0 < s[i] && s[i] <= ' ' {
		i++
	}
	return i
}

// scanName reads up to a member's value, and returns its name, unescaped.
func scanName(s string, i int) (name string, next int) {
	end, escaped := scanScalar(s, i)
	if end == mistake || end-i > maxName {
		return "", mistake
	}
	colon := scanSpace(s, end)
	if colon == len(s) || s[colon] != ':' {
		return "", mistake
	}
	if name = Value(s[i:end]).Text(); escaped {
		plain, err := jsontext.AppendUnquote(nil, `"`+name+`"`)
		if err != nil {
			return "", mistake
		}
		name = string(plain)
	}
	return name, scanSpace(s, colon+1)
}

// scanScalar reads a word or a string, and reports whether that has an escape.
func scanScalar(s string, i int) (end int, escaped bool) {
	if i >= len(s) || s[i] != '"' && s[i] != '\'' {
		end = i
		for end < len(s) && isBare(s[end]) {
			end++
		}
		if end == i {
			return mistake, false
		}
		return end, false
	}
	quote := s[i]
	for i++; i < len(s); i++ {
		switch s[i] {
		case '\\':
			escaped = true
			i++
		case quote:
			return i + 1, escaped
		}
	}
	return mistake, false
}

func isBare(c byte) bool {
	return '0' <= c && c <= '9' || 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || c == '_' || c == '.' || c == '+' || c == '-'
}
