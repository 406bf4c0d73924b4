package scaffold

import (
	"cmp"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/setting"
)

// reach is how much of a service a reference needs.
type reach int

const (
	withData reach = iota
	descriptionOnly
)

// plan is what a map needs, in the order in which the map names it.
type plan struct {
	maps     []string // their titles
	items    []listedItem
	services []*service
	links    []link // the URLs for which the rest is planned
	basemaps bool
	styles   []string // the IDs of custom basemap styles
	geocoder string   // the URL of Esri's, if the map finds places with it
	presets  []string // the other location services that were asked for
	leftOut  []string
	warnings []string

	relatedItems bool     // clients need them to find a scene layer's feature service
	noFeatures   []string // the scene layers for which none is admitted, and why
}

type listedItem struct{ ID, Title string }

type service struct {
	root  string // the URL, escaped
	tail  string // root from /rest/services on
	name  string
	title string
	// whole is set when the map uses the service as one. Otherwise only its
	// description and the listed layers are admitted.
	whole  bool
	layers []layer
	// beside is the service from whose URL clients derive this one's.
	beside *service
	// anonymous is set for a host that must not get the token.
	anonymous bool
}

type layer struct{ number, title string }

var notInName = regexp.MustCompile(`[^a-z0-9]+`)

// add admits a trusted URL, and reports whether a route can serve it.
func (p *plan) add(u *url.URL, title string, r reach) bool {
	return p.addSplit(u, splitService(u.Path, false), title, r)
}

// addSplit is add for a URL that splitService has split.
func (p *plan) addSplit(u *url.URL, at arcgis.Path, title string, r reach) bool {
	// Below /sharing, a service is the portal's proxy to some other server.
	if at.Type == "" || slices.ContainsFunc(at.Site, func(segment string) bool { return strings.EqualFold(segment, "sharing") }) {
		return false
	}
	root, tail := rootOf(u, at).String(), arcgis.JoinSegments(at.Service[len(at.Site):])
	i := p.find(root)
	if i < 0 {
		if !setting.IsUpstream(root) {
			return false
		}
		i = len(p.services)
		p.services = append(p.services, &service{root: root, tail: (&url.URL{Path: tail}).EscapedPath(), name: nameOf(at), title: title})
	}
	s := p.services[i]
	switch {
	case !at.HasLayers():
		s.whole = true // its parts are of no use alone
	case r == descriptionOnly:
	case at.Layer == "":
		s.whole = true
	case !slices.ContainsFunc(s.layers, func(l layer) bool { return l.number == at.Layer }):
		s.layers = append(s.layers, layer{at.Layer, title})
	}
	return true
}

func (p *plan) find(root string) int {
	return slices.IndexFunc(p.services, func(s *service) bool { return strings.EqualFold(s.root, root) })
}

// mountBeside serves a service under the name of another's route.
func (p *plan) mountBeside(derived, from *url.URL) {
	if d, f := p.find(derived.String()), p.find(from.String()); d >= 0 && f >= 0 {
		p.services[d].beside = p.services[f]
	}
}

func (p *plan) lacksFeatures(title, why string) {
	p.noFeatures = appendNew(p.noFeatures, Line(title)+": "+why)
}

// leaveOut names only the host, since other providers put keys in their paths.
func (p *plan) leaveOut(title, host string) {
	p.leftOut = appendNew(p.leftOut, Line(title)+": "+Line(host))
}

func (p *plan) warn(format string, args ...any) {
	p.warnings = appendNew(p.warnings, fmt.Sprintf(format, args...))
}

func appendNew(list []string, s string) []string {
	if slices.Contains(list, s) {
		return list
	}
	return append(list, s)
}

func (p *plan) page() page {
	out := page{
		Maps: p.maps, Items: p.items, Basemaps: p.basemaps, Styles: p.styles, Geocoder: p.geocoder, Presets: p.presets, Billed: p.geocoder != "" || len(p.presets) > 0,
		LeftOut: p.leftOut, Warnings: p.warnings, RelatedItems: p.relatedItems, NoFeatures: p.noFeatures,
	}
	// The presets' names, and paths that mean something to ArcGIS clients.
	taken := names{"portal": true, "basemaps": true, "geocode": true, "rest": true, "services": true}
	for _, name := range p.presets {
		taken[name] = true
	}
	named := map[*service]string{}
	for _, s := range p.services {
		named[s] = taken.claim(s.name)
	}
	for _, s := range p.services {
		first := s
		for first.beside != nil {
			first = first.beside
		}
		name, path := named[s], "/"+named[first]+s.tail
		r := listedRoute{Name: name, Title: s.title, Upstream: s.root, DescriptionOnly: !s.whole, Anonymous: s.anonymous}
		if s.beside != nil {
			r.Path = path
		}
		out.Routes = append(out.Routes, r)
		if s.whole {
			continue
		}
		// Below the service's route, because clients find a layer's service by
		// cutting the number off its URL.
		for _, l := range s.layers {
			out.Narrowed = true
			out.Routes = append(out.Routes, listedRoute{
				Name: taken.claim(name + "-layer-" + l.number), Title: l.title,
				Upstream: s.root + "/" + l.number, Path: path + "/" + l.number, Anonymous: s.anonymous,
			})
		}
	}
	return out
}

// names are the route names in use.
type names map[string]bool

// claim returns a valid, unused name that resembles text.
func (taken names) claim(text string) string {
	stem := notInName.ReplaceAllString(strings.ToLower(text), "-")
	stem = cmp.Or(strings.Trim(stem[:min(len(stem), 56)], "-"), "service")
	// The Maps SDK cuts URLs at "/sharing", and YAML reads some words and all
	// numbers as other types.
	if stem[0] <= '9' || strings.HasPrefix(stem, "sharing") || slices.Contains([]string{"null", "true", "false"}, stem) {
		stem = "s-" + stem
	}
	name := stem
	for n := 2; taken[name]; n++ {
		name = fmt.Sprintf("%s-%d", stem, n)
	}
	taken[name] = true
	return name
}

// addBasemap plans for a URL of the basemaps preset.
func (p *plan) addBasemap(u *url.URL) {
	p.basemaps = true
	id, _ := arcgis.StyleItemID(strings.Split(strings.Trim(u.Path, "/"), "/"))
	if itemID.MatchString(id) {
		p.styles = appendNew(p.styles, id)
	}
}
