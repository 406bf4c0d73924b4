package route

import (
	"maps"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
)

// Privileges returns the portal privileges that the routes amount to. Clients
// hide the tools for what their user lacks.
func (t *Table) Privileges() []string {
	const premium = "premium:user:"
	grants := []struct {
		service, operation string
		class              arcgis.Class
		under              string // part of the upstream's URL; empty for any
		privileges         []string
	}{
		{"FeatureServer", "applyEdits addFeatures updateFeatures deleteFeatures", arcgis.Edit, "", []string{"features:user:edit"}},
		{"GeocodeServer", "findAddressCandidates reverseGeocode suggest", arcgis.Read, "/geocodeserver", []string{premium + "geocode", premium + "geocode:temporary"}},
		{"NAServer", "solve", arcgis.Read, "/naserver routing", []string{premium + "networkanalysis", premium + "networkanalysis:routing"}},
		{"NAServer", "solveServiceArea", arcgis.Read, "/serviceareas/naserver routing", []string{premium + "networkanalysis", premium + "networkanalysis:servicearea"}},
		{"NAServer", "solveClosestFacility", arcgis.Read, "/closestfacility/naserver routing", []string{premium + "networkanalysis", premium + "networkanalysis:closestfacility"}},
		{"GeoEnrichmentServer", "enrich", arcgis.Read, "geoenrichment", []string{premium + "geoenrichment", premium + "demographics"}},
		{"places", "near-point within-extent", arcgis.Read, "/places-service", []string{premium + "places"}},
		{"elevation", "at-point at-many-points", arcgis.Read, "/elevation-service", []string{premium + "elevation"}},
		{"styles", "style", arcgis.Read, "/services/styles", []string{premium + "basemaps"}},
	}
	found := map[string]bool{}
	for _, m := range t.mounts {
		upstream := m.Route.Preset + " " + strings.ToLower(m.Upstream.Path)
		mayEdit := m.parsed.Type == "" || m.parsed.Type == "FeatureServer" // a folder may hold one
		for _, g := range grants {
			serves := g.under == "" && m.Route.Preset == "" && mayEdit ||
				slices.ContainsFunc(strings.Fields(g.under), func(part string) bool { return strings.Contains(upstream, part) })
			allows := slices.ContainsFunc(strings.Fields(g.operation), func(name string) bool {
				return m.Route.allow.Allows(arcgis.Operation{Service: g.service, Name: name, Class: g.class})
			})
			for _, privilege := range g.privileges {
				found[privilege] = found[privilege] || serves && allows
			}
		}
	}
	maps.DeleteFunc(found, func(_ string, granted bool) bool { return !granted })
	return append([]string{}, slices.Sorted(maps.Keys(found))...)
}
