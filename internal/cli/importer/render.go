package importer

import (
	"bytes"
	_ "embed"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"text/template"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/cli/scaffold"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
)

//go:embed config.tmpl
var configTemplate string

// Each entry is rendered alone too, to check it.
var parsedTemplate = sync.OnceValues(func() (*template.Template, error) { return template.New("").Parse(configTemplate) })

// page is what the template prints. Text from the file is YAML already.
type page struct {
	Scripts, Origins           []string
	Credentials                []*credentialView
	Routes                     []routeView
	GuardAnchors, RouteAnchors []anchor
	// These say whether any route has a key that needs explaining.
	Exact, Federated, Priced bool
	// Warnings are safe in a comment as they are.
	Warnings []string
	// LoggedIn and Guarded say whether those sections hold more than comments.
	LoggedIn, Guarded bool
	AllowHTTP         bool
	AllowEdits        bool
	// Demographics is set if a route serves maps that Esri prices only in credits.
	Demographics bool

	variables []Variable
}

// In both views, Off starts each line: it is "# " for what is commented out.
type credentialView struct {
	Off, Name, Type          string
	Portal, Server, TokenURL string
	Keys                     []keyView
}

type keyView struct{ Key, Reference string }

type routeView struct {
	Off, Name, Upstream, Alias    string
	Credential, Guard, TokenParam string
	Entry, Requests               int
	Window                        string
	Portal, Exact, Federated      bool
	Allow, Prices                 string
	// Budgeted routes have a login, and so can spend.
	Budgeted bool
	// GuardKeys are its guard's, and Common those of its own that other routes may share.
	GuardKeys, Common string
}

// dailyUSD is the budget of each route that has a login.
const dailyUSD = 10

func (p *plan) page() *page {
	pg := &page{Warnings: p.warnings(), AllowEdits: p.options.AllowEdits}
	for i, origin := range p.origins {
		text := scaffold.Quote(origin)
		if p.secrets.in(origin) {
			text = strconv.Quote(pg.variable(fmt.Sprintf("origin_%d", i+1), origin, "an origin of allowedReferers"))
		}
		pg.Origins = append(pg.Origins, text)
	}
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
		r := pg.route(e)
		if c := e.login.credential; c.kind != "" {
			if shared[c] == nil {
				shared[c] = pg.credential(e, r.Off)
				pg.Credentials = append(pg.Credentials, shared[c])
			}
			r.Credential = shared[c].Name
			if !e.unused {
				shared[c].Off, pg.LoggedIn = "", true
			}
		}
		pg.Guarded = pg.Guarded || r.Guard != "none" && !e.unused
		pg.Demographics = pg.Demographics || r.Budgeted && isOnline(e.upstream) && strings.HasPrefix(e.upstream.Host, "demographics")
		pg.AllowHTTP = pg.AllowHTTP || e.keptOnHTTP() && !e.unused
		pg.Exact, pg.Federated, pg.Priced = pg.Exact || r.Exact, pg.Federated || r.Federated, pg.Priced || r.Prices != ""
		r.GuardKeys, r.Common = r.guardKeys(pg.Origins != nil), r.commonKeys()
		pg.Routes = append(pg.Routes, r)
	}
	pg.GuardAnchors = share("guard", pg.Routes, func(r *routeView) *string { return &r.GuardKeys })
	pg.RouteAnchors = share("route", pg.Routes, func(r *routeView) *string { return &r.Common })
	return pg
}

func (pg *page) route(e *entry) routeView {
	r := routeView{
		Name: e.name, Entry: e.number, Upstream: pg.value(e, "upstream", e.upstream.String()), Portal: e.portal, Exact: e.exact,
		Federated: e.login.federated, TokenParam: pg.value(e, "token_param", e.login.tokenParam), Guard: "none",
		Requests: e.limit.Requests, Window: fmt.Sprintf("%ds", e.limit.Window/time.Second),
	}
	if e.limit.Window%time.Minute == 0 {
		r.Window = fmt.Sprintf("%dm", e.limit.Window/time.Minute)
	}
	if e.unused {
		r.Off = "# "
	}
	if e.redirected() {
		r.Alias = pg.value(e, "alias", e.listed.url.String())
	}
	r.Allow = "all"
	r.Budgeted = e.login.kind != ""
	if r.Budgeted {
		r.Prices = routePrices(e.upstream, pg.AllowEdits)
		if !pg.AllowEdits {
			r.Allow = "read, jobs"
		}
	}
	if r.Requests > 0 || r.Budgeted || pg.Origins != nil {
		r.Guard = e.name // The old proxy counted each entry apart.
	}
	return r
}

// routePrices returns the prices without which a budget would refuse calls that
// the old proxy served. Only Esri bills for tasks, or for what the proxy does not know.
func routePrices(upstream url.URL, allowAll bool) string {
	const tasks = "execute: {usd: 0}, submitJob: {usd: 0}"
	path := strings.FieldsFunc(upstream.Path, func(r rune) bool { return r == '/' })
	switch {
	case isOnline(upstream) || arcgis.IsLocationService(upstream.Host, path, path):
		return ""
	case allowAll:
		return tasks + ", unknown: {usd: 0}"
	}
	return tasks
}

func (pg *page) notices() []string {
	if !pg.LoggedIn {
		return nil
	}
	notices := []string{fmt.Sprintf("each route with a login can spend $%d a day at Esri's list prices; to change that, edit its guard's budgets", dailyUSD)}
	if !pg.AllowEdits {
		notices = append(notices, "routes with a login only read and run jobs; if the app edits, or calls a server that is not ArcGIS, "+
			"add to their allow, or import again with --allow-edits")
	}
	return notices
}

func (pg *page) credential(e *entry, off string) *credentialView {
	c := e.login.credential
	v := &credentialView{
		Off: off, Name: e.name, Type: c.kind,
		Portal: pg.value(e, "portal", c.portal), Server: pg.value(e, "server", c.server), TokenURL: pg.value(e, "token_url", c.tokenURL),
	}
	add := func(key, attribute, value string) {
		v.Keys = append(v.Keys, keyView{key, pg.variable(e.name+"_"+key, value, fmt.Sprintf("the %s of entry %d", attribute, e.number))})
	}
	switch c.kind {
	case "client_credentials":
		add("client_id", "clientId", c.id)
		add("client_secret", c.secretFrom, c.secret)
	case "generate_token", "ntlm":
		add("username", "username", c.id)
		add("password", c.secretFrom, c.secret)
	default:
		add("key", c.secretFrom, c.secret)
	}
	return v
}

// value returns the YAML for an entry's text, or "" if there is none.
func (pg *page) value(e *entry, key, text string) string {
	switch {
	case text == "":
		return ""
	case e.private:
		return strconv.Quote(pg.variable(e.name+"_"+key, text, fmt.Sprintf("the %s that entry %d leads to", key, e.number)))
	}
	return scaffold.Quote(text)
}

// variable keeps a value for the env file, and returns the reference to it.
func (pg *page) variable(name, value, source string) string {
	name = strings.ToUpper("PROXY_" + strings.ReplaceAll(name, "-", "_"))
	pg.variables = append(pg.variables, Variable{Name: name, Value: secret.New(value), Source: source})
	return "${" + name + "}"
}

func (pg *page) render() ([]byte, error) {
	t, err := parsedTemplate()
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	err = t.Execute(&out, pg)
	return out.Bytes(), err
}
