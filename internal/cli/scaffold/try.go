package scaffold

import (
	"errors"
	"net/http"
	"net/url"
	"regexp"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
)

// link is a URL as the map gives it, and the title of its layer.
type link struct {
	url   *url.URL
	title string
}

var placeholder = regexp.MustCompile(`\{[^{}/]*\}`)

// try warns of each link that a proxy with the given configuration would not
// serve. It sends nothing.
func (p *plan) try(yaml []byte, load func([]byte) (*config.Config, error)) error {
	cfg, err := load(yaml)
	if err != nil {
		return err
	}
	table, err := route.NewTable(cfg)
	if err != nil {
		return err
	}
	for _, l := range p.links {
		if err := follow(table, *l.url); err != nil {
			why := err.Error()
			if r, ok := errors.AsType[*refusal.Error](err); ok {
				why = r.Message
			}
			p.warn("%s: the proxy would not serve %s (%s); correct the URL in ArcGIS, or change its route by hand",
				Line(l.title), Line(host(l.url)+l.url.Path), Line(why))
		}
	}
	return nil
}

// follow rewrites u as the proxy would in a map, and authorises a client's
// first request for it.
func follow(table *route.Table, u url.URL) error {
	u.Path = placeholder.ReplaceAllString(u.Path, "0")
	query := "f=json"
	if at := splitService(u.Path, false); at.IsOGC() {
		query = "request=GetCapabilities&service=" + at.Type
	}
	rewritten, ok := table.Translate(u.String(), nil)
	if !ok {
		return route.NotFound()
	}
	local, err := url.Parse(rewritten)
	if err != nil {
		return err
	}
	call, err := table.Parse(http.MethodGet, local.EscapedPath(), query)
	if err != nil {
		return err
	}
	target, err := table.Resolve(call)
	if err != nil {
		return err
	}
	op, err := target.Interpret(call.Request)
	if err != nil {
		return err
	}
	return target.Authorize(op)
}
