package price

import (
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/loosejson"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// A meter measures one call. Once unknown is set, its counts mean nothing.
type meter struct {
	params  []request.Param
	unknown string // why the size cannot be known: the first reason found
	// driveTimes are the service areas that an enrichment or a report solves first.
	driveTimes int64
	// addresses are the study areas that it geocodes first.
	addresses int64
}

// measure returns the row that a billable call is charged by, and how many units.
func (m *meter) measure(c Call) (rowID, int64) {
	if task := c.task(); task != "" {
		return m.measureTask(task)
	}
	if c.readsDemographics() {
		return demographicMap, 1
	}
	switch c.Operation.Name {
	case "tile", "GetTile":
		return basemapTile, 1
	case "staticMap":
		return staticMap, 1
	case "findAddressCandidates", "findAddress", "reverseGeocode":
		if m.flag("forStorage") {
			return geocodeStored, 1
		}
		return geocode, 1
	case "geocodeAddresses":
		return geocodeStored, m.count("addresses")
	case "solve":
		return m.routes()
	case "solveServiceArea":
		return serviceArea, m.serviceAreas("defaultBreaks")
	case "solveClosestFacility":
		return closestFacility, m.closestFacilities("defaultTargetFacilityCount")
	case "solveODCostMatrix":
		return odMatrix, times(m.count("origins"), m.count("destinations"))
	case "enrich":
		return enrichment, times(m.studyAreas(true), m.variables())
	case "createReport":
		return report, m.studyAreas(false)
	case "near-point", "within-extent":
		return placesSearch, 1
	case "place":
		return placeDetails, m.placeGroups()
	case "at-point":
		return elevation, 1
	case "at-many-points":
		return elevation, m.count("coordinates")
	}
	m.giveUp("This operation may be billed, and the route gives it no price.")
	return 0, 0
}

func (m *meter) measureTask(task string) (rowID, int64) {
	switch strings.ToLower(task) {
	case "findroutes":
		return m.routes()
	case "generateserviceareas":
		// The reference spells it one way and the task's own description the other.
		return serviceArea, m.serviceAreas("break_values", "Break_Values")
	case "findclosestfacilities":
		return closestFacility, m.closestFacilities("number_of_facilities_to_find")
	case "generateorigindestinationcostmatrix":
		return odMatrix, times(m.count("origins"), m.count("destinations"))
	case "solvevehicleroutingproblem", "editvehicleroutingproblem":
		return vehicleRouting, m.count("routes")
	case "solvelocationallocation":
		return locationAllocation, m.count("demand_points")
	case "solvelastmiledelivery":
		return lastMile, m.count("orders")
	case "snaptoroads":
		return snapToRoads, m.count("points")
	}
	m.giveUp("This task may be billed, and the route gives it no price.")
	return 0, 0
}

// giveUp takes its reason in pieces, so that an input with a million faults
// builds one sentence.
func (m *meter) giveUp(why ...string) {
	if m.unknown == "" {
		m.unknown = strings.Join(why, "")
	}
}

func (m *meter) unreadable(param string) {
	m.giveUp("The proxy cannot count what is in ", param, ". Send it in the request itself, in a documented syntax.")
}

// lookup finds a parameter in any letter case. Its repeats all have one value.
func (m *meter) lookup(name string) (string, bool) {
	for _, p := range m.params {
		if strings.EqualFold(p.Name, name) {
			if p.In == request.InFile {
				m.giveUp("The proxy cannot read " + name + " from an uploaded file. Send it as a parameter.")
			}
			return p.Value, true
		}
	}
	return "", false
}

// text returns a parameter without the space around it, or "".
func (m *meter) text(name string) string {
	text, _ := m.lookup(name)
	return loosejson.Trim(text)
}

// flag reports whether a flag is there and is anything but clearly false.
func (m *meter) flag(name string) bool {
	text, ok := m.lookup(name)
	return ok && (len(text) != len("false") || !strings.EqualFold(text, "false"))
}

// heeded reports whether the service is sure to see a parameter, as one that
// lowers the price must be. It has to be in a documented spelling. And since a
// service may ignore a JSON body, it cannot be in the body alone while the
// input that it applies to is in the query.
func (m *meter) heeded(input string, spellings ...string) bool {
	var inBody, inputInQuery bool
	for _, p := range m.params {
		switch {
		case slices.Contains(spellings, p.Name) && p.In == request.InQuery:
			return true
		case slices.Contains(spellings, p.Name):
			inBody = true
		case strings.EqualFold(p.Name, input) && p.In == request.InQuery:
			inputInQuery = true
		}
	}
	return inBody && !inputInQuery
}
