package importer

import (
	"bytes"
	_ "embed"
	"fmt"
	"strings"
	"text/template"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/starter"
)

//go:embed config.tmpl
var configTemplate string

// page is what the template prints. It passes text from the file through quote.
type page struct {
	Scripts, Origins []string
	Credentials      []*credentialView
	Routes           []routeView
	// Warnings are safe in a comment as they are.
	Warnings []string
	// LoggedIn and Guarded say whether those sections hold more than comments.
	LoggedIn, Guarded bool
}

// In both views, Off starts each line: it is "# " for what is commented out.
type credentialView struct {
	Off, Name, Type          string
	Portal, Server, TokenURL string
	Keys                     []keyView
}

type keyView struct {
	Key string
	Variable
}

type routeView struct {
	Off, Name, Upstream, Alias    string
	Credential, Guard, TokenParam string
	Entry, Requests               int
	Window                        string
	Portal, Exact, Federated      bool
}

func (p *plan) page() page {
	pg := page{Origins: p.origins, Warnings: p.warnings(), Guarded: p.origins != nil}
	for _, s := range []struct {
		dialect      Dialect
		folder, name string
	}{{DotNet, "/DotNet", "/proxy.ashx"}, {Java, "/Java", "/proxy.jsp"}, {PHP, "/PHP", "/proxy.php"}} {
		if !p.certain || p.dialect == s.dialect {
			pg.Scripts = append(pg.Scripts, s.name, "/proxy"+s.name, s.folder+s.name)
		}
	}
	shared := map[credential]*credentialView{}
	for _, e := range p.routes {
		r := e.view(p.origins != nil)
		if c := e.login.credential; c.kind != "" {
			if shared[c] == nil {
				shared[c] = e.credentialView(r.Off)
				pg.Credentials = append(pg.Credentials, shared[c])
			}
			if r.Credential = shared[c].Name; !e.unused {
				shared[c].Off, pg.LoggedIn = "", true
			}
		}
		pg.Guarded = pg.Guarded || r.Requests > 0 && !e.unused
		pg.Routes = append(pg.Routes, r)
	}
	return pg
}

func (e *entry) view(hasOrigins bool) routeView {
	r := routeView{
		Name: e.name, Entry: e.number, Upstream: e.upstream.String(), Portal: e.portal, Exact: e.exact,
		Federated: e.login.federated, TokenParam: e.login.tokenParam, Guard: "none",
		Requests: e.limit.Requests, Window: fmt.Sprintf("%ds", e.limit.Window/time.Second),
	}
	if e.limit.Window%time.Minute == 0 {
		r.Window = fmt.Sprintf("%dm", e.limit.Window/time.Minute)
	}
	if e.unused {
		r.Off = "# "
	}
	if e.redirected() {
		r.Alias = e.listed.url.String()
	}
	if r.Requests > 0 {
		r.Guard = e.name // The old proxy counted each entry apart.
	} else if hasOrigins {
		r.Guard = "pages"
	}
	return r
}

func (e *entry) credentialView(off string) *credentialView {
	c := e.login.credential
	v := &credentialView{Off: off, Name: e.name, Type: c.kind, Portal: c.portal, Server: c.server, TokenURL: c.tokenURL}
	add := func(key, attribute, value string) {
		v.Keys = append(v.Keys, keyView{key, Variable{
			Name:   strings.ToUpper("PROXY_" + strings.ReplaceAll(e.name, "-", "_") + "_" + key),
			Value:  secret.New(value),
			Source: fmt.Sprintf("the %s of entry %d", attribute, e.number),
		}})
	}
	switch c.kind {
	case "client_credentials":
		add("client_id", "clientId", c.id)
		add("client_secret", c.secretFrom, c.secret)
	case "generate_token":
		add("username", "username", c.id)
		add("password", c.secretFrom, c.secret)
	default:
		add("key", c.secretFrom, c.secret)
	}
	return v
}

func (pg page) variables() []Variable {
	var all []Variable
	for _, c := range pg.Credentials {
		for _, k := range c.Keys {
			all = append(all, k.Variable)
		}
	}
	return all
}

func (pg page) render() ([]byte, error) {
	t, err := template.New("").Funcs(template.FuncMap{"quote": starter.Quote}).Parse(configTemplate)
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	err = t.Execute(&out, pg)
	return out.Bytes(), err
}
