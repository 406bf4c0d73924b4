package policy

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// A visitor's JSON is read one value at a time and written afresh, so that it
// costs memory in proportion to its length and ArcGIS cannot read it another way.

var errNotJSON = errors.New("it is not valid JSON of the form that ArcGIS documents")

// each calls read until the array or object that source must be has ended.
func each(source []byte, opening jsontext.Kind, read func(*jsontext.Decoder) error) error {
	// Callers refuse the repeats that matter, in any letter case.
	d := jsontext.NewDecoder(bytes.NewBuffer(source), jsontext.AllowDuplicateNames(true))
	if first, err := d.ReadToken(); err != nil || first.Kind() != opening {
		return errNotJSON
	}
	for d.PeekKind() != ']' && d.PeekKind() != '}' {
		if err := read(d); err != nil {
			return err
		}
	}
	if _, err := d.ReadToken(); err != nil {
		return errNotJSON
	}
	if _, err := d.ReadToken(); !errors.Is(err, io.EOF) {
		return errNotJSON
	}
	return nil
}

// writeArray writes an array, each of whose elements write makes from one of source's.
func writeArray(out *strings.Builder, source []byte, write func(jsontext.Value) error) error {
	separator := ""
	out.WriteByte('[')
	defer out.WriteByte(']')
	return each(source, '[', func(d *jsontext.Decoder) error {
		element, err := d.ReadValue()
		if err != nil {
			return errNotJSON
		}
		out.WriteString(separator)
		separator = ","
		return write(element)
	})
}

func eachMember(source jsontext.Value, visit func(name string, value jsontext.Value) error) error {
	return each(source, '{', func(d *jsontext.Decoder) error {
		token, err := d.ReadToken()
		if err != nil {
			return errNotJSON
		}
		name := token.String()
		value, err := d.ReadValue()
		if err != nil {
			return errNotJSON
		}
		end := d.InputOffset() // value itself lasts only until the next read
		return visit(name, source[end-int64(len(value)):end])
	})
}

// readMembers returns the members of an object that are not null. It refuses those
// that are not named.
func readMembers(source jsontext.Value, names ...string) (map[string]jsontext.Value, error) {
	members := map[string]jsontext.Value{}
	return members, eachMember(source, func(name string, value jsontext.Value) error {
		switch {
		case value.Kind() == 'n':
		case !slices.Contains(names, name):
			return notAllowed(name)
		case members[name] != nil:
			return fmt.Errorf("it has %s twice", name)
		default:
			members[name] = value
		}
		return nil
	})
}

// textOf returns a string's text or a number's digits. Null has none.
func textOf(value jsontext.Value) (string, bool) {
	if value.Kind() != '"' {
		return string(value), value != nil && value.Kind() != 'n'
	}
	text, err := jsontext.AppendUnquote(nil, value)
	return string(text), err == nil
}

func quote(text string) jsontext.Value {
	quoted, _ := jsontext.AppendQuote(nil, text) // it replaces what is not UTF-8
	return quoted
}

// ArcGIS's documents are decoded whole.
type object = map[string]any

func withoutBOM(document []byte) []byte { return bytes.TrimPrefix(document, []byte("\ufeff")) }

func decode(document []byte) (value any, err error) {
	d := json.NewDecoder(bytes.NewReader(withoutBOM(document)))
	d.UseNumber()
	err = d.Decode(&value)
	return value, err
}

func encode(value any) ([]byte, error) {
	var out bytes.Buffer
	e := json.NewEncoder(&out)
	e.SetEscapeHTML(false)
	err := e.Encode(value)
	return bytes.TrimSpace(out.Bytes()), err
}

func rebuild(document []byte, change func(any) (any, error)) ([]byte, error) {
	value, err := decode(document)
	if err != nil {
		return nil, unreadable(errors.New("the answer is not JSON"))
	}
	if value, err = change(value); err != nil {
		return nil, err
	}
	return encode(value)
}

// These read a decoded value, and give the zero value if it has another type.

func asObject(value any) object { o, _ := value.(object); return o }
func asList(value any) []any    { list, _ := value.([]any); return list }

func asText(value any) string {
	if n, ok := value.(json.Number); ok {
		return n.String()
	}
	text, _ := value.(string)
	return text
}

func number(value any) any {
	if n, ok := value.(json.Number); ok {
		return n
	}
	return nil
}

// listed reports whether a word is in a list that spaces separate.
func listed(list, word string) bool {
	for entry := range strings.FieldsSeq(list) {
		if entry == word {
			return true
		}
	}
	return false
}

// keep removes from o[key], if that is a list, the objects that wanted does not want.
func keep(o object, key string, wanted func(object) bool) {
	if list, ok := o[key].([]any); ok {
		o[key] = slices.DeleteFunc(list, func(element any) bool { return !wanted(asObject(element)) })
	}
}
