package sql

import (
	"strings"
	"unicode/utf8"
)

const (
	errTooLong syntaxError = "The SQL is too long."
	errTooDeep syntaxError = "The SQL is nested too deeply."
)

// parser descends from the operator that binds least, OR, to single values.
type parser struct {
	Scope
	scanner
	aggregates bool // they are allowed here
	inList     bool
	depth      int
	count      int
	repeated   int // the bytes that rewrites print again
}

// parse applies rule to the whole of text.
func parse[T any](s Scope, text string, aggregates bool, rule func(*parser) T) (result T, err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case syntaxError:
			err = r
		default:
			panic(r)
		}
	}()
	if len(text) > maxLength {
		return result, errTooLong
	}
	if !utf8.ValidString(text) {
		fail("The SQL is not valid UTF-8.")
	}
	p := &parser{Scope: s, scanner: scanner{src: text}, aggregates: aggregates}
	p.next()
	all := rule(p)
	if p.tok.kind != end {
		p.unexpected()
	}
	return all, nil
}

// finish completes a node whose arguments are complete.
func (p *parser) finish(n *Node) *Node {
	p.count++
	if p.count > maxTerms {
		panic(errTooLong)
	}
	p.check(n)
	for _, arg := range n.Args {
		n.height = max(n.height, arg.height+1)
		n.varies = n.varies || arg.varies
		n.repeats = max(n.repeats, arg.repeats)
	}
	if n.height > maxDepth {
		panic(errTooDeep)
	}
	return n
}

func (p *parser) node(op string, args ...*Node) *Node { return p.finish(&Node{Op: op, Args: args}) }

// nested applies a rule that may come back to its caller.
func (p *parser) nested(rule func() *Node) *Node {
	p.depth++
	if p.depth > maxDepth {
		panic(errTooDeep)
	}
	n := rule()
	p.depth--
	return n
}

func (p *parser) condition(n *Node) *Node {
	if n.Type != condition {
		fail("The SQL has a value where it needs a condition.")
	}
	return n
}

func (p *parser) terms(columns, order bool) (terms []Term) {
	p.inList = true
	for p.tok.kind != end {
		if p.has(",") {
			continue
		}
		var t Term
		if columns && p.has("*") {
			t.Node = p.finish(&Node{Op: "*", Type: Other})
		} else {
			t.Node = p.value()
			if columns && p.has("AS") {
				if p.tok.kind != word || reserved(p.tok.text) || strings.Contains(p.tok.text, ".") {
					fail("An alias must be a plain name.")
				}
				t.Alias = p.next().text
			} else if !t.varies {
				// A database takes a number here for a column's position.
				fail("Each entry of a list must name a field.")
			}
		}
		if order {
			t.Direction = p.accept("ASC", "DESC")
		}
		terms = append(terms, t)
		if p.tok.kind != end {
			p.expect(",")
		}
	}
	return terms
}

func (p *parser) or() *Node  { return p.chain("OR", p.and) }
func (p *parser) and() *Node { return p.chain("AND", p.not) }

func (p *parser) chain(op string, rule func() *Node) *Node {
	n := rule()
	if !p.is(op) {
		return n
	}
	args := []*Node{p.condition(n)}
	for p.has(op) {
		args = append(args, p.condition(rule()))
	}
	return p.node(op, args...)
}

func (p *parser) not() *Node {
	if p.has("NOT") {
		return p.node("NOT", p.condition(p.nested(p.not)))
	}
	return p.comparison()
}

func (p *parser) comparison() *Node {
	left := p.sum()
	if op := p.accept("=", "<>", "!=", "<", "<=", ">", ">="); op != "" {
		return p.node(strings.Replace(op, "!=", "<>", 1), scalar(left), p.value())
	}
	if !p.is("IS") && !p.is("NOT") && !p.is("IN") && !p.is("BETWEEN") && !p.is("LIKE") {
		return left
	}
	n := &Node{Args: []*Node{scalar(left)}}
	if p.has("IS") {
		n.Op, n.Not = "IS NULL", p.has("NOT")
		p.expect("NULL")
		return p.finish(n)
	}
	n.Not = p.has("NOT")
	switch n.Op = p.expect("IN", "BETWEEN", "LIKE"); n.Op {
	case "IN":
		p.expect("(")
		n.Args = p.values(n.Args)
		p.expect(")")
	case "BETWEEN":
		n.Args = append(n.Args, p.value())
		p.expect("AND")
		n.Args = append(n.Args, p.value())
	case "LIKE":
		n.Args = append(n.Args, p.value())
		if p.has("ESCAPE") {
			p.escape(n)
		}
	}
	return p.finish(n)
}

// escape reads LIKE's escape character, and checks the pattern's use of it.
// A backslash cannot be printed before an apostrophe, so "!" takes its place.
func (p *parser) escape(like *Node) {
	old, pattern := p.text(), like.Args[1]
	text, ok := pattern.Value.(string)
	if !ok || len(old) != 1 || !strings.ContainsAny(old, `\!#$&*+/:=?@^|~`) {
		fail("ESCAPE needs a pattern in apostrophes, and one special character such as '!'.")
	}
	like.Text = strings.Replace(old, `\`, "!", 1)
	var b strings.Builder
	for i := 0; i < len(text); i++ {
		c := text[i : i+1]
		if c == old {
			i++
			if i == len(text) || !strings.Contains("%_["+old, text[i:i+1]) || p.Total && text[i] == '[' {
				fail("In a pattern, the escape character must come before %%, _ or itself.")
			}
			c = text[i : i+1]
			if c != old {
				b.WriteString(like.Text)
			}
		}
		if c == like.Text {
			b.WriteString(c)
		}
		b.WriteString(c)
	}
	like.Args[1] = p.finish(textNode(b.String(), pattern.Text[0] == 'N'))
}

// scalar refuses a condition in the place of a value.
func scalar(n *Node) *Node {
	if n.Type == condition {
		fail("The SQL has a condition where it needs a value.")
	}
	return n
}

func (p *parser) value() *Node { return scalar(p.sum()) }

// values appends one value or more to list.
func (p *parser) values(list []*Node) []*Node {
	for {
		list = append(list, p.value())
		if !p.has(",") {
			return list
		}
	}
}

func (p *parser) sum() *Node     { return p.operators(p.product, "+", "-", "||") }
func (p *parser) product() *Node { return p.operators(p.signed, "*", "/") }

func (p *parser) operators(rule func() *Node, ops ...string) *Node {
	n := rule()
	for op := p.accept(ops...); op != ""; op = p.accept(ops...) {
		n = p.keepWhole(p.node(op, scalar(n), scalar(rule())))
	}
	return n
}

func (p *parser) signed() *Node {
	sign := p.accept("-", "+")
	if sign == "" {
		return p.nested(p.primary)
	}
	n := scalar(p.nested(p.signed))
	switch {
	case sign == "+":
		return n
	case n.Op == "literal" && n.Type.family() == Float:
		return numberNode(strings.TrimPrefix("-"+n.Text, "--"))
	}
	return p.node("negate", n)
}

func (p *parser) primary() *Node {
	switch p.tok.kind {
	case number:
		n := numberNode(p.next().text)
		if n == nil {
			fail("A number is too large.")
		}
		return p.finish(n)
	case quotedText, nationalText:
		t := p.next()
		if p.inList && strings.Contains(t.text, ",") {
			// A server that splits the list at commas would find names in it.
			fail("A text value in a list of fields cannot contain a comma.")
		}
		return p.finish(textNode(t.text, t.kind == nationalText))
	case quotedName:
		return p.field(p.next().text)
	case word:
		return p.named()
	}
	p.expect("(")
	n := p.or()
	p.expect(")")
	return n
}

// text reads a value in apostrophes.
func (p *parser) text() string {
	if p.tok.kind != quotedText && p.tok.kind != nationalText {
		p.unexpected()
	}
	return p.next().text
}

// named reads what starts with a word.
func (p *parser) named() *Node {
	switch key := p.accept("NULL", "TRUE", "FALSE", "CASE", "CURRENT_DATE", "CURRENT_TIME", "CURRENT_TIMESTAMP"); key {
	case "":
	case "NULL":
		return p.finish(&Node{Op: "literal", Type: null, Text: key})
	case "TRUE":
		return p.node("=", numberNode("1"), numberNode("1"))
	case "FALSE":
		return p.node("=", numberNode("1"), numberNode("0"))
	case "CASE":
		return p.cases()
	default:
		if p.has("(") {
			p.expect(")")
		}
		return p.finish(&Node{Op: key, words: []string{key}})
	}
	if reserved(p.tok.text) {
		p.unexpected()
	}
	name := p.next()
	if p.is("(") {
		return p.call(name)
	}
	if p.tok.kind == quotedText { // otherwise these are fields' names
		switch key := strings.ToUpper(name.text); key {
		case "INTERVAL":
			return p.interval()
		case "DATE", "TIMESTAMP", "TIME":
			n := timeNode(p.text(), key == "TIMESTAMP")
			if n == nil || (n.Type == TimeOnly) != (key == "TIME") {
				fail("A date or time is not valid. Write it as in TIMESTAMP '2024-12-31 23:59:59'.")
			}
			return p.finish(n)
		}
	}
	return p.field(name.text)
}

func (p *parser) field(name string) *Node {
	f, ok := p.Find(name)
	if !ok {
		fail("There is no field named %.64q.", name)
	}
	return p.finish(&Node{Op: "field", Text: f.Name, Type: f.Type, varies: true})
}

func (p *parser) cases() *Node {
	n := &Node{Op: "CASE"}
	lead := "CASE WHEN "
	if !p.is("WHEN") {
		n.Op, lead = "CASE OF", " WHEN "
		n.add("CASE ", p.value())
	}
	p.expect("WHEN")
	for more := true; more; more, lead = p.has("WHEN"), " WHEN " {
		if n.Op == "CASE" {
			n.add(lead, p.condition(p.or()))
		} else {
			n.add(lead, p.value())
		}
		p.expect("THEN")
		n.add(" THEN ", p.value())
	}
	if p.has("ELSE") {
		n.add(" ELSE ", p.value())
	}
	p.expect("END")
	n.words = append(n.words, " END")
	return p.finish(n)
}

// add appends an argument, and the words to print before it.
func (n *Node) add(before string, arg *Node) {
	n.words, n.Args = append(n.words, before), append(n.Args, arg)
}
