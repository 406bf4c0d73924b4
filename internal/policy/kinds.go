package policy

import (
	"encoding/json"
	"regexp"
	"strings"
)

// reader returns the function that checks a kind of parameter, and gives the value to
// forward. Nobody knows which values a server pastes into SQL, so each has a kind:
//
//	text      anything, which the operation must read and print afresh
//	word      a name, such as esriGeometryPoint
//	integer   a whole number
//	number    any number
//	numbers   a list of them, in which null leaves an end open
//	json      an object, an array, or the numbers that are short for one
//	relation  a DE-9IM pattern, alone or in RELATE
//	format    one for which isFormat is true
//	output    the format of an export's answer
//	picture   one for which isPicture is true
//	flag      true or false
//	off       a flag that must be false, and is not forwarded
//	drop      anything, which is not forwarded
//	file      an upload
func reader(kind string) func(string) (string, bool) {
	const (
		number  = `[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?`
		numbers = `\[?\s*(` + number + `|null)?(\s*,\s*(` + number + `|null)?)*\s*\]?`
	)
	switch kind {
	case "text", "file":
		return func(value string) (string, bool) { return value, true }
	case "word":
		return matching(`\w+([.-]\w+)*`)
	case "integer":
		return matching(`-?\d+(\.0+)?`)
	case "number":
		return matching(number)
	case "numbers":
		return matching(numbers)
	case "json":
		short := matching(numbers)
		return func(value string) (string, bool) {
			if value == "" || value[0] != '{' && value[0] != '[' {
				return short(value)
			}
			value = strictJSON(value)
			return value, value != ""
		}
	case "relation":
		return matching(`[TF012*]{9}|'[TF012*]{9}'|RELATE\(\s*G[12]\s*,\s*G[12]\s*,\s*['"][TF012*]{9}['"]\s*\)`)
	case "format":
		return func(value string) (string, bool) { return strings.ToLower(value), isFormat(strings.ToLower(value)) }
	case "output":
		return func(value string) (string, bool) {
			return strings.ToLower(value), listed("image json pjson", strings.ToLower(value))
		}
	case "picture":
		return func(value string) (string, bool) { return value, isPicture(strings.ToLower(value)) }
	case "flag":
		return func(value string) (string, bool) {
			return strings.ToLower(value), listed("true false", strings.ToLower(value))
		}
	case "off":
		return func(value string) (string, bool) { return "", strings.EqualFold(value, "false") }
	case "drop":
		return func(string) (string, bool) { return "", true }
	}
	panic("policy: there is no kind of parameter named " + kind)
}

// matching takes the values that match a pattern whole, in any letter case.
func matching(pattern string) func(string) (string, bool) {
	whole := regexp.MustCompile(`(?i)^(` + pattern + `)$`)
	return func(value string) (string, bool) { return value, whole.MatchString(value) }
}

// looseToken finds a string in either quotes, a bare word, or a comma that ends a list.
// A string with no end matches too, so that no text is scanned twice.
var looseToken = regexp.MustCompile(`(?s)"(\\.|[^"\\])*"?|'(\\.|[^'\\])*'?|[^\s\[\]{}:,"']+|,\s*[\]}]`)

// strictJSON returns as JSON what ArcGIS takes for it: strings may have single quotes or
// none, and a list may end with a comma. It returns "" for anything else.
func strictJSON(text string) string {
	if json.Valid([]byte(text)) {
		return text
	}
	requote := strings.NewReplacer(`\\`, `\\`, `\"`, `\"`, `\'`, `'`, `"`, `\"`)
	text = looseToken.ReplaceAllStringFunc(text, func(token string) string {
		switch {
		case token[0] == ',':
			return token[1:]
		case token[0] == '\'':
			return `"` + requote.Replace(strings.TrimSuffix(token[1:], "'")) + `"`
		case token[0] == '"' || json.Valid([]byte(token)):
			return token
		}
		return string(quote(token))
	})
	if !json.Valid([]byte(text)) {
		return ""
	}
	return text
}
