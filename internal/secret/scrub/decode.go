package scrub

const (
	// introducers are the characters that can begin an escape.
	introducers = `%\&`
	// maxDepth is how many encodings may be nested: enough for a URL that went
	// through two redirects and then into JSON.
	maxDepth = 4
	// maxSpelling is the most bytes that may spell one character.
	maxSpelling = 32
	// maxLeadIn is the most of a JSON escape that can precede a match: \u004.
	maxLeadIn = 5
)

func isIntroducer(c byte) bool { return c == '%' || c == '\\' || c == '&' }

// decode returns the character that begins the non-empty b once depth layers
// of encoding are removed, and the number of bytes that spell it. A space is
// returned as a plus.
func decode(b []byte, depth int) (c byte, size int) {
	c, size = b[0], 1
	if isIntroducer(c) {
		r := reader{text: b[:min(len(b), maxSpelling)]}
		c, size = byte(r.next(depth)), r.pos //nolint:gosec // b is not empty, so next returns a byte.
	}
	if c == ' ' {
		c = '+'
	}
	return c, size
}

// decodeAll applies decode to the whole of text.
func decodeAll(text string, depth int) string {
	var out []byte
	for b := []byte(text); len(b) > 0; {
		c, size := decode(b, depth)
		out, b = append(out, c), b[size:]
	}
	return string(out)
}

// none stands for the end of the text, or for a malformed escape.
const none = -1

// reader reads characters through layers of encoding. The characters of an
// escape at one depth are themselves read at the depth below, which is what
// lets encodings nest in any order.
type reader struct {
	text []byte
	pos  int
}

// next reads one character. An introducer that begins no escape is itself.
func (r *reader) next(depth int) int {
	if r.pos == len(r.text) {
		return none
	}
	c := int(r.text[r.pos])
	r.pos++
	for below := range depth {
		mark := r.pos
		var decoded int
		switch c {
		case '%':
			decoded = r.hex(2, below)
		case '\\':
			decoded = r.jsonEscape(below)
		case '&':
			decoded = r.entity(below)
		default:
			return c
		}
		if decoded == none || decoded > 0xff {
			r.pos = mark
		} else {
			c = decoded
		}
	}
	return c
}

func (r *reader) hex(digits, depth int) int {
	value := 0
	for range digits {
		d := digit(r.next(depth))
		if d == none {
			return none
		}
		value = value<<4 | d
	}
	return value
}

// jsonEscape reads what follows a backslash.
func (r *reader) jsonEscape(depth int) int {
	switch c := r.next(depth); c {
	case '\\', '/', '"':
		return c
	case 'u':
		return r.hex(4, depth)
	}
	return none
}

// entity reads what follows an ampersand.
func (r *reader) entity(depth int) int {
	c := r.next(depth)
	if c == '#' {
		return r.numericEntity(depth)
	}
	name := make([]byte, 0, len("equals"))
	for ; c != ';'; c = r.next(depth) {
		if c < 'a' || c > 'z' || len(name) == cap(name) {
			return none
		}
		name = append(name, byte(c))
	}
	return namedEntity(name)
}

func (r *reader) numericEntity(depth int) int {
	base, value := 10, 0
	c := r.next(depth)
	if c == 'x' || c == 'X' {
		base, c = 16, r.next(depth)
	}
	for {
		d := digit(c)
		if d == none || d >= base || value > 0xff {
			return none
		}
		value = value*base + d
		c = r.next(depth)
		if c == ';' {
			return value
		}
	}
}

func namedEntity(name []byte) int {
	switch string(name) {
	case "amp":
		return '&'
	case "lt":
		return '<'
	case "gt":
		return '>'
	case "quot":
		return '"'
	case "apos":
		return '\''
	case "plus":
		return '+'
	case "sol":
		return '/'
	case "equals":
		return '='
	case "period":
		return '.'
	case "lowbar":
		return '_'
	case "percnt":
		return '%'
	}
	return none
}

// digit returns the value of a hexadecimal digit, or none.
func digit(c int) int {
	switch {
	case '0' <= c && c <= '9':
		return c - '0'
	case 'a' <= c && c <= 'f':
		return c - 'a' + 10
	case 'A' <= c && c <= 'F':
		return c - 'A' + 10
	}
	return none
}
