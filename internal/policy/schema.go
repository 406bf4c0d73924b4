package policy

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"hash/maphash"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/sql"
)

// schemaLifetime is how long a layer's fields are used before they are read again.
const schemaLifetime = 5 * time.Minute

// schema is what a policy needs of a layer's metadata.
type schema struct {
	ObjectIDField, GlobalIDField, DisplayField string
	TypeIDField, SubtypeField, GeometryType    string
	Fields                                     []struct {
		Name, Type           string
		Length               float64
		Domain, DefaultValue any
	}
	Capabilities string
	dateZones
	Relationships []relationship
	UniqueIDInfo  any

	UseStandardizedQueries *bool

	digest uint64 // of the metadata
	// coded has the fields whose domain lists their values, and preset those with any
	// domain or a default.
	coded, preset map[string]bool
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

	rows        []rowRule
	fixed       string          // the rule's own SQL
	fixedFields map[string]bool // those that it names
	owner       field
	ownerClaim  string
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

// schema returns a layer's. When that is old, one caller reads the layer again. If
// that fails the old one serves on, which is safe: a field that it does not know is
// hidden or cannot be named.
func (v *View) schema(id int) (*schema, error) {
	known, now := v.policy.memory.layer(id), time.Now()
	old, due := known.schema.Load(), known.due.Load()
	if old != nil && (now.Unix() < due || !known.due.CompareAndSwap(due, now.Add(schemaLifetime).Unix())) {
		return old, nil
	}
	path := strconv.Itoa(id)
	result := v.once(path, func(read Reader) readResult {
		if known.schema.Load() != old { // another caller has just finished
			return readResult{}
		}
		metadata, err := read(path, url.Values{"f": {"json"}})
		if err == nil {
			_, err = v.policy.memory.learn(id, metadata)
		}
		return readResult{err: err}
	})
	if s := known.schema.Load(); s != nil {
		return s, nil
	}
	return nil, result.err
}

// learn takes a listed layer's schema from its metadata, unless that is as it was.
func (m *Memory) learn(id int, metadata []byte) (s *schema, err error) {
	known, digest := m.layer(id), maphash.Bytes(m.seed, metadata)
	if s = known.schema.Load(); s == nil || s.digest != digest {
		if s, err = readSchema(metadata); err != nil {
			return nil, err
		}
		s.digest = digest
	}
	known.due.Store(time.Now().Add(schemaLifetime).Unix())
	known.schema.Store(s)
	return s, nil
}

func readSchema(metadata []byte) (*schema, error) {
	s := &schema{coded: map[string]bool{}, preset: map[string]bool{}}
	if err := json.Unmarshal(metadata, s); err != nil {
		return nil, unreadable(err)
	}
	for _, f := range s.Fields {
		if f.Domain != nil || f.DefaultValue != nil {
			s.preset[f.Name] = true
			s.coded[f.Name] = asObject(f.Domain)["codedValues"] != nil
		}
	}
	return s, nil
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
	f := &fit{schema: s, visible: map[string]field{}, hidden: map[string]field{}}
	f.err = errors.Join(f.sortFields(rule.Fields), f.resolve(rule))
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
