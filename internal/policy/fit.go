package policy

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/sql"
)

type field struct {
	sql.Field
	length int
	zone   string // of a date field that is not in UTC
}

type rowRule struct {
	field
	config.RowRule
	key string // the rule's spelling of the field
}

// A fit is one rule for a layer, resolved against the layer's fields.
type fit struct {
	*schema
	rule config.LayerPolicy
	// err says why the rule does not fit. Nothing of the layer is then served.
	err error

	visible, hidden    map[string]field // by name in lower case
	hiddenPhrases      []string         // the hidden names that are not one word, such as a join's
	objectID, globalID field
	// star is what outFields=* stands for, and display a visible display field.
	star, display string

	rows        []rowRule
	fixed       string          // the rule's own SQL
	fixedFields map[string]bool // those that it names
	owner       field
	// unkept has the owner and the fields that a claim rules, if they are not editable.
	unkept  []string
	writing writing
}

// fit returns the rule's fit to a listed layer.
func (v *View) fit(id int) (*fit, error) {
	if f := v.given[id]; f != nil {
		return f, nil
	}
	s, err := v.schema(id)
	if err != nil {
		return nil, err
	}
	return v.policy.fitOnce(s, v.Rule, id), nil
}

// fitOnce returns a rule's fit to a layer, and keeps it while the schema is the same.
func (p *Policy) fitOnce(s *schema, rule, id int) *fit {
	kept := &p.fits[id][rule]
	f := kept.Load()
	if f == nil || f.schema != s {
		f = newFit(s, p.rules[rule].Layers.ByID[id])
		kept.Store(f)
	}
	return f
}

func newFit(s *schema, rule config.LayerPolicy) *fit {
	f := &fit{schema: s, rule: rule, visible: map[string]field{}, hidden: map[string]field{}}
	f.err = errors.Join(f.sortFields(rule.Fields), f.resolve(rule), f.resolveWriting())
	return f
}

// sortFields divides the layer's fields. Clients need the IDs and the geometry,
// so those are always visible.
func (f *fit) sortFields(shown []string) error {
	var star []string
	wanted := make(map[string]bool, len(shown))
	for _, name := range shown {
		wanted[strings.ToLower(name)] = true
	}
	for _, theirs := range f.Fields {
		ours, key := field{Field: sql.Field{Name: theirs.Name, Type: sql.TypeOf(theirs.Type)}, length: int(theirs.Length)}, strings.ToLower(theirs.Name)
		if ours.Type == sql.Date {
			ours.zone = f.zoneOf(ours.Name)
		}
		if _, twice := f.anyField(key); twice {
			return fmt.Errorf("the layer has two fields named %q", theirs.Name)
		}
		switch kind := strings.TrimPrefix(theirs.Type, "esriFieldType"); {
		case strings.EqualFold(theirs.Name, f.ObjectIDField) || f.ObjectIDField == "" && kind == "OID":
			f.objectID = ours
		case strings.EqualFold(theirs.Name, f.GlobalIDField) || f.GlobalIDField == "" && kind == "GlobalID":
			f.globalID = ours
		case kind == "Geometry":
			f.visible[key] = ours
			continue
		case shown != nil && !wanted[key]:
			if f.hidden[key] = ours; !plainName(key) {
				f.hiddenPhrases = append(f.hiddenPhrases, key)
			}
			continue
		}
		f.visible[key], star = ours, append(star, ours.Name)
	}
	if f.star = "*"; shown != nil {
		f.star = strings.Join(star, ",")
	}
	f.display = cmp.Or(f.visible[strings.ToLower(f.DisplayField)].Name, f.objectID.Name)
	if f.UniqueIDInfo != nil {
		return errors.New("the layer has unique IDs that are not object IDs")
	}
	return nil
}

// resolve finds the fields that the rule names. They may be hidden ones.
func (f *fit) resolve(rule config.LayerPolicy) (err error) {
	if f.rows, err = f.resolveRows("rows", rule.Rows); err != nil {
		return err
	}
	if (rule.Area != nil || editRule(rule).Area != nil) && f.GeometryType == "" {
		return errors.New("area: the layer has no geometry")
	}
	if rule.Owner != nil {
		var ok bool
		if f.owner, ok = f.anyField(rule.Owner.Field); !ok {
			return fmt.Errorf("owner: the layer has no field %q", rule.Owner.Field)
		}
		if f.isID(f.owner) {
			return fmt.Errorf("owner: ArcGIS sets the field %s itself", f.owner.Name)
		}
	}
	for _, theirs := range f.Fields {
		byClaim := func(row rowRule) bool { return row.Name == theirs.Name && row.Claim != "" }
		if theirs.Editable == false && (theirs.Name == f.owner.Name || slices.ContainsFunc(f.rows, byClaim)) {
			f.unkept = append(f.unkept, theirs.Name)
		}
	}
	if rule.Where != "" {
		scope := sql.Scope{Find: func(name string) (sql.Field, bool) {
			found, ok := f.anyField(name)
			put(&f.fixedFields, found.Name, ok)
			return found.Field, ok
		}}
		if f.fixed, err = scope.Where(rule.Where); err != nil {
			return fmt.Errorf("where: %w", err)
		}
	}
	return nil
}

func (f *fit) resolveRows(key string, rules map[string]config.RowRule) (rows []rowRule, _ error) {
	for _, name := range slices.Sorted(maps.Keys(rules)) {
		found, ok := f.anyField(name)
		if !ok {
			return nil, fmt.Errorf("%s: the layer has no field %q", key, name)
		}
		if _, err := newChoice(found, rules[name].Values); err != nil {
			return nil, fmt.Errorf("%s: %s: %w", key, name, err)
		}
		rows = append(rows, rowRule{found, rules[name], name})
	}
	return rows, nil
}

func (f *fit) isID(one field) bool { return one == f.objectID || one == f.globalID }

func (f *fit) anyField(name string) (field, bool) {
	if found, ok := f.field(name); ok {
		return found, true
	}
	found, ok := f.hidden[strings.ToLower(name)]
	return found, ok
}

// wholeScope is what a publisher's SQL may name.
func (f *fit) wholeScope() sql.Scope {
	return sql.Scope{Find: func(name string) (sql.Field, bool) {
		found, ok := f.anyField(name)
		return found.Field, ok
	}}
}

// field finds a visible field.
func (f *fit) field(name string) (field, bool) {
	found, ok := f.visible[strings.ToLower(name)]
	return found, ok
}

func (f *fit) shows(name string) bool {
	_, ok := f.field(name)
	return ok
}

// showsTime reports whether the layer is time-aware by fields that are visible.
func (f *fit) showsTime() bool {
	t := f.TimeInfo
	return t != nil && !slices.ContainsFunc([]string{t.StartTimeField, t.EndTimeField}, func(name string) bool { return name != "" && !f.shows(name) })
}

// Layers returns the IDs of the layers that any rule names, in order.
func (p *Policy) Layers() []int { return slices.Sorted(maps.Keys(p.fits)) }

// Check holds each rule for one of Layers against the layer's metadata, and returns
// what does not fit.
func (p *Policy) Check(id int, metadata []byte) (problems []string) {
	s, err := p.memory.learn(id, metadata)
	if err != nil {
		return []string{"the answer is not a layer's metadata"}
	}
	for i, rule := range p.rules {
		if _, ok := rule.Layers.ByID[id]; !ok {
			continue
		}
		f := p.fitOnce(s, i, id)
		if f.err != nil {
			problems = append(problems, fmt.Sprintf("rule %d: %v", i+1, f.err))
		}
		for _, name := range rule.Layers.ByID[id].Fields {
			if !f.shows(name) {
				problems = append(problems, fmt.Sprintf("rule %d: fields: the layer has no field %q", i+1, name))
			}
		}
	}
	return problems
}
