package policy

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httputil"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

func TestANewHeightOfARowAcrossTheEdgeIsRefusedAndNotLost(t *testing.T) {
	t.Parallel()
	pipe := func(z, m float64) string {
		return fmt.Sprintf(`{"hasZ":true,"hasM":true,"paths":[[[%v,%v,%v,%v],[%v,%[2]v,5,null]]]}`, townX+0.01, townY, z, m, townX+1)
	}
	// The simulator keeps no heights or measures.
	withHeights := proxytest.Front(func(w http.ResponseWriter, req *http.Request, sim *simulator.Server) {
		sent, _ := httputil.DumpRequest(req, true)
		if !bytes.Contains(sent, []byte("returnZ=true")) || !bytes.Contains(sent, []byte("returnM=true")) {
			sim.ServeHTTP(w, req)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprintf(w, `{"features":[{"geometry":%s}]}`, pipe(3, 0))
	})
	pipes := simulator.Layer{Geometry: simulator.Polyline, Rows: []simulator.Row{{Shape: simulator.Shape{{{townX + 0.01, townY}, {townX + 1, townY}}}}}}
	r := serveDistricts(t, "{area: "+fileArea+"}", simulator.WGS84, []simulator.Layer{pipes}, withHeights)
	update := func(geometry string) proxytest.Response {
		return r.post("ana", "0/updateFeatures", "features", `[{"attributes":{"OBJECTID":1},"geometry":`+geometry+`}]`)
	}
	proxytest.WantServed(t, update(pipe(3, 0)), `"success":true`)
	proxytest.WantRefused(t, update(pipe(2.9, 0)), refusal.PolicyDenied)
	proxytest.WantRefused(t, update(pipe(3, 40)), refusal.PolicyDenied)
}

func TestAGeometryOfAnotherTypeCannotTakeARowOutOfAnArea(t *testing.T) {
	t.Parallel()
	r := serveDistricts(t, "{area: "+fileArea+"}", simulator.WGS84, []simulator.Layer{{Rows: []simulator.Row{{X: townX + 0.01, Y: townY}}}})
	noPoint := fmt.Sprintf(`[{"attributes":{"OBJECTID":1},"geometry":{"x":null,"points":[[%v,%v]]}}]`, townX+0.01, townY)
	for _, kind := range []string{"adds", "updates"} {
		proxytest.WantStatus(t, r.post("ana", "0/applyEdits", kind, noPoint), http.StatusBadRequest, "of the layer's type")
	}
	if r.Edits() != 0 {
		t.Errorf("%d edits reached ArcGIS", r.Edits())
	}
}
