package policy

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/sql"
)

// ArcGIS does not hold a value against its domain, and saves the rest of a batch in
// which one value is bad. Under a rule's edit, the policy checks each first.

// A draft is the attributes that a visitor has sent for one row.
type draft struct {
	*fit
	attributes map[string]jsontext.Value
}

func (d draft) check() error {
	for _, name := range slices.Sorted(maps.Keys(d.attributes)) {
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
	case !slices.ContainsFunc(d.domains(described), func(domain any) bool { return inDomain(asObject(domain), value) }):
		return "is not one of the values that its domain allows"
	}
	return ""
}

func isGUID(text string) bool {
	_, err := sql.Literal(text, sql.GUID)
	return err == nil
}

// domains returns that of the row's type. If the visitor names no type, it returns them all.
func (d draft) domains(f describedField) []any {
	typeField, _ := d.anyField(cmp.Or(d.SubtypeField, d.TypeIDField))
	code, _ := textOf(d.attributes[typeField.Name])
	all := []any{f.Domain}
	for _, entry := range slices.Concat(asList(d.Subtypes), asList(d.Types)) {
		t := asObject(entry)
		domain := asObject(t["domains"])[f.Name]
		if domain == nil || asObject(domain)["type"] == "inherited" {
			domain = f.Domain
		}
		if isCode(t["id"], code) || isCode(t["code"], code) {
			return []any{domain}
		}
		all = append(all, domain)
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
