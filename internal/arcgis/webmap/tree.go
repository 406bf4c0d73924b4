package webmap

import (
	"bytes"
	"slices"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/loosejson"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

// These bound the part of a map that is taken apart: its layers and sublayers.
// Features and renderers stay as text.
const (
	maxMembers = 32768
	maxDepth   = 32
)

// A node is an object that is or holds layers. Anything else in such a place has only raw.
type node struct {
	members []member
	raw     jsontext.Value
}

// A member's value is raw, or else its one child, or the list of its children.
type member struct {
	name     string
	key      string // the name, as the laxest server would read it
	raw      jsontext.Value
	children []*node
	list     bool
}

func isParameters(key string) bool {
	return key == "customparameters" || key == "customlayerparameters"
}

func holdsNodes(key string) bool {
	switch key {
	case "operationallayers", "tables", "basemap", "basemaplayers", "layers", "additionaltokens", "wfsinfo", "wmtsinfo":
		return true
	}
	return isParameters(key)
}

// parser reads JSON that is known to be valid, so the decoder's errors are not looked at.
type parser struct {
	dec   *jsontext.Decoder
	count int
}

func parseTree(valid []byte) (*node, error) {
	p := parser{dec: jsontext.NewDecoder(bytes.NewBuffer(valid))}
	if p.dec.PeekKind() != '{' {
		return nil, malformed("must be a JSON object")
	}
	return p.node()
}

func (p *parser) spend() error {
	p.count++
	if p.count > maxMembers || p.dec.StackDepth() > maxDepth {
		return malformed("has too many layers: more than %d properties among them, or more than %d levels of JSON", maxMembers, maxDepth)
	}
	return nil
}

func (p *parser) value() jsontext.Value {
	raw, _ := p.dec.ReadValue()
	return raw.Clone()
}

func (p *parser) punctuation() { _, _ = p.dec.ReadToken() }

func (p *parser) node() (*node, error) {
	if err := p.spend(); err != nil {
		return nil, err
	}
	if p.dec.PeekKind() != '{' {
		return &node{raw: p.value()}, nil
	}
	n, seen := new(node), map[string]bool{}
	for p.punctuation(); p.dec.PeekKind() == '"'; {
		field, err := p.member()
		if err != nil {
			return nil, err
		}
		if seen[field.key] {
			return nil, refusal.New(refusal.Ambiguous, "Web_Map_as_JSON spells the property %.50q in two ways.", field.name).In(refusal.BadCall)
		}
		seen[field.key], n.members = true, append(n.members, field)
	}
	p.punctuation()
	return n, nil
}

func (p *parser) member() (member, error) {
	name := unquote(p.value())
	field := member{name: name, key: loosejson.Fold(name)}
	if err := p.spend(); err != nil {
		return field, err
	}
	switch kind := p.dec.PeekKind(); {
	case !holdsNodes(field.key) || kind != '{' && kind != '[':
		field.raw = p.value()
	case kind == '{':
		child, err := p.node()
		field.children = []*node{child}
		return field, err
	default:
		field.list = true
		for p.punctuation(); p.dec.PeekKind() != ']'; {
			child, err := p.node()
			if err != nil {
				return field, err
			}
			field.children = append(field.children, child)
		}
		p.punctuation()
	}
	return field, nil
}

// get returns the zero member if there is none.
func (n *node) get(key string) member {
	if i := slices.IndexFunc(n.members, func(m member) bool { return m.key == key }); i >= 0 {
		return n.members[i]
	}
	return member{}
}

func (n *node) remove(keys ...string) {
	n.members = slices.DeleteFunc(n.members, func(m member) bool { return slices.Contains(keys, m.key) })
}

func (n *node) set(field member) {
	field.key = loosejson.Fold(field.name)
	n.remove(field.key)
	n.members = append(n.members, field)
}

func (n *node) appendTo(out []byte) []byte {
	if n.raw != nil {
		return append(out, n.raw...)
	}
	out = append(out, '{')
	for i, field := range n.members {
		if i > 0 {
			out = append(out, ',')
		}
		out = append(append(append(out, quote(field.name)...), ':'), field.raw...)
		if field.list {
			out = append(out, '[')
		}
		for j, child := range field.children {
			if j > 0 {
				out = append(out, ',')
			}
			out = child.appendTo(out)
		}
		if field.list {
			out = append(out, ']')
		}
	}
	return append(out, '}')
}
