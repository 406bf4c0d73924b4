package request

import (
	"bufio"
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
)

const formType, multipartForm = "application/x-www-form-urlencoded", "multipart/form-data"

// Limits bound a body, in bytes.
type Limits struct {
	Form   int64 // what is parsed in memory
	Upload int64 // what is spooled
	// Reserve, if set, is told of the disk and the memory that the body takes, as it
	// arrives. Its error ends the read.
	Reserve func(spooled bool, n int64) error
}

func (l Limits) reserve(spooled bool, n int64) error {
	if l.Reserve == nil || n == 0 {
		return nil
	}
	return l.Reserve(spooled, n)
}

// The most memory that one byte of a body takes at a time. A form is held as it
// came and decoded; JSON also as each member's text.
const formWeight, jsonWeight = 2, 4

// text bounds src as something that is parsed in memory.
func (l Limits) text(src io.Reader, weight int64) *limitedReader {
	return &limitedReader{src: src, left: l.Form, limit: l.Form, key: "form", reserve: func(n int64) error { return l.reserve(false, weight*n) }}
}

// upload bounds src as something that is spooled, and whose start is in memory.
func (l Limits) upload(src io.Reader) *limitedReader {
	inMemory := int64(spoolMemory)
	return &limitedReader{src: src, left: l.Upload, limit: l.Upload, key: "upload", reserve: func(n int64) error {
		first := min(n, inMemory)
		inMemory -= first
		return cmp.Or(l.reserve(false, 2*first), l.reserve(true, n))
	}}
}

// MayHoldParams reports whether a body with this header could carry parameters.
func MayHoldParams(header http.Header) bool {
	mediaType, _, _ := parseContentType(header.Get("Content-Type"))
	return mediaType == formType || mediaType == multipartForm || isJSON(mediaType)
}

func isJSON(mediaType string) bool {
	return mediaType == "application/json" || strings.HasSuffix(mediaType, "+json")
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
	case err == nil || refused || errors.Is(err, errStorage):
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

	var bounded *limitedReader
	switch {
	case mediaType == formType:
		bounded = limits.text(src, formWeight)
	case isJSON(mediaType):
		bounded = limits.text(src, jsonWeight)
	default:
		bounded = limits.upload(src)
	}
	if length > bounded.limit {
		return bounded.refusal()
	}

	switch {
	case mediaType == formType:
		form, err := readText(bounded)
		if err != nil {
			return err
		}
		r.body.kind = formBody
		if err := r.Params.parse(form, InBody); err != nil {
			return err
		}
		return r.toUTF8(mediaType, attributes, limits)
	case strings.HasPrefix(mediaType, formType):
		// A server that compares only the prefix would read it as a form.
		return ambiguous("A form's Content-Type must be exactly %s.", formType)
	case isJSON(mediaType):
		if err := r.readJSON(bounded); err != nil || r.body.kind != jsonBody {
			return err
		}
		return r.toUTF8(mediaType, attributes, limits)
	case mediaType == multipartForm:
		err := r.readMultipart(bounded, attributes["boundary"], limits)
		if err == nil {
			err = r.toUTF8(mediaType, attributes, limits)
		}
		// The parser reports a read that fails within a header as bad syntax.
		return cmp.Or(bounded.err, err)
	case strings.HasPrefix(mediaType, "multipart/"):
		return ambiguous("A multipart body must be multipart/form-data.")
	}

	r.body.kind = opaqueBody
	if _, err := io.Copy(&r.body.spool, bounded); err != nil {
		return err
	}
	if strings.HasSuffix(mediaType, "/xml") || strings.HasSuffix(mediaType, "+xml") {
		r.readXMLRoot()
	}
	return nil
}

// readText reads src whole. It keeps pieces and joins them once, since a buffer
// that grows would leave several times its size behind.
func readText(src io.Reader) (string, error) {
	var pieces []string
	var buffer []byte
	for size := 1 << 10; ; size = min(2*size, 32<<10) {
		if len(buffer) < size {
			buffer = make([]byte, size)
		}
		var piece strings.Builder
		piece.Grow(size)
		n, err := io.CopyBuffer(&piece, io.LimitReader(src, int64(size)), buffer)
		if err != nil {
			return "", err
		}
		pieces = append(pieces, piece.String())
		if n < int64(size) {
			return strings.Join(pieces, ""), nil
		}
	}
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
	reserve     func(n int64) error
	err         error // why reading failed, which the end of src is not
}

func (l *limitedReader) Read(p []byte) (int, error) {
	n, err := l.src.Read(p)
	l.left -= int64(n)
	if l.left < 0 {
		n, err = 0, l.refusal()
	} else if refused := l.reserve(int64(n)); refused != nil {
		n, err = 0, refused
	}
	if err != nil && !errors.Is(err, io.EOF) {
		l.err = err
	}
	return n, err
}

func (l *limitedReader) refusal() error {
	return refusal.New(refusal.BodyTooLarge, "The body is larger than the %s limit of %d bytes.", l.key, l.limit)
}
