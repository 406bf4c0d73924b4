package policy

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/sql"
)

// ArcGIS does not hold a value against its domain, and saves the rest of a batch in
// which one value is bad. Under a rule's edit, the policy checks each first.

// A draft is one row's attributes as they will be sent, with those that the proxy sets.
type draft struct {
	*layer
	attributes map[string]jsontext.Value
	isNew      bool
}

// check looks at the named fields, which are those that the visitor sent.
func (d draft) check(names []string) error {
	for _, name := range names {
		if described, ok := d.writing.writable[strings.ToLower(name)]; ok {
			if fault := d.fault(described); fault != "" {
				return malformed("A feature's %s %s. Nothing was changed.", name, fault)
			}
		}
	}
	return nil
}

// checkComplete refuses a new row that lacks a value which nothing else would give it.
func (d draft) checkComplete() error {
	if d.writing.writable == nil || len(asList(d.Subtypes)) > 0 { // a subtype has defaults of its own
		return nil
	}
	for _, f := range d.Fields {
		found, _ := d.offered(f.Name)
		required := f.Nullable == false && f.DefaultValue == nil && found.Name != "" && !d.isID(found) && found.Type != sql.Other
		if required && d.writes(f.Name) && d.attributes[f.Name] == nil {
			return malformed("A feature's %s must have a value. Nothing was changed.", f.Name)
		}
	}
	return nil
}

// fault says what is wrong with a field's value, if anything.
func (d draft) fault(described describedField) string {
	f, _ := d.anyField(described.Name)
	value, present := textOf(d.attributes[f.Name])
	n, err := strconv.ParseFloat(value, 64)
	bits := map[string]int{"esriFieldTypeSmallInteger": 15, "esriFieldTypeInteger": 31}[described.Type]
	switch {
	case d.isID(f):
	case !present && described.Nullable == false:
		return "must have a value"
	case !present:
	case (f.Type == sql.Integer || f.Type == sql.Float) && (err != nil || math.IsNaN(n) || math.IsInf(n, 0)):
		return "must be a number"
	case f.Type == sql.Integer && n != math.Trunc(n):
		return "must be a whole number"
	case bits > 0 && (n < -math.Ldexp(1, bits) || n >= math.Ldexp(1, bits)):
		return "is too large a number"
	case f.Type == sql.GUID && !isGUID(value):
		return "must be a GUID"
	case f.Type == sql.Date && err != nil && !strings.ContainsAny(value, "0123456789"):
		return "must be a date"
	case !f.holds(value):
		return fmt.Sprintf("may have at most %d characters", f.length)
	case strings.EqualFold(f.Name, d.SubtypeField) && len(asList(d.Subtypes)) > 0 && d.rowType() == nil:
		return "is not one of the layer's subtypes"
	case !slices.ContainsFunc(d.domains(described), func(domain any) bool { return inDomain(asObject(domain), value) }):
		return "is not one of the values that its domain allows"
	}
	return ""
}

func isGUID(text string) bool {
	_, err := sql.Literal(text, sql.GUID)
	return err == nil
}

// typeField returns the field that holds a row's subtype or feature type.
func (d draft) typeField() string {
	found, _ := d.anyField(cmp.Or(d.SubtypeField, d.TypeIDField))
	return found.Name
}

// rowType returns the row's subtype or feature type, or nil if it has none that is known.
func (d draft) rowType() object {
	code, named := textOf(d.attributes[d.typeField()])
	if !named && d.isNew && d.DefaultSubtypeCode != nil {
		code = asJSON(d.DefaultSubtypeCode)
	}
	for _, entry := range slices.Concat(asList(d.Subtypes), asList(d.Types)) {
		if t := asObject(entry); isCode(t["id"], code) || isCode(t["code"], code) {
			return t
		}
	}
	return nil
}

// domains returns that of the row's type or, if that is not known, of each type that it may have.
func (d draft) domains(f describedField) (all []any) {
	domainOf := func(t object) any {
		domain := asObject(t["domains"])[f.Name]
		if domain == nil || asObject(domain)["type"] == "inherited" {
			return f.Domain
		}
		return domain
	}
	if t := d.rowType(); t != nil {
		return []any{domainOf(t)}
	}
	types, key := asList(d.Subtypes), "code"
	if len(types) == 0 { // unlike a subtype, a feature type is optional
		types, key, all = asList(d.Types), "id", []any{f.Domain}
	}
	allowed, ruled := d.choices[d.typeField()]
	for _, entry := range types {
		t := asObject(entry)
		if !ruled || slices.ContainsFunc(allowed.values, func(value string) bool { return isCode(t[key], value) }) {
			all = append(all, domainOf(t))
		}
	}
	return all
}

func inDomain(domain object, value string) bool {
	if codes := asList(domain["codedValues"]); len(codes) > 0 {
		return slices.ContainsFunc(codes, func(coded any) bool { return isCode(asObject(coded)["code"], value) })
	}
	limits := asList(domain["range"])
	n, err := strconv.ParseFloat(value, 64)
	if len(limits) != 2 || err != nil { // a date may be text
		return true
	}
	low, isLow := limits[0].(float64)
	high, isHigh := limits[1].(float64)
	return !isLow || !isHigh || low <= n && n <= high
}

// isCode compares a value in metadata with a visitor's.
func isCode(code any, value string) bool {
	if number, ok := code.(float64); ok {
		n, err := strconv.ParseFloat(value, 64)
		return err == nil && n == number
	}
	return code == value
}
