package policy

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"regexp"
	"strings"
	"testing"
)

// An author writes a style twice: in full, and as it would be for a copy of the layer
// that has only the visitor's rows and fields.
type author struct {
	*rand.Rand
	// careful is set if the author names nothing hidden.
	careful bool
}

// twice is JSON in full, and for the copy. There it is empty if the part is left out.
type twice struct{ full, own string }

func both(text string) twice { return twice{text, text} }

func (a author) any(choices ...string) string { return choices[a.IntN(len(choices))] }

// field returns a name, and whether it is visible.
func (a author) field() (string, bool) {
	if !a.careful && a.IntN(3) == 0 {
		return a.any("OWNER", "STATUS", "YEAR"), false
	}
	return a.any("name", "kind", "built", "Region"), true
}

// prose has the hidden names as ordinary words.
func (a author) prose() string {
	return a.any("Owner", "status", "Status: ", "Year built", "owner occupied", "Shop")
}

func (a author) template() (t twice) {
	t = both(a.prose())
	for range a.IntN(3) {
		name, visible := a.field()
		part := "{" + name + a.any("", ":DateFormat") + "}"
		t.full += part
		if visible {
			t.own += part
		}
	}
	return twice{fmt.Sprintf("%q", t.full), fmt.Sprintf("%q", t.own)}
}

// naming returns a part that stands or falls with the field that it names.
func (a author) naming(patterns ...string) twice {
	name, visible := a.field()
	part := strings.NewReplacer("FIELD", name, "PROSE", a.prose()).Replace(a.any(patterns...))
	if !visible {
		return twice{full: part}
	}
	return both(part)
}

func (a author) script() string {
	return a.any(`$feature.FIELD + ' PROSE'`, `var owner = $feature['FIELD']; return owner`, `IIf(DomainName($feature, 'FIELD') == 'PROSE', 1, 0)`)
}

// joined puts the parts that are left into a list.
func joined(parts ...twice) twice {
	var full, own []string
	for _, part := range parts {
		full = append(full, part.full)
		if part.own != "" {
			own = append(own, part.own)
		}
	}
	return twice{"[" + strings.Join(full, ",") + "]", "[" + strings.Join(own, ",") + "]"}
}

func (a author) list(part func() twice) twice {
	parts := make([]twice, a.IntN(4))
	for i := range parts {
		parts[i] = part()
	}
	return joined(parts...)
}

func filled(pattern string, parts ...twice) twice {
	var full, own []any
	for _, part := range parts {
		full, own = append(full, part.full), append(own, part.own)
	}
	return twice{fmt.Sprintf(pattern, full...), fmt.Sprintf(pattern, own...)}
}

// values returns a list that has the visitor's value, and perhaps the rival's.
func (a author) values(pattern, own string) twice {
	parts := []twice{both(fmt.Sprintf(pattern, own))}
	if !a.careful && a.IntN(2) == 0 {
		parts = append(parts, twice{full: fmt.Sprintf(pattern, "rival")})
	}
	return joined(parts...)
}

func (a author) popup() twice {
	var expressions, rows []twice
	for i := range a.IntN(3) {
		expression := a.naming(fmt.Sprintf(`{"name":"expr%d","title":"PROSE","expression":"%s"}`, i, a.script()))
		row := both(fmt.Sprintf(`{"fieldName":"expression/expr%d"}`, i))
		if expression.own == "" {
			row.own = ""
		}
		expressions, rows = append(expressions, expression), append(rows, row)
	}
	rows = append(rows, a.naming(`{"fieldName":"FIELD","label":"PROSE"}`))
	elements := a.list(func() twice {
		if a.IntN(2) == 0 {
			return filled(`{"type":"text","text":%s}`, a.template())
		}
		return a.naming(`{"type":"fields","title":"PROSE","fieldInfos":[{"fieldName":"FIELD"}]}`,
			`{"type":"media","mediaInfos":[{"caption":"PROSE","value":{"sourceURL":"https://example.com/owner/{FIELD}"}}]}`,
			`{"type":"expression","expressionInfo":{"expression":"`+a.script()+`"}}`)
	})
	return filled(`{"title":%s,"expressionInfos":%s,"fieldInfos":%s,"popupElements":%s}`, a.template(), joined(expressions...), joined(rows...), elements)
}

func (a author) drawing() twice {
	classes := filled(`"field1":"region","uniqueValueInfos":%s`, a.values(`{"value":%q,"label":"Owner"}`, "north"))
	if a.IntN(2) == 0 {
		classes = filled(`"valueExpression":"$feature.name","defaultSymbol":{},"uniqueValueInfos":%s`, a.values(`{"value":%q}`, "Bakery"))
	}
	variables := a.list(func() twice {
		return a.naming(`{"field":"FIELD","legendOptions":{"title":"PROSE"}}`, `{"valueExpressionTitle":"PROSE","valueExpression":"`+a.script()+`"}`)
	})
	labels := a.list(func() twice {
		return a.naming(`{"labelExpression":"\"PROSE\" CONCAT [FIELD]"}`, `{"name":"PROSE","where":"FIELD IS NULL OR name = 'PROSE'"}`,
			`{"labelExpressionInfo":{"expression":"`+a.script()+`"}}`)
	})
	return filled(`{"renderer":{%s,"visualVariables":%s},"labelingInfo":%s}`, classes, variables, labels)
}

func (a author) entry() twice {
	form := joined(a.naming(`{"fieldName":"FIELD","label":"PROSE","hint":"PROSE"}`),
		filled(`{"fieldName":"region","domain":{"codedValues":%s}}`, a.values(`{"code":%q}`, "north")))
	filter := a.naming(`"FIELD IS NOT NULL AND name <> 'PROSE'"`)
	entry := filled(`{"url":"0","title":"Owner {map}","popupInfo":%s,"formInfo":{"formElements":%s},"layerDefinition":{"definitionExpression":%s,"drawingInfo":%s}}`,
		a.popup(), form, filter, a.drawing())
	if filter.own == "" {
		entry.own = ""
	}
	return entry
}

func TestADocumentIsThatOfACopyWithOnlyTheVisitorsData(t *testing.T) {
	hidden, changed := regexp.MustCompile(`OWNER|STATUS|YEAR|[Rr]ival`), 0
	for seed := range uint64(300) {
		a, s := author{rand.New(rand.NewPCG(seed, 1)), seed%3 == 0}, newShops(t, nil)
		webMap := filled(`{"operationalLayers":[{"layers":%s}],"tables":%s}`, a.list(a.entry), a.list(a.entry))
		style := filled(`{"popupInfo":%s,"drawingInfo":%s,"templates":%s}`, a.popup(), a.drawing(),
			a.values(`{"name":"Owner","prototype":{"attributes":{"region":%q}}}`, "north"))
		if a.careful && (webMap.full != webMap.own || style.full != style.own) || hidden.MatchString(webMap.own+style.own) {
			t.Fatalf("seed %d: the copy is wrong: %v %v", seed, webMap, style)
		}
		if webMap.full != webMap.own {
			changed++
		}
		s.wantItem(webMap.full, webMap.own)

		s.members = style.full[1:len(style.full)-1] + ","
		got := s.rebuilt("0", s.metadata(0))
		if hidden.MatchString(got) || !reflect.DeepEqual(pick(asObject(decoded(t, got)), styleKeys), decoded(t, style.own)) {
			t.Errorf("given %s\n got %s\nwant %s", style.full, got, style.own)
		}
		if t.Failed() {
			t.Fatalf("with the seed %d", seed)
		}
	}
	if changed < 100 {
		t.Errorf("only %d maps named something hidden", changed)
	}
}
