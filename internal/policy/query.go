package policy

import (
	"cmp"
	"encoding/json"
	"errors"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/sql"
)

func (c *call) query() (err error) {
	p, scope := c.params, c.scope()
	if format := strings.ToLower(p["sqlFormat"]); format != "" && format != "none" && format != "standard" {
		return notAllowed("sqlFormat")
	}
	if p["time"] != "" && !c.showsTime() {
		return malformed("The layer is not time-aware, so it takes no parameter time.")
	}
	rows, err := c.selectRows("where", c.filter)
	if err != nil {
		return err
	}
	if p["outFields"], err = c.outFields(p["outFields"]); err != nil {
		return err
	}
	c.addDialect(p)
	results := map[string]statistic{}
	p.wantJSON()
	err = cmp.Or(
		p.reprint("outStatistics", func(text string) (string, error) { return c.statistics(text, results) }),
		p.reprint("groupByFieldsForStatistics", c.groups),
		p.reprint("having", scope.Having),
		p.reprint("havingClause", scope.Having),
		p.reprint("orderByFields", c.sortScope(results).OrderBy),
	)
	if err != nil {
		return err
	}
	return c.confine(p, rows)
}

// takesNativeSQL reports whether the layer takes SQL for its database's own, unless it is told otherwise.
func (s *schema) takesNativeSQL() bool {
	return s.UseStandardizedQueries != nil && !*s.UseStandardizedQueries
}

func (s *schema) addDialect(query params) {
	if s.takesNativeSQL() {
		query["sqlFormat"] = "standard"
	}
}

// selectRows returns the rows of a set that the visitor's condition and IDs select,
// and removes those parameters. Some servers let objectIds override all else.
func (c *call) selectRows(name string, rows rowSet) (rowSet, error) {
	p := c.params
	if err := p.reprint(name, c.scope().Where); err != nil {
		return rows, err
	}
	rows = rows.and(p[name])
	delete(p, name)
	for _, list := range [...]struct {
		name string
		key  field
	}{{"objectIds", c.objectID}, {"globalIds", c.globalID}} {
		if p[list.name] == "" {
			continue
		}
		ids, err := readIDs(p[list.name], list.key)
		if err != nil {
			return rows, invalid(list.name, err)
		}
		rows = rows.and(ids.condition())
		delete(p, list.name)
	}
	return rows, nil
}

// readIDs reads a list of the values of an ID field.
func readIDs(text string, key field) (choice, error) {
	if key.Name == "" {
		return choice{}, malformed("The layer has no global IDs.")
	}
	values, err := splitList(text)
	if err != nil {
		return choice{}, err
	}
	return newChoice(key, values)
}

// outFields returns a list of visible fields. Left to itself, a server would
// answer with its display field, or with all. An expression is refused, since its
// alias could stand in for a field of the filter.
func (l *layer) outFields(text string) (string, error) {
	if text == "" && l.star != "*" {
		return l.display, nil
	}
	var names []string
	all, writeOnly, seen := false, false, map[string]bool{}
	for name := range strings.SplitSeq(text, ",") {
		name = strings.TrimSpace(name)
		switch found, ok := l.field(name); {
		case name == "" || seen[found.Name]:
		case name == "*":
			all = true
		case !ok && l.offers(name): // a form asks for each of its fields
			writeOnly = true
		case !ok:
			return "", noField(name)
		default:
			names, seen[found.Name] = append(names, found.Name), true
		}
	}
	if !all && writeOnly && len(names) == 0 {
		return l.objectID.Name, nil
	}
	if all || len(names) == 0 && text != "" {
		return l.star, nil
	}
	return strings.Join(names, ","), nil
}

func (l *layer) groups(text string) (string, error) {
	columns, err := l.scope().Columns(text)
	list := make([]string, len(columns))
	for i, column := range columns {
		if list[i] = column.SQL; column.Star || column.Alias != "" {
			return "", errors.New("it takes fields and expressions, with no alias")
		}
	}
	return strings.Join(list, ","), err
}

// statistic is an element of outStatistics.
type statistic struct {
	Type       string `json:"statisticType"`
	On         string `json:"onStatisticField,omitempty"`
	Name       string `json:"outStatisticFieldName,omitempty"`
	Parameters *struct {
		Value   float64 `json:"value"`
		OrderBy string  `json:"orderBy,omitempty"`
	} `json:"statisticParameters,omitempty"`
	// These are the limits of the type exceedslimit.
	MaxPointCount  *float64 `json:"maxPointCount,omitempty"`
	MaxRecordCount *float64 `json:"maxRecordCount,omitempty"`
	MaxVertexCount *float64 `json:"maxVertexCount,omitempty"`
}

// maxStatistics bounds the length of outStatistics.
const maxStatistics = 256 << 10

var plainPattern = regexp.MustCompile(`^[\pL_][\pL\pN_]*$`)

func plainName(name string) bool {
	return utf8.RuneCountInString(name) <= 128 && plainPattern.MatchString(name)
}

// statistics writes outStatistics afresh, and notes the results that can be sorted by.
func (l *layer) statistics(text string, results map[string]statistic) (string, error) {
	var list []statistic
	if len(text) > maxStatistics || json.Unmarshal([]byte(strictJSON(text)), &list) != nil {
		return "", errors.New("it must be a JSON array of statistics, of at most 256 KiB")
	}
	printed := 0
	for i := range list {
		s := &list[i]
		s.Type = strings.ToLower(s.Type)
		plain := slices.Contains([]string{"count", "sum", "min", "max", "avg", "stddev", "var"}, s.Type)
		if !plain && !listed("percentile_cont percentile_disc exceedslimit", s.Type) {
			return "", errors.New("the types of statistic are count, sum, min, max, avg, stddev, var, exceedslimit and the percentiles")
		}
		if s.Name != "" && !plainName(s.Name) {
			return "", errors.New("outStatisticFieldName must be letters, digits and underscores")
		}
		if s.Parameters != nil && !slices.Contains([]string{"", "ASC", "DESC"}, strings.ToUpper(s.Parameters.OrderBy)) {
			return "", errors.New("orderBy must be ASC or DESC")
		}
		if s.Type == "exceedslimit" {
			s.On = ""
		} else if s.On != "*" || s.Type != "count" {
			var err error
			if s.On, err = l.scope().Expression(s.On); err != nil {
				return "", err
			}
		}
		printed += len(s.On)
		if printed > maxStatistics { // safe SQL can be much longer than what was typed
			return "", errors.New("its expressions are too long")
		}
		if plain {
			results[strings.ToLower(s.Name)] = *s
		}
	}
	if len(list) == 0 {
		return "", nil
	}
	written, err := encode(list)
	return string(written), err
}

// sortScope adds the names of statistics to the fields. One that is also a hidden
// field's is spelled out: a server might sort by that field, and a refusal would
// show that there is one.
func (l *layer) sortScope(results map[string]statistic) sql.Scope {
	scope := l.scope()
	findField := scope.Find
	scope.Find = func(name string) (sql.Field, bool) {
		s, ok := results[strings.ToLower(name)]
		if !ok {
			return findField(name)
		}
		if _, shadows := l.hidden[strings.ToLower(name)]; shadows {
			s.Name = strings.ToUpper(s.Type) + "(" + s.On + ")"
		}
		return sql.Field{Name: s.Name, Type: sql.Float}, true
	}
	return scope
}
