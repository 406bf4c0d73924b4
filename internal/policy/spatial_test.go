package policy

import (
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/area"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

// span lists the IDs from first to last, both included.
func span(first, last int) (ids []string) {
	for id := first; id <= last; id++ {
		ids = append(ids, strconv.Itoa(id))
	}
	return ids
}

func TestAQueryAcrossTheEdgeIsExactOrRefused(t *testing.T) {
	boundaries, err := area.Parse([]byte(`{"type":"Polygon","coordinates":[[[0,0],[0,9],[9,9],[9,0],[0,0]]]}`))
	if err != nil {
		t.Fatal(err)
	}
	const metadata = `{"geometryType":"esriGeometryPolyline","extent":{"spatialReference":{"wkid":4326}},"fields":[{"name":"OID","type":"esriFieldTypeOID"}]}`
	p := New([]config.PolicyRule{{Layers: config.PolicyLayers{ByID: map[int]config.LayerPolicy{0: {Area: &config.Area{Boundaries: boundaries}}}}}})
	tooMany := []string{"cut short"}
	for name, c := range map[string]struct {
		theirs, ours []string
		// where is empty if the query is refused.
		where     string
		sendsArea bool
	}{
		"no row meets theirs":       {nil, nil, "1 = 0", false},
		"few meet theirs":           {span(1, maxIDs), nil, in("OID", span(1, maxIDs)), true},
		"few meet both":             {span(1, 30_000), span(29_990, 60_000), in("OID", span(29_990, 30_000)), false},
		"few meet only the area":    {span(1, 30_000), span(9, 30_005), "NOT (" + in("OID", span(30_001, 30_005)) + ")", true},
		"theirs cannot be listed":   {tooMany, span(1, 5), in("OID", span(1, 5)), false},
		"many are on each side":     {span(1, 30_000), span(9, 60_000), "", false},
		"the area cannot be listed": {span(1, 30_000), tooMany, "", false},
		"neither is short":          {tooMany, span(1, maxIDs+1), "", false},
	} {
		view, _ := p.View("", nil, func(path string, query url.Values) ([]byte, error) {
			ids := map[bool][]string{false: c.theirs, true: c.ours}[query.Get("geometryType") == area.Polygon]
			switch {
			case path == "0":
				return []byte(metadata), nil
			case len(ids) == 1:
				return []byte(`{"objectIds":[1],"exceededTransferLimit":true}`), nil
			}
			return fmt.Appendf(nil, `{"objectIds":[%s]}`, strings.Join(ids, ",")), nil
		})
		l, err := view.layer(0)
		if err != nil {
			t.Fatal(err)
		}
		query := params{"geometry": "5,5,20,20"}
		err = l.confine(query, l.filter)
		if c.where == "" && (err == nil || refusal.From(err).Reason != refusal.Malformed) {
			t.Errorf("%s: got %v, want a refusal", name, err)
		}
		if sendsArea := strings.Contains(query["geometry"], "rings"); c.where != "" && (err != nil || query["where"] != c.where || sendsArea != c.sendsArea) {
			t.Errorf("%s: sent %.80s with %.40s, and got %v", name, query["where"], query["geometry"], err)
		}
	}
}
