package importer

import (
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/cli/scaffold"
)

// file is a proxy.config in either syntax.
type file struct {
	root    element
	entries []element
	notes
}

// element is the root, or a serverUrl.
type element struct {
	attributes []attribute
	line       int // 0 in JSON
	notes
}

type attribute struct{ name, value string }

// notes are warnings that do not yet say what they are about.
type notes []string

func (n *notes) warn(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(*n, text) {
		*n = append(*n, text)
	}
}

func (f *file) unknown(name string) {
	f.warn("%q is not part of resource-proxy's format and is left out; if a modified proxy read it, look for an equivalent in docs/reference/configuration.md", scaffold.Line(name))
}

var (
	comment   = regexp.MustCompile(`(?s)<!--.*?-->`)
	prolog    = regexp.MustCompile(`(?i)<\?xml\s[^>]*>`)
	ampersand = regexp.MustCompile(`&(?:(?:amp|lt|gt|quot|apos|#\d+|#x[0-9a-fA-F]+);)?`)
)

// readXML takes serverUrl elements wherever they are. The Java proxy used no XML
// parser, so its files may hold a bare & or a -- in a comment, and an entity in
// them is just text.
func readXML(text string, dialect Dialect) (*file, error) {
	blank := func(s string) string { return strings.Repeat("\n", strings.Count(s, "\n")) }
	text = prolog.ReplaceAllStringFunc(comment.ReplaceAllStringFunc(text, blank), blank)
	text = ampersand.ReplaceAllStringFunc(text, func(s string) string {
		if s == "&" || dialect == Java {
			return "&amp;" + s[1:]
		}
		return s
	})
	f, decoder, rooted := &file{}, xml.NewDecoder(strings.NewReader(text)), false
	for {
		line, _ := decoder.InputPos()
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil { // Its text may quote a password.
			line, _ = decoder.InputPos()
			return nil, fmt.Errorf("line %d is not well-formed XML; look for an unclosed tag or quote, or a < or a quote inside a value", line)
		}
		start, ok := token.(xml.StartElement)
		if !ok {
			continue
		}
		switch name := strings.ToLower(start.Name.Local); {
		case name == "proxyconfig" && rooted:
			return nil, fmt.Errorf("line %d starts a second ProxyConfig; import one at a time", line)
		case name == "proxyconfig":
			f.root, rooted = xmlElement(start, line), true
		case name == "serverurl":
			f.entries = append(f.entries, xmlElement(start, line))
		case name != "serverurls":
			f.unknown(start.Name.Local)
		}
	}
	if !rooted {
		return nil, errors.New("has no ProxyConfig element; give resource-proxy's proxy.config, in XML or JSON")
	}
	return f, nil
}

func xmlElement(start xml.StartElement, line int) element {
	e := element{line: line}
	for _, a := range start.Attr {
		if a.Name.Space != "xmlns" && a.Name.Local != "xmlns" && !strings.HasSuffix(strings.ToLower(a.Name.Local), "schemalocation") {
			e.attributes = append(e.attributes, attribute{a.Name.Local, a.Value})
		}
	}
	return e
}

// isJSON looks past what may wrongly precede the JSON, so that the error is JSON's.
func isJSON(text string) bool {
	i := strings.IndexAny(text, "<{")
	return i >= 0 && text[i] == '{'
}

// readJSON reads the PHP proxy's other syntax.
func readJSON(text string, _ Dialect) (*file, error) {
	var top map[string]json.RawMessage
	if err := json.Unmarshal([]byte(text), &top); err != nil { // Its text may quote a password.
		offset := 0
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			offset = min(int(syntax.Offset), len(text))
		}
		return nil, fmt.Errorf("line %d is not valid JSON; look for a comment, a stray comma or an unescaped quote or backslash", 1+strings.Count(text[:offset], "\n"))
	}
	f := &file{}
	for _, key := range slices.Sorted(maps.Keys(top)) {
		var err error
		switch strings.ToLower(key) {
		case "proxyconfig":
			f.root, err = jsonElement(top[key])
		case "serverurls":
			err = f.jsonEntries(top[key])
		default:
			f.unknown(key)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", key, err)
		}
	}
	return f, nil
}

func (f *file) jsonEntries(raw json.RawMessage) error {
	wrappers, err := objects(raw)
	for _, wrapper := range wrappers {
		for _, key := range slices.Sorted(maps.Keys(wrapper)) {
			if !strings.EqualFold(key, "serverUrl") {
				f.unknown(key)
				continue
			}
			e, err := jsonElement(wrapper[key])
			if err != nil {
				return fmt.Errorf("entry %d: %w", len(f.entries)+1, err)
			}
			f.entries = append(f.entries, e)
		}
	}
	return err
}

// objects reads a list of objects, or one alone.
func objects(raw json.RawMessage) ([]map[string]json.RawMessage, error) {
	list := make([]map[string]json.RawMessage, 1)
	if json.Unmarshal(raw, &list[0]) != nil && json.Unmarshal(raw, &list) != nil {
		return nil, errors.New("is not a list of objects; write [{...}]")
	}
	return list, nil
}

func jsonElement(raw json.RawMessage) (e element, _ error) {
	list, err := objects(raw)
	if len(list) == 0 {
		return e, err
	}
	if len(list) > 1 {
		e.warn("its list has %d objects, and resource-proxy read only the first; give each serverUrl a list of its own and import again", len(list))
	}
	for _, key := range slices.Sorted(maps.Keys(list[0])) {
		raw := list[0][key]
		value := string(raw) // of a number or a boolean
		var items []string
		switch {
		case value == "null":
			continue
		case value == "true" && strings.EqualFold(key, "matchAll"):
			value = "false"
			e.warn(`matchAll is true without quotes, which the PHP proxy took for false; remove the route's "exact" to serve what is below it`)
		case json.Unmarshal(raw, &value) == nil:
		case json.Unmarshal(raw, &items) == nil:
			value = strings.Join(items, ",")
		case raw[0] == '{' || raw[0] == '[':
			if strings.EqualFold(key, "allowedReferers") { // Leaving it out would admit everyone.
				return e, errors.New("allowedReferers is not a list of strings; put each in quotes")
			}
			e.warn("%q is not text and is left out; if it is needed, write it as a string and import again", scaffold.Line(key))
			continue
		}
		e.attributes = append(e.attributes, attribute{key, value})
	}
	return e, nil
}
