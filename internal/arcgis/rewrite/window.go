package rewrite

import (
	"bytes"
	"io"
)

// A window looks ahead in a source and collects output. Input stays in it until
// it is passed or replaced, so a rewriter that gives up has lost nothing.
type window struct {
	src    io.Reader
	srcErr error
	store  []byte
	buf    []byte // the unconsumed part of store
	// flushed is what buf was at the last flush. Most input passes unchanged, and
	// is copied in long stretches.
	flushed []byte
	out     []byte
	muted   bool // consumed input is discarded
}

// longRead is the store's size once a document has outgrown the first. Over HTTP/2
// each read also costs a write, to ask for more.
const longRead = 4 * maxToken

// fill reports whether n bytes of look-ahead could be had. It may move buf.
func (w *window) fill(n int) bool {
	for idle := 0; len(w.buf) < n && w.srcErr == nil; {
		if cap(w.buf) < n {
			w.flush()
			// Twice the need, so that the cost of moving is amortised.
			if w.store == nil {
				w.store = make([]byte, max(4*n, 4*sniffLen))
			} else if len(w.store) < max(2*n, longRead) {
				w.store = make([]byte, max(4*n, longRead))
			}
			w.buf = w.store[:copy(w.store, w.buf)]
			w.flushed = w.buf
		}
		got, err := w.src.Read(w.buf[len(w.buf):cap(w.buf)])
		w.buf, w.srcErr = w.buf[:len(w.buf)+got], err
		if got > 0 {
			idle = 0
			continue
		}
		idle++
		if idle == 100 && err == nil {
			w.srcErr = io.ErrNoProgress
		}
	}
	return len(w.buf) >= n
}

// has reports whether there is a byte at offset i.
func (w *window) has(i int) bool { return i < len(w.buf) || w.fill(i+1) }

// is reports whether the byte at offset i is c.
func (w *window) is(i int, c byte) bool { return w.has(i) && w.buf[i] == c }

// peek returns the next n bytes, or as many as there are.
func (w *window) peek(n int) []byte {
	w.fill(n)
	return w.buf[:min(n, len(w.buf))]
}

func (w *window) startsWith(s string) bool { return string(w.peek(len(s))) == s }

// A class is a set of bytes.
type class [256]bool

func classOf(in func(c byte) bool) *class {
	var set class
	for c := range set {
		set[c] = in(byte(c))
	}
	return &set
}

// run returns how many of b's first bytes are in the class.
func (set *class) run(b []byte) int {
	for i, c := range b {
		if !set[c] {
			return i
		}
	}
	return len(b)
}

// span returns the offset of the first byte from i on that is not in the class,
// looking no further than maxToken bytes.
func (w *window) span(i int, in *class) int {
	for end := i + maxToken; i < end && w.has(i); {
		i += in.run(w.buf[i:min(end, len(w.buf))])
		if i < len(w.buf) {
			break
		}
	}
	return i
}

// find returns the offset of the next s. If that is not within maxToken bytes,
// it returns false and a number of bytes that are certainly before it.
func (w *window) find(s string) (int, bool) {
	for i := 0; ; i++ {
		if i == maxToken {
			return i, false
		}
		if !w.has(i + len(s) - 1) {
			return len(w.buf), false
		}
		if w.buf[i] == s[0] && bytes.HasPrefix(w.buf[i:], []byte(s)) {
			return i, true
		}
	}
}

// pass consumes n bytes, which go to the output.
func (w *window) pass(n int) { w.buf = w.buf[n:] }

// flush copies what has been passed to the output.
func (w *window) flush() {
	if !w.muted {
		w.out = append(w.out, w.flushed[:cap(w.flushed)-cap(w.buf)]...)
	}
	w.flushed = w.buf
}

// replace consumes n bytes, and writes text in their place. text may be those bytes.
func (w *window) replace(n int, text []byte) {
	if len(text) == n && (n == 0 || &text[0] == &w.buf[0]) {
		w.pass(n)
		return
	}
	w.flush()
	if !w.muted {
		w.out = append(w.out, text...)
	}
	w.pass(n)
	w.flushed = w.buf
}

func (w *window) emit(text []byte) { w.replace(0, text) }

func (w *window) setMuted(muted bool) {
	w.flush()
	w.muted = muted
}

var whiteSpace = classOf(func(c byte) bool { return c == ' ' || c == '\n' || c == '\r' || c == '\t' })
