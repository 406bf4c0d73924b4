package request

import (
	"net/http"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

const (
	maxParams  = 512
	maxNameLen = 256
	maxTokens  = 16
)

// Carrier is the part of a request that a parameter came in.
type Carrier uint8

// The carriers.
const (
	InQuery Carrier = iota
	InBody          // a form field, a multipart field or a member of a JSON object
	InFile          // a multipart file, whose Value is empty
)

// Param is one parameter, decoded.
type Param struct {
	Name, Value string
	In          Carrier

	bare    bool   // written with no "="
	literal string // for a JSON member, its value as written
	part    *part  // for a multipart part, the rest of what describes it
}

// Params are a request's parameters, in order, from every carrier.
//
// Whether ArcGIS folds the case of names, and which of two values it would
// use, differs by service. So names match in any case, and a name may repeat
// only with the same value.
type Params struct {
	list []Param
	// tokens are the values of "token". They are the visitor's proof to the
	// proxy, and are never forwarded with the rest.
	tokens     []string
	tokenInURL bool
	// edited is set once the body no longer says what the list says.
	edited bool
}

// Get returns the named parameter.
func (p *Params) Get(name string) (Param, bool) {
	for i := range p.list {
		if sameName(p.list[i].Name, name) {
			return p.list[i], true
		}
	}
	return Param{}, false
}

// Lookup returns the named parameter's value.
func (p *Params) Lookup(name string) (string, bool) {
	param, ok := p.Get(name)
	return param.Value, ok
}

// Set gives a parameter a value and a spelling wherever it appears. Where there
// is a body of parameters it also goes there, since a service may read a POST's
// body alone.
func (r *Request) Set(name, value string) {
	p, home := &r.Params, InQuery
	if kind := r.body.kind; kind == formBody || kind == multipartBody || kind == jsonBody {
		home = InBody
	}
	atHome := false
	for i := range p.list {
		if param := &p.list[i]; sameName(param.Name, name) {
			*param = Param{Name: name, Value: value, In: min(param.In, InBody), literal: jsonLike(param.literal, value)}
			atHome = atHome || param.In == home
		}
	}
	if !atHome {
		p.list = append(p.list, Param{Name: name, Value: value, In: home, literal: jsonLike("", value)})
	}
	inQuery := func(param Param) bool { return param.In == InQuery && param.Name == name }
	if r.body.kind == jsonBody && !slices.ContainsFunc(p.list, inQuery) {
		p.list = append(p.list, Param{Name: name, Value: value}) // only the newer services read JSON
	}
	p.edited = p.edited || home == InBody
}

// Restate writes the request anew with these parameters, leaving out the empty
// ones. Files stay. All go in one place, so that no server can miss one: the body
// of a POST, and otherwise the query of a GET.
func (r *Request) Restate(params map[string]string) {
	p, home := &r.Params, InBody
	p.list = slices.DeleteFunc(p.list, func(param Param) bool { return param.In != InFile })
	if r.Method != http.MethodPost {
		r.Method, home = http.MethodGet, InQuery
	} else if len(p.list) == 0 {
		r.body.kind, r.body.contentType = formBody, formType+"; charset=utf-8"
	}
	files := p.list
	p.list = make([]Param, 0, len(params)+len(files))
	for name, value := range params {
		if value != "" {
			p.list = append(p.list, Param{Name: name, Value: value, In: home})
		}
	}
	slices.SortFunc(p.list, func(a, b Param) int { return strings.Compare(a.Name, b.Name) })
	p.list = append(p.list, files...)
}

// DropRepeats keeps the first of each parameter in the query, and the first in the
// body. Repeats have one value, but some services refuse them or join them with a
// comma. Names that differ in case are repeats only with anyCase.
func (r *Request) DropRepeats(anyCase bool) {
	kept := r.Params.list[:0]
	for _, param := range r.Params.list {
		if param.In == InFile || !slices.ContainsFunc(kept, func(first Param) bool {
			return first.In == param.In && (first.Name == param.Name || anyCase && sameName(first.Name, param.Name))
		}) {
			kept = append(kept, param)
		}
	}
	r.Params.list = kept
}

// jsonLike writes value as a string in place of a string, and otherwise as it is
// if it is JSON.
func jsonLike(old, value string) string {
	if !strings.HasPrefix(old, `"`) && jsontext.Value(value).IsValid() {
		return value
	}
	quoted, _ := jsontext.AppendQuote(nil, value) // it replaces what is not UTF-8
	return string(quoted)
}

// All returns the parameters, for reading.
func (p *Params) All() []Param { return p.list }

// Tokens returns what the visitor sent as "token".
func (p *Params) Tokens() []string { return p.tokens }

// TokenInURL reports whether the first of Tokens came in the query.
func (p *Params) TokenInURL() bool { return p.tokenInURL }

// Names are ASCII, so equal names have equal lengths.
func sameName(a, b string) bool { return len(a) == len(b) && strings.EqualFold(a, b) }

func (p *Params) add(param Param) error {
	if err := checkName(param.Name); err != nil {
		return err
	}
	if len(p.list)+len(p.tokens) >= maxParams {
		return malformed("The request has more than %d parameters.", maxParams)
	}
	if param.In == InFile && (sameName(param.Name, "token") || sameName(param.Name, "callback") || sameName(param.Name, "_charset_")) {
		// Its content is not checked, and an upstream may take it for a value.
		return ambiguous("A file cannot be named %s.", param.Name)
	}
	if sameName(param.Name, "token") {
		if param.Value != "" && !slices.Contains(p.tokens, param.Value) {
			p.tokens = append(p.tokens, param.Value)
			p.tokenInURL = p.tokenInURL || param.In == InQuery // which is read first
		}
		if len(p.tokens) > maxTokens {
			return ambiguous("The request carries more than %d tokens.", maxTokens)
		}
		p.edited = p.edited || param.In == InBody
		return nil
	}
	if sameName(param.Name, "callback") && !isCallback(param.Value) {
		// ArcGIS echoes it as script, which would be served from this origin.
		return malformed("The callback parameter must be the name of a function.")
	}
	if first, ok := p.Get(param.Name); ok && (first.Value != param.Value || (first.In == InFile) != (param.In == InFile)) {
		return ambiguous("The parameter %q is given twice with different values.", param.Name)
	}
	p.list = append(p.list, param)
	return nil
}

// checkName refuses names that an upstream could trim, fold or decode into
// another name.
func checkName(name string) error {
	if name == "" || len(name) > maxNameLen {
		return malformed("A parameter's name is empty or longer than %d characters.", maxNameLen)
	}
	for i := range len(name) {
		if c := name[i]; c < ' ' || c > '~' || c == '%' || c == ' ' && (i == 0 || i == len(name)-1) {
			return ambiguous("A parameter's name must be printable ASCII, with no %% and no space at either end.")
		}
	}
	return nil
}

func isCallback(name string) bool {
	return len(name) <= maxNameLen && !strings.ContainsFunc(name, func(c rune) bool {
		return (c < 'a' || c > 'z') && (c < 'A' || c > 'Z') && (c < '0' || c > '9') && !strings.ContainsRune("_$.[]", c)
	})
}

// parse adds the parameters of a query or a form. Unlike url.ParseQuery it
// keeps values that hold a raw ";" or a stray "%": dropping such a parameter
// would remove a filter like layerDefs=0:a;1:b or where=NAME LIKE 'A%'.
func (p *Params) parse(encoded string, in Carrier) error {
	if encoded == "" {
		return nil
	}
	p.list = slices.Grow(p.list, min(strings.Count(encoded, "&")+1, maxParams))
	for pair := range strings.SplitSeq(encoded, "&") {
		if pair == "" {
			continue
		}
		name, value, hasValue := strings.Cut(pair, "=")
		param := Param{Name: Unescape(name), Value: Unescape(value), In: in, bare: !hasValue}
		if in == InBody && sameName(param.Name, "f") {
			// R's arcgislayers sends one format in the URL and another in the form.
			if first, _ := p.Get("f"); first.In == InQuery && first.Value != "" {
				param.Value, param.bare = first.Value, false
			}
		}
		if err := p.add(param); err != nil {
			return err
		}
	}
	return nil
}

// Unescape decodes a form value as browsers do: a "%" that starts no escape is
// itself.
func Unescape(s string) string {
	if !strings.ContainsAny(s, "%+") {
		return s
	}
	var b strings.Builder
	b.Grow(len(s))
	for i := 0; i < len(s); i++ {
		switch {
		case s[i] == '+':
			b.WriteByte(' ')
		case isEscape(s[i:]):
			b.WriteByte(hexValue(s[i+1])<<4 | hexValue(s[i+2]))
			i += 2
		default:
			b.WriteByte(s[i])
		}
	}
	return b.String()
}

const notHex = 0xff

func isEscape(s string) bool {
	return len(s) >= 3 && s[0] == '%' && hexValue(s[1]) != notHex && hexValue(s[2]) != notHex
}

func hexValue(c byte) byte {
	switch {
	case '0' <= c && c <= '9':
		return c - '0'
	case 'a' <= c && c <= 'f':
		return c - 'a' + 10
	case 'A' <= c && c <= 'F':
		return c - 'A' + 10
	}
	return notHex
}
