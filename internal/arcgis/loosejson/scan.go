package loosejson

import (
	"github.com/go-json-experiment/json/jsontext"
)

// Each scan reads what starts at s[i], and returns where the next thing starts, or mistake.
const mistake = -1

func scanValue(s string, i, depth int) int {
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
	for i = scanSpace(s, i+1); i != mistake && i < len(s); i = scanComma(s, i, closer) {
		if s[i] == closer {
			return i + 1
		}
		if closer == '}' {
			if _, i = scanName(s, i); i == mistake {
				break
			}
		}
		if i = scanValue(s, i, depth+1); i == mistake {
			break
		}
	}
	return mistake
}

// scanComma reads what follows a child. It stops before the closer.
func scanComma(s string, i int, closer byte) int {
	switch i = scanSpace(s, i); {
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
		return scanWord(s, i), false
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

func scanWord(s string, i int) int {
	end := i
	for end < len(s) && bare[s[end]] {
		end++
	}
	if end == i {
		return mistake
	}
	return end
}

// bare has the bytes of a word or a number.
var bare = func() (is [256]bool) {
	for _, c := range "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_.+-" {
		is[c] = true
	}
	return is
}()
