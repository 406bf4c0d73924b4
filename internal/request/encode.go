package request

import (
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// Wire is a request encoded for one attempt at the upstream.
type Wire struct {
	Method      string
	RawQuery    string
	ContentType string
	Body        io.Reader // nil when there is none
	Length      int64
}

// Encoding says what an attempt adds to the request.
type Encoding struct {
	// TokenName and Token, if Token is set, add one parameter: in the body when
	// that is a form, which keeps it out of URL logs, or else in the query.
	TokenName, Token string
	// PostOver, if positive, sends a GET whose query is longer as a form POST.
	PostOver int
	// Boundary, if set, replaces the random one of a multipart body. No visitor may
	// know it.
	Boundary string
}

// Encode writes the request afresh. Nothing of one attempt reaches the next.
func (r *Request) Encode(e Encoding) Wire {
	params := r.Params.list
	if e.Token != "" {
		token := Param{Name: e.TokenName, Value: e.Token}
		if r.body.kind == formBody || r.body.kind == multipartBody {
			token.In = InBody
		}
		params = append(params[:len(params):len(params)], token)
	}
	w := Wire{Method: r.Method, RawQuery: encodeQuery(params), ContentType: r.body.contentType}
	switch r.body.kind {
	case noBody:
		if r.Method == http.MethodGet && e.PostOver > 0 && len(w.RawQuery) > e.PostOver {
			w.Body, w.Length = strings.NewReader(w.RawQuery), int64(len(w.RawQuery))
			w.Method, w.RawQuery, w.ContentType = http.MethodPost, "", formType+"; charset=utf-8"
		}
	case formBody:
		w.setBody(encodeForm(params))
	case multipartBody:
		r.encodeMultipart(&w, params, e.Boundary)
	case jsonBody, xmlBody, opaqueBody:
		if r.Params.edited {
			w.setBody(encodeJSON(params))
		} else {
			w.Body, w.Length = r.body.spool.Section(0, r.body.spool.Size()), r.body.spool.Size()
		}
	}
	return w
}

func (w *Wire) setBody(body *pieces) {
	body.flush()
	if body.length > 0 {
		w.Body, w.Length = io.MultiReader(body.readers...), body.length
	}
}

// pieces builds a body that reads long values where they lie, and copies none.
type pieces struct {
	readers []io.Reader
	length  int64
	pending strings.Builder
}

const longValue = 1 << 10

func (p *pieces) add(r io.Reader, n int64) {
	p.flush()
	p.readers, p.length = append(p.readers, r), p.length+n
}

func (p *pieces) flush() {
	if text := p.pending.String(); text != "" {
		p.readers, p.length = append(p.readers, strings.NewReader(text)), p.length+int64(len(text))
		p.pending.Reset()
	}
}

func (p *pieces) text(s string) {
	if len(s) < longValue {
		p.pending.WriteString(s)
	} else {
		p.add(strings.NewReader(s), int64(len(s)))
	}
}

// escaped adds s percent-encoded, which can triple it.
func (p *pieces) escaped(s string) {
	if len(s) < longValue {
		p.pending.WriteString(url.QueryEscape(s))
		return
	}
	n := len(s)
	for i := range len(s) {
		if needsEscape(s[i]) {
			n += 2
		}
	}
	p.add(&escaper{rest: s}, int64(n))
}

func needsEscape(c byte) bool {
	return (c|0x20 < 'a' || c|0x20 > 'z') && (c < '0' || c > '9') && c != ' ' && c != '-' && c != '_' && c != '.' && c != '~'
}

// escaper is url.QueryEscape as a reader, which allocates nothing.
type escaper struct {
	rest  string
	ready []byte // of buf
	buf   [768]byte
}

func (e *escaper) Read(p []byte) (n int, err error) {
	const hex = "0123456789ABCDEF"
	for n < len(p) {
		if len(e.ready) == 0 {
			if e.rest == "" {
				return n, io.EOF
			}
			e.ready = e.buf[:0]
			for ; e.rest != "" && len(e.ready)+3 <= len(e.buf); e.rest = e.rest[1:] {
				switch c := e.rest[0]; {
				case needsEscape(c):
					e.ready = append(e.ready, '%', hex[c>>4], hex[c&15])
				case c == ' ':
					e.ready = append(e.ready, '+')
				default:
					e.ready = append(e.ready, c)
				}
			}
		}
		copied := copy(p[n:], e.ready)
		n, e.ready = n+copied, e.ready[copied:]
	}
	return n, nil
}

func encodeForm(params []Param) *pieces {
	body, separator := new(pieces), ""
	for _, param := range params {
		if param.In != InBody {
			continue
		}
		body.text(separator)
		body.escaped(param.Name)
		separator = "&"
		if !param.bare {
			body.text("=")
			body.escaped(param.Value)
		}
	}
	return body
}

func encodeQuery(params []Param) string {
	size := 0
	for i := range params {
		if params[i].In == InQuery {
			size += len(params[i].Name) + len(params[i].Value) + 8
		}
	}
	var b strings.Builder
	b.Grow(size)
	for i := range params {
		param := &params[i]
		if param.In != InQuery {
			continue
		}
		if b.Len() > 0 {
			b.WriteByte('&')
		}
		b.WriteString(url.QueryEscape(param.Name))
		if !param.bare {
			b.WriteByte('=')
			b.WriteString(url.QueryEscape(param.Value))
		}
	}
	return b.String()
}

func encodeJSON(params []Param) *pieces {
	body, separator := new(pieces), ""
	body.text("{")
	for _, param := range params {
		if param.In != InBody {
			continue
		}
		name, _ := jsontext.AppendQuote([]byte(separator), param.Name) // ASCII, so it cannot fail
		body.text(string(name) + ":")
		body.text(param.literal)
		separator = ","
	}
	body.text("}")
	return body
}

// WithToken adds a token as a link's first parameter.
func WithToken(link, token string) string {
	end := strings.IndexAny(link+"#", "?#")
	address, rest := link[:end], link[end:]
	if query, ok := strings.CutPrefix(rest, "?"); ok {
		rest = "&" + query
	}
	return address + "?token=" + url.QueryEscape(token) + rest
}
