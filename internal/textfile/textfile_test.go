package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"
)

func wide(order binary.AppendByteOrder, text string) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		out = order.AppendUint16(out, unit)
	}
	return string(out)
}

func TestDecode(t *testing.T) {
	const text = "name: Zürich 🌍\nkey: value\n"
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	for name, data := range map[string]string{
		"UTF-8":           text,
		"BOM":             "\uFEFF" + text,
		"two BOMs":        "\uFEFF\uFEFF" + text,
		"CRLF":            crlf,
		"CR":              strings.ReplaceAll(text, "\n", "\r"),
		"converted twice": strings.ReplaceAll(text, "\n", "\r\r\n"),
		"DOS end mark":    crlf + "\x1a",
		"UTF-16LE":        wide(binary.LittleEndian, "\uFEFF"+crlf),
		"UTF-16BE":        wide(binary.BigEndian, "\uFEFF"+text),
	} {
		if got, err := Decode([]byte(data)); got != text || err != nil {
			t.Errorf("%s: got %q, %v; want %q", name, got, err, text)
		}
	}
}

func TestDecodeNamesTheLineItCannotRead(t *testing.T) {
	start := wide(binary.LittleEndian, "\uFEFFone\r\nhunter")
	for name, tc := range map[string]struct {
		data string
		line int
	}{
		"code page":             {"one\r\ntwo\r\nhunter\xe9\r\n", 3},
		"UTF-16LE, no BOM":      {wide(binary.LittleEndian, "hunter"), 1},
		"UTF-16BE, no BOM":      {wide(binary.BigEndian, "hunter"), 1},
		"code page after a BOM": {"\uFEFFone\nhunter\xe9", 2},
		"NUL":                   {"one\nhunter\x00two", 2},
		"lone surrogate":        {start + "\x00\xd8a\x00", 2},
		"cut in a pair":         {start + "\x00\xd8", 2},
		"cut in a unit":         {start + "a", 2},
		"UTF-32":                {"\xff\xfe\x00\x00a\x00\x00\x00", 1},
		"UTF-16 appended":       {"hunter and a long first line\n" + wide(binary.LittleEndian, "\uFEFFb\n"), 2},
	} {
		_, err := Decode([]byte(tc.data))
		if bad, ok := errors.AsType[*EncodingError](err); !ok || bad.Line != tc.line || strings.Contains(err.Error(), "hunter") {
			t.Errorf("%s: got %v, want an EncodingError for line %d", name, err, tc.line)
		}
	}
}

func TestRead(t *testing.T) {
	dir := t.TempDir()
	for name, data := range map[string][]byte{
		"good":   []byte("\uFEFFa\r\n"),
		"empty":  nil,
		"binary": {0x30, 0x82, 0xff},
		"large":  bytes.Repeat([]byte("a"), MaxSize+1),
	} {
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for name, want := range map[string]string{"good": "a\n", "empty": ""} {
		if got, err := Read(filepath.Join(dir, name)); got != want || err != nil {
			t.Errorf("%s: got %q, %v; want %q", name, got, err, want)
		}
	}
	for _, name := range []string{"binary", "large", "absent", "."} {
		path := filepath.Join(dir, name)
		_, err := Read(path)
		if bad, ok := errors.AsType[*fs.PathError](err); !ok || bad.Path != path {
			t.Errorf("%s: got %v, want a PathError that names the file", name, err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"", "a\r\nb", "\xff\xfea\x00", "\xfe\xff\xd8\x3c", "\xef\xbb\xbfa\x1a"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, _ := Decode(data)
		if !utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00") || strings.HasPrefix(text, "\uFEFF") {
			t.Errorf("Decode(%q) = %q, which is not plain text", data, text)
		}
	})
}
