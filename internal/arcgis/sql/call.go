package sql

import (
	"strconv"
	"strings"
)

// arity returns how many arguments a function takes, or zeros if there is no
// such function.
func arity(name string) (least, most int) {
	switch name {
	case "ABS", "CEILING", "FLOOR", "SIGN", "LOG", "LOG10", "SIN", "COS", "TAN", "ASIN", "ACOS", "ATAN", "SINH", "COSH", "TANH",
		"UPPER", "LOWER", "CHAR_LENGTH", "CAST", "EXTRACT":
		return 1, 1
	case "ROUND", "TRUNCATE", "TRIM":
		return 1, 2
	case "POWER", "MOD", "NULLIF", "POSITION":
		return 2, 2
	case "SUBSTRING":
		return 2, 3
	case "CONCAT", "COALESCE":
		return 1, maxTerms
	}
	if aggregate(name) {
		return 1, 1
	}
	return 0, 0
}

func aggregate(name string) bool {
	switch name {
	case "COUNT", "SUM", "AVG", "MIN", "MAX", "STDDEV", "VAR":
		return true
	}
	return false
}

// call reads a function's arguments, from the opening parenthesis. Where SQL
// has two forms it keeps the one that was typed, since servers differ.
func (p *parser) call(name token) *Node {
	n := &Node{Op: strings.ToUpper(name.text)}
	least, most := arity(n.Op)
	p.expect("(")
	if most == 0 {
		// Geodatabases have fields named Shape.STArea() and st_area(shape).
		inner := ""
		if p.tok.kind == word {
			inner = p.next().text
		}
		whole := name.text + "(" + inner + ")"
		if _, ok := p.Find(whole); !ok || !p.has(")") {
			fail("There is no function named %.64q.", name.text)
		}
		return p.field(whole)
	}
	open, closing := n.Op+"(", ")"
	switch {
	case aggregate(n.Op):
		if !p.aggregates {
			fail("%s cannot be used here.", n.Op)
		}
		p.aggregates, n.varies = false, true
		if n.Op == "COUNT" && p.has("*") {
			n.add(open, &Node{Op: "*", Type: Other})
		} else {
			n.add(open, p.value())
		}
		p.aggregates = true
	case n.Op == "CAST":
		n.add(open, p.value())
		p.expect("AS")
		n.Text, n.Type = p.castType()
		closing = " AS " + n.Text + ")"
	case n.Op == "EXTRACT":
		n.Text = p.unit()
		p.expect("FROM")
		n.add(open+n.Text+" FROM ", p.value())
	case n.Op == "TRIM":
		n.Text = p.accept("BOTH", "LEADING", "TRAILING")
		if n.Text != "" {
			open += n.Text + " "
		}
		if n.Text != "" && p.has("FROM") {
			n.add(open+"FROM ", p.value())
			break
		}
		n.add(open, p.value())
		if p.has("FROM") {
			n.add(" FROM ", p.value())
		} else if n.Text != "" {
			p.unexpected()
		}
	default:
		n.add(open, p.value())
		switch {
		case n.Op == "POSITION" && p.has("IN"):
			n.add(" IN ", p.value())
		case n.Op == "SUBSTRING" && p.has("FROM"):
			n.add(" FROM ", p.value())
			if p.has("FOR") {
				n.add(" FOR ", p.value())
			}
		default:
			for p.has(",") {
				n.add(", ", p.value())
			}
		}
	}
	p.expect(")")
	if len(n.Args) < least || len(n.Args) > most {
		fail("%s has the wrong number of arguments.", n.Op)
	}
	n.words = append(n.words, closing)
	return p.finish(n)
}

func (p *parser) unit() string { return p.expect("YEAR", "MONTH", "DAY", "HOUR", "MINUTE", "SECOND") }

func (p *parser) castType() (string, Type) {
	switch name := p.expect("INT", "INTEGER", "SMALLINT", "BIGINT", "FLOAT", "REAL", "CHAR", "VARCHAR", "DATE", "TIME", "TIMESTAMP"); name {
	case "FLOAT", "REAL":
		return name, Float
	case "DATE":
		return name, DateOnly
	case "TIME":
		return name, TimeOnly
	case "TIMESTAMP":
		return name, Date
	case "CHAR", "VARCHAR":
		if !p.has("(") {
			return name, Text
		}
		length, err := strconv.Atoi(p.next().text)
		if err != nil || length < 1 || length > 4000 {
			fail("The length of a text type must be from 1 to 4000.")
		}
		p.expect(")")
		return name + "(" + strconv.Itoa(length) + ")", Text
	default:
		return name, Integer
	}
}

// interval reads what follows INTERVAL, such as '1 12:30' DAY TO MINUTE.
func (p *parser) interval() *Node {
	text, first := p.text(), p.unit()
	last, units := first, first
	if p.has("TO") {
		last = p.unit()
		units += " TO " + last
	}
	rest, negative := strings.CutPrefix(text, "-")
	days, started := 0.0, false
	for _, u := range []struct {
		name, before string
		days, limit  float64
	}{
		{"YEAR", "", 365.25, 0}, {"MONTH", "-", 365.25 / 12, 12}, {"DAY", "", 1, 0},
		{"HOUR", " ", 1.0 / 24, 24}, {"MINUTE", ":", 1.0 / 1440, 60}, {"SECOND", ":", 1.0 / 86400, 60},
	} {
		ok, digits := true, "0123456789"
		switch {
		case u.name == first:
			started, u.limit = true, 1e9
		case !started:
			continue
		default:
			rest, ok = strings.CutPrefix(rest, u.before)
		}
		if u.name == "SECOND" {
			digits += "."
		}
		after := strings.TrimLeft(rest, digits)
		amount, err := strconv.ParseFloat(rest[:len(rest)-len(after)], 64)
		if !ok || err != nil || amount >= u.limit || len(text) > 24 {
			break
		}
		days, rest = days+amount*u.days, after
		if u.name == last && rest == "" {
			if negative {
				days = -days
			}
			return p.finish(&Node{Op: "literal", Type: interval, Value: days, Text: "INTERVAL '" + text + "' " + units})
		}
		if u.name == last {
			break
		}
	}
	panic(syntaxError("An interval is not valid. Write it as in INTERVAL '7' DAY."))
}
