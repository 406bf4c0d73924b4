package policy

import (
	"regexp"
	"slices"
	"strings"
)

var (
	// arcadeField matches the three ways to read one field of the feature by its name.
	arcadeField = regexp.MustCompile(`(?i)\$(?:original)?feature\s*(?:\.\s*([\pL\pN_]+)|\[\s*["']([^"']*)["']\s*\]|,\s*["']([^"']*)["']\s*\))`)
	// arcadeShape matches a call that takes the feature and reads none of its fields.
	arcadeShape = regexp.MustCompile(`(?i)\b(?:Geometry|Centroid|Extent|Attachments|(?:Area|Length)(?:Geodetic)?)\s*\(\s*\$feature\b`)
	// arcadeIndirect matches what may be given a field's name from elsewhere in the script.
	arcadeIndirect = regexp.MustCompile(`(?i)\$(?:original)?feature|fieldName|\bfields\b`)
	// arcadeRows matches the layer's other rows, which a script may filter in SQL.
	arcadeRows      = regexp.MustCompile(`(?i)\$(?:layer|featureSet|aggregatedFeatures)`)
	arcadeOtherData = regexp.MustCompile(`(?i)FeatureSetBy`)
	arcadeMember    = regexp.MustCompile(`\.\s*([\pL\pN_]+)`)
	// arcadeStem matches text that may be the start of a computed name.
	arcadeStem = regexp.MustCompile(`["'\x60]([\pL\pN_]+)(?:["']\s*\+|\$\{)`)
	// arcadeComment matches text too, so that the slashes of a URL start no comment.
	arcadeComment = regexp.MustCompile(`"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|\x60[^\x60]*\x60|//.*|(?s:/\*.*?\*/)`)
)

// arcadeFields returns the fields that a script reads by name.
func arcadeFields(script string) (names []string) {
	for _, match := range arcadeField.FindAllStringSubmatch(script, -1) {
		names = append(names, match[1]+match[2]+match[3])
	}
	return names
}

// arcadeNames reports whether a script names a hidden field, or reads other layers,
// whose rules are not known here. Its text and variables are only words, unless it
// can use them as names.
func (c cleaner) arcadeNames(script string) bool {
	if arcadeOtherData.MatchString(script) {
		return true
	}
	if slices.ContainsFunc(arcadeFields(script), c.hides) {
		return true
	}
	rest := arcadeField.ReplaceAllString(arcadeShape.ReplaceAllString(script, ""), "")
	if arcadeRows.MatchString(rest) && c.hasHiddenWord(rest) {
		return true
	}
	if !arcadeIndirect.MatchString(rest) {
		return false
	}
	for _, stem := range arcadeStem.FindAllStringSubmatch(rest, -1) {
		for name := range c.hidden {
			if strings.HasPrefix(name, strings.ToLower(stem[1])) {
				return true
			}
		}
	}
	pieces := strings.FieldsFunc(rest, func(r rune) bool { return strings.ContainsRune("\"'`,", r) })
	return slices.ContainsFunc(pieces, c.hides) || c.anyHidden(arcadeMember, rest)
}

// withoutTellingComments removes the comments that name something hidden.
func (c cleaner) withoutTellingComments(script string) string {
	return arcadeComment.ReplaceAllStringFunc(script, func(found string) string {
		if found[0] == '/' && c.arcadeNames(found) {
			return " "
		}
		return found
	})
}
