package request

import (
	"bytes"
	"encoding/json"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

const (
	jsonType   = "application/json"
	proxyToken = "pro+xy/to&ken=.."
)

var (
	roomy     = Limits{Form: 1 << 20, Upload: 4 << 20}
	withToken = Encoding{TokenName: "token", Token: proxyToken}
)

func reason(err error) refusal.Reason {
	if err == nil {
		return ""
	}
	return refusal.From(err).Reason
}

func wantVisitorsFault(t *testing.T, err error) {
	t.Helper()
	if status := reason(err).Status(); status < 400 || status > 499 {
		t.Errorf("bad input gave status %d: %v", status, err)
	}
}

func postFrom(t *testing.T, query, contentType string, body io.Reader, length int64, limits Limits) (*Request, error) {
	t.Helper()
	r, err := Parse(http.MethodPost, "/", query)
	if err != nil {
		return nil, err
	}
	t.Cleanup(r.Close)
	return r, r.ReadBody(http.Header{"Content-Type": {contentType}}, body, length, limits)
}

func post(t *testing.T, query, contentType, body string) (*Request, error) {
	t.Helper()
	return postFrom(t, query, contentType, strings.NewReader(body), int64(len(body)), roomy)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func bodyOf(t *testing.T, w Wire) []byte {
	t.Helper()
	var body []byte
	if w.Body != nil {
		body = must(io.ReadAll(w.Body))
	}
	if int64(len(body)) != w.Length {
		t.Fatalf("the body has %d bytes, and Length is %d", len(body), w.Length)
	}
	return body
}

// received is what the standard library, standing in for an upstream, reads
// from w. A file counts as a parameter with no value.
func received(t *testing.T, w Wire) url.Values {
	t.Helper()
	got, body := must(url.ParseQuery(w.RawQuery)), bodyOf(t, w)
	if len(body) == 0 {
		return got
	}
	mediaType, attributes, _ := mime.ParseMediaType(w.ContentType)
	switch mediaType {
	case formType:
		for name, values := range must(url.ParseQuery(string(body))) {
			got[name] = append(got[name], values...)
		}
	case jsonType:
		var members map[string]json.RawMessage
		if err := json.Unmarshal(bytes.TrimPrefix(body, []byte("\ufeff")), &members); err != nil {
			t.Fatalf("upstream cannot read %q: %v", body, err)
		}
		for name, literal := range members {
			value := string(literal)
			if literal[0] == '"' {
				if err := json.Unmarshal(literal, &value); err != nil {
					t.Fatal(err)
				}
			}
			got.Add(name, value)
		}
	case "multipart/form-data":
		form := must(multipart.NewReader(bytes.NewReader(body), attributes["boundary"]).ReadForm(roomy.Upload))
		for name, values := range form.Value {
			got[name] = append(got[name], values...)
		}
		for name, files := range form.File {
			got[name] = append(got[name], make([]string, len(files))...)
		}
	default:
		t.Fatalf("upstream cannot read a body of type %q", w.ContentType)
	}
	return got
}

// wantFaithful checks that every attempt, a replay included, carries the
// parameters that were authorised, and no token but the one it was given.
func wantFaithful(t *testing.T, r *Request) {
	t.Helper()
	for _, e := range []Encoding{withToken, {}, {TokenName: "token", Token: "renewed", PostOver: 1}} {
		want := url.Values{}
		for _, param := range r.Params.All() {
			// A check sees only what Lookup returns, so that must be all there is.
			value, _ := r.Params.Lookup(strings.ToUpper(param.Name))
			want.Add(param.Name, value)
		}
		got := received(t, r.Encode(e))
		var tokens []string
		for name, values := range got {
			if strings.EqualFold(strings.TrimSpace(name), "token") {
				tokens = append(tokens, values...)
				delete(got, name)
			}
		}
		if !slices.Equal(tokens, strings.Fields(e.Token)) {
			t.Errorf("upstream reads the tokens %q, want only %q", tokens, e.Token)
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("parameters (-authorised +received):\n%s", diff)
		}
	}
}
