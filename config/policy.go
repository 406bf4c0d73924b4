package config

import (
	"reflect"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/arcgis-proxy/arcgis-proxy/internal/area"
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
	// Rows are conditions by field name, which a row must all meet, or "none".
	Rows map[string]RowRule `yaml:"rows"`
	// NoRows is set by "rows: none".
	NoRows bool `yaml:"-"`
	// Area shows only the rows that intersect it, and keeps edits within it.
	Area *Area `yaml:"area"`
	// Fields are the visible fields. Default: all.
	Fields []string `yaml:"fields"`
	// Attachments says whether they can be listed and read. Default true.
	Attachments *bool `yaml:"attachments"`
	// Owner records who added each row, and lets visitors change only their own.
	Owner *Owner `yaml:"owner"`
	// Where is fixed SQL that a row must satisfy. It makes the layer read-only.
	Where string `yaml:"where"`
	// Edit says what visitors may write, or is false if they may write nothing.
	// Default: the visible fields of the visible rows.
	Edit *EditPolicy `yaml:"edit"`
}

// Claims returns the names of the claims that the layer's rules read, by their keys below it.
func (l LayerPolicy) Claims() map[string]string {
	claims := map[string]string{}
	add := func(key string, rules map[string]RowRule) {
		for field, rule := range rules {
			if rule.Claim != "" {
				claims[child(key, field)+".claim"] = rule.Claim
			}
		}
	}
	add("rows", l.Rows)
	if l.Area != nil {
		add("area.rows", l.Area.Rows)
	}
	if l.Owner != nil {
		claims["owner.claim"] = l.Owner.Claim
	}
	if e := l.Edit; e != nil {
		add("edit.on_add", e.OnAdd)
		add("edit.on_update", e.OnUpdate)
		if e.Area != nil {
			add("edit.area.rows", e.Area.Rows)
		}
	}
	return claims
}

// EditPolicy says what visitors may write in a layer.
type EditPolicy struct {
	// Off is set by "edit: false".
	Off bool `yaml:"-"`
	// Operations has any of add, update, delete and attach. Default: all that the
	// route allows.
	Operations []string `yaml:"operations"`
	// Fields are the writable fields, visible or not. Default: the visible ones that
	// the proxy does not set.
	Fields []string `yaml:"fields"`
	// OnAdd has what the proxy writes in a new row, by field name: one value, or a claim.
	OnAdd map[string]RowRule `yaml:"on_add"`
	// OnUpdate has what the proxy writes in a changed row, by field name: one value, or a claim.
	OnUpdate map[string]RowRule `yaml:"on_update"`
	// Area confines edits, and hides nothing.
	Area *Area `yaml:"area"`
	// Max is how many of the layer's rows one call may edit. Default 10000.
	Max int `yaml:"max"`
}

// Area is made of the polygons of a file, or of a boundary layer.
type Area struct {
	// File holds GeoJSON or Esri JSON.
	File string `yaml:"file"`
	// Layer is the URL of a polygon layer on the route's own host, which is read with
	// the route's login.
	Layer string `yaml:"layer"`
	// Rows choose among the polygons by their attributes. Default: all of them.
	Rows map[string]RowRule `yaml:"rows"`
	// Boundaries is what File holds.
	Boundaries *area.Boundaries `yaml:"-"`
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
		rule.eachClaim(item(key, i), use)
	}
}

func (rule PolicyRule) eachClaim(key string, use func(key, name string)) {
	for name := range rule.When {
		use(child(key+".when", name), name)
	}
	for id, layer := range rule.Layers.ByID {
		for below, name := range layer.Claims() {
			use(layerKey(key, id)+"."+below, name)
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
		layer.NoRows = d.saysNone(child(key, e.name.Value) + ".rows")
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

// saysNone reports whether the value at key is the word none.
func (r *report) saysNone(key string) bool {
	n := r.nodes[key]
	return n != nil && n.Kind == yaml.ScalarNode && strings.EqualFold(n.Value, none)
}

var layerRows = regexp.MustCompile(`\.layers\.\d+\.rows$`)

// editSwitch reads "edit: false", and "edit: true", which states the defaults.
func (d *decoder) editSwitch(key string, n *yaml.Node, out *EditPolicy) {
	on := false
	d.scalar(key, n, reflect.ValueOf(&on).Elem())
	out.Off = !on
}
