package budgets

import (
	"fmt"
	"math/rand/v2"
	"net/url"
	"strconv"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
)

// generator makes billable calls in the spellings that ArcGIS may accept, and
// some that it does not.
type generator struct{ *rand.Rand }

func newGenerator(seed uint64) generator { return generator{rand.New(rand.NewPCG(seed, 0))} }

func (g generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

func (g generator) recase(name string) string {
	return g.pick(name, name, name, name, strings.ToUpper(name), strings.ToLower(name), strings.ToUpper(name[:1])+name[1:])
}

func (g generator) list(most int, separator string, item func() string) string {
	items := make([]string, 1+g.IntN(most))
	for i := range items {
		items[i] = item()
	}
	return strings.Join(items, separator)
}

func (g generator) number() string { return strconv.Itoa(1 + g.IntN(9)) }

func (g generator) flag() string {
	return g.pick("true", "TRUE", " true ", "1", "yes", "false", "False", "0", "")
}

func (g generator) count() string {
	return g.pick(g.number(), g.number(), " 3", "2.5", "1e1", "0", "-1", "")
}

func (g generator) breaks() string { return g.list(6, g.pick(",", " ", ";", ", "), g.number) }

// key sometimes hides a JSON name's first letter in an escape.
func (g generator) key(name string) string {
	name = g.recase(name)
	return `"` + g.pick(name, name, name, fmt.Sprintf(`\u%04x%s`, name[0], name[1:])) + `":`
}

// features returns an input whose rows may have the attribute, with a JSON value.
func (g generator) features(attribute string, value func() string) string {
	feature := func() string {
		attributes := ""
		if attribute != "" && g.IntN(4) > 0 {
			attributes = g.key(attribute) + value()
		}
		return fmt.Sprintf(`{"geometry":{"x":%s,"y":51},%s{%s}}`, g.number(), g.key("attributes"), attributes)
	}
	switch g.IntN(12) {
	case 0, 1, 2:
		return g.list(8, g.pick(";", "; "), func() string { return g.number() + ",51" }) + g.pick("", ";")
	case 3:
		return "[" + g.list(8, ",", feature) + "]"
	case 4:
		return "{" + g.pick("", `"features":[],`, `"features":[`+feature()+"],") + g.key("url") + `"https://example.com/0/query"}`
	case 5:
		return `{"features":[` + feature() + "]," + g.key("features") + "[" + g.list(8, ",", feature) + "]}"
	}
	return g.pick("", " \n") + `{"type":"features",` + g.key("features") + "[" + g.list(8, ",", feature) + "]}"
}

func (g generator) points() string { return g.features("", nil) }

func (g generator) stops() string {
	return g.features("RouteName", func() string { return g.pick(`"a"`, `"A"`, `"b"`, `"a "`, `""`, "1", "2", "null") })
}

func (g generator) incidents() string {
	return g.features("TargetFacilityCount", func() string { return g.pick(g.number(), strconv.Quote(g.count()), "null") })
}

func (g generator) radii() string { return g.key("bufferRadii") + "[" + g.list(3, ",", g.number) + "]" }

func (g generator) studyAreas() string {
	const point = `"geometry":{"x":0,"y":51}`
	return "[" + g.list(3, ",", func() string {
		ids := g.key("ids") + "[" + g.list(4, ",", func() string { return strconv.Quote(g.number()) }) + "]"
		return "{" + g.pick(point, point+","+g.radii(), `"layer":"US.States",`+ids, `"geometry":{"rings":[]}`) + "}"
	}) + "]"
}

func (g generator) variables() string {
	variable := func() string { return g.pick("Age.MALE"+g.number(), "Age.FEM"+g.number(), "KeyGlobalFacts.TOTPOP") }
	return g.pick(g.list(6, g.pick(",", ";"), variable), `["`+g.list(6, `","`, variable)+`"]`, `["`+variable()+`"]`, "Age.*")
}

// A kind of call returns its path, and its parameters as name, value, name,
// value. A name that ends in "?" may be left out.
type kind func() (path string, params []string)

func (g generator) kinds() []kind {
	at := func(path string, params ...string) (string, []string) { return path, params }
	job := func(task string) string { return task + "/" + g.recase(g.pick("submitJob", "execute")) }
	geocoder := func(operation string) string { return simulator.GeocodePath + "/" + g.recase(operation) }
	ownBreaks := func(name string) string { return g.features(name, func() string { return strconv.Quote(g.breaks()) }) }
	return []kind{
		func() (string, []string) {
			return at(geocoder("findAddressCandidates"), "singleLine", "green", "forStorage?", g.flag())
		},
		func() (string, []string) {
			return at(geocoder("reverseGeocode"), "location", "0,51", "forStorage?", g.flag())
		},
		func() (string, []string) {
			records := g.list(20, ",", func() string { return `{"attributes":{"SingleLine":"green"}}` })
			return at(geocoder("geocodeAddresses"), "addresses", "{"+g.key("records")+"["+records+"]}", "forStorage?", g.flag())
		},
		func() (string, []string) {
			return at(simulator.SolveRoutePath, "stops", g.stops(), "findBestSequence?", g.flag())
		},
		func() (string, []string) {
			return at(job(simulator.RoutesTask), "stops", g.stops(), "reorder_stops_to_find_optimal_routes?", g.flag())
		},
		func() (string, []string) {
			return at(simulator.SolveServiceAreaPath, "facilities", ownBreaks("Breaks_TravelTime"), "defaultBreaks?", g.pick(g.breaks(), "["+g.list(5, ",", g.number)+"]", ""))
		},
		func() (string, []string) {
			return at(job(simulator.ServiceAreasTask), "facilities", ownBreaks("Breaks"), "break_values?", g.breaks())
		},
		func() (string, []string) {
			return at(simulator.SolveClosestFacilityPath, "incidents", g.incidents(), "facilities", g.points(), "defaultTargetFacilityCount?", g.count())
		},
		func() (string, []string) {
			return at(job(simulator.ClosestFacilitiesTask), "incidents", g.incidents(), "facilities", g.points(), "number_of_facilities_to_find?", g.count())
		},
		func() (string, []string) {
			return at(g.pick(simulator.SolveMatrixPath, job(simulator.MatrixTask)), "origins", g.points(), "destinations", g.points())
		},
		func() (string, []string) {
			return at(job(simulator.LocationAllocationTask), "facilities", g.points(), "demand_points", g.points())
		},
		func() (string, []string) {
			return at(job(g.pick(simulator.VehicleRoutingTask, simulator.EditVehicleRoutingTask)), "orders", g.points(), "routes", g.points())
		},
		func() (string, []string) {
			return at(job(simulator.LastMileTask), "orders", g.points(), "depots", g.points(), "routes?", g.points())
		},
		func() (string, []string) {
			return at(job(simulator.SnapToRoadsTask), "points", g.points(), "return_lines?", g.flag())
		},
		func() (string, []string) {
			return at(simulator.EnrichPath+"/GeoEnrichment/"+g.recase("enrich"), "studyAreas", g.studyAreas(), "studyAreasOptions?", "{"+g.radii()+"}",
				"analysisVariables?", g.variables(), "dataCollections?", g.pick("", "[]", `["Age"]`))
		},
		func() (string, []string) {
			return at(simulator.EnrichPath+"/Geoenrichment/createReport", "studyAreas", g.studyAreas())
		},
		func() (string, []string) { return at(simulator.PlacesPath+"/places/near-point", "x", "0", "y", "51") },
		func() (string, []string) {
			field := func() string {
				return g.pick("name", "categories", "address:region", "location", "hours", "rating:user", "all")
			}
			return at(simulator.PlacesPath+"/places/1", "requestedFields", g.list(4, ",", field))
		},
		func() (string, []string) {
			return at(simulator.ElevationPath+"/elevation/at-point", "lon", "0", "lat", "51")
		},
		func() (string, []string) {
			return at(simulator.ElevationPath+"/elevation/at-many-points", "coordinates", "["+g.list(30, ",", func() string { return "[0,51]" })+"]")
		},
		func() (string, []string) { return at(simulator.VectorTilesPath + "/tile/0/0/0.pbf") },
		func() (string, []string) {
			return at(g.pick(simulator.ImageryPath, simulator.HillshadePath, simulator.OceanPath)+"/tile/9/0/"+g.number(), "blankTile?", g.flag())
		},
		func() (string, []string) {
			return at(simulator.StaticTilesPath+g.pick("/arcgis/streets", "/open/osm-style", "/arcgis/imagery/labels")+"/static/tile/9/0/"+g.number(), "language?", "fr")
		},
		func() (string, []string) {
			overlay := g.pick("point", "many-points", "polyline", "polygon", "overlay")
			return at(simulator.StaticMapsPath+g.pick("/arcgis/streets", "/arcgis/imagery")+"/with-"+overlay, "x", "0", "y", "51", "format?", "webp")
		},
	}
}

// call spreads a kind's parameters over the query and a body, some in both.
func (g generator) call(k kind) wire {
	path, params := k()
	carrier := g.pick("query", "query", "form", "form", "multipart", "json")
	inQuery, carried := url.Values{"f": {"json"}}, url.Values{}
	for i := 0; i < len(params); i += 2 {
		name, optional := strings.CutSuffix(params[i], "?")
		if optional && g.IntN(3) == 0 {
			continue
		}
		place := g.IntN(6)
		if place <= 1 {
			inQuery.Add(g.recase(name), params[i+1])
		}
		if place >= 1 {
			carried.Add(g.recase(name), params[i+1])
		}
	}
	w := carry(carrier, path, carried)
	w.query = strings.TrimPrefix(w.query+"&"+inQuery.Encode(), "&")
	return w
}
