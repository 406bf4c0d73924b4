package config

import (
	"reflect"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v4"
)

// PolicyRule says what some of a route's visitors may see and edit.
type PolicyRule struct {
	// Session names the session whose visitors the rule is for. It is required
	// beside When if the guard has several. Default: any.
	Session string `yaml:"session"`
	// When lists claims that a visitor must have, each with a value or any one of a
	// list. Default: every visitor, anonymous ones included.
	When map[string]Values `yaml:"when"`
	// Layers is "all", or the layers that these visitors may see, by ID. It is required.
	Layers PolicyLayers `yaml:"layers"`
}

// PolicyLayers is written as "all", or as a mapping by layer ID. A layer that is
// not listed does not exist for the visitor.
type PolicyLayers struct {
	All  bool
	ByID map[int]LayerPolicy
}

// LayerPolicy narrows one layer. The zero value is the whole layer.
type LayerPolicy struct {
	// Rows are conditions by field name. A row must meet them all.
	Rows map[string]RowRule `yaml:"rows"`
	// Fields are the visible fields. Default: all.
	Fields []string `yaml:"fields"`
	// Owner records who added each row, and lets visitors change only their own.
	Owner *Owner `yaml:"owner"`
	// Where is fixed SQL that a row must satisfy. It makes the layer read-only.
	Where string `yaml:"where"`
}

// RowRule admits a row whose field has one of Values, or one of the values of the
// visitor's Claim. It is written as a value, a list, or {claim: NAME}, so exactly
// one of the two is set.
type RowRule struct {
	// Claim names the visitor's claim that holds the allowed values.
	Claim  string
	Values []string
}

// Owner names the field that says whose a row is.
type Owner struct {
	// Field is the text field that holds each row's owner.
	Field string `yaml:"field"`
	// Claim is what the field holds. Default sub.
	Claim string `yaml:"claim"`
}

// eachClaim calls use with every key of a policy that names a claim.
func eachClaim(key string, rules []PolicyRule, use func(key, name string)) {
	for i, rule := range rules {
		for name := range rule.When {
			use(child(item(key, i)+".when", name), name)
		}
		for id, layer := range rule.Layers.ByID {
			at := layerKey(item(key, i), id)
			for field, row := range layer.Rows {
				if row.Claim != "" {
					use(child(at+".rows", field)+".claim", row.Claim)
				}
			}
			if layer.Owner != nil {
				use(at+".owner.claim", layer.Owner.Claim)
			}
		}
	}
}

func layerKey(rule string, id int) string { return rule + ".layers." + strconv.Itoa(id) }

func (d *decoder) policyLayers(key string, n *yaml.Node, out *PolicyLayers) {
	out.All = n.Kind == yaml.ScalarNode && strings.EqualFold(n.Value, "all")
	if out.All {
		return
	}
	if n.Kind != yaml.MappingNode {
		d.fail(key, "must be all, or layers by their IDs, such as `{0: {fields: [name]}, 1: {}}`")
		return
	}
	out.ByID = map[int]LayerPolicy{}
	for _, e := range d.entries(key, n, 0) {
		id, err := strconv.Atoi(e.name.Value)
		if err != nil || id < 0 || strconv.Itoa(id) != e.name.Value {
			d.failAt(e.name, key, "holds a key that is not a layer's ID; write the number that ends the layer's URL, and indent its rows and fields under it")
			continue
		}
		var layer LayerPolicy
		d.lines[child(key, e.name.Value)] = e.name.Line
		if isNull(e.value) { // as when its rules are commented out, or wrongly indented
			d.fail(child(key, e.name.Value), "has no rules; indent them under it, or write `"+e.name.Value+": {}` to serve the whole layer")
		} else {
			d.decode(child(key, e.name.Value), e.value, reflect.ValueOf(&layer).Elem())
		}
		out.ByID[id] = layer
	}
	d.empty[key] = len(n.Content) == 0
}

func (d *decoder) rowRule(key string, n *yaml.Node, out *RowRule) {
	if n.Kind != yaml.MappingNode {
		d.value(key, n, reflect.ValueOf((*Values)(&out.Values)).Elem())
		return
	}
	var written struct {
		Claim string `yaml:"claim"`
	}
	d.fields(key, n, reflect.ValueOf(&written).Elem())
	out.Claim = written.Claim
}
