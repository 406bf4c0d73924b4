package importer

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
)

// Dialect names the proxy that read the file. The empty one is unknown.
type Dialect string

// The three proxies.
const (
	DotNet Dialect = "dotnet"
	Java   Dialect = "java"
	PHP    Dialect = "php"
)

// Options are the operator's choices.
type Options struct {
	Dialect Dialect
	// KeepHTTP leaves the entries that have no login on plain http.
	KeepHTTP bool
	// AllowEdits lets the routes that have a login do all that it can.
	AllowEdits bool
}

// Result is a converted file.
type Result struct {
	// YAML refers to Variables, and repeats Warnings as comments.
	YAML      []byte
	Variables []Variable
	Warnings  []string
	// Notices name the limits that the routes with a login were given.
	Notices []string

	values map[string]secret.Value // of Variables, by name
}

// Variable is a part of a login, or a value that repeats one.
type Variable struct {
	Name  string
	Value secret.Value
	// Source says where the file has it, such as "the password of entry 2".
	Source string
}

// Convert reads a proxy.config. With no dialect, it fails if the three proxies
// would have served this file differently. Warnings may come with an error.
func Convert(data []byte, opts Options) (Result, error) {
	dialect := opts.Dialect
	text, err := decode(data)
	if err != nil {
		return Result{}, err
	}
	read := readXML
	if isJSON(text) {
		if dialect != "" && dialect != PHP {
			return Result{}, errors.New("is JSON, which only the PHP proxy reads; leave out --dialect")
		}
		read, dialect = readJSON, PHP
	}
	plans := map[Dialect]*plan{}
	dialects := []Dialect{dialect}
	if dialect == "" {
		dialects = []Dialect{DotNet, Java, PHP}
	}
	for _, d := range dialects {
		f, err := read(text, d)
		if err != nil {
			return Result{}, err
		}
		plans[d] = newPlan(f, d, dialect != "", opts)
	}
	p := plans[dialects[0]]
	for _, d := range dialects[1:] {
		if subject := p.differsFrom(plans[d]); subject != "" {
			return Result{}, fmt.Errorf("the .NET, Java and PHP proxies differ on %s; "+
				"say which one read this file: --dialect dotnet (proxy.ashx), java (proxy.jsp) or php (proxy.php)", subject)
		}
	}
	if len(p.routes) == 0 {
		return Result{Warnings: p.warnings()}, errors.New("has no serverUrl that can become a route; list the services that the app calls")
	}
	return p.result()
}

// result writes a plan, and loads what it wrote as check would.
func (p *plan) result() (Result, error) {
	page := p.page()
	yaml, err := page.render()
	if err != nil {
		return Result{}, err
	}
	r := Result{YAML: yaml, Variables: page.variables, Warnings: page.Warnings, Notices: page.notices()}
	r.values = map[string]secret.Value{}
	for _, v := range r.Variables {
		r.values[v.Name] = v.Value
	}
	if _, err := config.Parse(yaml, "", r.Env); err != nil {
		return Result{}, err
	}
	return r, nil
}

// Env is the config.Env that holds just the result's variables.
func (r Result) Env(name string) (string, bool) {
	value, ok := r.values[name]
	return value.Reveal(), ok
}

// differsFrom names something that two readings of a file serve differently, or
// returns "".
func (p *plan) differsFrom(other *plan) string {
	if !slices.Equal(p.origins, other.origins) {
		return "a * or an empty item among the allowedReferers"
	}
	for i, a := range p.entries {
		switch b := other.entries[i]; {
		case a.leftOut && b.leftOut:
		case a.exact != b.exact:
			return a.label + ", which does not set matchAll"
		case a.upstream != b.upstream:
			return "the address that " + a.label + " leads to"
		case a.login != b.login:
			return "the login of " + a.label + ", or an & in it"
		case a.limit != b.limit:
			return "the rateLimit of " + a.label + ", which has no rateLimitPeriod"
		}
	}
	if !maps.Equal(p.served(), other.served()) {
		for i, a := range p.entries {
			if a.unused != other.entries[i].unused {
				return "whether " + a.label + " or an entry that overlaps it applies"
			}
		}
		return "which entries apply"
	}
	return ""
}

func (p *plan) served() map[behaviour]bool {
	set := map[behaviour]bool{}
	for _, e := range p.routes {
		if !e.unused {
			b := e.behaviour
			b.upstream.Path = strings.ToLower(b.upstream.Path) // as ArcGIS reads it
			if e.portal {                                      // whose hosts are all one
				b.place, b.upstream.Host = "", ""
			}
			set[b] = true
		}
	}
	return set
}
