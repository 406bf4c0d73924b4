package simulator

import (
	"cmp"
	"encoding/json"
	"image/color"
	"regexp"
	"strings"
)

// style is a layer's drawingInfo.
type style struct {
	Renderer     *renderer
	Transparency float64
	ShowLabels   *bool
	LabelingInfo []labelClass
}

type renderer struct {
	Type, Label, DefaultLabel     string
	Symbol, DefaultSymbol         *symbol
	Field, Field1, Field2, Field3 string
	FieldDelimiter                string
	ValueExpression               string
	MinValue                      *float64
	UniqueValueInfos              []class
	ClassBreakInfos               []class
}

// class is one entry of a renderer, and of its legend.
type class struct {
	Value         any
	ClassMaxValue float64
	Label         string
	Symbol        *symbol
}

type symbol struct {
	Style       string
	Color       *[4]uint8
	Size, Width float64 // in points
	Outline     *symbol
}

type labelClass struct {
	LabelExpression     string
	LabelExpressionInfo struct{ Expression, Value string }
	Where               string
	Symbol              symbol
}

func plainSymbol(kind string) object {
	line := object{"type": "esriSLS", "style": "esriSLSSolid", "width": 2, "color": []int{30, 70, 160, 255}}
	switch kind {
	case Polyline:
		return line
	case Polygon:
		return object{"type": "esriSFS", "style": "esriSFSSolid", "color": []int{240, 170, 60, 255}, "outline": line}
	}
	return marker()
}

// style returns the published drawingInfo, with each key of override in place of its own.
func (l *layer) style(override json.RawMessage) (s style) {
	keys := map[string]json.RawMessage{"renderer": marshal(object{"type": "simple", "symbol": plainSymbol(l.Geometry)}, "")}
	for _, info := range [][]byte{marshal(l.Metadata["drawingInfo"], ""), override} {
		if string(info) != "null" {
			_ = json.Unmarshal(info, &keys) // What cannot be read is ignored.
		}
	}
	_ = json.Unmarshal(marshal(keys, ""), &s) // likewise
	return s
}

func (s *symbol) colour() color.NRGBA {
	if s == nil || s.Color == nil || strings.HasSuffix(s.Style, "Null") {
		return color.NRGBA{}
	}
	return color.NRGBA{s.Color[0], s.Color[1], s.Color[2], s.Color[3]}
}

// fieldReference matches [name], {name}, $feature.name and $feature["name"].
var fieldReference = regexp.MustCompile(`\$feature\.(\w+)|\$feature\[["'](\w+)["']\]|\[(\w+)\]|\{(\w+)\}`)

// expand stands in for Arcade and label expressions: it puts a row's values in
// place of the fields that the text names.
func (l *layer) expand(expression string, r Row) string {
	return fieldReference.ReplaceAllStringFunc(expression, func(reference string) string {
		f, _ := l.find(strings.Join(fieldReference.FindStringSubmatch(reference)[1:], ""))
		if v := r.Attributes[f.Name]; v != nil {
			return spell(v)
		}
		return ""
	})
}

// fields returns the fields by which a renderer tells rows apart.
func (rd *renderer) fields() []string {
	return strings.Fields(rd.Field + " " + rd.Field1 + " " + rd.Field2 + " " + rd.Field3)
}

// symbolFor returns nil for a row that is not drawn.
func (rd *renderer) symbolFor(l *layer, r Row) *symbol {
	if rd == nil {
		return nil
	}
	byFields := "[" + strings.Join(rd.fields(), "]"+cmp.Or(rd.FieldDelimiter, ",")+"[") + "]"
	value := l.expand(cmp.Or(rd.ValueExpression, byFields), r)
	switch rd.Type {
	case "uniqueValue":
		for _, c := range rd.UniqueValueInfos {
			if spell(c.Value) == value {
				return c.Symbol
			}
		}
	case "classBreaks":
		n, ok := parseNumbers(value)
		for _, c := range rd.ClassBreakInfos {
			if ok && n[0] <= c.ClassMaxValue && (rd.MinValue == nil || n[0] >= *rd.MinValue) {
				return c.Symbol
			}
		}
	default:
		return rd.Symbol
	}
	return rd.DefaultSymbol
}

// classes returns what a legend lists.
func (rd *renderer) classes() (all []class) {
	if rd == nil {
		return nil
	}
	if rd.Symbol != nil {
		all = append(all, class{Label: rd.Label, Symbol: rd.Symbol})
	}
	for _, c := range rd.UniqueValueInfos {
		c.Label = cmp.Or(c.Label, spell(c.Value))
		all = append(all, c)
	}
	for _, c := range rd.ClassBreakInfos {
		c.Label, c.Value = cmp.Or(c.Label, spell(c.ClassMaxValue)), c.ClassMaxValue
		all = append(all, c)
	}
	if rd.DefaultSymbol != nil {
		all = append(all, class{Label: rd.DefaultLabel, Symbol: rd.DefaultSymbol})
	}
	return all
}
