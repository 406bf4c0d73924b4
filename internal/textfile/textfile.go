// Package textfile reads text files however an editor or a shell saved them:
// UTF-8, or UTF-16 with a byte-order mark, with any line ending.
//
// Its errors never quote the text, which may be a secret.
package textfile

import (
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// MaxSize bounds what Read accepts, so that a wrong path cannot fill memory.
const MaxSize = 32 << 20

// EncodingError reports bytes that are neither UTF-8 nor marked as UTF-16. Other
// encodings cannot be told apart, and a wrong guess would change a password.
type EncodingError struct {
	Line int
}

func (e *EncodingError) Error() string {
	return fmt.Sprintf("line %d is not UTF-8 text; save the file as UTF-8", e.Line)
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
	decoded, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if err != nil {
		return "", &EncodingError{Line: 1}
	}
	text := strings.TrimLeft(string(decoded), "\uFEFF")
	text = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(text)
	// The DOS end-of-file mark, which "copy a+b" still appends.
	text = strings.TrimSuffix(text, "\x1a")
	// Bytes that are not text read as U+FFFD, which only valid UTF-8 can be known to hold.
	isUTF8 := utf8.Valid(data)
	for i, line := range strings.Split(text, "\n") {
		if !isUTF8 && strings.ContainsRune(line, utf8.RuneError) || strings.Contains(line, "\x00") {
			return "", &EncodingError{Line: i + 1}
		}
	}
	return text, nil
}
