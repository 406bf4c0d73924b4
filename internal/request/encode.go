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
	w := Wire{Method: r.Method, RawQuery: encodeForm(params, InQuery), ContentType: r.body.contentType}
	switch r.body.kind {
	case noBody:
		if r.Method == http.MethodGet && e.PostOver > 0 && len(w.RawQuery) > e.PostOver {
			w.setText(w.RawQuery)
			w.Method, w.RawQuery, w.ContentType = http.MethodPost, "", formType+"; charset=utf-8"
		}
	case formBody:
		w.setText(encodeForm(params, InBody))
	case multipartBody:
		r.encodeMultipart(&w, params)
	case jsonBody, xmlBody, opaqueBody:
		if r.Params.edited {
			w.setText(encodeJSON(params))
		} else {
			w.Body, w.Length = r.body.spool.Section(0, r.body.spool.Size()), r.body.spool.Size()
		}
	}
	return w
}

func (w *Wire) setText(text string) {
	if text != "" {
		w.Body, w.Length = strings.NewReader(text), int64(len(text))
	}
}

func encodeForm(params []Param, in Carrier) string {
	size := 0
	for i := range params {
		if params[i].In == in {
			size += len(params[i].Name) + len(params[i].Value) + 8
		}
	}
	var b strings.Builder
	b.Grow(size)
	for i := range params {
		param := &params[i]
		if param.In != in {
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

func encodeJSON(params []Param) string {
	out := []byte{'{'}
	for _, param := range params {
		if param.In != InBody {
			continue
		}
		if len(out) > 1 {
			out = append(out, ',')
		}
		out, _ = jsontext.AppendQuote(out, param.Name) // ASCII, so it cannot fail
		out = append(append(out, ':'), param.literal...)
	}
	return string(append(out, '}'))
}
