package arcgis

import (
	"net/http"
	"strings"
	"testing"
)

func TestServiceName(t *testing.T) {
	for path, want := range map[string]string{
		"arcgis/rest/services/Parks/FeatureServer/0/applyEdits":         "parks",
		"ORG/ArcGIS/rest/services/Hosted/PARKS/MapServer/tile/0/0/0":    "parks",
		"arcgis/services/Parks/MapServer/WFSServer":                     "parks",
		"arcgis/rest/services/Parks/OGCFeatureServer/collections/0":     "parks",
		"arcgis/rest/services/Parks/MapServer/exts/Editor/Other/0/save": "parks",
		"arcgis/rest/services/Hosted":                                   "",
		"sharing/rest/portals/self":                                     "",
	} {
		if got := ServiceName(strings.Split(path, "/"), nil); got != want {
			t.Errorf("%s is in the service %q, want %q", path, got, want)
		}
	}
}

func TestIsLocationService(t *testing.T) {
	for address, want := range map[string]bool{
		"geocode-api.arcgis.com/":                                         true,
		"GEOCODE3.arcgis.com:443/":                                        true,
		"route.arcgis.com/":                                               true,
		"ibasemaps-api.arcgis.com/":                                       true,
		"basemaps.arcgis.com/":                                            true,
		"services.arcgisonline.com/arcgis":                                true,
		"gis.example.com/arcgis/rest/services/World/GeocodeServer":        true,
		"gis.example.com/arcgis/rest/services/World/Route/NAServer":       true,
		"gis.example.com/arcgis/rest/services/World_Imagery/MapServer":    true,
		"gis.example.com/arcgis/rest/services/World/Parks/FeatureServer":  false,
		"gis.example.com/arcgis/rest/services/Addresses/GeocodeServer":    false,
		"services3.arcgis.com/ORG/arcgis/rest/services/Parks/MapServer":   false,
		"tiles.arcgis.com/tiles/ORG/arcgis/rest/services/Parks/MapServer": false,
	} {
		parts := strings.FieldsFunc(address, func(r rune) bool { return r == '/' })
		if got := IsLocationService(parts[0], parts[1:], parts[1:]); got != want {
			t.Errorf("%s: got %t", address, got)
		}
	}
}

func FuzzQuota(f *testing.F) {
	for _, seed := range []string{"usage=43;max=28800", " max=1; usage=0", "usage=-1;max=5", "usage=1", ";;="} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, value string) {
		q := ReadQuota(http.Header{"X-Esri-Org-Request-Units-Per-Min": {value}})
		if q != (Quota{}) && (q.Max == 0 || max(q.Max, q.Used) >= 1<<53 || !strings.Contains(value, "usage=")) {
			t.Errorf("%q gives %+v", value, q)
		}
	})
}

func FuzzJob(f *testing.F) {
	for _, seed := range []string{`{"statusUrl":"https:\/\/a\/0\/jobs\/j1?f=json"}`, `cb({"status": "esriJobTimedOut"`, `{"status":"Pending"}`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if id := StartedJob(Operation{Traits: Receipt}, []byte(text)); !strings.Contains(text, id) || strings.ContainsAny(id, `/?"\`) {
			t.Errorf("%q starts the job %q", text, id)
		}
		if ended, found := JobEnded([]byte(text)); ended && !found {
			t.Errorf("%q has ended with no status", text)
		}
	})
}
