package request

import (
	"crypto/rand"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"strings"
	"unicode"
)

// maxPartHeader bounds the headers that are kept of each part, since they stay
// in memory outside the form limit.
const maxPartHeader = 4 << 10

// part describes a multipart part beyond its name and value.
type part struct {
	contentType string
	filename    string
	// offset and size place a file's bytes in the spool.
	offset, size int64
}

func (r *Request) readMultipart(src io.Reader, boundary string, limits Limits) error {
	r.body.kind = multipartBody
	parts := multipart.NewReader(&endless{src: src}, boundary)
	fields := &limitedReader{left: limits.Form, limit: limits.Form, key: "form", reserve: limits.Reserve}
	for {
		p, err := parts.NextRawPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a body cut short
			_, err = io.Copy(io.Discard, src) // the epilogue
			return err
		}
		if err != nil {
			return err
		}
		param, err := describePart(p)
		if err != nil {
			return err
		}
		if param.In == InFile {
			param.part.offset = r.body.spool.Size()
			param.part.size, err = io.Copy(&r.body.spool, p)
		} else {
			var value strings.Builder
			fields.src = p
			_, err = io.Copy(&value, fields)
			param.Value = value.String()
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
func (r *Request) encodeMultipart(w *Wire, params []Param) {
	boundary := rand.Text()
	var (
		pieces []io.Reader
		text   strings.Builder
	)
	flush := func() {
		pieces = append(pieces, strings.NewReader(text.String()))
		w.Length += int64(text.Len())
		text = strings.Builder{}
	}
	for _, param := range params {
		if param.In == InQuery {
			continue
		}
		text.WriteString("--" + boundary + "\r\nContent-Disposition: form-data; name=\"" + param.Name + `"`)
		if param.In == InFile {
			// A quote is written as browsers write it, so that no parser can
			// take it for the end of the name.
			text.WriteString(`; filename="` + strings.NewReplacer(`"`, "%22", `\`, `\\`).Replace(param.part.filename) + `"`)
		}
		if param.part != nil && param.part.contentType != "" {
			text.WriteString("\r\nContent-Type: " + param.part.contentType)
		}
		text.WriteString("\r\n\r\n")
		text.WriteString(param.Value)
		if param.In == InFile {
			flush()
			pieces = append(pieces, r.body.spool.Section(param.part.offset, param.part.size))
			w.Length += param.part.size
		}
		text.WriteString("\r\n")
	}
	text.WriteString("--" + boundary + "--\r\n")
	flush()
	w.ContentType, w.Body = "multipart/form-data; boundary="+boundary, io.MultiReader(pieces...)
}
