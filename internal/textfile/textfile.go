// Package textfile reads text files however an editor or a shell saved them:
// UTF-8 or UTF-16, with or without a byte-order mark, with any line ending.
//
// Its errors never quote the text, which may be a secret.
package textfile

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// MaxSize bounds what Read accepts, so that a wrong path cannot fill memory.
const MaxSize = 32 << 20

// EncodingError reports bytes that are neither UTF-8 nor UTF-16. Legacy code
// pages cannot be told apart, and a wrong guess would change a password.
type EncodingError struct {
	Line int
}

func (e *EncodingError) Error() string {
	return fmt.Sprintf("line %d is not UTF-8 or UTF-16 text; save the file as UTF-8", e.Line)
}

// Read returns the decoded text of a file. Its errors are *fs.PathError.
func Read(path string) (string, error) {
	f, err := os.Open(path) //nolint:gosec // The operator names the file.
	if err != nil {
		return "", err
	}
	defer func() { _ = f.Close() }()
	data, err := io.ReadAll(io.LimitReader(f, MaxSize+1))
	if err != nil {
		return "", err
	}
	if len(data) > MaxSize {
		return "", &os.PathError{Op: "read", Path: path, Err: fmt.Errorf("the file is larger than %d MiB", MaxSize>>20)}
	}
	text, err := Decode(data)
	if err != nil {
		return "", &os.PathError{Op: "read", Path: path, Err: err}
	}
	return text, nil
}

// Decode returns data as UTF-8 with "\n" line endings and no byte-order mark.
// Its only error is *EncodingError.
func Decode(data []byte) (string, error) {
	if order := utf16Order(data); order != nil {
		data = fromUTF16(data, order)
	}
	text := strings.TrimLeft(string(data), "\uFEFF")
	text = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(text)
	// The DOS end-of-file mark, which "copy a+b" still appends.
	text = strings.TrimSuffix(text, "\x1a")
	for i, line := range strings.Split(text, "\n") {
		if !utf8.ValidString(line) || strings.Contains(line, "\x00") {
			return "", &EncodingError{Line: i + 1}
		}
	}
	return text, nil
}

// utf16Order returns the byte order of UTF-16 data, or nil for anything else.
// With no mark, the zero halves of ASCII characters give UTF-16 away.
func utf16Order(data []byte) binary.ByteOrder {
	switch {
	case bytes.HasPrefix(data, []byte{0xFF, 0xFE}):
		return binary.LittleEndian
	case bytes.HasPrefix(data, []byte{0xFE, 0xFF}):
		return binary.BigEndian
	}
	var zeros [2]int
	for i, b := range data {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case max(zeros[0], zeros[1]) <= len(data)/4:
		return nil
	case zeros[1] > zeros[0]:
		return binary.LittleEndian
	default:
		return binary.BigEndian
	}
}

// fromUTF16 converts to UTF-8. At a lone surrogate or an odd last byte it ends
// with an invalid byte, where a library decoder would substitute silently.
func fromUTF16(data []byte, order binary.ByteOrder) []byte {
	const invalid = 0xFF
	var out []byte
	for len(data) >= 2 {
		r := rune(order.Uint16(data))
		data = data[2:]
		if utf16.IsSurrogate(r) {
			if len(data) < 2 {
				return append(out, invalid)
			}
			if r = utf16.DecodeRune(r, rune(order.Uint16(data))); r == utf8.RuneError {
				return append(out, invalid)
			}
			data = data[2:]
		}
		out = utf8.AppendRune(out, r)
	}
	if len(data) > 0 {
		return append(out, invalid)
	}
	return out
}
