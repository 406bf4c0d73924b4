package price

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

type example struct {
	row, path           string
	args                args
	basis, credits, usd string // an amount is empty where there is no price
}

func examples() []example {
	return []example{
		{"geocode", find, args{"singleLine", "Paris"}, "1 × geocode", "0", "0.0005"},
		{"geocode", "World/GeocodeServer/reverseGeocode", args{"location", "1,2"}, "1 × geocode", "0", "0.0005"},
		{"geocode", "World/GeocodeServer/find", args{"text", "Paris"}, "1 × geocode", "0", "0.0005"},
		{"geocode_stored", "World/GeocodeServer/find", args{"forStorage", "true"}, "1 × stored geocode", "0.04", "0.004"},
		{"geocode_stored", find, args{"forStorage", "true"}, "1 × stored geocode", "0.04", "0.004"},
		{"geocode_stored", "World/GeocodeServer/reverseGeocode", args{"forStorage", "true"}, "1 × stored geocode", "0.04", "0.004"},
		{"geocode_stored", batch, args{"addresses", `{"records":[{"attributes":{"SingleLine":"a"}},{"attributes":{}},{"attributes":{}}]}`, "forStorage", "false"}, "3 × stored geocode", "0.12", "0.012"},
		{"route", solve, args{"stops", "1,2;3,4;5,6"}, "1 × route", "0.005", "0.0005"},
		{"route", job("FindRoutes"), args{"stops", featureSet(`"RouteName":"a"`, `"RouteName":"a"`, `"RouteName":"b"`, `"RouteName":"b"`)}, "2 × route", "0.01", "0.001"},
		{"route_optimized", solve, args{"stops", points(5), "findBestSequence", "true"}, "1 × optimised route", "0.5", "0.05"},
		{"route_optimized", job("FindRoutes"), args{"stops", points(5), "Reorder_Stops_to_Find_Optimal_Routes", "true"}, "1 × optimised route", "0.5", "0.05"},
		{"service_area", areas, args{"facilities", "1,2;3,4", "defaultBreaks", "5,10"}, "4 × service area", "2", "0.2"},
		{"service_area", job("GenerateServiceAreas"), args{"facilities", points(2), "break_values", "1 2 3 4"}, "8 × service area", "4", "0.4"},
		{"closest_facility", closest, args{"incidents", points(3), "facilities", points(5), "defaultTargetFacilityCount", "2"}, "6 × closest-facility route", "3", "0.3"},
		{"closest_facility", job("FindClosestFacilities"), args{"Incidents", points(2), "Facilities", points(5), "Number_of_Facilities_to_Find", "4"}, "8 × closest-facility route", "4", "0.4"},
		{"od_matrix", matrix, args{"origins", points(4), "destinations", "1,2;3,4;5,6"}, "12 × origin-destination pair", "0.006", "0.0006"},
		{"od_matrix", job("GenerateOriginDestinationCostMatrix"), args{"origins", points(2), "destinations", points(5)}, "10 × origin-destination pair", "0.005", "0.0005"},
		{"vehicle_routing", job("SolveVehicleRoutingProblem"), args{"orders", points(9), "routes", points(2)}, "2 × vehicle route", "2", "0.2"},
		{"vehicle_routing", "World/VehicleRoutingProblemSync/GPServer/EditVehicleRoutingProblem/execute", args{"routes", points(2)}, "2 × vehicle route", "2", "0.2"},
		{"location_allocation", job("SolveLocationAllocation"), args{"facilities", points(2), "demand_points", points(7)}, "7 × demand point", "0.7", "0.07"},
		{"last_mile", job("SolveLastMileDelivery"), args{"orders", points(4), "routes", points(2)}, "4 × last-mile order", "1.2", "0.1"},
		{"snap_to_roads", "World/SnapToRoadsSync/GPServer/SnapToRoads/execute", args{"points", points(5)}, "5 × snapped point", "", "0.02"},
		{"enrichment", enrich, args{"studyAreas", `[{"geometry":{"x":1,"y":2}},{"geometry":{"x":3,"y":4}}]`, "analysisVariables", `["A.B","A.C","D.E"]`}, "6 × enriched attribute", "0.06", "0.006"},
		{"report", reports, args{"studyAreas", `[{"geometry":{"x":1,"y":2},"bufferRadii":[1,3]},{"geometry":{"x":3,"y":4}}]`}, "2 × report", "20", "2"},
		{"demographic_map", demographics + "/export", nil, "1 × demographic map request", "0.01", ""},
		{"demographic_map", demographics + "/7/query", args{"where", "1=1"}, "1 × demographic map request", "0.01", ""},
		{"basemap_tile", "World_Basemap_v2/VectorTileServer/tile/1/2/3.pbf", nil, "1 × basemap tile", "0", "0.00015"},
		{"basemap_tile", "static-basemap-tiles-service/v1/arcgis/navigation/static/tile/1/2/3", nil, "1 × basemap tile", "0", "0.00015"},
		{"basemap_tile", "World_Imagery/MapServer/WMTS", args{"request", "GetTile"}, "1 × basemap tile", "0", "0.00015"},
		{"static_map", "static-maps-service/beta/static-maps/arcgis/navigation/with-point", nil, "1 × static map", "", "0.0009"},
		{"places_search", "places-service/v1/places/near-point", args{"x", "1", "y", "2"}, "1 × places search", "", "0.008"},
		{"places_search", "places-service/v1/places/within-extent", nil, "1 × places search", "", "0.008"},
		{"place_details", onePlace, args{"requestedFields", "name,address:locality,address:country"}, "2 × place attribute group", "", "0.0007"},
		{"elevation", "elevation-service/v1/elevation/at-point", nil, "1 × elevation point", "", "0.001"},
		{"elevation", manyPoints, args{"coordinates", "[[1,2],[3,4],[5,6]]"}, "3 × elevation point", "", "0.003"},
	}
}

func TestWorkedExamples(t *testing.T) {
	table := listTable(t)
	shown := func(n int64, why string) string {
		if why != "" && n == 0 {
			return ""
		}
		return Format(n)
	}
	var rows []string
	for _, e := range examples() {
		rows = append(rows, e.row)
		for _, path := range []string{e.path, strings.ToUpper(e.path)} {
			for carrier, call := range inEveryCarrier(t, path, e.args) {
				q := table.Quote(call)
				got := []string{q.Basis, shown(q.Credits, q.NoCredits), shown(q.USD, q.NoUSD)}
				if diff := cmp.Diff([]string{e.basis, e.credits, e.usd}, got); diff != "" {
					t.Errorf("%s by %s: %s", path, carrier, diff)
				}
			}
		}
		free, err := New(map[string]Override{e.row: {Credits: ptr(0), USD: ptr(0)}})
		if err != nil {
			t.Fatal(err)
		}
		if q := free.Quote(inQuery(t, e.path, e.args)); q != (Quote{Basis: e.basis}) {
			t.Errorf("%s with %s overridden to nothing: %+v", e.path, e.row, q)
		}
	}
	if diff := cmp.Diff(Rows(), slices.Compact(rows)); diff != "" {
		t.Errorf("every row needs an example: %s", diff)
	}
}

func TestDriveTimesAddServiceAreas(t *testing.T) {
	const point, attributes = `{"geometry":{"x":1,"y":2}}`, " × enriched attribute"
	for _, tc := range []struct{ path, areas, options, want string }{
		{enrich, point + "," + point, `{"areaType":"NetworkServiceArea","bufferRadii":[5,10]}`, "4" + attributes + " + 4 × service area"},
		{enrich, point + `,{AREATYPE:'DriveTimeBufferBands',bufferRadii:[1,2]}`, "", "3" + attributes + " + 2 × service area"},
		{enrich, `{ADDRESS:{text:'Paris'}},{"address":null},{"address":{"text":"Rome"}}`, "", "3" + attributes + " + 2 × stored geocode"},
		{enrich, point, `{"areaType":1}`, "1" + attributes + " + 1 × service area"},
		{enrich, point, `{"areaType":"RingBuffer","bufferRadii":[5,10]}`, "2" + attributes},
		{reports, point, `{"areaType":"DriveTimeBuffer","bufferRadii":[5,10]}`, "1 × report + 2 × service area"},
	} {
		a := args{"studyAreas", "[" + tc.areas + "]", "studyAreasOptions", tc.options, "analysisVariables", "A.B"}
		if q := listTable(t).Quote(inQuery(t, tc.path, a)); q.Basis != tc.want {
			t.Errorf("%+v: got %+v", tc, q)
		}
	}
}

func TestFindTakesTheRoutesPriceForAGeocode(t *testing.T) {
	call := inQuery(t, "World/GeocodeServer/find", nil)
	call.Custom = map[string]Override{"findaddresscandidates": {Credits: ptr(2)}}
	if q := listTable(t).Quote(call); Format(q.Credits) != "2" {
		t.Errorf("got %+v", q)
	}
}

func TestFreeCallsAllocateNothing(t *testing.T) {
	table := listTable(t)
	for _, path := range []string{
		"Trees/FeatureServer/0/query", "Trees/FeatureServer/0/applyEdits", "Mine/MapServer/tile/1/2/3",
		"World/GeocodeServer", "World/GeocodeServer/suggest", "World/Utilities/GPServer/GetTravelModes/execute",
		"World/Route/GPServer/FindRoutes", "World/Route/GPServer/FindRoutes/jobs/j1", "World/Route/GPServer/FindRoutes/jobs/j1/results/out",
		"/sharing/rest/search", "/sharing/rest/community/users/someone",
	} {
		call := inQuery(t, path, args{"f", "json"})
		call.Custom = map[string]Override{"findroutes": {Credits: ptr(1)}, "unknown": {Credits: ptr(1)}}
		var q Quote
		if allocs := testing.AllocsPerRun(10, func() { q = table.Quote(call) }); allocs != 0 || q != (Quote{}) {
			t.Errorf("%s: %v allocations, %+v", path, allocs, q)
		}
	}
}

func TestCustomPrices(t *testing.T) {
	const basis = "1 × call at the route's price"
	custom := map[string]Override{
		"viewshed":  {Credits: ptr(2), USD: ptr(0.2)},
		"submitjob": {Credits: ptr(7)},
		"solve":     {Credits: ptr(0), USD: ptr(0)},
		"query":     {Credits: ptr(0.001), USD: ptr(-1)},
		"unknown":   {USD: ptr(1)},
	}
	const noCredits, noUSD = "The route gives this operation no price in credits.", "The route gives this operation no price in dollars."
	for path, want := range map[string]Quote{
		job("ViewShed"):               {Amount: Amount{2_000_000, 200_000}, Basis: basis},
		job("FindRoutes"):             {Amount: Amount{Credits: 7_000_000}, Basis: basis, NoUSD: noUSD},
		solve:                         {},
		"Trees/FeatureServer/0/query": {Amount: Amount{Credits: 1_000}, Basis: basis, NoUSD: noUSD},
		"Trees/MapServer/exts/Mine":   {Amount: Amount{USD: 1_000_000}, Basis: basis, NoCredits: noCredits},
		find:                          {Amount: Amount{USD: 500}, Basis: "1 × geocode"},
	} {
		call := inQuery(t, path, nil)
		call.Custom, call.Params = custom, nil
		if diff := cmp.Diff(want, listTable(t).Quote(call)); diff != "" {
			t.Errorf("%s: %s", path, diff)
		}
	}
}

func TestOverrides(t *testing.T) {
	call := inQuery(t, batch, args{"addresses", points(3)})
	for price, want := range map[float64]int64{0.07: 210_000, 1.1: 3_300_000, 1e-9: 3, 1.5e-6: 6, 4e12: math.MaxInt64, 1e300: math.MaxInt64} {
		table, err := New(map[string]Override{"geocode_stored": {Credits: &price}})
		if err != nil {
			t.Fatal(err)
		}
		if got := table.Quote(call).Amount; got != (Amount{want, 12_000}) {
			t.Errorf("3 at %v credits: %+v, want %d and the table's dollars", price, got, want)
		}
	}
	_, err := New(map[string]Override{"geocod": {}, "route": {Credits: ptr(-1), USD: ptr(math.NaN())}, "report": {USD: ptr(math.Inf(1))}})
	for _, want := range []string{`"geocod"`, "route.credits", "route.usd", "report.usd"} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error %v does not name %s", err, want)
		}
	}
}

func TestSumSaturates(t *testing.T) {
	if got := plus(math.MaxInt64-1, 5); got != math.MaxInt64 {
		t.Errorf("got %d", got)
	}
}

func TestFormat(t *testing.T) {
	for n, want := range map[int64]string{
		0: "0", 1: "0.000001", 40_000: "0.04", 10_000_000: "10", 1_500_000: "1.5", -500: "-0.0005",
		math.MaxInt64: "9223372036854.775807", math.MinInt64: "-9223372036854.775808",
	} {
		if got := Format(n); got != want {
			t.Errorf("Format(%d) = %q, want %q", n, got, want)
		}
	}
}
