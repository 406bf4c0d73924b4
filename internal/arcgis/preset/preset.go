// Package preset lists Esri's location services, so that a route can name one
// instead of spelling out its hosts.
package preset

import (
	"maps"
	"slices"
)

// Root is where every Esri host keeps its services.
const Root = "/arcgis/rest/services"

// Portal names the preset for a portal's sharing API. It has no Services, since
// its upstream is the credential's portal.
const Portal = "portal"

// Basemaps names the preset for Esri's basemap styles and tiles.
const Basemaps = "basemaps"

// Preset is what a name stands for.
type Preset struct {
	// Services have distinct paths. Where one path starts another, the longer
	// takes the request.
	Services []Service
	// Allow and TokenIn are the defaults for the route's keys of those names.
	Allow   []string
	TokenIn string
}

// Service is one upstream of a preset.
type Service struct {
	Host string
	Path string // below Root
}

// URL returns the service's address at Esri.
func (s Service) URL() string { return "https://" + s.Host + Root + s.Path }

// Lookup returns the preset of that name. The caller owns the result.
func Lookup(name string) (Preset, bool) {
	p, ok := table()[name]
	return p, ok
}

// Names returns the presets' names, sorted.
func Names() []string { return slices.Sorted(maps.Keys(table())) }

func table() map[string]Preset {
	read := []string{"read"}
	return map[string]Preset{
		Portal: {Allow: read, TokenIn: "auto"},
		"geocode": {Allow: read, TokenIn: "auto", Services: []Service{
			{"geocode-api.arcgis.com", "/World/GeocodeServer"},
		}},
		"routing": {Allow: read, TokenIn: "auto", Services: []Service{
			// The synchronous solvers and World/Utilities.
			{"route-api.arcgis.com", "/World"},
			{"traffic.arcgis.com", "/World/Traffic"},
			// The geoprocessing solvers. Submitting a job needs "jobs" in allow.
			{"logistics.arcgis.com", "/World/Route/GPServer"},
			{"logistics.arcgis.com", "/World/ServiceAreas/GPServer"},
			{"logistics.arcgis.com", "/World/ClosestFacility/GPServer"},
			{"logistics.arcgis.com", "/World/OriginDestinationCostMatrix/GPServer"},
			{"logistics.arcgis.com", "/World/LocationAllocation"},
			{"logistics.arcgis.com", "/World/VehicleRoutingProblem"},
			{"logistics.arcgis.com", "/World/VehicleRoutingProblemSync"},
		}},
		"places": {Allow: read, TokenIn: "auto", Services: []Service{
			{"places-api.arcgis.com", "/places-service/v1"},
		}},
		"elevation": {Allow: read, TokenIn: "auto", Services: []Service{
			{"elevation-api.arcgis.com", "/elevation-service/v1"},
		}},
		"geoenrichment": {Allow: read, TokenIn: "auto", Services: []Service{
			// The folder, because clients capitalise geoenrichmentserver in several ways.
			{"geoenrich.arcgis.com", "/World"},
		}},
		// Esri's own clients send tile hosts the token as a parameter.
		Basemaps: {Allow: read, TokenIn: "query", Services: []Service{
			{"basemapstyles-api.arcgis.com", "/styles/v2"},
			{"basemaps-api.arcgis.com", "/styles"}, // version 1
			{"basemaps-api.arcgis.com", "/World_Basemap_v2/VectorTileServer"},
			{"basemaps-api.arcgis.com", "/World_Hillshade_v2/VectorTileServer"},
			{"basemaps-api.arcgis.com", "/World_Contours_v2/VectorTileServer"},
			{"basemaps-api.arcgis.com", "/OpenStreetMap_v2/VectorTileServer"},
			{"basemaps-api.arcgis.com", "/OpenBasemap_v2/VectorTileServer"},
			{"ibasemaps-api.arcgis.com", "/World_Imagery/MapServer"},
			{"ibasemaps-api.arcgis.com", "/Elevation/World_Hillshade/MapServer"},
			{"ibasemaps-api.arcgis.com", "/Elevation/World_Hillshade_Dark/MapServer"},
			{"ibasemaps-api.arcgis.com", "/Ocean/World_Ocean_Base/MapServer"},
			{"static-map-tiles-api.arcgis.com", "/static-basemap-tiles-service/v1"},
		}},
	}
}
