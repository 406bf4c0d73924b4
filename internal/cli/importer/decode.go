package importer

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"unicode/utf8"

	"golang.org/x/net/html/charset"

	"github.com/arcgis-proxy/arcgis-proxy/internal/textfile"
)

// decode returns a file's text. It is in UTF-8, unless a byte-order mark or an XML
// declaration names another encoding.
func decode(data []byte) (string, error) {
	label := declaredEncoding(data)
	if _, name := charset.Lookup(label); label == "" || name == "utf-8" || utf8.RuneCount(data) == len(data) && utf8.Valid(data) {
		return textfile.Decode(data)
	}
	misdeclared := errors.New(`is not in the encoding that its first line declares; save it as UTF-8, with encoding="utf-8" in that line`)
	// Editors convert a file and leave its declaration. Either could be right.
	if utf8.Valid(data) {
		return "", misdeclared
	}
	reader, err := charset.NewReaderLabel(label, bytes.NewReader(data))
	if err != nil {
		return "", misdeclared
	}
	converted, err := io.ReadAll(reader)
	if err != nil || bytes.ContainsRune(converted, utf8.RuneError) {
		return "", misdeclared
	}
	return textfile.Decode(converted)
}

// declaredEncoding returns the encoding other than UTF-8 that a file starts by
// declaring, or "".
func declaredEncoding(data []byte) (label string) {
	d := xml.NewDecoder(bytes.NewReader(data))
	d.CharsetReader = func(declared string, rest io.Reader) (io.Reader, error) {
		label = declared
		return rest, nil
	}
	_, _ = d.RawToken() // readXML reports what is malformed
	return label
}
