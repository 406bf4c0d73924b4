package arcgis

import (
	"slices"
	"strings"
	"sync"
)

// A location is a path taken apart.
type location struct {
	service string   // a section of the table; empty if none fits
	site    []string // what precedes the REST API: web adaptor, organisation
	name    []string // the service's folder and name, which its publisher chose
	nameAt  int      // where name starts in the path
	rest    []string // what the table matches
}

// serviceTypes maps a path segment to the type of service that it spells. It
// includes types that the table lacks, so that none passes for a name.
var serviceTypes = sync.OnceValue(func() map[string]string {
	types := map[string]string{"wmsserver": "WMS", "wfsserver": "WFS", "wcsserver": "WCS"}
	for t := range strings.FieldsSeq(`FeatureServer MapServer ImageServer VectorTileServer SceneServer
		StreamServer GeocodeServer NAServer GPServer GeometryServer GeoEnrichmentServer
		3DTilesServer GeoDataServer GlobeServer KnowledgeGraphServer LRServer MobileServer
		NetworkDiagramServer OGCFeatureServer ParcelFabricServer RelationalCatalogServer SymbolServer
		TopographicProductionServer TraceNetworkServer UtilityNetworkServer ValidationServer
		VersionManagementServer VideoServer WMServer WPSServer`) {
		types[strings.ToLower(t)] = t
	}
	return types
})

// standalone are the types that ArcGIS never publishes from a map's layers. Any
// other may be one more face of the feature service that has its name.
const standalone = "GPServer GeocodeServer GeometryServer GeoEnrichmentServer ImageServer SymbolServer"

// SharesLayers reports whether a service of this type may show or change the
// layers of a feature service or a map service that has the same name.
func SharesLayers(service string) bool {
	return isOGC(service) || typeAt([]string{service}, 0) != "" && !listed(standalone, service)
}

// withoutRelay drops "usrsvcs/servers/ID" and its kin, under which a portal relays
// one service with credentials that it stores. The operator's upstream must hold
// the ID: a visitor who chose it could reach any such service, or one of their own.
func withoutRelay(path, upstream []string) []string {
	for i := 0; i+3 <= len(upstream) && i+3 < len(path) && equalASCII(path[i], upstream[i]); i++ {
		if listed("usrsvcs sharing", path[i]) && listed("servers appservices", path[i+1]) && madeOf(path[i+2], isWordByte) &&
			startsWith(path[i:], upstream[i:i+3]...) && listed("rest services", path[i+3]) {
			return slices.Concat(path[:i], path[i+3:])
		}
	}
	return path
}

// locate splits a path at the first segment that starts an API. Whatever
// follows belongs to that API, so a later "rest/services" means nothing.
func locate(path []string) location {
	for i := range path {
		var at location
		switch p := path[i:]; {
		case startsWith(p, "sharing", "rest"):
			at = location{service: "portal", rest: p[2:]}
		case startsWith(p, "sharing"):
			at = location{service: "portal", rest: p[1:]}
		case startsWith(p, "rest", "services"):
			at = locateREST(p)
			at.nameAt = i + 2
		case i == 0 && (startsWith(p, "services", "rest") || startsWith(p, "services", "services")):
			continue // a web adaptor named "services"
		case startsWith(p, "services"):
			at, _ = locateService(p[1:])
			at.nameAt = i + 1
			if !isOGC(at.service) {
				at.service = "" // SOAP, where the body names the operation
			}
		case startsWith(p, "rest"), startsWith(p, "directories"), startsWith(p, "arcgisoutput"), startsWith(p, "arcgisjobs"):
			at = location{service: "directory", rest: p}
		case typeAt(p, 1) != "" && !startsWith(p[2:], "rest", "services"):
			// Published without "rest/services", so nothing proves that the
			// segment before the type is a name: it stays part of the site.
			at, _ = locateService(p)
			at.site, at.name = path[:i+1], nil
			return at
		default:
			continue
		}
		at.site = path[:i]
		return at
	}
	return location{}
}

// locateREST takes a path that starts with "rest/services".
func locateREST(path []string) location {
	p := path[2:]
	if at, ok := locateService(p); ok {
		return at
	}
	switch {
	case len(p) < 2:
		return location{service: "directory", name: p, rest: path}
	case startsWith(p, "styles"):
		return location{service: "styles", rest: p[1:]}
	case !equalASCII(p[1], "v1") && !equalASCII(p[1], "beta"):
		return location{}
	case startsWith(p, "places-service"):
		return location{service: "places", rest: p[2:]}
	case startsWith(p, "elevation-service"):
		return location{service: "elevation", rest: p[2:]}
	case startsWith(p, "static-basemap-tiles-service"):
		return location{service: "staticTiles", rest: p[2:]}
	case startsWith(p, "static-maps-service"):
		return location{service: "staticMaps", rest: p[2:]}
	}
	return location{}
}

// locateService reads "[folder/]name/Type/...", and reports whether the path
// has that shape.
func locateService(p []string) (location, bool) {
	first, second := typeAt(p, 1), typeAt(p, 2)
	var at location
	switch {
	case first == "" && second == "":
		return at, false
	case first == "":
		at = location{service: second, name: p[:2], rest: p[3:]}
	case second == "" || hostsOGC(first) && isOGC(second):
		at = location{service: first, name: p[:1], rest: p[2:]}
	default:
		// In "A/GPServer/MapServer", only the server knows whether A is a folder.
		return location{name: p[:2]}, true
	}
	if hostsOGC(at.service) {
		if startsWith(at.rest, "WMTS") {
			at.service, at.rest = "WMTS", at.rest[1:]
		} else if t := typeAt(at.rest, 0); isOGC(t) {
			at.service, at.rest = t, at.rest[1:]
		}
	}
	return at, true
}

func typeAt(path []string, i int) string {
	if i >= len(path) {
		return ""
	}
	t, _ := lookup(serviceTypes(), path[i])
	return t
}

func isOGC(service string) bool {
	return service == "WMS" || service == "WMTS" || service == "WFS" || service == "WCS"
}

func hostsOGC(service string) bool {
	return service == "MapServer" || service == "ImageServer" || service == "FeatureServer"
}
