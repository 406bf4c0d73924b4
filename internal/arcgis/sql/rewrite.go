package sql

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Under Total, SQL that could fail for some rows is rewritten so that it cannot.
// A row for which it would have failed gets NULL, and the others keep their value.

// maxRepeats bounds the nesting of rewrites that print a value more than once.
const maxRepeats = 3

// integer reports whether n, as it was typed, may have an integer type.
func (n *Node) integer() bool { return n.Type == Integer || n.Type == null || n.whole }

// widened reports whether n was typed as an integer, and is printed in floating point.
func (n *Node) widened() bool { return n.whole && n.wide }

// small reports whether n is known to fit a 32-bit integer.
func (n *Node) small() bool { return 0 < n.most && n.most < math.MaxInt32 }

// inherit notes what n's type owes to the values that it is made from.
func (n *Node) inherit(values []*Node) {
	n.whole = !slices.ContainsFunc(values, func(v *Node) bool { return !v.integer() })
	n.unsure = slices.ContainsFunc(values, func(v *Node) bool { return v.unsure })
	n.wide = slices.ContainsFunc(values, func(v *Node) bool { return v.wide })
}

// widen makes n work in floating point. In a column's own type, n + 2147483000
// fails for just the rows where n is over 647.
func (p *parser) widen(n *Node) {
	if !p.Total || n.grouped || n.small() {
		return
	}
	n.Type, n.wide = Float, true
	operands := n.Args
	if n.words != nil {
		operands = operands[:1]
	}
	if !slices.ContainsFunc(operands, func(arg *Node) bool { return arg.wide }) {
		i := max(0, slices.IndexFunc(operands, func(arg *Node) bool { return arg.varies }))
		operands[i] = p.cast(operands[i], "FLOAT", Float)
	}
}

func (p *parser) cast(value *Node, name string, t Type) *Node {
	return p.finish(&Node{Op: "CAST", Type: t, Text: name, Args: []*Node{value}, words: []string{"CAST(", " AS " + name + ")"}})
}

// withZero returns a call such as NULLIF(value, 0).
func (p *parser) withZero(function string, value *Node) *Node {
	return p.finish(&Node{Op: function, Args: []*Node{value, numberNode("0")}, words: []string{function + "(", ", ", ")"}})
}

// divide keeps a division from overflowing, and its divisor from being zero.
func (p *parser) divide(n *Node) {
	first, last := n.Args[0], n.Args[1]
	divisor, constant := last.Value.(float64)
	p.risk(constant && divisor == 0 || last.Type == null, "division by zero or NULL")
	if last.integer() && !last.wide {
		n.most = first.most
	}
	// The least integer has no opposite, so -1 can overflow too.
	if math.Abs(divisor) < 1 || divisor == -1 {
		p.widen(n)
	}
	last = n.Args[1]
	if p.Total && !constant && (last.Op != "NULLIF" || !last.Args[1].within(0, 0)) {
		n.Args[1] = p.withZero("NULLIF", last)
	}
}

// keepWhole restores the meaning of a division of integers that is now in floating
// point. Some databases drop the remainder and some keep it, and 1 / 2 tells which.
func (p *parser) keepWhole(quotient *Node) *Node {
	if !p.Total || quotient.Op != "/" || !quotient.widened() {
		return quotient
	}
	p.risk(quotient.unsure, "this division, since databases differ on whether it drops the remainder. CAST the dividend AS FLOAT")
	drops := p.node("=", p.node("/", numberNode("1"), numberNode("2")), numberNode("0"))
	n := p.repeat(quotient, drops, p.withZero("TRUNCATE", quotient), quotient)
	n.unsure = false
	return n
}

// guard returns a value that is NULL for the rows where it fails a test.
func (p *parser) guard(value *Node, test func(*Node) *Node) *Node {
	guarded := value.Op == "CASE" && len(value.Args) == 2 && test(value.Args[1]).String() == value.Args[0].String()
	if guarded {
		return value
	}
	return p.repeat(value, test(value), value)
}

// repeat returns a CASE, with WHEN, THEN and perhaps ELSE, in which value recurs.
func (p *parser) repeat(value *Node, args ...*Node) *Node {
	if value.repeats >= maxRepeats {
		panic(errTooDeep)
	}
	p.repeated += len(value.String())
	if p.repeated > maxLength {
		panic(errTooLong)
	}
	words := []string{"CASE WHEN ", " THEN ", " ELSE "}[:len(args)]
	words = append(words, " END")
	return p.finish(&Node{Op: "CASE", Args: args, words: words, repeats: value.repeats + 1})
}

// guardDomain keeps a function's argument to the numbers for which it has a value.
func (p *parser) guardDomain(n *Node) {
	if !p.Total {
		return
	}
	n.Args[0] = p.guard(n.Args[0], func(x *Node) *Node {
		if n.Op == "ASIN" || n.Op == "ACOS" {
			return p.node("BETWEEN", x, numberNode("-1"), numberNode("1"))
		}
		return p.node(">", x, numberNode("0"))
	})
}

// guardShift keeps a date from being moved off the calendar. Calendars end in 9999,
// and start in the year 1 or, for SQL Server's older type, in 1753.
func (p *parser) guardShift(date *Node, days float64) *Node {
	margin, layout := math.Abs(days), time.DateTime
	if date.Type != Date { // it has no time of day, or has an offset
		margin, layout = math.Ceil(margin)+1, time.DateOnly
	}
	room := time.Duration(math.Ceil(margin*86400)) * time.Second
	literal := func(t time.Time) *Node { return timeNode(t.Format(layout), date.Type != DateOnly) }
	return p.guard(date, func(x *Node) *Node {
		if days >= 0 {
			return p.node("<=", x, literal(time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC).Add(-room)))
		}
		start := time.Date(1753, 1, 1, 0, 0, 0, 0, time.UTC)
		year := p.finish(&Node{Op: "EXTRACT", Text: "YEAR", Args: []*Node{x}, words: []string{"EXTRACT(YEAR FROM ", ")"}})
		return p.node("AND",
			p.finish(&Node{Op: "BETWEEN", Not: true, Args: []*Node{x, literal(start), literal(start.Add(room))}}),
			p.node(">", year, numberNode(strconv.Itoa(1+int(margin/365)))))
	})
}

// monthFirst rewrites a date such as 03/24/2021 in ISO 8601, and leaves other text alone.
func monthFirst(text string) string {
	for _, clock := range []string{"", " 15:4", " 15:4:5", " 3:4 PM", " 3:4:5 PM"} {
		if t, err := time.Parse("1/2/2006"+clock, text); err == nil {
			return strings.TrimSuffix(t.Format(timestampLayout), " 00:00:00")
		}
	}
	return text
}
