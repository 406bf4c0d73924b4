package policy

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

func TestABoundaryIsReadAgainAndNeverTrustedForLong(t *testing.T) {
	const wards = `{"geometryType":"esriGeometryPolygon","fields":[{"name":"OID","type":"esriFieldTypeOID"},{"name":"name","type":"esriFieldTypeString"}]}`
	ward := func(name string, side int) string {
		return fmt.Sprintf(`{"spatialReference":{"wkid":4326},"features":[{"attributes":{"NAME":%q},"geometry":{"rings":[[[0,0],[0,%d],[1,0],[0,0]]]}}]}`, name, side)
	}
	p := New([]config.PolicyRule{{}})
	p.memory.regions() // its goroutines must not start in the bubble
	rule := &config.Area{Layer: "https://gis.example.com/arcgis/rest/services/Wards/FeatureServer/0", Rows: map[string]config.RowRule{"name": {Claim: "ward"}}}
	synctest.Test(t, func(t *testing.T) {
		for i, step := range []struct {
			wait         time.Duration
			answer, want string
		}{
			{0, "", string(refusal.UpstreamDown)},
			{0, ward("north", 2), "[0,2]"},
			{59 * time.Second, ward("north", 3), "[0,2]"},
			{2 * time.Second, ward("north", 3), "[0,3]"},
			{13 * time.Minute, "", "[0,3]"},
			{2 * time.Minute, "", string(refusal.UpstreamDown)},
			{0, `{"exceededTransferLimit":true,` + ward("north", 4)[1:], string(refusal.Unavailable)},
			{0, ward("north", 4), string(refusal.Unavailable)},
			{61 * time.Second, ward("north", 4), "[0,4]"},
			{2 * time.Minute, ward("NORTH", 4), string(refusal.PolicyDenied)},
		} {
			time.Sleep(step.wait)
			view, _ := p.View("", claimset.Set{"ward": "north"}, func(path string, _ url.Values) ([]byte, error) {
				if step.answer == "" {
					return nil, refusal.New(refusal.UpstreamDown, "Down.")
				}
				return []byte(cmp.Or(map[string]string{rule.Layer: wards}[path], step.answer)), nil
			})
			r, err := view.region(rule)
			if refused, ok := errors.AsType[*refusal.Error](err); ok && string(refused.Reason) != step.want || !ok && !strings.Contains(r.JSON, step.want) {
				t.Errorf("step %d: got %v and %v, want %s", i, r, err, step.want)
			}
		}
	})
}
