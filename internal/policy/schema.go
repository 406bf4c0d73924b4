package policy

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/sql"
)

// schemaLifetime is how long a layer's fields are used before they are read again.
const schemaLifetime = 5 * time.Minute

// schema is what a policy needs of a layer's metadata.
type schema struct {
	ObjectIDField, GlobalIDField, DisplayField string
	Fields                                     []struct {
		Name, Type string
		Length     float64
	}
	dateZones
	Relationships []relationship
	UniqueIDInfo  any
}

type relationship struct {
	ID, RelatedTableID int
	KeyField           string
}

type field struct {
	sql.Field
	length int
	zone   string // of a date field that is not in UTC
}

type rowRule struct {
	field
	config.RowRule
}

// A fit is one rule for a layer, resolved against the layer's fields.
type fit struct {
	*schema
	// err says why the rule does not fit. Nothing of the layer is then served.
	err error

	visible, hidden    map[string]field // by name in lower case
	hiddenPhrases      []string         // the hidden names that are not one word, such as a join's
	objectID, globalID field
	// star is what outFields=* stands for, and display a visible display field.
	star, display string

	rows       []rowRule
	fixed      string // the rule's own SQL
	owner      field
	ownerClaim string
}

// knownLayer holds a layer's fit to each rule, or nil for a rule that lacks it.
type knownLayer struct {
	fits atomic.Pointer[[]*fit]
	due  atomic.Int64 // in Unix seconds
}

// fit returns the rule's fit to a listed layer. When that is old, one caller reads
// the layer again. If that fails the old one serves on, which is safe: a field
// that it does not know is hidden or cannot be named.
func (v *View) fit(id int) (*fit, error) {
	known, now := v.policy.known[id], time.Now()
	if due := known.due.Load(); known.fits.Load() == nil || now.Unix() >= due && known.due.CompareAndSwap(due, now.Add(schemaLifetime).Unix()) {
		metadata, err := v.read(strconv.Itoa(id), url.Values{"f": {"json"}})
		if err == nil {
			err = v.policy.learn(id, metadata)
		}
		if err != nil && known.fits.Load() == nil {
			return nil, err
		}
	}
	return (*known.fits.Load())[v.Rule], nil
}

// learn takes a listed layer's fields from its metadata.
func (p *Policy) learn(id int, metadata []byte) error {
	s := new(schema)
	if err := json.Unmarshal(metadata, s); err != nil {
		return unreadable(err)
	}
	fits := make([]*fit, len(p.rules))
	for i, rule := range p.rules {
		if layer, ok := rule.Layers.ByID[id]; ok {
			fits[i] = &fit{schema: s, visible: map[string]field{}, hidden: map[string]field{}}
			fits[i].err = errors.Join(fits[i].sortFields(layer.Fields), fits[i].resolve(layer))
		}
	}
	p.known[id].due.Store(time.Now().Add(schemaLifetime).Unix())
	p.known[id].fits.Store(&fits)
	return nil
}

// sortFields divides the layer's fields. Clients need the IDs and the geometry,
// so those are always visible.
func (f *fit) sortFields(shown []string) error {
	var star []string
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
		case shown != nil && !slices.ContainsFunc(shown, func(name string) bool { return strings.ToLower(name) == key }):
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
	for _, name := range slices.Sorted(maps.Keys(rule.Rows)) {
		found, ok := f.anyField(name)
		if !ok {
			return fmt.Errorf("rows: the layer has no field %q", name)
		}
		if _, err := newChoice(found, rule.Rows[name].Values); err != nil {
			return fmt.Errorf("rows: %s: %w", name, err)
		}
		f.rows = append(f.rows, rowRule{found, rule.Rows[name]})
	}
	if rule.Owner != nil {
		var ok bool
		if f.owner, ok = f.anyField(rule.Owner.Field); !ok {
			return fmt.Errorf("owner: the layer has no field %q", rule.Owner.Field)
		}
		if f.ownerClaim = rule.Owner.Claim; f.owner == f.objectID || f.owner == f.globalID {
			return fmt.Errorf("owner: ArcGIS sets the field %s itself", f.owner.Name)
		}
	}
	if rule.Where != "" {
		scope := sql.Scope{Find: func(name string) (sql.Field, bool) { found, ok := f.anyField(name); return found.Field, ok }}
		if f.fixed, err = scope.Where(rule.Where); err != nil {
			return fmt.Errorf("where: %w", err)
		}
	}
	return nil
}

func (f *fit) anyField(name string) (field, bool) {
	if found, ok := f.field(name); ok {
		return found, true
	}
	found, ok := f.hidden[strings.ToLower(name)]
	return found, ok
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
func (p *Policy) Layers() []int { return slices.Sorted(maps.Keys(p.known)) }

// Check holds each rule for one of Layers against the layer's metadata, and returns
// what does not fit.
func (p *Policy) Check(id int, metadata []byte) (problems []string) {
	if err := p.learn(id, metadata); err != nil {
		return []string{"the answer is not a layer's metadata"}
	}
	for i, f := range *p.known[id].fits.Load() {
		if f == nil {
			continue
		}
		if f.err != nil {
			problems = append(problems, fmt.Sprintf("rule %d: %v", i+1, f.err))
		}
		for _, name := range p.rules[i].Layers.ByID[id].Fields {
			if !f.shows(name) {
				problems = append(problems, fmt.Sprintf("rule %d: fields: the layer has no field %q", i+1, name))
			}
		}
	}
	return problems
}
