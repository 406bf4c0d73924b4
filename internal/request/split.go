package request

import (
	"slices"
	"strings"
)

// SplitEncoded reads the parameters as ArcGIS's OGC services do, which decode
// before they split: "layers=0%26sld=x" becomes two parameters. An "&" that
// starts an XML entity stays, since it starts no name that a service reads.
func (r *Request) SplitEncoded() error {
	p := &r.Params
	joined := false
	for _, param := range p.list {
		if strings.Contains(param.Value, "%26") {
			return ambiguous("The parameter %q has an & that is encoded twice.", param.Name)
		}
		_, _, splits := cutPair(param.Value)
		joined = joined || splits || strings.ContainsAny(param.Name, "&=")
	}
	if joined {
		if r.body.kind == jsonBody {
			return ambiguous("Beside a JSON body, this service's parameters cannot hold an &.")
		}
		sent := p.list
		p.list = nil
		for _, param := range sent {
			if err := p.addPairs(param); err != nil {
				return err
			}
		}
	}
	if slices.ContainsFunc(p.tokens, func(token string) bool { return strings.Contains(token, "&") }) {
		return ambiguous("A token cannot hold an &.")
	}
	return nil
}

// addPairs adds each parameter that one holds.
func (p *Params) addPairs(param Param) error {
	rest, more := param.Value, true
	if strings.ContainsAny(param.Name, "&=") {
		if param.In == InFile || param.Value != "" {
			return ambiguous("A parameter's name cannot hold an & or an =.")
		}
		rest = param.Name // a whole query, encoded
	} else {
		param.Value, rest, more = cutPair(rest)
		if err := p.add(param); err != nil {
			return err
		}
	}
	for more {
		var pair string
		pair, rest, more = cutPair(rest)
		if pair == "" {
			continue
		}
		name, value, hasValue := strings.Cut(pair, "=")
		if strings.Contains(name, "&") { // ArcGIS would end the name at the entity
			return ambiguous("A parameter's name cannot hold an & or an =.")
		}
		if err := p.add(Param{Name: name, Value: value, In: param.In, bare: !hasValue}); err != nil {
			return err
		}
	}
	return nil
}

// cutPair cuts s around its first "&" that starts no XML entity.
func cutPair(s string) (before, after string, found bool) {
	for i := range len(s) {
		if s[i] == '&' && !startsEntity(s[i+1:]) {
			return s[:i], s[i+1:], true
		}
	}
	return s, "", false
}

func startsEntity(s string) bool {
	return slices.ContainsFunc([]string{"amp;", "lt;", "gt;", "quot;", "apos;", "#"}, func(name string) bool { return strings.HasPrefix(s, name) })
}
