package sql

import (
	"math"
	"strconv"
	"strings"
	"time"
)

// A node's size bounds its value, so that Total can rule out overflow and
// underflow. For a number it is the orders of magnitude either side of 1, for
// text a twentieth of the length, and for a date half the years from 2000.
// Oracle's numbers end at 1E126 and its text at 4,000 bytes, and SQL Server's
// dates may start in 1753.
const (
	maxSize   = 123.5
	fieldSize = 30    // what a stored number or text is taken to stay within
	maxShift  = 36525 // the days by which a date field may be moved
)

// risk refuses, under Total, something that could fail for some rows only.
// That includes constants: in a = 1 AND 1/0 = 1, the division may be reached
// only if some row has a = 1.
func (p *parser) risk(risky bool, what string) {
	if risky && p.Total {
		fail("This layer does not allow %s.", what)
	}
}

// check gives n its type and size.
func (p *parser) check(n *Node) {
	n.grouped = aggregate(n.Op)
	for _, arg := range n.Args {
		n.grouped = n.grouped || arg.grouped
		if n.Op != "CAST" || arg.Type.family() == n.Type.family() {
			n.size = max(n.size, arg.size)
		}
	}
	switch n.Op {
	case "literal":
		t, ok := n.Value.(time.Time)
		p.risk(ok && n.Type != TimeOnly && t.Year() < 1753, "dates before 1753")
		p.risk(n.Type == Text && len(n.Text) > 2000, "such long text")
		p.risk(n.Type == Float && n.size > fieldSize, "such large or small numbers")
	case "field":
		n.size = fieldSize
		if n.Type.family() == Date {
			n.size = maxSize // 9999-12-31 is a common stand-in for "never"
		}
	case "CURRENT_DATE":
		n.Type, n.size = DateOnly, fieldSize
	case "CURRENT_TIMESTAMP":
		n.Type, n.size = Date, fieldSize
	case "CURRENT_TIME":
		n.Type = TimeOnly
	case "AND", "OR", "NOT", "IS NULL":
		n.Type, n.size = condition, 0
	case "=", "<>", "<", "<=", ">", ">=", "IN", "BETWEEN":
		p.unify(n.Args)
		n.Type, n.size = condition, 0
	case "LIKE":
		// PostgreSQL finds fault with a pattern only when a row matches that far.
		pattern := n.Args[1]
		if pattern.Op == "UPPER" || pattern.Op == "LOWER" {
			pattern = pattern.Args[0]
		}
		p.risk(pattern.Op != "literal", "a computed pattern after LIKE")
		p.risk(n.Args[0].Type == Other, "searching a field of this type")
		p.checkSpelling(n.Args[0])
		n.Type, n.size = condition, 0
	case "CASE", "CASE OF":
		p.checkCase(n)
	case "COALESCE", "NULLIF", "MIN", "MAX":
		n.Type = p.unify(n.Args)
		n.inherit(n.Args)
		if n.Op == "NULLIF" {
			n.wide = n.Args[0].wide
		}
	case "COUNT":
		n.Type, n.size = Integer, fieldSize
	case "CAST":
		p.checkCast(n)
	case "EXTRACT":
		from, ofDay := n.Args[0].Type, n.Text == "HOUR" || n.Text == "MINUTE" || n.Text == "SECOND"
		p.risk(from != Date && from != Timestamp && (from != DateOnly || ofDay) && (from != TimeOnly || !ofDay), "EXTRACT from a value that lacks that part")
		n.Type, n.size, n.most = Float, 4, 1e4
		n.whole, n.unsure = true, true
	case "UPPER", "LOWER", "TRIM", "SUBSTRING", "CONCAT", "||", "CHAR_LENGTH", "POSITION":
		p.checkText(n)
	default:
		if len(n.Args) > 0 && !p.checkDates(n) {
			p.checkNumbers(n)
		}
	}
}

// unify returns the type that values have in common. A text literal among
// numbers or dates is replaced by what it spells.
func (p *parser) unify(values []*Node) Type {
	common := null
	for _, v := range values {
		if _, spelled := v.Value.(string); !spelled && (common == null || v.Type == Float && common == Integer) {
			common = v.Type
		}
	}
	for i, v := range values {
		if text, spelled := v.Value.(string); spelled {
			var typed *Node
			switch common.family() {
			case null:
				common = Text
			case Float:
				typed = numberNode(text)
			case Date, TimeOnly:
				if p.Total {
					text = monthFirst(text)
				}
				typed = timeNode(text, common != DateOnly)
			case GUID:
				if _, ok := guid(text); ok {
					continue
				}
			}
			if typed != nil && typed.Type.family() == common.family() {
				*values[i] = *p.finish(typed)
			}
		}
		p.risk(v.Type != null && v.Type.family() != common.family() || v.Type == Other || v.Type == interval, "mixing values of different types")
	}
	return common
}

func (p *parser) checkCase(n *Node) {
	var tested, results []*Node
	for i, arg := range n.Args {
		if n.words[i] == " THEN " || n.words[i] == " ELSE " {
			results = append(results, arg)
		} else if n.Op == "CASE OF" {
			tested = append(tested, arg)
		}
	}
	p.unify(tested)
	n.Type, n.size = p.unify(results), 0
	n.inherit(results)
	for _, result := range results {
		n.size = max(n.size, result.size)
	}
}

func (p *parser) checkCast(n *Node) {
	from := n.Args[0]
	var safe bool
	switch n.Type {
	case Float:
		n.wide = n.Text == "FLOAT"
		safe = n.wide && from.Type.family() == Float
	case Integer:
		safe = from.Type.family() == Float && from.size <= 4
	case Text:
		// A number or date that does not fit is an error, while text is cut.
		length, _ := strconv.Atoi(strings.Trim(n.Text, "VARCH()"))
		if safe = from.Type < Other; safe && p.Total && length < from.longest() {
			n.Args[0] = p.cast(from, "VARCHAR(50)", Text)
		}
		p.checkSpelling(from)
		n.size = max(n.size, 3)
		if n.Text[0] == 'C' {
			n.size = max(n.size, float64(length)/20)
		}
	case TimeOnly:
		safe = from.Type == TimeOnly || from.Type == Date || from.Type == Timestamp
	default:
		if _, spelled := from.Value.(string); spelled {
			p.unify([]*Node{{Type: n.Type}, from})
			n.size = from.size
		}
		safe = from.Type.family() == Date
	}
	p.risk(!safe && from.Type != null, "a CAST that some values would not fit")
}

// longest returns the length of text that n needs so as not to fail.
func (n *Node) longest() int {
	switch {
	case n.Type == Text:
		return 0
	case n.Op == "EXTRACT" && n.Text == "YEAR":
		return 4
	case n.Op == "EXTRACT" && n.Text != "SECOND":
		return 2
	case n.Type == Integer:
		return 20
	}
	return 50
}

// checkSpelling is for a value that becomes text. In floating point, a million may
// be spelled 1e+006.
func (p *parser) checkSpelling(n *Node) {
	p.risk(n.widened(), "using arithmetic on integers as text")
}

func (p *parser) checkText(n *Node) {
	n.Type, n.size = Text, 0
	for _, arg := range n.Args {
		p.risk(arg.Type == Other, "text functions on a field of this type")
		p.checkSpelling(arg)
		if arg.Type == Text {
			n.size += arg.size
		} else {
			n.size += 3
		}
	}
	switch n.Op {
	case "CHAR_LENGTH", "POSITION":
		n.Type, n.size = Integer, 10
	case "SUBSTRING":
		for _, arg := range n.Args[1:] {
			p.risk(!arg.within(0, 1e6), "SUBSTRING with a computed or negative position")
		}
	case "TRIM":
		text, _ := n.Args[0].Value.(string)
		p.risk(len(n.Args) == 2 && len(text) != 1, "TRIM of anything but one character")
	default:
		p.risk(n.size > maxSize, "joining so much text")
	}
}

// within reports whether n is a literal whole number from least to most.
func (n *Node) within(least, most float64) bool {
	f, ok := n.Value.(float64)
	return ok && n.Type == Integer && least <= f && f <= most
}

// checkDates reports whether n is arithmetic on dates, and checks it if so.
func (p *parser) checkDates(n *Node) bool {
	if n.Op != "+" && n.Op != "-" || n.Args[0].Type.family() != Date {
		return false
	}
	date, by := n.Args[0], n.Args[1]
	if n.Op == "-" && by.Type.family() == Date {
		n.Type, n.size = Float, 10
		return true
	}
	days, literal := by.Value.(float64)
	if !literal {
		days = math.Pow(10, by.size)
	}
	n.Type, n.size = Date, date.size+math.Abs(days)/730
	if p.Total && literal && n.size > maxSize && math.Abs(days) <= maxShift {
		if n.Op == "-" {
			days = -days
		}
		n.Args[0], n.size = p.guardShift(date, days), maxSize
	}
	p.risk(by.Type != interval && by.Type.family() != Float || n.size > maxSize, "adding a computed number of days, or centuries, to a date")
	// Oracle has no answer to a month after 31 January.
	monthly := strings.HasSuffix(by.Text, "MONTH") || strings.HasSuffix(by.Text, "YEAR")
	p.risk(by.Type == interval && monthly && !strings.HasPrefix(date.Op, "CURRENT_"), "adding months or years, except to the current date")
	return true
}

func (p *parser) checkNumbers(n *Node) {
	n.Type = Integer
	for _, arg := range n.Args {
		p.risk(arg.Type.family() != Float && arg.Type != null, "arithmetic on values that are not numbers")
		if arg.Type != Integer {
			n.Type = Float
		}
	}
	first, last := n.Args[0], n.Args[len(n.Args)-1]
	if n.words == nil || n.Op == "MOD" {
		n.inherit(n.Args)
	} else {
		n.inherit(n.Args[:1])
		// PostgreSQL's FLOOR of an integer is a fraction, and SQL Server's is an integer.
		n.unsure = n.unsure || n.Op != "ABS" && n.Op != "SUM"
	}
	known := first.small() && last.small()
	switch n.Op {
	case "+", "-":
		if known {
			n.most = first.most + last.most
		}
		n.size = max(n.size+0.31, 16) // nearly equal numbers leave a tiny one
		p.widen(n)
	case "*":
		if known {
			n.most = first.most * last.most
		}
		n.size = first.size + last.size
		p.widen(n)
	case "/":
		n.size = first.size + last.size
		p.divide(n)
	case "MOD":
		divisor, _ := last.Value.(float64)
		p.risk(divisor < 1, "MOD, except by a number that is 1 or more")
		n.size = first.size + last.size
	case "negate", "ABS":
		n.most = first.most
		p.widen(n)
	case "POWER":
		p.risk(!last.within(1, 4), "POWER, except to a whole number from 1 to 4")
		exponent, _ := last.Value.(float64)
		n.size = first.size * exponent
		p.widen(n)
	case "ROUND", "TRUNCATE", "CEILING", "FLOOR":
		p.risk(len(n.Args) == 2 && !last.within(0, 15), "rounding, except to a number of places from 0 to 15")
		n.size += 0.31
		if first.Op != "field" { // 10.0 does not fit the type of 9.9
			p.widen(n)
		}
	case "SIGN", "SUM", "AVG", "STDDEV", "VAR":
	case "LOG", "LOG10", "ASIN", "ACOS":
		n.Type, n.size, n.whole = Float, max(n.size, 16), false
		p.guardDomain(n)
	case "SIN", "COS", "TAN", "ATAN", "TANH":
		n.Type, n.size, n.whole = Float, max(n.size, fieldSize), false
	default:
		n.Type = Float
		p.risk(true, n.Op+", which fails for some numbers")
	}
	p.risk(n.size > maxSize, "arithmetic that could overflow")
}
