package request

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

const multipartType = "multipart/form-data; boundary=b"

func rawPart(disposition, content string, headers ...string) string {
	lines := append([]string{"--b", "Content-Disposition: " + disposition}, headers...)
	return strings.Join(lines, "\r\n") + "\r\n\r\n" + content + "\r\n"
}

func field(name, value string, headers ...string) string {
	return rawPart(`form-data; name="`+name+`"`, value, headers...)
}

func file(name, filename, content string, headers ...string) string {
	return rawPart(`form-data; name="`+name+`"; filename="`+filename+`"`, content, headers...)
}

func parts(each ...string) string { return strings.Join(each, "") + "--b--\r\n" }

var multipartBodies = map[string]struct {
	body    string
	refused refusal.Reason
}{
	"upload":           {body: parts(field("f", "json"), field("Token", "visitor"), file("a", "a.png", "\x00\r\n--", "Content-Type: image/png"))},
	"no parts":         {body: parts()},
	"no final newline": {body: field("a", "1") + "--b--"},
	"bare newlines":    {body: strings.ReplaceAll(parts(field("a", "1")), "\r", "")},
	"epilogue":         {body: "preamble\r\n" + parts(field("a", "1")) + field("token", "x")},
	"empty file input": {body: parts(file("a", "", ""))},
	"two files":        {body: parts(file("a", "1", "1"), file("a", "2", "2"))},
	"typed field":      {body: parts(field("a", "1", "Content-Type: text/plain; charset=UTF-8", "Content-Transfer-Encoding: 8bit"))},

	"differs from query": {parts(field("F", "html")), refusal.Ambiguous},
	"file and field":     {parts(field("a", ""), file("a", "a", "1")), refusal.Ambiguous},
	"file named token":   {parts(file("token", "a", "x")), refusal.Ambiguous},
	"file as callback":   {parts(file("callback", "a", "alert(1)")), refusal.Ambiguous},
	"file as charset":    {parts(file("_charset_", "a", "utf-16")), refusal.Ambiguous},
	"nameless file":      {parts(file("where", "", "1=1")), refusal.Ambiguous},
	"blank file name":    {parts(file("where", " ", "1=1")), refusal.Ambiguous},
	"base64":             {parts(field("a", "MQ==", "Content-Transfer-Encoding: base64")), refusal.Ambiguous},
	"nested":             {parts(field("a", "", "Content-Type: multipart/mixed; boundary=c")), refusal.Ambiguous},
	"quote in name":      {parts(field(`a\"`, "1")), refusal.Ambiguous},
	"field in UTF-16":    {parts(field("a", "1", "Content-Type: text/plain; charset=utf-16")), refusal.Ambiguous},
	"form in UTF-16":     {parts(field("_charset_", "utf-16")), refusal.Ambiguous},

	"not form-data":     {parts(rawPart(`attachment; name="a"`, "1")), refusal.Malformed},
	"no name":           {parts(rawPart("form-data", "1")), refusal.Malformed},
	"two dispositions":  {parts(field("a", "1", `Content-Disposition: form-data; name="b"`)), refusal.Malformed},
	"newline in a name": {parts(rawPart(`form-data; name="a"; filename*=utf-8''a%0D%0Ab`, "1")), refusal.Malformed},
	"endless file name": {parts(file("a", strings.Repeat("n", 5000), "1")), refusal.Malformed},
	"endless type":      {parts(file("a", "a", "1", "Content-Type: a/"+strings.Repeat("n", 5000))), refusal.Malformed},
}

func TestMultipart(t *testing.T) {
	for name, tt := range multipartBodies {
		if _, err := post(t, "f=json", multipartType, tt.body); reason(err) != tt.refused {
			t.Errorf("%s: %v, want %q", name, err, tt.refused)
		}
	}
}

// Forwarded with a closing boundary of the proxy's own, half a form would pass
// for a whole one: deleteFeatures without its where.
func TestMultipartCutShortIsRefused(t *testing.T) {
	body := field("f", "json") + field("where", "id=1") + "--b--"
	for n := 1; n < len(body); n++ {
		if _, err := post(t, "", multipartType, body[:n]); reason(err) != refusal.Malformed {
			t.Errorf("%q: %v, want it malformed", body[:n], err)
		}
	}
}

func TestFieldHasOneCharset(t *testing.T) {
	r := must(post(t, "", multipartType, parts(field("a", "1", "Content-Type: text/plain; charset=ibm037; charset*=utf-8''utf-8"))))
	if got := string(bodyOf(t, r.Encode(withToken))); !strings.Contains(got, "Content-Type: text/plain; charset=utf-8\r\n") {
		t.Errorf("forwarded %q, want only the charset that was checked", got)
	}
}

func TestFilesSurviveAReplay(t *testing.T) {
	files := []struct{ sent, name, content string }{
		{"Bäume 1.png", "Bäume 1.png", strings.Repeat("\x00\xff\r\n--", 100_000)},
		{`a\"; name=\"token`, "a%22; name=%22token", "small"},
		{`a\\`, `a\`, ""},
	}
	var each []string
	for _, f := range files {
		each = append(each, file("attachment", f.sent, f.content, "Content-Type: image/png"))
	}
	r := must(post(t, "", multipartType, parts(each...)))
	first, second := r.Encode(withToken), r.Encode(withToken)
	if first.ContentType == second.ContentType {
		t.Errorf("both attempts have the type %q, want fresh boundaries", first.ContentType)
	}
	for _, w := range []Wire{first, second} {
		in := http.Request{Header: http.Header{"Content-Type": {w.ContentType}}, Body: io.NopCloser(w.Body)}
		form := must(must(in.MultipartReader()).ReadForm(roomy.Upload))
		if len(form.File["attachment"]) != len(files) || len(form.Value["token"]) != 1 {
			t.Fatalf("upstream reads the files %v and the fields %v", form.File, form.Value)
		}
		for i, got := range form.File["attachment"] {
			content := string(must(io.ReadAll(must(got.Open()))))
			if got.Filename != files[i].name || got.Header.Get("Content-Type") != "image/png" || content != files[i].content {
				t.Errorf("%q arrived as %v with %d bytes", files[i].name, got.Header, len(content))
			}
		}
	}
}

func FuzzMultipart(f *testing.F) {
	for _, tt := range multipartBodies {
		f.Add("f=json&token=visitor", tt.body)
	}
	f.Fuzz(func(t *testing.T, query, body string) {
		if r, err := post(t, query, multipartType, body); err != nil {
			wantVisitorsFault(t, err)
		} else {
			wantFaithful(t, r)
		}
	})
}
