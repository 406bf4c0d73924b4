package policy

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf16"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/sql"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

// A layer is one that a visitor may see, with its claims filled in.
type layer struct {
	*fit
	view *View
	id   int
	// filter has the visible rows.
	filter rowSet
	// choices has the values that each field of a row rule may hold.
	choices map[string]choice
}

type choice struct {
	field
	values, literals []string
}

// has reports whether a row's value, as text, is known to be one of the choices.
func (c choice) has(value string) bool {
	literal, err := sql.Literal(value, c.Type)
	return err == nil && !c.shifted() && slices.Contains(c.literals, literal)
}

func (c choice) condition() string { return in(c.Name, c.literals) }

func (v *View) layer(id int) (*layer, error) {
	if err := v.listed(id); err != nil {
		return nil, err
	}
	f, err := v.fit(id)
	if err != nil {
		return nil, err
	}
	if f.err != nil {
		return nil, refusal.New(refusal.Unavailable, "The route's policy does not fit this layer. Its operator can find the cause with doctor.").
			In(refusal.Lookup).
			Because(fmt.Errorf("policy rule %d, layer %d: %w", v.Rule+1, id, f.err))
	}
	bounds, err := v.region(f.rule.Area)
	if err != nil {
		return nil, err
	}
	l := &layer{fit: f, view: v, id: id, filter: rowsWhere(f.fixed).within(bounds), choices: make(map[string]choice, len(f.rows))}
	if f.rule.NoRows {
		l.filter = l.filter.and(in("", nil))
	}
	for _, row := range f.rows {
		c, err := newChoice(row.field, v.valuesOf(row.RowRule))
		if err != nil {
			return nil, unfitClaim(row.Claim, err)
		}
		l.choices[row.Name] = c
		l.filter = l.filter.and(c.condition())
	}
	return l, nil
}

func newChoice(f field, values []string) (choice, error) {
	c := choice{f, make([]string, len(values)), make([]string, len(values))}
	for i, value := range values {
		var err error
		if c.values[i], err = sql.DateValue(value, f.Type, f.zone); err != nil {
			return c, err
		}
		if c.literals[i], err = sql.Literal(c.values[i], f.Type); err != nil {
			return c, err
		}
	}
	return c, nil
}

func unfitClaim(name string, cause error) error {
	return refusal.New(refusal.PolicyDenied, "Your claim %s has a value that this layer cannot use.", name).Because(cause)
}

// holds reports whether a value fits the field. One that a database cut short
// could become somebody else's.
func (f field) holds(value string) bool {
	return f.Type != sql.Text || f.length <= 0 || len(utf16.Encode([]rune(value))) <= f.length
}

// scope is what a visitor's SQL may name. A database may try that SQL on a row
// before the filter, so where rows are hidden it must not be able to fail.
func (l *layer) scope() sql.Scope {
	return sql.Scope{Total: !l.filter.all(), Find: func(name string) (sql.Field, bool) {
		found, ok := l.field(name)
		return found.Field, ok
	}}
}

// related returns the layer at the other end of a relationship, or nil if that
// or a key is hidden.
func (l *layer) related(id int) (*layer, error) {
	for _, r := range l.Relationships {
		if r.ID != id || !l.shows(r.KeyField) || l.view.listed(r.RelatedTableID) != nil {
			continue
		}
		other, err := l.view.layer(r.RelatedTableID)
		if err != nil || other.hidesKey(id) {
			return nil, err
		}
		return other, nil
	}
	return nil, nil
}

// hidesKey reports whether the layer's key in a relationship is hidden.
func (l *layer) hidesKey(id int) bool {
	return slices.ContainsFunc(l.Relationships, func(r relationship) bool { return r.ID == id && !l.shows(r.KeyField) })
}

// and joins the conditions that are not empty.
func and(a, b string) string {
	if a == "" || b == "" {
		return a + b
	}
	return "(" + a + ") AND (" + b + ")"
}

// in is true where a field has one of the values.
func in(name string, literals []string) string {
	switch len(literals) {
	case 0:
		return "1 = 0"
	case 1:
		return name + " = " + literals[0]
	}
	const longestList = 1000 // Oracle's
	var lists []string
	for list := range slices.Chunk(literals, longestList) {
		lists = append(lists, name+" IN ("+strings.Join(list, ", ")+")")
	}
	return strings.Join(lists, " OR ")
}
