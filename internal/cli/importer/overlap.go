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
	preference := byNumber
	if p.dialect == PHP {
		slices.Reverse(order)
		preference = func(a, b *entry) int { return byNumber(b, a) }
	}
	index := indexPlaces(p.routes)
	for _, e := range order {
		covering := slices.DeleteFunc(index.around(e.place), func(other *entry) bool { return !other.covers(e) })
		winner := slices.MinFunc(append(covering, e), preference)
		if winner == e {
			continue
		}
		if winner.actsLike(e) && winner.limit == (limit{}) && (winner.place != e.place || winner.exact != e.exact) {
			e.warn("entry %d covers it and does the same, so its route can be removed", winner.number)
			continue
		}
		e.setAside(winner, "took all its requests")
	}
	// Routes do not tell http from https, nor one ArcGIS Online portal from another.
	portals := slices.DeleteFunc(slices.Clone(order), func(e *entry) bool { return !e.portal })
	for _, scheme := range []string{"http", "https"} {
		for _, e := range slices.Backward(order) {
			rivals := slices.Clone(index[e.place])
			if e.portal {
				rivals = append(rivals, portals...)
			}
			slices.SortFunc(rivals, preference)
			at := slices.IndexFunc(rivals, func(other *entry) bool {
				return other != e && !other.unused && (e.portal && other.portal || other.place == e.place && other.exact == e.exact)
			})
			if at >= 0 && !e.unused && e.listed.url.Scheme == scheme {
				e.setAside(rivals[at], "has what is now the same address, and takes its requests")
			}
		}
	}
	p.warnOfNewReach()
}

// places holds entries by their place, so that none is compared with all the rest.
type places map[string][]*entry

func indexPlaces(entries []*entry) places {
	index := places{}
	for _, e := range entries {
		index[e.place] = append(index[e.place], e)
	}
	return index
}

// around returns the entries at or above any of the given places, in the file's order.
func (index places) around(given ...string) (found []*entry) {
	for _, place := range given {
		for i, c := range place {
			if c == '/' {
				found = append(found, index[place[:i+1]]...)
			}
		}
	}
	slices.SortFunc(found, byNumber)
	return slices.Compact(found)
}

func byNumber(a, b *entry) int { return cmp.Compare(a.number, b.number) }

// warnOfNewReach names the routes that take requests which their entries did not.
func (p *plan) warnOfNewReach() {
	index := indexPlaces(p.entries)
	for _, e := range p.routes {
		for _, other := range index.around(e.place, place(e.upstream)) {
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
	repeats := map[string]int{}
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
			for taken[e.name] {
				repeats[base]++
				e.name = fmt.Sprintf("%s-%d", base, repeats[base]+1)
			}
			taken[e.name] = true
		}
	}
}
