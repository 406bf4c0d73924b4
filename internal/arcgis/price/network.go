package price

import (
	"strconv"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/loosejson"
)

// defaultBreaks is how many breaks Esri's service areas have unless told: 5, 10
// and 15 minutes.
const defaultBreaks = 3

// maxRouteNames bounds the names that are remembered. Past it, each stop with
// another name counts as a route.
const maxRouteNames = 10_000

// routes counts one route for each RouteName, and one for the stops with none.
func (m *meter) routes() (rowID, int64) {
	names := map[loosejson.Value]struct{}{}
	var doubtful int64 // stops that servers could group differently: a route each
	m.features("stops", func(stop loosejson.Value, _ int64) {
		var (
			name  loosejson.Value
			doubt bool
			seen  int
		)
		attributes(stop, "RouteName", func(attribute string, v loosejson.Value, certain bool) {
			if attribute != "routename" {
				return
			}
			seen++
			if !v.IsNull() {
				name, doubt = v, doubt || !certain
			}
		})
		if _, known := names[name]; doubt || seen > 1 || !known && len(names) == maxRouteNames {
			doubtful++
		} else {
			names[name] = struct{}{}
		}
	})
	n := max(int64(len(names))+doubtful, 1)
	if m.flag("findBestSequence") || m.flag("reorder_stops_to_find_optimal_routes") || m.flag("reorder_stops_to_find_optimal_route") {
		return routeOptimized, n
	}
	return route, n
}

// serviceAreas counts each facility's breaks. Its own apply only if they are
// for the impedance in use, so they never lower the count.
func (m *meter) serviceAreas(breaksParam ...string) (total int64) {
	text := m.text(breaksParam[0])
	breaks := words(text)
	if !m.heeded("facilities", breaksParam...) || !positiveNumbers(text) {
		breaks = max(breaks, defaultBreaks)
	}
	m.features("facilities", func(facility loosejson.Value, n int64) {
		most := breaks
		attributes(facility, "", func(name string, v loosejson.Value, _ bool) {
			if strings.HasPrefix(name, "breaks") {
				most = max(most, words(string(v)))
			}
		})
		total = plus(total, times(n, most))
	})
	return max(total, 1)
}

// positiveNumbers reports whether text is a list that no service would pass
// over for its default.
func positiveNumbers(text string) bool {
	if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") {
		text = text[1 : len(text)-1]
	}
	found := false
	for word := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' || r == ' ' }) {
		if n, err := strconv.ParseFloat(word, 64); err != nil || n <= 0 || !only(word, "0123456789.") {
			return false
		}
		found = true
	}
	return found
}

// closestFacilities counts the facilities to be found for each incident.
func (m *meter) closestFacilities(targetParam string) (total int64) {
	facilities := m.count("facilities")
	// What is not a plain count may mean all of them.
	target := func(text string) int64 {
		if text == "" || text == "null" {
			return 1
		}
		n, err := strconv.ParseInt(text, 10, 64)
		if err != nil || n < 1 {
			return facilities
		}
		return min(n, facilities)
	}
	each := target(m.text(targetParam))
	m.features("incidents", func(incident loosejson.Value, n int64) {
		most := each
		attributes(incident, "", func(name string, v loosejson.Value, _ bool) {
			if name == "targetfacilitycount" {
				most = max(most, target(v.Text()))
			}
		})
		total = plus(total, times(n, most))
	})
	return max(total, 1)
}
