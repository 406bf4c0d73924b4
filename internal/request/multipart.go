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

// part describes a multipart part beyond its name and value.
type part struct {
	contentType string
	filename    string
	// offset and size place a file's bytes in the spool.
	offset, size int64
}

func (r *Request) readMultipart(src io.Reader, boundary string, formLimit int64) error {
	r.body.kind = multipartBody
	parts := multipart.NewReader(src, boundary)
	fields := &limitedReader{left: formLimit, limit: formLimit, key: "form"}
	for {
		p, err := parts.NextRawPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a body cut short
			return nil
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
		if sameName(param.Name, "_charset_") && !extendsASCII(param.Value) {
			return ambiguous("The body's charset must be UTF-8, ISO-8859-1 or Windows-1252.")
		}
		if err := r.Params.add(param); err != nil {
			return err
		}
	}
}

func describePart(p *multipart.Part) (Param, error) {
	disposition, attributes, err := mime.ParseMediaType(p.Header.Get("Content-Disposition"))
	if err != nil || disposition != "form-data" || len(p.Header["Content-Disposition"]) != 1 {
		return Param{}, errors.New("not a form-data part")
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
	_, _, err = parseContentType(param.part.contentType)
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
