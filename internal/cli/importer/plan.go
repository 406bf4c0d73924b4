package importer

import (
	"fmt"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/cli/scaffold"
)

// plan is a file as one dialect reads it.
type plan struct {
	dialect Dialect
	certain bool // that this dialect read the file
	options Options
	origins []string // nil admits everyone
	entries []*entry // all of the file's, in its order
	routes  []*entry // those that are written, some as comments
	secrets secrets
	notes
}

func newPlan(f *file, dialect Dialect, certain bool, opts Options) *plan {
	p := &plan{dialect: dialect, certain: certain, options: opts, secrets: secretsOf(f), notes: append(f.notes, f.root.notes...)}
	root := p.settings(f.root, &p.notes, "mustMatch", "allowedReferers", "logFile", "logLevel")
	if !isTrue(root["mustMatch"]) {
		p.warn("mustMatch is not true, but this is never an open proxy: unlisted targets are refused, and every entry applies; " +
			"add a route for each other server that the app calls through it")
	}
	if root["logFile"] != "" || root["logLevel"] != "" {
		p.warn("logFile and logLevel are left out; the log is JSON on standard error, so redirect that, and set log.level")
	}
	p.referers(root["allowedReferers"])
	for i, el := range f.entries {
		e := &entry{number: i + 1, label: fmt.Sprintf("entry %d", i+1), notes: el.notes}
		p.entries = append(p.entries, e)
		if err := p.convert(e, el); err != nil {
			e.leftOut = true
			e.warn("is left out: %v", err)
		} else {
			p.routes = append(p.routes, e)
		}
	}
	p.resolveOverlaps()
	p.summariseHTTP()
	p.nameRoutes()
	return p
}

// settings returns an element's values by their usual names, and warns of the rest.
func (p *plan) settings(el element, n *notes, known ...string) map[string]string {
	values := map[string]string{}
	for _, a := range el.attributes {
		i := slices.IndexFunc(known, func(name string) bool { return strings.EqualFold(name, a.name) })
		if i < 0 {
			n.warn("%q is left out: %s", scaffold.Line(a.name), unknownFix(a.name))
			continue
		}
		name := known[i]
		if _, repeated := values[name]; repeated {
			n.warn("%s is given twice, and the first is used; if that is the wrong one, remove it and import again", name)
			continue
		}
		if name != a.name && p.dialect != PHP {
			n.warn("%q is read as %s, though .NET and Java ignored that spelling; if it should not apply, remove it and import again", a.name, name)
		}
		if strings.ContainsRune(a.value, '\uFFFD') {
			n.warn("%s holds a character that was lost in a change of encoding; retype it and import again", name)
		}
		values[name] = strings.TrimSpace(a.value)
		if name == "password" && values[name] != "" {
			values[name] = a.value
		}
	}
	return values
}

func unknownFix(name string) string {
	switch strings.ToLower(name) {
	case "dynamictoken":
		return "it belongs to an older proxy page; a username and password are all that a login needs"
	case "token":
		return "it belongs to an older proxy page; if it holds a token, rename it to accessToken and import again"
	}
	return "resource-proxy ignored it too; if it holds a key, rename it to accessToken, add tokenParamName and import again"
}

func isTrue(value string) bool { return strings.EqualFold(value, "true") || value == "1" }

func (p *plan) warnings() []string {
	var all []string
	for _, note := range p.notes {
		all = append(all, "ProxyConfig: "+note)
	}
	for _, e := range p.entries {
		for _, note := range e.notes {
			all = append(all, e.label+": "+note)
		}
	}
	return all
}
