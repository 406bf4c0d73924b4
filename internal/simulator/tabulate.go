package simulator

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/sql"
)

// table is the result of a query.
type table struct {
	fields  []object
	records []record
	summary bool // its records are statistics or distinct values
}

// record is a row, or a group of rows with the first standing for all.
type record struct {
	Row
	group []Row
	out   object // the attributes to answer with
	order []any
}

// tabulate makes rows into what outFields, returnDistinctValues, outStatistics,
// groupByFieldsForStatistics, having and orderByFields ask for.
func (l *layer) tabulate(rows []Row, param func(string) string) (t table, err error) {
	var columns []sql.Term
	switch {
	case param("outStatistics") != "":
		t.summary = true
		columns, t.records, err = l.statistics(rows, param)
	case param("returnDistinctValues") == "true":
		t.summary = true
		if columns, err = l.columns(param("outFields"), false); err == nil {
			t.records, err = group(rows, columns)
		}
	default:
		columns, err = l.columns(param("outFields"), true)
		for _, r := range rows {
			t.records = append(t.records, record{Row: r})
		}
	}
	if err != nil {
		return t, err
	}
	for i, col := range columns {
		f := Field{Name: cmp.Or(col.Alias, fmt.Sprint("EXPR_", i+1)), Type: "Double"}
		if col.Type == sql.Text {
			f.Type = "String"
		}
		if col.Op == "field" {
			f = l.Fields[slices.IndexFunc(l.Fields, func(f Field) bool { return f.Name == col.Text })]
			f.Name = cmp.Or(col.Alias, f.Name)
		}
		columns[i].Alias, t.fields = f.Name, append(t.fields, f.describe())
	}
	// A column's name comes before a field's.
	order, err := sql.Scope{Find: func(name string) (sql.Field, bool) {
		if i := slices.IndexFunc(columns, func(col sql.Term) bool { return strings.EqualFold(col.Alias, name) }); i >= 0 {
			return sql.Field{Name: columns[i].Alias, Type: columns[i].Type}, true
		}
		return l.find(name)
	}}.Terms(param("orderByFields"))
	if err != nil {
		return t, invalid("orderByFields")
	}
	for i := range t.records {
		if err := t.records[i].fill(columns, order); err != nil {
			return t, err
		}
	}
	slices.SortStableFunc(t.records, func(a, b record) int {
		for i, term := range order {
			if n := rank(a.order[i], b.order[i]); n != 0 && term.Direction == "DESC" {
				return -n
			} else if n != 0 {
				return n
			}
		}
		return 0
	})
	return t, nil
}

func (r *record) fill(columns, order []sql.Term) error {
	r.out = object{}
	for _, col := range columns {
		v, err := evaluate(col.Node, r.Attributes, r.group)
		if err != nil {
			return err
		}
		r.out[col.Alias] = write(v, col.Type)
	}
	for _, term := range order {
		names := object{}
		maps.Copy(names, r.Attributes)
		maps.Copy(names, r.out)
		v, err := evaluate(term.Node, names, r.group)
		if err != nil {
			return err
		}
		r.order = append(r.order, v)
	}
	return nil
}

// rank orders any two values, with nulls first.
func rank(a, b any) int {
	switch {
	case a == nil && b == nil:
		return 0
	case a == nil:
		return -1
	case b == nil:
		return 1
	}
	n, _ := compare(a, b) // Values that do not compare stay as they were.
	return n
}

// columns reads outFields, and expands "*".
func (l *layer) columns(outFields string, withID bool) ([]sql.Term, error) {
	if outFields == "" && !l.stock {
		outFields = l.displayField()
	}
	terms, err := l.scope().Terms(outFields)
	if err != nil && !l.stock {
		return nil, invalid("outFields")
	}
	all := slices.ContainsFunc(terms, func(t sql.Term) bool { return t.Op == "*" && t.Args == nil })
	var columns []sql.Term
	for _, f := range l.Fields {
		named := func(t sql.Term) bool { return t.Op == "field" && t.Text == f.Name && t.Alias == "" }
		if all || withID && f.Name == l.oid {
			terms = slices.DeleteFunc(terms, named)
			columns = append(columns, sql.Term{Node: &sql.Node{Op: "field", Text: f.Name, Type: sql.TypeOf(f.Type)}})
		}
	}
	return append(columns, slices.DeleteFunc(terms, func(t sql.Term) bool { return t.Op == "*" && t.Args == nil })...), nil
}

// group gathers the rows that agree on keys.
func group(rows []Row, keys []sql.Term) ([]record, error) {
	var groups []record
	seen := map[string]int{}
	for _, r := range rows {
		var values []any
		for _, key := range keys {
			v, err := evaluate(key.Node, r.Attributes, nil)
			if err != nil {
				return nil, err
			}
			values = append(values, v)
		}
		key := string(marshal(values, ""))
		if _, ok := seen[key]; !ok {
			seen[key], groups = len(groups), append(groups, record{Row: r})
		}
		groups[seen[key]].group = append(groups[seen[key]].group, r)
	}
	return groups, nil
}

func (l *layer) statistics(rows []Row, param func(string) string) ([]sql.Term, []record, error) {
	columns, err := l.scope().Terms(param("groupByFieldsForStatistics"))
	if err != nil {
		return nil, nil, invalid("groupByFieldsForStatistics")
	}
	groups, err := group(rows, columns)
	if err != nil {
		return nil, nil, err
	}
	if len(groups)+len(columns) == 0 {
		groups = []record{{}}
	}
	var wanted []struct {
		StatisticType, OnStatisticField, OutStatisticFieldName string
		MaxPointCount, MaxRecordCount                          int
	}
	if json.Unmarshal([]byte(param("outStatistics")), &wanted) != nil {
		return nil, nil, invalid("outStatistics")
	}
	for _, w := range wanted {
		expression := w.StatisticType + "(" + w.OnStatisticField + ")"
		if w.StatisticType == "exceedslimit" {
			expression = fmt.Sprintf("CASE WHEN COUNT(*) > %d THEN 1 ELSE 0 END", cmp.Or(w.MaxPointCount, w.MaxRecordCount))
		}
		n, err := l.scope().Tree(expression)
		if err != nil {
			return nil, nil, invalid("outStatistics")
		}
		if n.Op == "AVG" || n.Op == "STDDEV" || n.Op == "VAR" { // even of integers, or sorting would cut off the fraction
			n.Type = sql.Float
		}
		columns = append(columns, sql.Term{Node: n, Alias: w.OutStatisticFieldName})
	}
	having, err := l.scope().Tree(cmp.Or(param("having"), param("havingClause"), "1=1"))
	if err != nil {
		return nil, nil, invalid("having")
	}
	var kept []record
	for _, g := range groups {
		if v, err := evaluate(having, g.Attributes, g.group); err != nil {
			return nil, nil, err
		} else if v == true {
			kept = append(kept, g)
		}
	}
	return columns, kept, nil
}
