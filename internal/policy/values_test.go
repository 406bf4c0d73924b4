package policy

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// viewOf applies rules to a visitor. Layer 0 has one field f of that type, and the
// other members of its metadata.
func viewOf(rules []config.PolicyRule, claims claimset.Set, fieldType, members string) (*View, error) {
	layer := `{` + members + `"fields":[{"name":"OID","type":"esriFieldTypeOID"},{"name":"f","type":"esriFieldType` + fieldType + `"}]}`
	return New(rules).View("", claims, func(string, url.Values) ([]byte, error) { return []byte(layer), nil })
}

func onField(row config.RowRule) []config.PolicyRule {
	layer := config.LayerPolicy{Rows: map[string]config.RowRule{"f": row}}
	return []config.PolicyRule{{Layers: config.PolicyLayers{ByID: map[int]config.LayerPolicy{0: layer}}}}
}

func TestWhenMatchesByValueAndAnyOfAList(t *testing.T) {
	rules := []config.PolicyRule{
		{When: map[string]config.Values{"contractor": {"True"}}},
		{When: map[string]config.Values{"role": {"admin", "dispatcher"}, "level": {"2"}}},
		{When: map[string]config.Values{"city": {"O'Brien", "Zürich", "東京", "Hawaiʻi"}}},
		{},
	}
	for claims, want := range map[string]int{
		`{"contractor": true}`: 0, `{"contractor": "true"}`: 0, `{"contractor": false}`: 3,
		`{"role": "dispatcher", "level": 2.0}`: 1, `{"role": ["x", "admin"], "level": 2}`: 1, `{"role": "admin"}`: 3, `{"role": "x", "level": 2}`: 3,
		`{"city": "東京"}`: 2, `{"city": "Hawaiʻi"}`: 2, `{"city": "Zurich"}`: 3,
	} {
		var all claimset.Set
		if err := json.Unmarshal([]byte(claims), &all); err != nil {
			t.Fatal(err)
		}
		if view, err := viewOf(rules, claimset.Select(rules).Of(all), "String", ""); err != nil || view.Rule != want {
			t.Errorf("%s: got %+v, %v; want rule %d", claims, view, err, want)
		}
	}
}

const (
	pacific = `{"timeZone":"Pacific Standard Time","respectsDaylightSaving":true}`
	// Members of a layer's metadata.
	inPacific = `"dateFieldsTimeReference":` + pacific + `,`
	inUTC     = `"dateFieldsTimeReference":{"timeZone":"UTC"},`
)

func TestARowsValueHasOneReading(t *testing.T) {
	const instant, newYear = "2024-01-01T08:00:00Z", "f = TIMESTAMP '2024-01-01 00:00:00'"
	const eight = "f = TIMESTAMP '2024-01-01 08:00:00'"
	for _, c := range []struct{ fieldType, members, value, filter, refusal string }{
		{"String", "", "O'Brien", "f = 'O''Brien'", ""},
		{"String", "", "Zürich", "f = N'Zürich'", ""},
		{"String", "", "東京", "f = N'東京'", ""},
		{"String", "", "Hawaiʻi", "f = N'Hawaiʻi'", ""},
		{"String", "", "Марʼяна", "f = N'Марʼяна'", ""},
		{"String", "", "south, east", "f = 'south, east'", ""},
		{"Integer", "", "20240101", "f = 20240101", ""},
		{"Date", "", "20240101", newYear, ""},
		{"DateOnly", "", "20240101", "f = DATE '2024-01-01'", ""},
		{"Date", "", "2024-01-01", newYear, ""},
		{"Date", "", "1704067200000", newYear, ""},
		{"Date", "", "2024", "", "several dates"},
		{"Date", "", "1704067200", "", "several dates"},
		{"Date", "", "20240101080000", "", "several dates"},
		{"Date", "", "01/02/2024", "", "not a date"},
		{"Date", "", instant, eight, ""},
		{"Date", inUTC, "2024-01-01T00:00:00-08:00", eight, ""},
		{"Date", inPacific, "2024-01-01 00:00", newYear, ""},
		{"Date", inPacific, instant, "", "Pacific Standard Time"},
		{"Date", inPacific, "1704096000000", "", "Pacific Standard Time"},
		{"Date", `"datesInUnknownTimezone":true,`, instant, "", "unknown time zone"},
		{"Date", inUTC + `"timeInfo":{"startTimeField":"F","timeReference":` + pacific + `},`, instant, "", "Pacific"},
		{"Date", `"timeInfo":{"startTimeField":"other","timeReference":` + pacific + `},`, instant, eight, ""},
		{"Date", `"editFieldsInfo":{"editDateField":"f","dateFieldsTimeReference":` + pacific + `},`, instant, "", "Pacific"},
		{"Date", inPacific + `"editFieldsInfo":{"creationDateField":"f",` + strings.TrimSuffix(inUTC, ",") + `},`, instant, eight, ""},
		{"TimestampOffset", inPacific, instant, "f = TIMESTAMP '2024-01-01 08:00:00 +00:00'", ""},
		{"TimestampOffset", "", "2024-01-01 08:00", "", "has none"},
	} {
		for _, row := range []config.RowRule{{Values: []string{c.value}}, {Claim: "c"}} {
			view, err := viewOf(onField(row), claimset.Set{"c": c.value}, c.fieldType, c.members)
			if err != nil {
				t.Fatal(err)
			}
			l, err := view.layer(0)
			if c.refusal == "" && (err != nil || l.filter.condition != c.filter) || c.refusal != "" && !strings.Contains(fmt.Sprint(errors.Unwrap(err)), c.refusal) {
				t.Errorf("%+v as %+v: got %+v, %v", c, row, l, err)
			}
		}
	}
}

func TestANewRowGetsTheRulesDateOrIsRefused(t *testing.T) {
	const sent, stored = `"f":1704067200000`, `[{"attributes":{"f":1704067200000}}]`
	for _, c := range []struct{ members, attributes, want string }{
		{"", "", stored},
		{"", sent, stored},
		{"", `"f":20240101`, ""}, // a client's number is milliseconds
		// That instant is on the day before in the layer's zone.
		{inPacific, sent, ""},
		{inPacific, "", ""},
	} {
		view, err := viewOf(onField(config.RowRule{Values: []string{"20240101"}}), nil, "Date", c.members)
		if err != nil {
			t.Fatal(err)
		}
		req, err := request.Parse(http.MethodGet, "/", "features="+url.QueryEscape(`[{"attributes":{`+c.attributes+`}}]`))
		if err != nil {
			t.Fatal(err)
		}
		_, err = view.Narrow(arcgis.Operation{Service: "FeatureServer", Name: "addFeatures", Class: arcgis.Edit}, []string{"0", "addFeatures"}, req)
		if got, _ := req.Params.Lookup("features"); (err == nil) != (c.want != "") || err == nil && got != c.want {
			t.Errorf("%+v: got %s, %v", c, got, err)
		}
	}
}
