package request

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

var forms = []struct {
	in, out string
	refused refusal.Reason
}{
	{in: "z=1&a=2", out: "z=1&a=2"},
	{in: "&a=&&1699&", out: "a=&1699"},
	{in: "where=1=1", out: "where=1%3D1"},
	{in: "layerDefs=0:a;1:b", out: "layerDefs=0%3Aa%3B1%3Ab"},
	{in: "a=1;token=x", out: "a=1%3Btoken%3Dx"},
	{in: "where=N+LIKE%20'A%'", out: "where=N+LIKE+%27A%25%27"},
	{in: "a=%2b%e4%4", out: "a=%2B%E4%254"},
	{in: "f=json&F=%6Ason", out: "f=json&F=json"},
	{in: "token=a&f=json&TOKEN=b&%74oken=c&token", out: "f=json"},
	{in: "callback=dojo.io_1[$0]", out: "callback=dojo.io_1%5B%240%5D"},
	{in: "f=json&f=html", refused: refusal.Ambiguous},
	{in: "f=json&F=", refused: refusal.Ambiguous},
	{in: "token+=x", refused: refusal.Ambiguous},
	{in: "+token=x", refused: refusal.Ambiguous},
	{in: "token%00=x", refused: refusal.Ambiguous},
	{in: "%2574oken=x", refused: refusal.Ambiguous},
	{in: "%u0074oken=x", refused: refusal.Ambiguous},
	{in: "to\u212aen=x", refused: refusal.Ambiguous},
	{in: "=x", refused: refusal.Malformed},
	{in: "CallBack=alert(1)", refused: refusal.Malformed},
	{in: strings.Repeat("n", maxNameLen+1), refused: refusal.Malformed},
	{in: strings.Repeat("a&", maxParams+1), refused: refusal.Malformed},
}

func TestQueryAndFormAreReadAlike(t *testing.T) {
	for _, tt := range forms {
		query, queryErr := Parse(http.MethodGet, "/", tt.in)
		form, formErr := post(t, "", formType, tt.in)
		if reason(queryErr) != tt.refused || reason(formErr) != tt.refused {
			t.Errorf("%.40q: as a query %v, as a form %v; want %q", tt.in, queryErr, formErr, tt.refused)
		} else if tt.refused == "" {
			q, f := query.Encode(Encoding{}).RawQuery, string(bodyOf(t, form.Encode(Encoding{})))
			if q != tt.out || f != tt.out {
				t.Errorf("%q: forwarded as the query %q and the form %q, want %q", tt.in, q, f, tt.out)
			}
		}
	}
}

func TestVisitorsTokensAreSetApart(t *testing.T) {
	r := must(post(t, "token=a&Token=&f=json", formType, "TOKEN=b&token=a"))
	if got := r.Params.Tokens(); !slices.Equal(got, []string{"a", "b"}) {
		t.Errorf("Tokens() = %q, want a and b", got)
	}
	if value, ok := r.Params.Lookup("token"); ok {
		t.Errorf("the token %q is still a parameter", value)
	}
}

func TestWhereTheTokenGoes(t *testing.T) {
	e := Encoding{TokenName: "token", Token: "T"}
	get := must(Parse(http.MethodGet, "/", "f=json"))
	over := func(n int) Encoding { return Encoding{TokenName: "token", Token: "T", PostOver: n} }
	const full = "f=json&token=T"
	for name, tt := range map[string]struct {
		wire Wire
		want [4]string // method, query, type, body
	}{
		"GET":          {get.Encode(e), [4]string{"GET", full}},
		"GET at limit": {get.Encode(over(len(full))), [4]string{"GET", full}},
		"long GET":     {get.Encode(over(len(full) - 1)), [4]string{"POST", "", formType + "; charset=utf-8", full}},
		"long HEAD":    {must(Parse(http.MethodHead, "/", "f=json")).Encode(over(1)), [4]string{"HEAD", full}},
		"empty POST":   {must(post(t, "f=json", formType, "")).Encode(e), [4]string{"POST", full}},
		"form":         {must(post(t, "a=1", formType, "f=json")).Encode(e), [4]string{"POST", "a=1", formType, full}},
		"JSON":         {must(post(t, "f=json", jsonType, "{ }")).Encode(e), [4]string{"POST", full, jsonType, "{ }"}},
		"XML":          {must(post(t, "f=json", "text/xml", "<a/>")).Encode(e), [4]string{"POST", full, "text/xml", "<a/>"}},
	} {
		w := tt.wire
		if got := [4]string{w.Method, w.RawQuery, w.ContentType, string(bodyOf(t, w))}; got != tt.want {
			t.Errorf("%s: got %q, want %q", name, got, tt.want)
		}
	}
}

func TestTheURLsFormatReplacesTheForms(t *testing.T) {
	w := must(post(t, "f=json", formType, "where=1&f=pbf")).Encode(Encoding{})
	if body := string(bodyOf(t, w)); w.RawQuery != "f=json" || body != "where=1&f=json" {
		t.Errorf("sent %q and %q", w.RawQuery, body)
	}
	for _, c := range [][2]string{{"", "f=json&f=pbf"}, {"f=", "f=pbf"}, {"where=1", "where=2"}} {
		if _, err := post(t, c[0], formType, c[1]); err == nil {
			t.Errorf("%q was taken", c)
		}
	}
}

func FuzzQueryAndForm(f *testing.F) {
	for _, tt := range forms {
		f.Add(tt.in, "")
		f.Add("f=json&token=visitor", tt.in)
	}
	f.Fuzz(func(t *testing.T, query, form string) {
		r, err := post(t, query, formType, form)
		if err != nil {
			wantVisitorsFault(t, err)
			return
		}
		wantFaithful(t, r)
		wantFaithful(t, must(Parse(http.MethodGet, "/", query)))

		// Nothing that the standard library finds in the original is lost.
		sent, _ := url.ParseQuery(query + "&" + form) // it skips the pairs that it cannot read
		for name, values := range sent {
			if first, _ := r.Params.Get(name); sameName(name, "f") && first.In == InQuery {
				continue // the URL's format replaces the form's
			}
			if got, ok := r.Params.Lookup(name); !strings.EqualFold(name, "token") && (!ok || got != values[0]) {
				t.Errorf("%q was sent as %q, and is %q, %t", name, values[0], got, ok)
			}
		}
	})
}
