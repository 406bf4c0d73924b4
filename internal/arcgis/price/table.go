package price

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// AsOf is when Esri's published prices were last copied into listPrices.
const AsOf = "2026-09-07"

// unpriced marks a unit in which a row has no known price.
const unpriced = -1

type rowID uint8

const (
	geocode rowID = iota
	geocodeStored
	route
	routeOptimized
	serviceArea
	closestFacility
	odMatrix
	vehicleRouting
	locationAllocation
	lastMile
	snapToRoads
	enrichment
	report
	demographicMap
	basemapTile
	staticMap
	placesSearch
	placeDetails
	elevation
	rowCount
)

// A row is the price of one unit.
type row struct {
	name, unit string
	Amount
}

func listPrices() [rowCount]row {
	return [...]row{
		geocode:            {"geocode", "geocode", Amount{0, 500}},
		geocodeStored:      {"geocode_stored", "stored geocode", Amount{40_000, 4_000}},
		route:              {"route", "route", Amount{5_000, 500}},
		routeOptimized:     {"route_optimized", "optimised route", Amount{500_000, 50_000}},
		serviceArea:        {"service_area", "service area", Amount{500_000, 50_000}},
		closestFacility:    {"closest_facility", "closest-facility route", Amount{500_000, 50_000}},
		odMatrix:           {"od_matrix", "origin-destination pair", Amount{500, 50}},
		vehicleRouting:     {"vehicle_routing", "vehicle route", Amount{1_000_000, 100_000}},
		locationAllocation: {"location_allocation", "demand point", Amount{100_000, 10_000}},
		lastMile:           {"last_mile", "last-mile order", Amount{300_000, 25_000}},
		snapToRoads:        {"snap_to_roads", "snapped point", Amount{unpriced, 4_000}},
		enrichment:         {"enrichment", "enriched attribute", Amount{10_000, 1_000}},
		report:             {"report", "report", Amount{10_000_000, 1_000_000}},
		demographicMap:     {"demographic_map", "demographic map request", Amount{10_000, unpriced}},
		basemapTile:        {"basemap_tile", "basemap tile", Amount{0, 150}},
		staticMap:          {"static_map", "static map", Amount{unpriced, 900}},
		placesSearch:       {"places_search", "places search", Amount{unpriced, 8_000}},
		placeDetails:       {"place_details", "place attribute group", Amount{unpriced, 350}},
		elevation:          {"elevation", "elevation point", Amount{unpriced, 1_000}},
	}
}

// Override is an operator's price for one unit. A nil field keeps the table's
// price; in a route's own price it means that the cost is unknown.
type Override struct{ Credits, USD *float64 }

// Table prices calls. It is safe for concurrent use.
type Table struct{ rows [rowCount]row }

// Rows returns the names by which the table's rows are overridden.
func Rows() []string {
	var names []string
	for _, r := range listPrices() {
		names = append(names, r.name)
	}
	return names
}

// New returns the table with some of its rows overridden. The error names
// every row that does not exist and every price that cannot be one.
func New(rows map[string]Override) (*Table, error) {
	t := &Table{rows: listPrices()}
	names := Rows()
	var errs []error
	for _, name := range slices.Sorted(maps.Keys(rows)) {
		id := slices.Index(names, name)
		if id < 0 {
			errs = append(errs, fmt.Errorf("no price is named %q; the names are %s", name, strings.Join(names, ", ")))
			continue
		}
		set := func(unit string, price *float64, dst *int64) {
			if price == nil {
				return
			}
			var ok bool
			if *dst, ok = toMillionths(*price); !ok {
				errs = append(errs, fmt.Errorf("%s.%s is %v; a price is a finite number, zero or more", name, unit, *price))
			}
		}
		set("credits", rows[name].Credits, &t.rows[id].Credits)
		set("usd", rows[name].USD, &t.rows[id].USD)
	}
	if len(errs) > 0 {
		return nil, errors.Join(errs...)
	}
	return t, nil
}

// Listed is a row of the built-in table, as text. A price that is not known is empty.
type Listed struct{ Name, Unit, Credits, USD string }

// List returns the built-in table.
func List() (rows []Listed) {
	text := func(n int64) string {
		if n == unpriced {
			return ""
		}
		return Format(n)
	}
	for _, r := range listPrices() {
		rows = append(rows, Listed{r.name, r.unit, text(r.Credits), text(r.USD)})
	}
	return rows
}
