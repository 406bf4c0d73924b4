package scaffold

import (
	"net/url"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
)

// splitService takes apart the path of a service that init can route, which is a
// map's layer or, with tools, also a tool. For any other path, Type is empty.
func splitService(path string, tools bool) arcgis.Path {
	p := arcgis.ParsePath(arcgis.Segments(path))
	_, _, inDirectory := arcgis.CutDirectory(p.Service)
	if p.IsOGC() && inDirectory {
		// A client of WMTS also reads the service that hosts it.
		if host := arcgis.ParsePath(p.Service[:len(p.Service)-1]); host.Type != "" {
			return host
		}
	}
	layerTypes := strings.Fields(`FeatureServer MapServer ImageServer VectorTileServer SceneServer StreamServer
		GeocodeServer 3DTilesServer OGCFeatureServer VideoServer KnowledgeGraphServer UtilityNetworkServer`)
	isREST := inDirectory && (slices.Contains(layerTypes, p.Type) || tools && isTool(p))
	if isREST || p.IsOGC() && p.Below != nil && len(p.Rest) == 0 {
		return p
	}
	return arcgis.Path{}
}

// isTool reports whether a service is no map's layer.
func isTool(p arcgis.Path) bool {
	return p.Type == "GPServer" || p.Type == "NAServer" || p.Type == "GeometryServer"
}

// nameOf tells an OGC service from the map service that has its name.
func nameOf(p arcgis.Path) string {
	if p.IsOGC() {
		return p.Name + "-" + p.Type
	}
	return p.Name
}

// rootOf returns the URL of the service that u, whose path is p, is in.
func rootOf(u *url.URL, p arcgis.Path) *url.URL {
	return &url.URL{Scheme: u.Scheme, Host: u.Host, Path: arcgis.JoinSegments(p.Service)}
}

// twinOf returns the URL of the service that has root's name and another type.
func twinOf(root *url.URL, service string) *url.URL {
	return root.ResolveReference(&url.URL{Path: service})
}

// isSceneLayer reports whether a path is that of a scene service, or of one of its layers.
func isSceneLayer(path string) bool {
	p := arcgis.ParsePath(arcgis.Segments(path))
	_, numbered := layerNumber(path)
	return p.Type == "SceneServer" && (len(p.Rest) == 0 || len(p.Rest) == 2 && strings.EqualFold(p.Rest[0], "layers") && numbered)
}
