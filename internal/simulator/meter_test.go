package simulator

import (
	"net/http"
	"strings"
	"testing"
)

func TestMeterChargesForWorkDone(t *testing.T) {
	f := start(t, Config{})
	set := func(attributes ...string) string {
		return `{"features":[{"attributes":{` + strings.Join(attributes, `}},{"attributes":{`) + `}}]}`
	}
	const two, three, a, b = "0,0%3B0,1", "0,0%3B0,1%3B1,1", `"RouteName":"a"`, `"routename":"b"`
	for _, tt := range []struct {
		path, form string
		want       Bill
	}{
		{GeocodePath + "/suggest", "text=green", Bill{}},
		{GeocodePath + "/findAddressCandidates", "singleLine=green", Bill{0, 500}},
		{GeocodePath + "/FINDADDRESSCANDIDATES", "singleLine=green&FORSTORAGE=True", Bill{40_000, 4_000}},
		{GeocodePath + "/reverseGeocode", "location=nowhere&forStorage=true", Bill{}},
		{GeocodePath + "/geocodeAddresses", `addresses={"records":[{},{},{}]}`, Bill{120_000, 12_000}},
		{SolveRoutePath, "stops=" + three, Bill{5_000, 500}},
		{SolveRoutePath, "stops=0,0", Bill{}},
		{SolveRoutePath, "findBestSequence=true&stops=" + set(a, b, a, b, `"RouteName":"alone"`), Bill{1_000_000, 100_000}},
		{RoutesTask + "/submitJob", "Reorder_Stops_to_Find_Optimal_Routes=true&Stops=" + set(a, a), Bill{500_000, 50_000}},
		{SolveServiceAreaPath, "facilities=" + two, Bill{3_000_000, 300_000}},
		{ServiceAreasTask + "/submitJob", "break_values=5&facilities=" + set("", `"Breaks":"1 2 3 4"`), Bill{2_500_000, 250_000}},
		{SolveClosestFacilityPath, "incidents=" + set("", `"TargetFacilityCount":9`) + "&facilities=" + three, Bill{2_000_000, 200_000}},
		{ClosestFacilitiesTask + "/execute", "number_of_facilities_to_find=2&incidents=0,0&facilities=" + three, Bill{1_000_000, 100_000}},
		{SolveMatrixPath, "origins=" + two + "&destinations=" + three, Bill{3_000, 300}},
		{MatrixTask + "/submitJob", `origins={"url":"https://example.com/0"}&destinations=` + two, Bill{25_000, 2_500}},
		{LocationAllocationTask + "/submitJob", "facilities=0,0&demand_points=" + three, Bill{300_000, 30_000}},
		{VehicleRoutingTask + "/submitJob", "orders=" + two + "&routes=" + set("", "", ""), Bill{2_000_000, 200_000}},
		{LastMileTask + "/submitJob", "depots=0,0&orders=" + three, Bill{900_000, 75_000}},
		{LastMileTask + "/submitJob", "orders=" + three, Bill{}},
		{SnapToRoadsTask + "/execute", "points=" + three, Bill{0, 12_000}},
		{EnrichPath + "/GeoEnrichment/enrich", "studyAreas=[{}]", Bill{50_000, 5_000}},
		{EnrichPath + "/GeoEnrichment/enrich", `studyAreas=[{"bufferRadii":[1,2]},{"ids":["1","2","3"]}]&analysisVariables=A.B,Age.*`, Bill{2_050_000, 205_000}},
		{EnrichPath + "/GeoEnrichment/createReport", "studyAreas=[{}]", Bill{10_000_000, 1_000_000}},
		{PlacesPath + "/places/within-extent", "xmin=-1&ymin=51&xmax=0&ymax=52", Bill{0, 8_000}},
		{PlacesPath + "/places/1", "requestedFields=name,categories,location", Bill{0, 400}},
		{ElevationPath + "/elevation/at-many-points", "coordinates=[[0,0],[1,1]]", Bill{0, 2_000}},
		{VectorTilesPath + "/tile/0/0/0.pbf", "", Bill{0, 150}},
		{HillshadePath + "/tile/0/0/0", "", Bill{0, 150}},
		{StaticTilesPath + "/arcgis/imagery/labels/static/tile/0/0/0", "", Bill{0, 150}},
		{StaticMapsPath + "/arcgis/streets/with-point", "x=0&y=51", Bill{0, 900}},
	} {
		before := f.Billed()
		answer := f.post(tt.path, tt.form)
		after := f.Billed()
		if got := (Bill{after.MicroCredits - before.MicroCredits, after.MicroUSD - before.MicroUSD}); got != tt.want {
			t.Errorf("%s?%s cost %+v, want %+v; the answer was %.200s", tt.path, tt.form, got, tt.want, answer.body)
		}
	}
}

func TestMeterChargesForALostAnswerButNotForARefusal(t *testing.T) {
	f := start(t, Config{})
	const target = GeocodePath + "/findAddressCandidates?f=json&singleLine=green"
	f.SetFaults(Faults{RefuseAll: true})
	f.get(target).want(t, 200, `"code":498`)
	f.SetFaults(Faults{Resets: 1})
	if _, err := f.try(http.MethodPost, target, ""); err == nil {
		t.Error("the connection was not reset")
	}
	if got := f.Billed(); got != (Bill{0, 500}) {
		t.Errorf("Billed() = %+v, want one geocode", got)
	}
}
