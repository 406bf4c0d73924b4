package policy

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// maxStyle bounds a visitor's drawingInfo for one layer, which may hold pictures.
const maxStyle = 1 << 20

// published returns a copy of the layer's own drawingInfo.
func (l *mapLayer) published() object {
	info, _ := decode(l.DrawingInfo) // a layer may have none
	return pick(asObject(info), "renderer labelingInfo")
}

// coverPublished overrides the parts of the published style that name a hidden field,
// as the layer's metadata does. It reports whether there were any.
func (l *mapLayer) coverPublished() bool {
	if !l.filterable() {
		return false
	}
	// Others' values may stay: no row of theirs is drawn, and a legend is cut afterwards.
	allRows := *l.layer
	allRows.filter = rowSet{}
	fieldsOnly := allRows
	fieldsOnly.choices = nil
	info := l.published()
	// What metadata does not describe could show any field.
	tells := func(key string, drawn bool) bool {
		return cleaner{layer: &fieldsOnly}.mentions(key, info[key]) || drawn && info[key] == nil && len(l.hidden) > 0
	}
	symbols, labels := l.drawing["renderer"] == nil && tells("renderer", true), tells("labelingInfo", l.HasLabels == true)
	if !symbols && !labels {
		return false
	}
	allRows.cleanStyle(info)
	if symbols {
		if put(&l.drawing, "renderer", info["renderer"]); info["renderer"] == nil {
			l.drawing["renderer"] = object{"type": "simple", "symbol": plainSymbol(l.GeometryType)}
		}
	}
	if labels && l.drawing["labelingInfo"] == nil && len(asList(info["labelingInfo"])) > 0 {
		put(&l.drawing, "labelingInfo", info["labelingInfo"])
	}
	if labels && len(asList(l.drawing["labelingInfo"])) == 0 {
		put(&l.drawing, "showLabels", any(false))
	}
	return true
}

// readStyle takes the visitor's own drawingInfo and orderBy.
func (l *mapLayer) readStyle() error {
	info, order := l.more["drawingInfo"], l.more["orderBy"]
	if len(info)+len(order) > maxStyle {
		return errors.New("a layer's drawingInfo may be 1 MiB")
	}
	if err := l.view.reserve(8 * (len(info) + len(order))); err != nil { // they are decoded whole
		return err
	}
	l.order, _ = decode(order) // it is valid, or absent
	drawing, _ := decode(info)
	l.drawing = pick(asObject(drawing), "renderer labelingInfo showLabels transparency scaleSymbols")
	maps.DeleteFunc(l.drawing, func(_ string, value any) bool { return value == nil })
	// A server may keep the published style, which would then not have been checked.
	if l.CanModifyLayer == false && (l.drawing["renderer"] != nil || l.drawing["labelingInfo"] != nil) {
		return fmt.Errorf("layer %d does not allow its symbols or labels to be changed", l.id)
	}
	// Another kind, such as a dictionary, can read fields that it does not name.
	const kinds = "simple uniqueValue classBreaks heatmap dotDensity pieChart"
	if renderer := l.drawing["renderer"]; renderer != nil && !listed(kinds, asText(asObject(renderer)["type"])) {
		return fmt.Errorf("a renderer's type must be one of these: %s", kinds)
	}
	return styleCheck{l}.object("", object{"drawingInfo": l.drawing, "orderBy": l.order})
}

// A styleCheck refuses a visitor's style unless all that it can read is visible. Where
// a cleaner looks for hidden names in an author's work, it must assume a trick.
type styleCheck struct{ layer *mapLayer }

var (
	// fieldRead matches the ways in which a script can read one field and no other.
	fieldRead = regexp.MustCompile(`(?i)\$feature(?:\.([\pL\pN_]+)|\["([^"\\]*)"\]|\['([^'\\]*)'\])|\bDomainName\( *\$feature *, *(?:"([^"\\]*)"|'([^'\\]*)') *\)`)
	// anyRead matches what could reach the rest of a feature.
	anyRead = regexp.MustCompile(`(?i)\$[^{]|\\u|\bfunction\b`)
	// otherRead matches what could reach other rows.
	otherRead = regexp.MustCompile(`(?i)FeatureSet|Portal|\$(?:layer|map|datastore|aggregated)|\\u`)
	// inserted matches a field's name where a server may put its value in a text.
	inserted = regexp.MustCompile(`[\[{]\s*([\pL_][\pL\pN_.]*)\s*[\]}:]`)
	// olderLabel matches a label expression that is not a script.
	olderLabel = regexp.MustCompile(`(?i)^(?:\[[^\[\]]*\]|"[^"]*"|CONCAT|NEWLINE|UCASE|LCASE|ROUND|FORMATDATETIME|[\s\d(),])*$`)
)

func (s styleCheck) object(key string, o object) error {
	for _, name := range slices.Sorted(maps.Keys(o)) {
		lower := strings.ToLower(strings.ToUpper(name)) // a server may read keys in any case
		var err error
		switch text, isText := o[name].(string); {
		case lower == "where" && isText && text != "":
			o[name], err = s.layer.scope().Where(text)
		case lower == "value" && key == "labelexpressioninfo":
			err = s.value("template", o[name])
		default:
			err = s.value(lower, o[name])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s styleCheck) value(key string, value any) error {
	switch v := value.(type) {
	case string:
		return s.text(key, v)
	case []any:
		for _, element := range v {
			if err := s.value(key, element); err != nil {
				return err
			}
		}
	case object:
		if key == "where" || namesField(key) {
			return fmt.Errorf("its %.64s must be text", key)
		}
		return s.object(key, v)
	}
	return nil
}

func namesField(key string) bool {
	return strings.Contains(key, "field") && !listed("fielddelimiter fieldinfos", key)
}

func (s styleCheck) text(key, text string) error {
	isScript := strings.HasSuffix(key, "expression")
	switch {
	case text == "" || listed("label defaultlabel description title heading name value values imagedata valueexpressiontitle", key):
		return nil
	case key == "where" || isScript && otherRead.MatchString(text):
		return errScript
	case len(s.layer.hidden) == 0 && s.layer.showsAttachments():
		return nil
	case namesField(key):
		return s.visible(text)
	case listed("labelexpression rotationexpression", key):
		if !olderLabel.MatchString(text) {
			return errScript
		}
		if err := s.allVisible(bracketed, text); err != nil {
			return err
		}
	}
	if err := s.allVisible(fieldRead, text); err != nil {
		return err
	}
	rest := strings.ReplaceAll(fieldRead.ReplaceAllString(text, " 0 "), "$view.scale", " 0 ")
	if isScript && !listed("labelexpression rotationexpression", key) && anyRead.MatchString(rest) || strings.Contains(strings.ToLower(rest), "$feature") {
		return errScript
	}
	if err := s.allVisible(inserted, rest); err != nil {
		return err
	}
	if c := (cleaner{layer: s.layer.layer}); c.anyHidden(bracketed, rest) || c.anyHidden(placeholder, rest) { // a name that is not a word
		return errScript
	}
	return nil
}

var errScript = errors.New("under this route's policy, an expression may read only its own feature's fields, each by its name, as $feature.name does")

// allVisible checks the name that each match of a pattern has in its groups.
func (s styleCheck) allVisible(pattern *regexp.Regexp, text string) error {
	for _, match := range pattern.FindAllStringSubmatch(text, -1) {
		if err := s.visible(strings.Join(match[1:], "")); err != nil {
			return err
		}
	}
	return nil
}

func (s styleCheck) visible(name string) error {
	if !s.layer.shows(name) {
		return noField(name)
	}
	return nil
}
