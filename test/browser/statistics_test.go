package browser

import (
	"fmt"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
)

// parcels has more visible rows than one answer holds, so that a statistic which the
// SDK takes from a sample is wrong. The hidden rows have the extreme values.
func parcels() ruledLayer {
	l := ruledLayer{name: "Parcels"}
	for id := 1; id <= 2600; id++ {
		people := 100_001 + (id+1299)%2600 // in neither order, so that each sort shows
		row := object{"name": fmt.Sprint("Use ", id%7), "people": people, "acres": float64(id%50) / 4, "region": "north"}
		if id%10 == 1 {
			row = object{"name": "Barracks", "people": 900_000 * (id % 20 / 10), "acres": 0, "region": "south"}
		}
		l.rows = append(l.rows, simulator.Row{X: -0.144, Y: 51.504, Attributes: row})
	}
	return l
}

func TestStatisticsAndTheTableAreThoseOfTheVisitorsRows(t *testing.T) {
	s := serveRuled(t, parcels())
	p := openPage(t, s.appURL)
	p.call(nil, "connect", s.proxyURL, benchKey("ana"))

	people := object{"field": "people"}
	density := object{"field": "people", "normalizationType": "field", "normalizationField": "acres"}
	logarithm := object{"field": "people", "normalizationType": "log"}
	for _, c := range []struct {
		name    string
		options object
		// holds is a part of the result that can be worked out by hand.
		holds string
	}{
		{"summaryStatistics", people, `"count":2340`},
		{"summaryStatistics", density, `"count":2288`},
		{"summaryStatistics", logarithm, `"count":2340`},
		{"classBreaks", people, `"minValue":100002,"maxValue":102600`},
		{"classBreaks", density, `"classBreakInfos":[{`},
		{"histogram", people, `"minValue":100002,"maxValue":102600`},
		{"histogram", density, `"bins":[{`},
		{"uniqueValues", object{"field": "name"}, `"value":"Use 6"`},
	} {
		var got, want string
		p.call(&got, "statistic", c.name, s.serviceURL("Parcels")+"/0", c.options)
		p.call(&want, "statistic", c.name, s.serviceURL("Parcels"+copySuffix)+"/0", c.options)
		if got != want || !strings.Contains(got, c.holds) {
			t.Errorf("%s of %v\ngot  %s\nwant %s, with %s", c.name, c.options, got, want, c.holds)
		}
	}

	shows := func(people string) { p.do("waitForSelector", "text=/^"+people+"$/") }
	p.call(nil, "showTable", s.serviceURL("Parcels")+"/0", 5)
	shows("101,?302")
	for _, first := range []string{"100,?002", "102,?600"} { // up, then down
		p.do("click", `vaadin-grid-sorter[path="people"]`)
		shows(first)
	}
	p.do("click", `calcite-pagination button[value="2"]`)
	shows("102,?595")
	shows("102,?590") // the row before it is hidden
	p.screenshot("table")

	s.wantAsFromCopy("Parcels", "/0", "/query", "/generateRenderer")
	s.audit(p)
}
