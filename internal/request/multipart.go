package request

import (
	"bufio"
	"cmp"
	"crypto/rand"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"strings"
	"unicode"
)

// maxPartHeader bounds the headers that are kept of each part. maxGap bounds all
// that is read between two parts' contents, or before the first or after the last.
const maxPartHeader, maxGap = 4 << 10, 16 << 10

// bufferSize saves system calls on both sides of the parser, which moves 4 KiB at
// a time.
const bufferSize = 32 << 10

// part describes a multipart part beyond its name and value.
type part struct {
	contentType string
	filename    string
	// offset and size place a file's bytes in the spool.
	offset, size int64
}

func (r *Request) readMultipart(src io.Reader, boundary string, limits Limits) error {
	r.body.kind = multipartBody
	if err := limits.reserve(false, 3*bufferSize); err != nil {
		return err
	}
	body := &partSource{src: bufio.NewReaderSize(src, bufferSize), limits: limits}
	parts, fields := multipart.NewReader(&endless{src: body}, boundary), limits.text(nil, formWeight)
	buffer := make([]byte, bufferSize)
	for {
		body.inGap, body.gap = true, 0
		p, err := parts.NextRawPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a body cut short
			_, err = io.Copy(io.Discard, body) // the epilogue
			return err
		}
		if err != nil {
			return cmp.Or(body.err, err) // which the parser may report as bad syntax
		}
		body.inGap = false
		param, err := describePart(p)
		if err != nil {
			return err
		}
		if param.In == InFile {
			param.part.offset = r.body.spool.Size()
			param.part.size, err = io.CopyBuffer(&r.body.spool, partContent{p, body}, buffer)
		} else {
			fields.src = partContent{p, body}
			param.Value, err = readText(fields)
		}
		if err != nil {
			return err
		}
		if param.part.size > 0 && strings.TrimSpace(param.part.filename) == "" {
			// Some servers take it for a field, whose value nothing has checked.
			return ambiguous("A file must have a file name.")
		}
		if sameName(param.Name, "_charset_") && !extendsASCII(param.Value) {
			return ambiguous("The body's charset must be UTF-8, ISO-8859-1 or Windows-1252.")
		}
		if err := r.Params.add(param); err != nil {
			return err
		}
	}
}

// partSource feeds the multipart parser, and bounds what it would otherwise hold
// of a part's headers: 10 MiB.
type partSource struct {
	src    io.Reader
	limits Limits
	inGap  bool
	gap    int
	// stops counts how much more often the parser has stopped than read.
	stops int
	err   error
}

func (s *partSource) Read(p []byte) (n int, err error) {
	if s.inGap && s.gap > maxGap {
		s.err = malformed("A multipart body has more than %d bytes of headers or filler outside a part's content.", maxGap)
	}
	if s.err != nil {
		return 0, s.err
	}
	n, err = s.src.Read(p)
	s.stops -= 2
	if s.inGap {
		s.gap += n
		s.err = s.limits.reserve(false, 2*int64(n))
	}
	return n, err
}

// partContent reads a part, filling the caller's buffer. The parser stops at each
// line that starts like the boundary, which RFC 2046 forbids, and a file of them
// would cost a hundred times what an honest one does.
type partContent struct {
	part *multipart.Part
	from *partSource
}

func (c partContent) Read(p []byte) (n int, err error) {
	for n < len(p) && err == nil {
		c.from.stops++
		if c.from.stops > 1<<16 {
			return 0, malformed("The multipart boundary appears inside a part.")
		}
		var more int
		more, err = c.part.Read(p[n:])
		n += more
	}
	return n, err
}

// endless hides the end of a body from the multipart parser, which returns
// io.EOF both at the closing boundary and for a body that stops within a part's
// headers. The closing boundary's line ending is optional, so it supplies one.
type endless struct {
	src   io.Reader
	ended bool
}

func (e *endless) Read(p []byte) (int, error) {
	n, err := e.src.Read(p)
	if !errors.Is(err, io.EOF) {
		return n, err
	}
	if e.ended {
		return n, io.ErrUnexpectedEOF
	}
	e.src, e.ended = strings.NewReader("\r\n"), true
	return n, nil
}

func describePart(p *multipart.Part) (Param, error) {
	disposition, attributes, err := mime.ParseMediaType(p.Header.Get("Content-Disposition"))
	if err != nil || disposition != "form-data" || len(p.Header["Content-Disposition"]) != 1 {
		return Param{}, errors.New("not a form-data part")
	}
	if len(p.Header.Get("Content-Disposition"))+len(p.Header.Get("Content-Type")) > maxPartHeader {
		return Param{}, malformed("A multipart part's names and type are longer than %d bytes.", maxPartHeader)
	}
	switch strings.ToLower(p.Header.Get("Content-Transfer-Encoding")) {
	case "", "binary", "8bit", "7bit":
	default:
		return Param{}, ambiguous("A multipart part cannot have a transfer encoding.")
	}
	filename, isFile := attributes["filename"]
	param := Param{Name: attributes["name"], In: InBody, part: &part{contentType: p.Header.Get("Content-Type"), filename: filename}}
	if strings.ContainsFunc(filename+param.part.contentType, unicode.IsControl) {
		return Param{}, malformed("A file's name or type has a control character.")
	}
	// Parsers disagree on escapes inside a quoted name, and some unpack nested
	// multiparts into further fields.
	if strings.ContainsAny(param.Name, `"\`) || strings.Contains(strings.ToLower(param.part.contentType), "multipart/") {
		return Param{}, ambiguous("A multipart part cannot be nested, or have a quote or backslash in its name.")
	}
	if isFile {
		param.In = InFile
		return param, nil
	}
	mediaType, attributes, err := parseContentType(param.part.contentType)
	param.part.contentType = mime.FormatMediaType(mediaType, attributes)
	return param, err
}

// encodeMultipart writes the parts under a fresh boundary, which the visitor
// cannot know and so cannot plant inside a part.
func (r *Request) encodeMultipart(w *Wire, params []Param, boundary string) {
	if boundary == "" {
		boundary = rand.Text()
	}
	var body pieces
	for _, param := range params {
		if param.In == InQuery {
			continue
		}
		body.text("--" + boundary + "\r\nContent-Disposition: form-data; name=\"" + param.Name + `"`)
		if param.In == InFile {
			// A quote is written as browsers write it, so that no parser can
			// take it for the end of the name.
			body.text(`; filename="` + strings.NewReplacer(`"`, "%22", `\`, `\\`).Replace(param.part.filename) + `"`)
		}
		if param.part != nil && param.part.contentType != "" {
			body.text("\r\nContent-Type: " + param.part.contentType)
		}
		body.text("\r\n\r\n")
		body.text(param.Value)
		if param.In == InFile {
			body.add(r.body.spool.Section(param.part.offset, param.part.size), param.part.size)
		}
		body.text("\r\n")
	}
	body.text("--" + boundary + "--\r\n")
	w.ContentType = multipartForm + "; boundary=" + boundary
	w.setBody(&body)
}
