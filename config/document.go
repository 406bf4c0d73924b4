package config

import (
	"errors"
	"io"
	"regexp"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v4"
)

// parseDocument returns the root of the one YAML document in text, or nil and
// the reason.
func parseDocument(text string) (*yaml.Node, Problem) {
	if start := strings.TrimSpace(text); strings.HasPrefix(start, "<?xml") || strings.HasPrefix(start, "<ProxyConfig") {
		return nil, Problem{Message: "the file is XML; convert a resource-proxy proxy.config with `arcgis-proxy import`"}
	}
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		if strings.ContainsFunc(line, func(r rune) bool { return r != '\t' && unicode.IsControl(r) }) {
			return nil, Problem{Line: i + 1, Message: "holds a control character; retype the line"}
		}
	}
	var root *yaml.Node
	for dec := yaml.NewDecoder(strings.NewReader(text)); ; {
		var doc yaml.Node
		err := dec.Decode(&doc)
		switch {
		case errors.Is(err, io.EOF) && root == nil:
			return nil, Problem{Message: "the configuration is empty; it needs `version: 1` and `routes`"}
		case errors.Is(err, io.EOF):
			return root, Problem{}
		case err != nil:
			return nil, syntaxProblem(err, lines)
		case len(doc.Content) == 0 || isNull(doc.Content[0]):
			// A stray "---" with nothing after it.
		case root != nil:
			return nil, Problem{Line: doc.Line, Message: "a second YAML document starts here; remove the `---` and merge the two"}
		default:
			root = doc.Content[0]
		}
	}
}

var (
	unquotedReference = regexp.MustCompile(`(?:[\[,]|:\s)\s*[^\s"'\[{,]*\$\{`)
	// The parser's messages are fixed text, except those about anchors and
	// tags. These quote the input, which may be a secret that starts with *.
	quotesInput = regexp.MustCompile(`(?i)anchor|alias|\btag\b`)
)

func syntaxProblem(err error, lines []string) Problem {
	const quote = "put quotes around a value that starts with a special character such as * & ! % @, or holds \": \""
	cause, ok := errors.AsType[*yaml.LoadError](err)
	if !ok {
		return Problem{Message: "the file is not valid YAML; " + quote}
	}
	number := min(cause.Mark.Line, len(lines))
	// An unclosed quote or a key with no colon is noticed only further down.
	if strings.Contains(cause.ContextMsg, "quoted scalar") || strings.Contains(cause.ContextMsg, "simple key") {
		number = min(cause.ContextMark.Line, len(lines))
	}
	if p, found := pastedText(lines[:number]); found {
		return p
	}
	var line string
	if number > 0 {
		line = lines[number-1]
	}
	indent := line[:len(line)-len(strings.TrimLeftFunc(line, unicode.IsSpace))]

	what, fix := cause.Message, "check the indentation and brackets, and "+quote
	switch {
	case quotesInput.MatchString(what + " " + cause.ContextMsg):
		what, fix = "an unknown or malformed anchor or tag", "write each &anchor above the lines that use it, and "+quote
	case strings.Contains(cause.ContextMsg, "flow") && unquotedReference.MatchString(line):
		fix = `inside { } or [ ], put quotes around a variable: "${NAME}"`
	case strings.Trim(indent, " ") != "":
		fix = "indent with plain spaces, not tabs or no-break spaces"
	case strings.Contains(what, "escape") || strings.Contains(what, "hexdecimal"):
		fix = "put a value that holds a backslash in single quotes"
	}
	return Problem{Line: number, Message: "is not valid YAML (" + what + "); " + fix}
}

var noBreakColon = regexp.MustCompile(`^[^#"']*:\x{a0}`)

// pastedText finds what copying from a page or another format leaves behind.
// The parser stumbles on these only further down, or in words that hide them.
func pastedText(lines []string) (Problem, bool) {
	for i, line := range lines {
		var message string
		switch line = strings.TrimSpace(line); {
		case strings.HasPrefix(line, "```"):
			message = "is a Markdown fence; remove the lines that start with ```"
		case strings.HasPrefix(line, "//"), strings.HasPrefix(line, "/*"):
			message = "is not a YAML comment; start it with #, or remove it"
		case noBreakColon.MatchString(line):
			message = "holds a no-break space; retype the line with plain spaces"
		default:
			continue
		}
		return Problem{Line: i + 1, Message: message}, true
	}
	return Problem{}, false
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.ShortTag() == "!!null" }
