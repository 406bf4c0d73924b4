package request

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"io"
	"mime"
	"net/http"
	"os"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/spool"
)

const formType = "application/x-www-form-urlencoded"

// Limits bound a body, in bytes.
type Limits struct {
	Form   int64 // what is parsed in memory
	Upload int64 // what is spooled
	// Reserve, if set, is told of the bytes as they arrive. Its error ends the read.
	Reserve func(spooled bool, n int64) error
}

// ReadBody reads the whole body and adds its parameters. length is the
// declared length, or -1; a body declared too large is refused unread.
func (r *Request) ReadBody(header http.Header, src io.Reader, length int64, limits Limits) error {
	if length == 0 {
		return nil
	}
	err := r.readBody(header, src, length, limits)
	_, refused := errors.AsType[*refusal.Error](err)
	switch {
	case err == nil || refused || errors.Is(err, spool.ErrStorage):
		return err
	case errors.Is(err, jsontext.ErrDuplicateName):
		return ambiguous("The JSON body repeats a name within one object.")
	case errors.Is(err, os.ErrDeadlineExceeded):
		return refusal.New(refusal.RequestTimeout, "The request's body stopped arriving.")
	}
	// Parsers quote what they choke on, so err stays out of the log too.
	return malformed("The body is cut short, or is not what its Content-Type says.")
}

func (r *Request) readBody(header http.Header, src io.Reader, length int64, limits Limits) error {
	if length < 0 {
		buffered := bufio.NewReader(src)
		if _, err := buffered.Peek(1); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		src = buffered
	}
	if r.Method == http.MethodGet || r.Method == http.MethodHead {
		return ambiguous("A %s request cannot have a body.", r.Method)
	}
	if encoding := strings.Join(header["Content-Encoding"], ","); encoding != "" && !strings.EqualFold(encoding, "identity") {
		return malformed("A request's body cannot be compressed.")
	}
	if len(header["Content-Type"]) > 1 {
		return ambiguous("The request has two Content-Type headers.")
	}
	mediaType, attributes, err := parseContentType(header.Get("Content-Type"))
	if err != nil {
		return err
	}
	r.body.contentType = mime.FormatMediaType(mediaType, attributes)

	isJSON := mediaType == "application/json" || strings.HasSuffix(mediaType, "+json")
	bounded := &limitedReader{src: src, left: limits.Upload, limit: limits.Upload, key: "upload", reserve: limits.Reserve}
	if mediaType == formType || isJSON {
		bounded = &limitedReader{src: src, left: limits.Form, limit: limits.Form, key: "form", reserve: limits.Reserve}
	}
	if length > bounded.limit {
		return bounded.refusal()
	}

	switch {
	case mediaType == formType:
		var form strings.Builder
		if _, err := io.Copy(&form, bounded); err != nil {
			return err
		}
		r.body.kind = formBody
		return r.Params.parse(form.String(), InBody)
	case mediaType == "multipart/form-data":
		err := r.readMultipart(bounded, attributes["boundary"], limits)
		// The parser reports a read that fails within a header as bad syntax.
		return cmp.Or(bounded.err, err)
	case strings.HasPrefix(mediaType, formType):
		// A server that compares only the prefix would read it as a form.
		return ambiguous("A form's Content-Type must be exactly %s.", formType)
	case strings.HasPrefix(mediaType, "multipart/"):
		return ambiguous("A multipart body must be multipart/form-data.")
	}

	r.body.kind = opaqueBody
	if _, err := io.Copy(&r.body.spool, bounded); err != nil {
		return err
	}
	switch {
	case isJSON:
		return r.readJSON()
	case strings.HasSuffix(mediaType, "/xml") || strings.HasSuffix(mediaType, "+xml"):
		r.readXMLRoot()
	}
	return nil
}

// parseContentType refuses charsets in which ASCII is not itself: in UTF-16 or
// EBCDIC an upstream would find parameters that the proxy never saw.
func parseContentType(value string) (mediaType string, attributes map[string]string, err error) {
	if value == "" {
		return "", nil, nil
	}
	mediaType, attributes, err = mime.ParseMediaType(value)
	if err != nil {
		return "", nil, malformed("The Content-Type is not valid.")
	}
	if !extendsASCII(attributes["charset"]) {
		return "", nil, ambiguous("The body's charset must be UTF-8, ISO-8859-1 or Windows-1252.")
	}
	for name, value := range attributes {
		// Some servers find the charset by searching the whole header.
		if name != "charset" && strings.Contains(name+" "+strings.ToLower(value), "charset") {
			return "", nil, ambiguous("The Content-Type has a charset inside another attribute.")
		}
	}
	return mediaType, attributes, nil
}

func extendsASCII(charset string) bool {
	switch strings.ToLower(charset) {
	case "", "utf-8", "utf8", "us-ascii", "iso-8859-1", "windows-1252":
		return true
	}
	return false
}

// readJSON takes an object's members as parameters. Any other JSON value stays
// opaque.
func (r *Request) readJSON() error {
	src := bufio.NewReader(r.body.spool.Section(0, r.body.spool.Size()))
	if start, _ := src.Peek(3); bytes.Equal(start, []byte("\ufeff")) {
		_, _ = src.Discard(3) // just peeked
	}
	decoder := jsontext.NewDecoder(src) // refuses repeated names at any depth
	if decoder.PeekKind() != '{' {
		return nil
	}
	if _, err := decoder.ReadToken(); err != nil {
		return err
	}
	for decoder.PeekKind() != '}' {
		name, err := decoder.ReadToken()
		if err != nil {
			return err
		}
		param := Param{Name: name.String(), In: InBody}
		value, err := decoder.ReadValue()
		if err != nil {
			return err
		}
		param.literal = string(value)
		param.Value = param.literal
		if value.Kind() == '"' {
			text, err := jsontext.AppendUnquote(nil, value)
			if err != nil {
				return err
			}
			param.Value = string(text)
		}
		if err := r.Params.add(param); err != nil {
			return err
		}
	}
	if _, err := decoder.ReadToken(); err != nil {
		return err
	}
	if _, err := decoder.ReadToken(); !errors.Is(err, io.EOF) {
		return ambiguous("The JSON body goes on after its object.")
	}
	r.body.kind = jsonBody
	return nil
}

// readXMLRoot finds the root element, which names an OGC operation. A document
// with a DOCTYPE stays opaque, since entities could make it say anything.
func (r *Request) readXMLRoot() {
	const prologLimit = 64 << 10
	decoder := xml.NewDecoder(r.body.spool.Section(0, min(r.body.spool.Size(), prologLimit)))
	decoder.CharsetReader = func(charset string, src io.Reader) (io.Reader, error) {
		if !extendsASCII(charset) {
			return nil, errors.ErrUnsupported
		}
		return src, nil
	}
	for {
		token, err := decoder.RawToken()
		if err != nil {
			return
		}
		switch token := token.(type) {
		case xml.Directive:
			return
		case xml.StartElement:
			r.body.kind, r.body.xmlRoot = xmlBody, token.Name.Local
			return
		}
	}
}

// limitedReader fails with a refusal once more than limit bytes are read.
type limitedReader struct {
	src         io.Reader
	left, limit int64
	key         string // under "limits" in the configuration
	reserve     func(spooled bool, n int64) error
	err         error // why reading failed, which the end of src is not
}

func (l *limitedReader) Read(p []byte) (int, error) {
	n, err := l.src.Read(p)
	if l.left -= int64(n); l.left < 0 {
		n, err = 0, l.refusal()
	} else if l.reserve != nil {
		if refused := l.reserve(l.key == "upload", int64(n)); refused != nil {
			n, err = 0, refused
		}
	}
	if err != nil && !errors.Is(err, io.EOF) {
		l.err = err
	}
	return n, err
}

func (l *limitedReader) refusal() error {
	return refusal.New(refusal.BodyTooLarge, "The body is larger than the %s limit of %d bytes.", l.key, l.limit)
}
