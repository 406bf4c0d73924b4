// Package sql reads ArcGIS's standardized SQL, resolves its names against a
// layer's fields, and prints it afresh. No text reaches the result unless it
// was understood, so the result can be put in parentheses beside other SQL.
//
// Its errors are sentences for the visitor who sent the text.
package sql

import "strings"

// The bounds on one fragment. Cost is linear within them. A list, or a chain
// of AND or OR, is one level deep however long it is.
const (
	maxLength = 256 << 10
	maxTerms  = 25000
	maxDepth  = 100
)

// Type is the type of a field or an expression.
type Type int

// The types of fields.
const (
	Integer Type = iota
	Float
	Text
	GUID
	Date // esriFieldTypeDate: a date and a time of day
	DateOnly
	TimeOnly
	Timestamp // with an offset
	Other     // geometry, blobs and the like

	// Only expressions have these.
	null
	interval
	condition
)

// TypeOf returns the Type for a field's "type" in a layer's metadata.
func TypeOf(esriFieldType string) Type {
	switch strings.TrimPrefix(esriFieldType, "esriFieldType") {
	case "OID", "SmallInteger", "Integer", "BigInteger":
		return Integer
	case "Single", "Double":
		return Float
	case "String":
		return Text
	case "GUID", "GlobalID":
		return GUID
	case "Date":
		return Date
	case "DateOnly":
		return DateOnly
	case "TimeOnly":
		return TimeOnly
	case "TimestampOffset":
		return Timestamp
	}
	return Other
}

// family returns one Type for all those that compare without a conversion
// that can fail.
func (t Type) family() Type {
	switch t {
	case Integer:
		return Float
	case DateOnly, Timestamp:
		return Date
	}
	return t
}

// Field is a field of a layer, in the layer's own spelling.
type Field struct {
	Name string
	Type Type
}

// Scope says what a fragment may name and do.
type Scope struct {
	// Find resolves a name as it was typed. The error for a miss depends on
	// that name alone.
	Find func(name string) (Field, bool)

	// Total rewrites, or else refuses, what could fail in the database for some
	// rows and not for others. A database may test a visitor's filter before the
	// policy's, so such a failure would tell of a hidden row.
	Total bool
}

// Where prints a condition. Blank text is "1=1".
func (s Scope) Where(text string) (string, error) { return s.condition(text, false) }

// Having is like Where, and allows aggregates such as COUNT(*).
func (s Scope) Having(text string) (string, error) { return s.condition(text, true) }

func (s Scope) condition(text string, aggregates bool) (string, error) {
	if text == "1=1" || strings.TrimSpace(text) == "" {
		return "1=1", nil
	}
	n, err := parse(s, text, aggregates, func(p *parser) *Node { return p.condition(p.or()) })
	return n.String(), err
}

// Expression prints one value. It may be the "*" that statistics count.
func (s Scope) Expression(text string) (string, error) {
	if strings.TrimSpace(text) == "*" {
		return "*", nil
	}
	n, err := parse(s, text, false, (*parser).value)
	return n.String(), err
}

// Column is an entry of outFields or groupByFieldsForStatistics.
type Column struct {
	SQL, Alias string
	Field      bool // a bare field, and SQL is its name
	Star       bool
}

// Columns reads a list of "*", values, and values with "AS alias". Blank text
// has no columns.
func (s Scope) Columns(text string) ([]Column, error) {
	terms, err := parse(s, text, false, func(p *parser) []Term { return p.terms(true, false) })
	var columns []Column
	for _, t := range terms {
		columns = append(columns, Column{SQL: t.String(), Alias: t.Alias, Field: t.Op == "field", Star: t.Op == "*" && t.Args == nil})
	}
	return columns, err
}

// OrderBy prints a list of values, each with ASC or DESC if it had one.
func (s Scope) OrderBy(text string) (string, error) {
	terms, err := parse(s, text, true, func(p *parser) []Term { return p.terms(false, true) })
	var list []string
	for _, t := range terms {
		list = append(list, strings.TrimSpace(t.String()+" "+t.Direction))
	}
	return strings.Join(list, ","), err
}

// Tree returns the tree of one condition or value, for a caller that evaluates it.
func (s Scope) Tree(text string) (*Node, error) { return parse(s, text, true, (*parser).or) }

// Terms returns the trees of a list that Columns or OrderBy would accept.
func (s Scope) Terms(text string) ([]Term, error) {
	return parse(s, text, true, func(p *parser) []Term { return p.terms(true, true) })
}

// Term is an entry of a list.
type Term struct {
	*Node
	Alias     string
	Direction string // "ASC", "DESC" or ""
}

// Node is an expression.
type Node struct {
	// Op is "field", "literal", "negate", an operator, or a function's name in
	// capitals. "*" without Args is the star. "CASE" has pairs of WHEN and THEN
	// and then perhaps an ELSE; "CASE OF" has its operand before those.
	Op   string
	Args []*Node
	Type Type
	// Not marks NOT IN, NOT LIKE, NOT BETWEEN and IS NOT NULL.
	Not bool
	// Text is a field's name, a literal's SQL, LIKE's escape character,
	// EXTRACT's unit, TRIM's side or CAST's type.
	Text string
	// Value is a literal's: nil, a float64, a string or a time.Time. An
	// interval is a number of days.
	Value any

	words   []string // what a call prints around its Args, if not just commas
	height  int
	varies  bool    // it depends on the row
	wide    bool    // it is certainly in floating point
	size    float64 // see maxSize
	most    float64 // if not zero, a bound on an integer that is tighter than its type's
	whole   bool    // as it was typed, it may have an integer type
	unsure  bool    // databases differ on whether it has
	grouped bool    // it holds an aggregate, so it is computed after rows are chosen
	repeats int     // see maxRepeats
}
