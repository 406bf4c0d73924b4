package importer

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
)

// resolveOverlaps keeps the old proxy's choice among entries that match one URL.
// It took the first, or in PHP the last, where routes go by the longest. The two
// agree once every entry that a preferred one covers is out of use.
func (p *plan) resolveOverlaps() {
	order := slices.Clone(p.routes)
	if p.dialect == PHP {
		slices.Reverse(order)
	}
	for i, e := range order {
		at := slices.IndexFunc(order[:i], func(other *entry) bool { return other.covers(e) })
		if at < 0 {
			continue
		}
		winner := order[at]
		if winner.actsLike(e) && winner.limit == (limit{}) && (winner.place != e.place || winner.exact != e.exact) {
			e.warn("entry %d covers it and does the same, so its route can be removed", winner.number)
			continue
		}
		e.setAside(winner, "took all its requests")
	}
	// Routes do not tell http from https, nor one ArcGIS Online portal from another.
	for _, scheme := range []string{"http", "https"} {
		for _, e := range slices.Backward(order) {
			at := slices.IndexFunc(order, func(other *entry) bool {
				return other != e && !other.unused && (e.portal && other.portal || other.place == e.place && other.exact == e.exact)
			})
			if at >= 0 && !e.unused && e.listed.url.Scheme == scheme {
				e.setAside(order[at], "has what is now the same address, and takes its requests")
			}
		}
	}
	p.warnOfNewReach()
}

// warnOfNewReach names the routes that take requests which their entries did not.
func (p *plan) warnOfNewReach() {
	for _, e := range p.routes {
		for _, other := range p.entries {
			if other == e || e.unused || other.unused || other.place == "" || other.treatment == e.treatment {
				continue
			}
			preferred := (other.number < e.number) != (p.dialect == PHP)
			switch {
			case other.leftOut:
				if preferred && other.covers(e) {
					e.warn("now applies, since entry %d, which took its requests, is left out; remove its route if it is out of date", other.number)
				}
			case e.redirected() && other.spans(place(e.upstream)):
				e.warn("its upstream lies within entry %d, and its route may take requests for that address too; "+
					"give the two routes one credential and guard, or check with explain", other.number)
			case other.spans(e.place) && !e.listed.anyScheme && e.listed.url.Scheme != other.listed.url.Scheme:
				e.warn("http and https now match alike, so it takes some requests of entry %d; remove its route if it is out of date", other.number)
			}
		}
	}
}

func (e *entry) setAside(winner *entry, because string) {
	e.unused = true
	e.warn("entry %d %s, so its route is commented out; to use both, uncomment it and point the app at that route's own path", winner.number, because)
}

// covers reports whether the old proxy matched e for every URL that other matches.
func (e *entry) covers(other *entry) bool {
	sameScheme := e.listed.anyScheme || !other.listed.anyScheme && e.listed.url.Scheme == other.listed.url.Scheme
	return sameScheme && e.spans(other.place) && (!e.exact || other.exact)
}

func (e *entry) spans(place string) bool {
	return e.place == place || !e.exact && strings.HasPrefix(place, e.place)
}

func (e *entry) actsLike(other *entry) bool {
	return e.treatment == other.treatment && !e.redirected() && !other.redirected()
}

// redirected reports whether clients name the entry by another URL than its upstream.
func (e *entry) redirected() bool { return !e.portal && place(e.upstream) != e.place }

var notInName = regexp.MustCompile(`[^a-z0-9]+`)

// nameRoutes names each route after its service, its host or its number. Those in
// use choose first, since of two routes with one upstream the first by name wins.
func (p *plan) nameRoutes() {
	const longest = 40
	taken := map[string]bool{"none": true}
	for _, unused := range []bool{false, true} {
		for _, e := range p.routes {
			if e.unused != unused {
				continue
			}
			service := arcgis.ParsePath(arcgis.Segments(e.listed.url.Path))
			base := cmp.Or(service.Name, e.listed.url.Hostname())
			if e.private {
				base = fmt.Sprintf("entry-%d", e.number)
			}
			base = notInName.ReplaceAllString(strings.ToLower(base), "-")
			base = strings.Trim(base[:min(len(base), longest)], "-")
			if base == "" || base[0] <= '9' || base == "null" {
				base = strings.TrimSuffix("route-"+base, "-")
			}
			e.name = base
			for n := 2; taken[e.name]; n++ {
				e.name = fmt.Sprintf("%s-%d", base, n)
			}
			taken[e.name] = true
		}
	}
}
