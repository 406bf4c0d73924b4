package policy

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/sql"
)

const everyRow, noRow = "1=1", "1=0"

var sqlText = regexp.MustCompile(`'[^']*'`)

// fitFilter returns a filter that selects the same visible rows as a map's, and names
// no hidden field. It reports whether there is one.
func (l *layer) fitFilter(text string) (string, bool) {
	tree, err := l.wholeScope().Tree(text)
	if err != nil { // a query with it is refused, so it shows no more rows than it should
		return text, !cleaner{layer: l}.hasHiddenWord(sqlText.ReplaceAllString(text, " "))
	}
	fitted, holds := l.fitCondition(tree)
	return cmp.Or(fitted, text), holds
}

// fitCondition returns "" for a condition that can stay as it is.
func (l *layer) fitCondition(n *sql.Node) (fitted string, holds bool) {
	if n.Op != "AND" && n.Op != "OR" && n.Op != "NOT" {
		fitted = l.decide(n)
		return fitted, fitted != "" || !l.readsHidden(n)
	}
	parts, changed := make([]string, len(n.Args)), false
	for i, arg := range n.Args {
		if fitted, holds = l.fitCondition(arg); !holds {
			return "", false
		}
		changed = changed || fitted != ""
		parts[i] = "(" + cmp.Or(fitted, arg.String()) + ")"
	}
	switch {
	case !changed:
		return "", true
	case n.Op == "NOT":
		return "NOT " + parts[0], true
	}
	return strings.Join(parts, " "+n.Op+" "), true
}

func (l *layer) readsHidden(n *sql.Node) bool {
	return n != nil && (n.Op == "field" && !l.shows(n.Text) || slices.ContainsFunc(n.Args, l.readsHidden))
}

// decide restates a comparison of a ruled field by the visitor's own values, if it
// names a hidden field or another's value. It returns "" if it need not, or cannot.
func (l *layer) decide(n *sql.Node) string {
	if !listed("= <> IN", n.Op) || n.Args[0].Op != "field" {
		return ""
	}
	c, ruled := l.choices[n.Args[0].Text]
	if !ruled {
		return ""
	}
	named, foreign := map[string]bool{}, false
	for _, arg := range n.Args[1:] {
		value, ok := c.comparand(arg)
		if !ok {
			return ""
		}
		named[value] = true
		foreign = foreign || !slices.Contains(c.values, value)
	}
	if !foreign && l.shows(c.Name) {
		return ""
	}
	negated := n.Not || n.Op == "<>"
	var matching []string
	for i, value := range c.values {
		if named[value] != negated {
			matching = append(matching, c.literals[i])
		}
	}
	switch {
	case len(matching) == len(c.values):
		return everyRow
	case len(matching) == 0:
		return noRow
	case l.shows(c.Name):
		return in(c.Name, matching)
	}
	return ""
}

// comparand returns a literal's value, if every database would agree on which of the
// choices it equals.
func (c choice) comparand(n *sql.Node) (string, bool) {
	switch value := n.Value.(type) {
	case float64:
		const exact = 1 << 53
		return strconv.FormatFloat(value, 'f', -1, 64), n.Op == "literal" && c.Type == sql.Integer && max(value, -value) < exact
	case string:
		alike := func(own string) bool { return own != value && strings.EqualFold(own, strings.TrimSpace(value)) }
		return value, n.Op == "literal" && c.Type == sql.Text && !slices.ContainsFunc(c.values, alike)
	}
	return "", false
}
