package policy

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// A string's key tells its language. Under a key that is not listed, any word that
// is a hidden name counts as naming it.
const (
	sqlKeys    = "definitionExpression where"
	arcadeKeys = "expression valueExpression"
	// bracketKeys hold a label in the older form, which has fields in square brackets.
	bracketKeys = "labelExpression rotationExpression"
	// templateKeys hold prose, with fields in braces. The rest of it can stand without one.
	templateKeys = "title description text caption altText label value hint"
	// linkKeys hold a template that leads elsewhere if a part of it is missing.
	linkKeys = "url sourceURL linkURL"
	// proseKeys hold a name for people, a value, or a word of Esri's.
	proseKeys = `type style values code id name alias heading defaultLabel valueExpressionTitle prompt defaultValue codedValues
		uniqueValueGroups imageData contentType layerType itemId blendMode returnType displayType order drawingTool labelPlacement
		family weight decoration horizontalAlignment verticalAlignment target theme valueUnit dateFormat stringFieldOption textFormat
		initialState statisticType normalizationType rotationType deconflictionStrategy mergePolicy splitPolicy timeZone`
	// referenceKeys are those of a form's element that hold the name of an expression.
	referenceKeys = "valueExpression visibilityExpression requiredExpression editableExpression"
)

var (
	placeholder  = regexp.MustCompile(`(?i)(?:\{|%7B)([^{}:]*?)(?::[^{}]*?)?(?:\}|%7D)`)
	bracketed    = regexp.MustCompile(`\[([^\[\]]*)\]`)
	relatedField = regexp.MustCompile(`relationships/(\d+)/([\pL\pN_.]+)`)
	// clusterField is the start of the name that clients give to a field's summary in a cluster.
	clusterField = regexp.MustCompile(`^cluster_(?:avg|type)_`)
)

// names reports whether the text under a key names something hidden.
func (c cleaner) names(key, text string) bool {
	switch {
	case listed(sqlKeys, key):
		fitted, holds := c.fitFilter(text)
		return !holds || fitted != text
	case key == "parameterizedExpression": // SQL with gaps, which cannot be parsed
		return c.hasHiddenWord(sqlText.ReplaceAllString(text, " "))
	case listed(arcadeKeys, key):
		return c.arcadeNames(text) || c.anyHidden(placeholder, text)
	case listed(bracketKeys, key):
		return c.anyHidden(bracketed, text)
	case listed(templateKeys, key), listed(linkKeys, key), listed(proseKeys, key):
		return c.anyHidden(placeholder, text)
	case c.shows(text):
		return false
	case strings.HasPrefix(text, "expression/"):
		return c.hides(text)
	}
	return c.hides(text) || c.anyHidden(placeholder, text) || c.hasHiddenWord(text)
}

// repair returns the text under a key without what is hidden, where its language
// lets the rest stand.
func (c cleaner) repair(key, text string) string {
	switch {
	case listed(sqlKeys, key):
		if fitted, holds := c.fitFilter(text); holds && fitted != noRow {
			return fitted
		}
	case listed(arcadeKeys, key):
		return c.withoutTellingComments(text)
	case listed(templateKeys, key):
		return placeholder.ReplaceAllStringFunc(text, func(found string) string {
			if c.anyHidden(placeholder, found) {
				return ""
			}
			return found
		})
	}
	return text
}

// anyHidden reports whether a pattern's first group is anywhere a hidden name.
func (c cleaner) anyHidden(pattern *regexp.Regexp, text string) bool {
	return slices.ContainsFunc(pattern.FindAllStringSubmatch(text, -1), func(match []string) bool { return c.hides(match[1]) })
}

// hides reports whether a name is that of a hidden field, here or in a related
// layer, or of an expression that has been removed.
func (c cleaner) hides(name string) bool {
	name = strings.ToLower(strings.TrimSpace(name))
	if expression, ok := strings.CutPrefix(name, "expression/"); ok {
		return c.removed[expression]
	}
	if match := relatedField.FindStringSubmatch(name); match != nil {
		other := c.across(match[1])
		return other == nil || !other.shows(match[2])
	}
	_, hidden := c.hidden[clusterField.ReplaceAllString(name, "")]
	return hidden && (!c.form || !c.offers(name))
}

// hasHiddenWord is for text whose language is not known.
func (c cleaner) hasHiddenWord(text string) bool {
	if slices.ContainsFunc(relatedField.FindAllString(text, -1), c.hides) {
		return true
	}
	text = strings.ToLower(relatedField.ReplaceAllString(text, ""))
	parts := func(r rune) bool { return r != '_' && !unicode.IsLetter(r) && !unicode.IsDigit(r) }
	return slices.ContainsFunc(strings.FieldsFunc(text, parts), c.hides) ||
		slices.ContainsFunc(c.hiddenPhrases, func(name string) bool { return strings.Contains(text, name) })
}
