package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
)

// schema is a JSON Schema of draft 7, which editors know best.
type schema struct {
	Schema        string             `json:"$schema,omitempty"`
	Title         string             `json:"title,omitempty"`
	Description   string             `json:"description,omitempty"`
	Type          any                `json:"type,omitempty"` // a name, or a list of them
	Pattern       string             `json:"pattern,omitempty"`
	Enum          []string           `json:"enum,omitempty"`
	AnyOf         []*schema          `json:"anyOf,omitempty"`
	Items         *schema            `json:"items,omitempty"`
	Required      []string           `json:"required,omitempty"`
	PropertyNames *schema            `json:"propertyNames,omitempty"`
	Properties    map[string]*schema `json:"properties,omitempty"`
	Patterned     map[string]*schema `json:"patternProperties,omitempty"`
	Additional    any                `json:"additionalProperties,omitempty"` // false, or a schema
}

// variable matches the start of ${NAME}, which may stand in any value.
const variable = `\$\{`

func configSchema(root string) ([]byte, error) {
	docs, err := readComments(filepath.Join(root, "config"))
	if err != nil {
		return nil, err
	}
	b := builder{docs: docs}
	s := b.of(reflect.TypeFor[config.Config](), nil)
	s.Schema, s.Title, s.Required = "http://json-schema.org/draft-07/schema#", "arcgis-proxy configuration", []string{"version", "routes"}
	s.Patterned = map[string]*schema{"^x-": {Description: "Holds YAML anchors. It is read only where an alias refers to it."}}
	text, err := json.MarshalIndent(s, "", "  ")
	return append(text, '\n'), errors.Join(append(b.faults, err)...)
}

type builder struct {
	docs   comments
	faults []error
}

// of describes the values of type t at a path of keys, where "[]" is a list's entry.
func (b *builder) of(t reflect.Type, path []string) *schema {
	below := func(key string) []string { return append(slices.Clip(path), key) }
	switch t {
	case reflect.TypeFor[config.Secret](), reflect.TypeFor[netip.Prefix]():
		return text()
	case reflect.TypeFor[time.Duration]():
		return scalar(`(\d*\.?\d+(ns|us|µs|ms|s|m|h|d))+`)
	case reflect.TypeFor[time.Time]():
		return scalar(`\d{4}-\d\d-\d\d(T.+)?`)
	case reflect.TypeFor[config.Size]():
		return scalar(`\d+ ?([KkMmGg][Ii][Bb]|[Bb])?`, "integer")
	case reflect.TypeFor[config.Values]():
		return &schema{AnyOf: []*schema{text(), {Type: "array", Items: text()}}}
	case reflect.TypeFor[config.RowRule]():
		claim := b.object(t, nil)
		claim.Required, claim.Properties["claim"] = []string{"claim"}, text()
		claim.Properties["claim"].Description = b.docs.describe(t, t.Field(0))
		return &schema{AnyOf: append(b.of(reflect.TypeFor[config.Values](), path).AnyOf, claim)}
	case reflect.TypeFor[config.PolicyLayers]():
		layer := b.object(reflect.TypeFor[config.LayerPolicy](), below("0"))
		orWord := func(key string, word *schema) {
			keys := layer.Properties[key]
			layer.Properties[key] = &schema{Description: keys.Description, AnyOf: []*schema{word, keys}}
			keys.Description = ""
		}
		orWord("rows", &schema{Enum: []string{"none"}})
		orWord("edit", b.of(reflect.TypeFor[bool](), path))
		return &schema{AnyOf: []*schema{{Enum: []string{"all"}}, {Type: "object", PropertyNames: &schema{Pattern: `^\d+$`}, Additional: layer}}}
	}
	switch t.Kind() {
	case reflect.Pointer:
		return b.of(t.Elem(), path)
	case reflect.Bool:
		return scalar(`true|false|yes|no|on|off`, "boolean")
	case reflect.Int:
		return scalar(`-?\d+`, "integer")
	case reflect.Float64:
		return scalar(`-?\d*\.?\d+`, "number")
	case reflect.String:
		if values := choices(path); values != nil {
			return &schema{AnyOf: []*schema{{Enum: values}, {Type: "string", Pattern: variable}}}
		}
		return text()
	case reflect.Map:
		return &schema{Type: "object", Additional: b.of(t.Elem(), below("name"))}
	case reflect.Slice:
		list := &schema{Type: "array", Items: b.of(t.Elem(), below("[]"))}
		if list.Items.Type != "object" { // one variable may hold the whole list
			list.Type, list.Pattern = []string{"array", "string"}, "^"+variable
		}
		return list
	case reflect.Struct:
		if s := b.object(t, path); len(s.Properties) > 0 {
			return s
		}
	}
	b.faults = append(b.faults, fmt.Errorf("add the shape of %s to tools/generate/schema.go", t))
	return &schema{}
}

func (b *builder) object(t reflect.Type, path []string) *schema {
	s := &schema{Type: "object", Properties: map[string]*schema{}, Additional: false}
	for field := range t.Fields() {
		key := keyOf(field)
		if key == "" {
			continue
		}
		value := b.of(field.Type, append(slices.Clip(path), key))
		if value.Description = b.docs.describe(t, field); value.Description == "" {
			b.faults = append(b.faults, fmt.Errorf("%s.%s needs a doc comment", t, field.Name))
		}
		s.Properties[key] = value
	}
	return s
}

// text is any single value, since the loader takes 007 and true as they are written.
func text() *schema { return &schema{Type: []string{"string", "number", "boolean"}} }

// scalar is a value of the given types, or a string that matches pattern or has a variable.
func scalar(pattern string, types ...string) *schema {
	return &schema{Type: append(types, "string"), Pattern: "^(" + pattern + ")$|" + variable}
}

// choices returns the values that a key may have, or nil if it is free text. It
// gives the loader a wrong one, so that the loader's lists are the only ones.
func choices(path []string) []string {
	var document any = "?"
	for _, key := range slices.Backward(path) {
		if key == "[]" {
			document = []any{document}
		} else {
			document = map[string]any{key: document}
		}
	}
	yaml, _ := json.Marshal(document) // it holds only maps, lists and text
	_, err := config.Parse(yaml, "", nil)
	problems, _ := errors.AsType[config.Problems](err)
	for _, p := range problems {
		list, ok := strings.CutPrefix(p.Message, "is not a known value; use one of ")
		if ok && p.Key == strings.ReplaceAll(strings.Join(path, "."), ".[]", "[0]") {
			return strings.Split(list, ", ")
		}
	}
	return nil
}
