package price

import (
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/loosejson"
)

// derivatives is a variable with its percent, index and average.
const derivatives = 4

// studyAreas counts the places to be enriched or reported on. With byRing, each
// buffer around a place counts. It also counts the drive times among the buffers,
// and the places that are given by address.
func (m *meter) studyAreas(byRing bool) (total int64) {
	if m.listed("intersectingGeographies") {
		m.giveUp("The proxy cannot tell how many areas intersectingGeographies adds.")
	}
	rings, driven := int64(1), false
	if m.listed("studyAreasOptions") {
		options, ok := loosejson.Parse(m.text("studyAreasOptions"))
		if !ok || !options.IsObject() {
			m.unreadable("studyAreasOptions")
			return 0
		}
		_, rings, driven = m.areaShape(options)
	}
	m.features("studyAreas", func(area loosejson.Value, n int64) {
		if hasAddress(area) {
			m.addresses = plus(m.addresses, n)
		}
		ids, ownRings, ownDriven := m.areaShape(area)
		n = times(n, ids)
		if driven || ownDriven {
			m.driveTimes = plus(m.driveTimes, times(n, max(rings, ownRings)))
		}
		if byRing {
			n = times(n, max(rings, ownRings))
		}
		total = plus(total, n)
	})
	return max(total, 1)
}

func hasAddress(area loosejson.Value) (found bool) {
	area.Members(func(name string, member loosejson.Value) {
		found = found || loosejson.Fold(name) == "address" && !isEmpty(string(member))
	})
	return found
}

// areaShape returns how many standard geographies and buffers an area names,
// each at least one, and whether its buffers may follow the streets.
func (m *meter) areaShape(area loosejson.Value) (ids, rings int64, driven bool) {
	area.Members(func(name string, member loosejson.Value) {
		if isEmpty(string(member)) {
			return
		}
		switch loosejson.Fold(name) {
		case "ids":
			if strings.ContainsAny(string(member), `*%?\`) {
				m.giveUp("The proxy cannot tell how many study areas a wildcard matches. List their IDs.")
			}
			ids += words(string(member))
		case "areatype":
			kind := strings.ToLower(member.Text())
			driven = driven || kind != "ringbuffer" && kind != "ringbufferbands" && kind != "standardgeography"
		case "bufferradii":
			rings += words(string(member))
		case "comparisonlevels", "intersectinggeographies":
			m.giveUp("The proxy cannot tell how many areas a study area is compared with.")
		}
	})
	return max(ids, 1), max(rings, 1), driven
}

// variables counts the attributes that each area gains. A data collection's
// size differs by country and year, so it has no bound.
func (m *meter) variables() (n int64) {
	named := m.heeded("studyAreas", "analysisVariables") && !m.listed("dataCollections")
	separator := func(r rune) bool { return r <= ' ' || strings.ContainsRune(`[]"',;`, r) }
	for variable := range strings.FieldsFuncSeq(m.text("analysisVariables"), separator) {
		named = named && isVariable(variable)
		n++
	}
	if !named || n == 0 {
		m.giveUp("The proxy cannot tell how many attributes a data collection has. Leave out dataCollections, and list each attribute in analysisVariables as Collection.VARIABLE.")
	}
	if m.flag("addDerivativeVariables") && m.listed("addDerivativeVariables") {
		return times(n, derivatives)
	}
	return n
}

func isVariable(s string) bool {
	collection, name, _ := strings.Cut(s, ".")
	return collection != "" && name != "" && !strings.EqualFold(name, "all") && isWord(s)
}

// listed reports whether a parameter is there and holds something.
func (m *meter) listed(param string) bool { return !isEmpty(m.text(param)) }

func isEmpty(text string) bool { return text == "null" || only(text, "[] \t\r\n") }
