package route

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// An Offer is what the routes let a caller do with one service. It answers by
// putting sample calls through Resolve and Decide, so that metadata which is
// written from it cannot disagree with what is served.
//
// A sample call is a path below the service, with a query. A first segment "L"
// is a layer, and a parameter with no value takes any that the route accepts.
type Offer struct {
	table      *Table
	from       Target
	legacyHost string
	service    string
	root       []string // the service's upstream path
	layer      string   // the layer that from names, if any
}

// Offer returns the offer of the service that a call for op led to.
func (t *Table) Offer(from Target, op arcgis.Operation, legacyHost string) *Offer {
	path := arcgis.ParsePath(from.Path.Segments)
	o := &Offer{table: t, from: from, legacyHost: legacyHost, service: op.Service, root: path.Service, layer: path.Layer}
	if path.Type == "" || path.IsOGC() {
		o.root = from.Path.Segments
	}
	return o
}

// Service returns the type of the service, as arcgis.Operation spells it.
func (o *Offer) Service() string { return o.service }

// Admits reports whether the call would be forwarded with the values that it
// has. An empty layer is the one that the caller asked about, or else any.
func (o *Offer) Admits(layer, call string) bool {
	target, op, req, ok := o.sample(layer, call)
	if !ok {
		return false
	}
	for _, p := range req.Params.All() {
		if p.Value == "" {
			req.Set(p.Name, target.Route.someValue(op, p.Name))
		}
	}
	sent := slices.Clone(req.Params.All())
	if _, err := target.Decide(op, req); err != nil {
		return false
	}
	return !slices.ContainsFunc(sent, func(p request.Param) bool {
		forwarded, _ := req.Params.Lookup(p.Name)
		return forwarded != p.Value
	})
}

// Limit returns the most that the call may ask for in any of its parameters that
// have no value, if the route limits one.
func (o *Offer) Limit(layer, call string) (limit int64, limited bool) {
	target, op, req, ok := o.sample(layer, call)
	if !ok {
		return 0, false
	}
	for _, rule := range target.Route.params {
		if p, sent := req.Params.Get(rule.name); !sent || p.Value != "" || !rule.Binds(op.Name) {
			continue
		}
		if n := rule.most(); n > 0 && (!limited || n < limit) {
			limit, limited = n, true
		}
	}
	return limit, limited
}

// sample makes a request of a sample call, and finds where it would lead.
func (o *Offer) sample(layer, call string) (target Target, op arcgis.Operation, req *request.Request, ok bool) {
	below, query, _ := strings.Cut(call, "?")
	rest := strings.FieldsFunc(below, func(c rune) bool { return c == '/' })
	layer, anyLayer := cmp.Or(layer, o.layer), false
	if len(rest) > 0 && rest[0] == "L" {
		rest[0], anyLayer = cmp.Or(layer, "0"), layer == ""
	}
	path := request.Path{Segments: slices.Concat(o.root, rest)}
	req, err := request.New(http.MethodGet, path, query)
	if err != nil {
		return target, op, nil, false
	}
	// Another route may serve one layer, but it does not speak for the service.
	target = Target{Mount: o.from.Mount, Path: path}
	if !anyLayer || target.Route.exact {
		if target, ok = o.resolve(path); !ok {
			return target, op, nil, false
		}
	}
	return target, target.Classify(req), req, true
}

// resolve finds the target that a client reaches when it derives the URL of an
// upstream path from the URL that it called.
func (o *Offer) resolve(path request.Path) (Target, bool) {
	if o.legacyHost != "" {
		return o.table.matchUpstream(o.legacyHost, path, nil)
	}
	called, err := url.Parse(o.from.PublicURL())
	if err != nil {
		return Target{}, false
	}
	public, _ := request.ParsePath(called.EscapedPath())
	shared, from := 0, o.from.Path.Segments
	for shared < min(len(from), len(path.Segments)) && from[shared] == path.Segments[shared] {
		shared++
	}
	public.Segments = slices.Concat(public.Segments[:max(0, len(public.Segments)-len(from)+shared)], path.Segments[shared:])
	local, under := o.table.Local(public)
	target, err := o.table.Match(local)
	return target, under && err == nil && slices.Equal(target.Path.Segments, path.Segments)
}

// someValue returns a value of a parameter that the route's rule would keep.
func (r *Route) someValue(op arcgis.Operation, param string) string {
	value := "1"
	for _, rule := range r.params {
		if strings.EqualFold(rule.name, param) && rule.Binds(op.Name) && !rule.Deny {
			value, _ = rule.valueFor("")
		}
	}
	return value
}

// most returns the largest count that the rule forwards, or 0 if it names none.
func (rule paramRule) most() (most int64) {
	values := rule.OneOf
	if !rule.Deny && values == nil {
		value, _ := rule.valueFor("")
		values = []string{value}
	}
	for _, value := range values {
		if n, err := strconv.ParseFloat(strings.TrimSpace(value), 64); err == nil && n < 1<<53 {
			most = max(most, int64(n))
		}
	}
	return most
}
