package loosejson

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
	r.advance(scanValue(r.text, start, r.depth, nil))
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
		name, start := scanName(r.text, r.at)
		r.advance(start)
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

// advance takes what a scan has returned.
func (r *Reader) advance(to int) {
	r.at = to
	if to == mistake {
		r.fail()
	}
}

// peek returns the next byte, or 0 at the end.
func (r *Reader) peek() byte {
	if r.at < len(r.text) {
		return r.text[r.at]
	}
	return 0
}

func (r *Reader) open() {
	r.at = scanSpace(r.text, r.at+1)
	r.depth++
	if r.depth > maxDepth {
		r.fail()
	}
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
	r.advance(scanComma(r.text, scanSpace(r.text, r.at), closer))
}
