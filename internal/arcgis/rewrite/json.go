package rewrite

import (
	"bytes"
	"encoding/json"
	"io"
)

// expect is what the grammar allows next.
type expect uint8

const (
	aValue  expect = iota
	aMember        // a member or element, or the closing bracket
	aColon
	restOfKey // of one too long to look at whole
	restOfValue
	theEnd
)

// A frame is an open object or array.
type frame struct {
	closer byte
	role   role
	read   bool // a member has been read
	wrote  bool // a member has been kept
}

// A jsonRewriter follows the grammar, a token to a step, and asks its rules what
// to do with each member and string.
//
// jsontext's decoder holds each token whole, so one long string, such as an
// embedded image, would set the memory used. It also skips the space between
// tokens, which must come out as it went in, and stops at the NaN and the raw
// control characters that some servers write.
type jsonRewriter struct {
	*window
	rules
	padded  bool
	strict  bool
	expect  expect
	stack   []frame
	role    role // of the value that comes next
	mutedAt int  // the depth of the member being discarded
}

func newJSON(w *window, o *Options, padded bool) *jsonRewriter {
	return &jsonRewriter{window: w, rules: rules{Options: o, style: o.Kind == Style}, padded: padded, strict: o.Kind.strict(), role: root}
}

func (j *jsonRewriter) step() error {
	switch j.expect {
	case aMember:
		return j.member()
	case restOfKey, restOfValue:
		return j.longString()
	case theEnd:
		return j.end()
	}
	if n := j.space(0); n > 0 {
		j.pass(n)
		return nil
	}
	if j.expect == aValue {
		return j.value()
	}
	if !j.is(0, ':') {
		return errMalformed
	}
	j.pass(1)
	j.expect = aValue
	return nil
}

// space returns the offset after any white space at i. Most documents have none.
func (j *jsonRewriter) space(i int) int {
	if i < len(j.buf) && j.buf[i] > ' ' {
		return i
	}
	return j.span(i, whiteSpace)
}

func (j *jsonRewriter) value() error {
	if !j.has(0) {
		return errMalformed
	}
	if !j.muted {
		if text := j.replacement(j.role); text != nil {
			j.emit(text)
			j.mute()
		}
	}
	switch c := j.buf[0]; c {
	case '{', '[':
		if len(j.stack) == maxDepth {
			return errTooDeep
		}
		j.stack = append(j.stack, frame{closer: c + 2, role: j.role}) // } is '{'+2, and ] is '['+2
		j.pass(1)
		j.expect = aMember
		return nil
	case '"':
		n, closed := j.stringEnd(1)
		if !closed {
			j.pass(n)
			j.expect = restOfValue
			return nil
		}
		if !j.valid(j.buf[:n]) {
			return errMalformed
		}
		j.pass(1)
		text := j.buf[:n-2]
		if !j.muted {
			text = j.text(j.role, text)
		}
		j.replace(n-2, text)
		j.pass(1)
	default:
		n := j.span(0, wordBytes)
		if n == 0 || n == maxToken || !j.valid(j.buf[:n]) {
			return errMalformed
		}
		j.word(j.role, j.buf[:n])
		if j.role == layerID || j.role == conditional {
			j.replace(n, j.advertisedWord(j.role, j.buf[:n]))
		} else {
			j.pass(n)
		}
	}
	j.endValue()
	return nil
}

// valid checks a scalar where that matters. Elsewhere the NaN and the raw control
// characters that some servers write are no reason to stop mapping.
func (j *jsonRewriter) valid(token []byte) bool { return !j.strict || json.Valid(token) }

var (
	wordBytes = classOf(func(c byte) bool {
		return '0' <= c && c <= '9' || c == '.' || c == '-' || c == '+' || 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z'
	})
	stringBytes = classOf(func(c byte) bool { return c != '"' && c != '\\' })
	// endBytes may follow a JSONP document.
	endBytes = classOf(func(c byte) bool { return whiteSpace[c] || c == ')' || c == ';' })
)

// stringEnd scans the inside of a string from offset i. It returns the offset
// after the closing quote, or false and an offset that splits no escape.
func (j *jsonRewriter) stringEnd(i int) (int, bool) {
	for end := i + maxToken; i < end && j.has(i); {
		rest := j.buf[i:min(end, len(j.buf))]
		n := stringBytes.run(rest)
		switch i += n; {
		case n == len(rest):
		case rest[n] == '"':
			return i + 1, true
		case j.has(i + 1):
			i += 2
		default:
			return i, false
		}
	}
	return i, false
}

func (j *jsonRewriter) longString() error {
	n, closed := j.stringEnd(0)
	if n == 0 {
		return errMalformed
	}
	j.pass(n)
	if closed && j.expect == restOfKey {
		j.expect = aColon
	} else if closed {
		j.endValue()
	}
	return nil
}

// mute discards input up to the end of the current member's value.
func (j *jsonRewriter) mute() {
	j.setMuted(true)
	j.mutedAt = len(j.stack)
}

func (j *jsonRewriter) endValue() {
	if j.muted && j.mutedAt == len(j.stack) {
		j.setMuted(false)
	}
	j.expect = aMember
	if len(j.stack) == 0 {
		j.expect = theEnd
	}
}

// member takes a comma together with the key after it, since a member that is
// dropped must take one comma with it.
func (j *jsonRewriter) member() error {
	f := &j.stack[len(j.stack)-1]
	i := j.space(0)
	switch {
	case j.is(i, f.closer):
		j.close(f, i)
		return nil
	case i == maxToken || (i > 0 && f.read):
		j.pass(i)
		return nil
	case f.read && !j.is(0, ','):
		return errMalformed
	}
	comma := 0
	if f.read {
		comma = 1
	}
	if f.closer == ']' {
		j.pass(comma)
		f.read, j.role, j.expect = true, f.role.element(), aValue
		return nil
	}
	i = j.space(comma)
	if !j.is(i, '"') {
		return errMalformed
	}
	n, closed := j.stringEnd(i + 1)
	var key []byte
	j.expect = restOfKey
	if closed {
		if !j.valid(j.buf[i:n]) {
			return errMalformed
		}
		key = j.buf[i+1 : n-1]
		if bytes.IndexByte(key, '\\') >= 0 {
			key = []byte(decode(jsonSpelling{}, key))
		}
		j.expect = aColon
	}
	j.role = data
	if !j.muted {
		j.role = j.enter(f.role, key)
		if j.role == dropped {
			j.mute()
		}
	}
	if !f.wrote && comma > 0 {
		j.replace(comma, nil)
		n -= comma
	}
	j.pass(n)
	f.read, f.wrote = true, f.wrote || !j.muted
	if closed && len(j.buf) > 1 && j.buf[0] == ':' && j.buf[1] > ' ' { // two steps fewer
		j.pass(1)
		return j.value()
	}
	return nil
}

// close ends f, whose bracket is at offset i.
func (j *jsonRewriter) close(f *frame, i int) {
	if f.role == root {
		for _, member := range j.missing() {
			if f.wrote {
				j.emit([]byte{','})
			}
			j.emit(member)
			f.wrote = true
		}
	}
	j.pass(i + 1)
	j.stack = j.stack[:len(j.stack)-1]
	j.endValue()
}

// end allows only white space and the end of a callback after the document.
func (j *jsonRewriter) end() error {
	if !j.has(0) {
		return io.EOF
	}
	n := j.space(0)
	if j.padded {
		n = j.span(0, endBytes)
	}
	if n == 0 {
		return errMalformed
	}
	j.pass(n)
	return nil
}
