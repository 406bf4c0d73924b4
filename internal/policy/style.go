package policy

import (
	"maps"
	"slices"
	"strings"
)

// Renderers, labels, popups, forms and templates name fields in many places. The
// smallest part that can go without breaking the rest is removed.
const (
	// looseKeys hold objects whose members stand alone.
	looseKeys = "layerDefinition drawingInfo popupInfo formInfo editFieldsInfo geometryProperties"
	// listKeys hold lists whose elements stand alone.
	listKeys = `labelingInfo visualVariables fieldInfos popupElements mediaInfos formElements fieldConfigurations
		templates types subtypes charts orderBy orderByFields`
	// optionalKeys hold what any object can do without.
	optionalKeys = "authoringInfo linkURL tooltipField trackIdField"
	// contentKeys hold all that an element of a popup or a form has to show.
	contentKeys = "fieldInfos mediaInfos formElements fields text"
	// byFieldKeys hold objects whose keys are fields.
	byFieldKeys = "attributes defaultValues domains"
)

// A cleaner fits one part of a document to a layer.
type cleaner struct {
	*layer
	// removed has the names, in lower case, of the expressions that the part has lost.
	removed map[string]bool
	// form is set inside a form, which may name write-only fields.
	form bool
}

func (c cleaner) lists() valueLists { return valueLists{c.layer} }

// inside returns the cleaner of the value under a key.
func (c cleaner) inside(key string) cleaner {
	c.form = c.form || key == "formInfo"
	return c
}

// cleanStyle removes what names something hidden from a layer's description.
func (l *layer) cleanStyle(o object) { cleaner{layer: l}.clean(o, true) }

// clean removes from o what names something hidden, and reports whether that has left
// it nothing to show. If loose is false, o may still name something hidden, and its
// holder then removes all of it.
func (c cleaner) clean(o object, loose bool) (emptied bool) {
	c = c.cleanExpressions(o)
	c.lists().cleanValues(o)
	for key, value := range o {
		switch v := value.(type) {
		case string:
			o[key] = c.repair(key, v)
			emptied = emptied || key == "text" && v != "" && o[key] == ""
			if listed(referenceKeys, key) && c.removed[strings.ToLower(v)] {
				delete(o, key)
			}
		case []any:
			left := c.cleanList(key, v, loose)
			o[key] = left
			emptied = emptied || listed(contentKeys, key) && len(v) > 0 && len(left) == 0
		case object:
			switch {
			case listed(byFieldKeys, key):
				c.cleanByField(v)
			case key == "renderer" && !c.lists().cleanClasses(v):
				delete(o, key)
			default:
				hollow := c.inside(key).clean(v, listed(looseKeys, key))
				emptied = emptied || hollow && key == "value" // a chart's
			}
		}
		if (loose || listed(optionalKeys, key)) && c.mentions(key, o[key]) {
			delete(o, key)
		}
	}
	return emptied
}

func (c cleaner) cleanList(key string, list []any, loose bool) []any {
	if listed("codedValues layers", key) { // cleanValues and cleanSublayers see to these
		return list
	}
	return slices.DeleteFunc(list, func(element any) bool {
		o := asObject(element)
		switch {
		case key == "fields" && o == nil:
			return c.mentions(key, element)
		case key == "fields" && loose && o["name"] != nil:
			return !c.lists().cleanField(o)
		}
		emptied := c.clean(o, false)
		return listed(listKeys, key) && (emptied || c.mentions(key, element))
	})
}

func (c cleaner) cleanByField(values object) {
	maps.DeleteFunc(values, func(name string, _ any) bool { return !c.offers(name) })
	for name, domain := range values {
		c.lists().cleanDomain(name, asObject(domain))
	}
}

// cleanExpressions removes those of a popup or a form that name something hidden, and
// returns a cleaner that removes what refers to them.
func (c cleaner) cleanExpressions(o object) cleaner {
	if o["expressionInfos"] == nil {
		return c
	}
	inner := cleaner{c.layer, map[string]bool{}, c.form}
	keep(o, "expressionInfos", func(info object) bool {
		c.clean(info, false)
		telling := c.mentions("", info)
		inner.removed[strings.ToLower(asText(info["name"]))] = telling
		return !telling
	})
	return inner
}

// mentions reports whether a value, or anything inside it, names something hidden.
func (c cleaner) mentions(key string, value any) bool {
	c = c.inside(key)
	switch v := value.(type) {
	case string:
		return c.names(key, v)
	case []any:
		return key != "codedValues" && slices.ContainsFunc(v, func(element any) bool { return c.mentions(key, element) })
	case object:
		if v["relationshipId"] != nil {
			if c.layer = c.across(v["relationshipId"]); c.layer == nil {
				return true
			}
		}
		if key == "fields" && c.offers(asText(v["name"])) { // a field's own description
			c.form = true
		}
		if strings.Contains(strings.ToLower(key), "field") && c.hides(asText(v["name"])) {
			return true
		}
		for key, member := range v {
			isValues := listed("attributes defaultValues", key) && asObject(member) != nil
			if !isValues && c.mentions(key, member) {
				return true
			}
		}
	}
	return false
}
