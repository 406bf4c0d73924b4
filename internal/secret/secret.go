// Package secret holds strings that must never be printed.
package secret

import (
	"crypto/subtle"
	"fmt"
	"io"
	"strings"
)

const redacted = "[redacted]"

// Value is a password, key or token. It prints, logs and marshals as
// "[redacted]". The zero Value is empty.
type Value struct {
	// A pointer, because fmt reaches into unexported fields without calling
	// their methods, and shows only the address of a nested pointer.
	text *string
}

// New wraps text.
func New(text string) Value {
	if text == "" {
		return Value{}
	}
	return Value{text: &text}
}

// Reveal returns the text. Every use of a secret passes through it, so a
// search for its name finds them all.
func (v Value) Reveal() string {
	if v.text == nil {
		return ""
	}
	return *v.text
}

// IsZero reports whether v is empty.
func (v Value) IsZero() bool { return v.text == nil }

// Equal compares two secrets in constant time.
func (v Value) Equal(other Value) bool {
	return subtle.ConstantTimeCompare([]byte(v.Reveal()), []byte(other.Reveal())) == 1
}

// String returns a placeholder.
func (Value) String() string { return redacted }

// Format prints a placeholder under every verb.
func (Value) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, redacted) }

// MarshalText returns a placeholder.
func (Value) MarshalText() ([]byte, error) { return []byte(redacted), nil }

// FitsHeader reports whether text is all visible ASCII, and so can follow "Bearer ".
func FitsHeader(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' })
}
