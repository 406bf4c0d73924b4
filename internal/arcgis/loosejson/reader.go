package loosejson

import (
	"github.com/go-json-experiment/json/jsontext"
)

// A Reader walks any number of a value's levels in one pass. After a mistake it reads nothing.
type Reader struct {
	text      string
	at, depth int
	failed    bool
}

// Reader returns a reader at the start of v.
func (v Value) Reader() Reader { return Reader{text: string(v)} }

// Whole reports whether all of the text has been read, with no mistake.
func (r *Reader) Whole() bool { return !r.failed && r.at == len(r.text) }

// Rest returns the text from the next value on.
func (r *Reader) Rest() Value { return Value(r.text[r.at:]) }

// Value reads the next value. It returns "" for a mistake.
func (r *Reader) Value() Value {
	start := r.at
	switch r.peek() {
	case '{':
		for r.open(); r.more('}'); r.skipComma('}') {
			r.name()
			r.Value()
		}
	case '[':
		for r.open(); r.more(']'); r.skipComma(']') {
			r.Value()
		}
	default:
		r.scalar()
	}
	if r.failed {
		return ""
	}
	return Value(r.text[start:r.at])
}

// Members yields the names in the next value, if that is an object. The loop may
// read each member's value. What it leaves is skipped.
func (r *Reader) Members(yield func(name string) bool) {
	if r.peek() != '{' {
		return
	}
	for r.open(); r.more('}'); r.skipComma('}') {
		name := r.name()
		start := r.at
		if r.failed || !yield(name) {
			r.fail()
		} else if r.at == start {
			r.Value()
		}
	}
}

// Elements is Members for an array.
func (r *Reader) Elements(yield func() bool) {
	if r.peek() != '[' {
		return
	}
	for r.open(); r.more(']'); r.skipComma(']') {
		start := r.at
		if !yield() {
			r.fail()
		} else if r.at == start {
			r.Value()
		}
	}
}

func (r *Reader) fail() { r.failed, r.at = true, len(r.text) }

// peek returns the next byte, or 0 at the end.
func (r *Reader) peek() byte {
	if r.at < len(r.text) {
		return r.text[r.at]
	}
	return 0
}

func (r *Reader) open() {
	r.at++
	r.depth++
	if r.depth > maxDepth {
		r.fail()
	}
	r.skipSpace()
}

// more reports whether a child comes next, and otherwise reads the closer.
func (r *Reader) more(closer byte) bool {
	if r.peek() == closer {
		r.at++
		r.depth--
		return false
	}
	return !r.failed
}

func (r *Reader) skipComma(closer byte) {
	r.skipSpace()
	switch r.peek() {
	case ',':
		r.at++
		r.skipSpace()
	case closer:
	default:
		r.fail()
	}
}

func (r *Reader) skipSpace() {
	for r.peek()-1 < ' ' { // from 1 to the space
		r.at++
	}
}

// name reads up to a member's value, and returns its name, unescaped.
func (r *Reader) name() string {
	start := r.at
	escaped := r.scalar()
	name := r.text[start:r.at]
	r.skipSpace()
	if r.peek() != ':' || len(name) > maxName {
		r.fail()
		return ""
	}
	r.at++
	r.skipSpace()
	name = Value(name).Text()
	if !escaped {
		return name
	}
	plain, err := jsontext.AppendUnquote(nil, `"`+name+`"`)
	if err != nil {
		r.fail()
	}
	return string(plain)
}

// scalar reads a word or a string, and reports whether that has an escape.
func (r *Reader) scalar() (escaped bool) {
	s, i, quote := r.text, r.at, r.peek()
	if quote != '"' && quote != '\'' {
		for i < len(s) && bare[s[i]] {
			i++
		}
		if i == r.at {
			r.fail()
		} else {
			r.at = i
		}
		return false
	}
	for i++; i < len(s); i++ {
		switch s[i] {
		case '\\':
			escaped = true
			i++
		case quote:
			r.at = i + 1
			return escaped
		}
	}
	r.fail()
	return false
}

// bare has the bytes of a word or a number.
var bare = func() (is [256]bool) {
	for _, c := range "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_.+-" {
		is[c] = true
	}
	return is
}()
