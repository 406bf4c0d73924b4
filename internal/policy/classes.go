package policy

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/sql"
)

// valueLists cuts down a layer's lists of values to the visitor's own. They may name
// other visitors: their regions or their companies.
type valueLists struct{ *layer }

// nullClass is how a renderer spells null.
const nullClass = "<Null>"

// ruled reports whether the rule chooses rows by a field.
func (l valueLists) ruled(f field) bool {
	return l.choices[f.Name].values != nil || l.fixedFields[f.Name]
}

// admits reports whether the rule lets a visible row have a value in a field.
func (l valueLists) admits(name string, value any) bool {
	found, _ := l.anyField(name)
	if value == nil || !l.ruled(found) {
		return true
	}
	if c, ok := l.choices[found.Name]; ok {
		return c.has(asText(value))
	}
	return l.occurs([]field{found}, []string{asText(value)})
}

func (l valueLists) admitsAll(attributes object) bool {
	for name, value := range attributes {
		if !l.admits(name, value) && !l.startsAs(name, value) {
			return false
		}
	}
	return true
}

// sampled reports whether a list of a field's values can only have been read from
// rows, of which some are hidden.
func (l valueLists) sampled(f field) bool {
	isSubtype := f.Type == sql.Integer && strings.EqualFold(f.Name, cmp.Or(l.SubtypeField, l.TypeIDField))
	return !l.filter.all() && f.Name != "" && !l.ruled(f) && !l.coded[f.Name] && !isSubtype
}

// cleanField reports whether a field is visible or write-only, and if so fits it to the visitor.
func (l valueLists) cleanField(f object) bool {
	found, ok := l.offered(asText(f["name"]))
	if !ok {
		return false
	}
	l.cleanFieldValues(found.Name, f)
	if !l.writes(found.Name) && !l.isID(found) {
		f["editable"], f["nullable"] = false, true // so that no form asks for it
	}
	return true
}

func (l valueLists) cleanFieldValues(name string, f object) {
	l.cleanDomain(name, asObject(f["domain"]))
	if f["defaultValue"] != nil && !l.admits(name, f["defaultValue"]) {
		f["defaultValue"] = nil
	}
}

func (l valueLists) cleanDomain(name string, domain object) {
	keep(domain, "codedValues", func(coded object) bool { return l.admits(name, coded["code"]) })
}

// cleanValues cuts down the lists of values that are members of o. It must see the
// hidden fields of a template, which may tell whose it is.
func (l valueLists) cleanValues(o object) {
	if name := cmp.Or(asText(o["fieldName"]), asText(o["name"])); l.offers(name) {
		l.cleanFieldValues(name, o)
	}
	l.cleanTypes(o, "types", cmp.Or(asText(o["typeIdField"]), l.TypeIDField), "id")
	l.cleanTypes(o, "subtypes", cmp.Or(asText(o["subtypeField"]), l.SubtypeField), "code")
	if code := o["defaultSubtypeCode"]; code != nil && !l.admits(l.SubtypeField, code) {
		delete(o, "defaultSubtypeCode")
	}
	keep(o, "templates", l.suits)
	l.fitTimeExtent(o)
}

// suits reports whether a template makes a row that the visitor may have, and is not
// named for a hidden value.
func (l valueLists) suits(template object) bool {
	attributes := asObject(asObject(template["prototype"])["attributes"])
	for name, value := range attributes {
		if f, hidden := l.hidden[strings.ToLower(name)]; hidden && !l.offers(name) && !l.ruled(f) && asText(value) != "" && asText(value) == asText(template["name"]) {
			return false
		}
	}
	return l.admitsAll(attributes)
}

func (l valueLists) cleanTypes(o object, list, name, codeKey string) {
	if len(asList(o[list])) == 0 {
		return
	}
	f, visible := l.field(name)
	if name != "" && !visible {
		delete(o, list)
		delete(o, "defaultSubtypeCode")
	}
	keep(o, list, func(t object) bool {
		code := t[codeKey]
		if !l.admits(name, code) || code != nil && l.sampled(f) && !l.occurs([]field{f}, []string{asText(code)}) {
			return false
		}
		defaults := asObject(t["defaultValues"])
		for name, value := range defaults {
			if !l.admits(name, value) {
				delete(defaults, name)
			}
		}
		if templates := asList(t["templates"]); len(templates) > 0 && !slices.ContainsFunc(templates, func(one any) bool { return l.suits(asObject(one)) }) {
			t["templates"] = l.ownTemplates(t["name"], object{f.Name: code})
		}
		return true
	})
}

// ownTemplates stands in for templates that were all for other visitors, since an
// editor offers nothing without one. It adds the visitor's values to attributes.
func (l valueLists) ownTemplates(name any, attributes object) []any {
	for _, c := range l.choices {
		switch {
		case !l.shows(c.Name) || attributes[c.Name] != nil || len(c.values) == 0:
		case c.Type == sql.Text || c.Type == sql.GUID:
			attributes[c.Name] = c.values[0]
		case c.Type == sql.Integer:
			attributes[c.Name] = json.Number(c.values[0])
		}
	}
	return []any{object{"name": name, "description": "", "prototype": object{"attributes": attributes}}}
}

// cleanClasses cuts down a renderer's unique values, and reports whether it can
// still draw.
func (l valueLists) cleanClasses(renderer object) bool {
	count := func() int {
		return len(asList(renderer["uniqueValueInfos"])) + len(asList(renderer["uniqueValueGroups"]))
	}
	if l.filter.all() || count() == 0 {
		return true
	}
	fields, isOwn := l.classTest(renderer)
	lost := false
	wanted := func(values []string) bool {
		own := isOwn(values)
		lost = lost || !own
		return own
	}
	keep(renderer, "uniqueValueInfos", func(class object) bool {
		return wanted(strings.SplitN(asText(class["value"]), cmp.Or(asText(renderer["fieldDelimiter"]), ","), max(len(fields), 1)))
	})
	keep(renderer, "uniqueValueGroups", func(group object) bool { // the same classes, in a newer form
		keep(group, "classes", func(class object) bool { return keepValues(class, wanted) })
		return len(asList(group["classes"])) > 0
	})
	// A row that is added later may be of a class that no visible row has now.
	if lost && renderer["defaultSymbol"] == nil && (len(fields) == 0 || slices.ContainsFunc(fields, l.sampled)) {
		renderer["defaultSymbol"] = plainSymbol(l.GeometryType)
	}
	return count() > 0
}

// keepValues cuts down a class that may have several values, and reports whether any is left.
func keepValues(class object, wanted func([]string) bool) bool {
	all := asList(class["values"])
	left := slices.DeleteFunc(all, func(values any) bool {
		var texts []string
		for _, value := range asList(values) {
			texts = append(texts, asText(value))
		}
		return !wanted(texts)
	})
	if len(left) < len(all) {
		class["values"] = left
		delete(class, "label") // it may list them all
	}
	return len(left) > 0
}

// classTest returns the fields by which a renderer classifies, and a test of whether a
// class with these values is one of the visitor's.
func (l valueLists) classTest(renderer object) (fields []field, isOwn func(values []string) bool) {
	names := []string{asText(renderer["field1"]), asText(renderer["field2"]), asText(renderer["field3"])}
	if script := asText(renderer["valueExpression"]); script != "" {
		names = arcadeFields(script)
		if len(names) != 1 || !listed("$ return$", strings.Trim(strings.Join(strings.Fields(arcadeField.ReplaceAllString(script, "$$")), ""), ";")) {
			// The script cannot be run here. A value that it spells out comes from no row.
			readsRuled := slices.ContainsFunc(names, func(name string) bool {
				f, _ := l.anyField(name)
				return l.ruled(f)
			})
			return nil, func(values []string) bool { return !readsRuled && strings.Contains(script, strings.Join(values, "")) }
		}
	}
	for _, name := range names {
		if f, ok := l.field(name); ok {
			fields = append(fields, f)
		} else if name != "" {
			return nil, func([]string) bool { return false }
		}
	}
	return fields, func(values []string) bool {
		if len(values) != len(fields) {
			return false
		}
		for i, f := range fields {
			if !l.admits(f.Name, values[i]) {
				return false
			}
		}
		return !slices.ContainsFunc(fields, l.sampled) || l.occurs(fields, values)
	}
}
