package route

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// Description returns a call that shows whether the mount works, and whether that
// is known to be free.
func (m *Mount) Description() (address *url.URL, params url.Values, free bool) {
	ends := func(suffix string) bool { return strings.HasSuffix(m.Upstream.Path, suffix) }
	below, params := "", url.Values{"f": {"json"}}
	switch op := classifyGet(m.Upstream, params); {
	case op.Service == "portal" && op.Name == "version":
		below = "portals/self"
	case op.Service == "places":
		below = "categories"
	case op.Service == "staticTiles":
		below = "self"
	case op.Service == "WMS", op.Service == "WFS", op.Service == "WMTS":
		params = url.Values{"service": {op.Service}, "request": {"GetCapabilities"}}
	case ends("/services/styles/v2"):
		below, params = "styles/arcgis/navigation", url.Values{}
	// Esri's hosts need not list their folders.
	case m.Route.Preset == "routing" && ends("/World"):
		below = "Route/NAServer/Route_World"
	case m.Route.Preset == "geoenrichment":
		below = "geoenrichmentserver/Geoenrichment"
	case op.Service == "":
		below = "rest/services"
	}
	address = m.Upstream.JoinPath(below)
	op := classifyGet(address, params)
	switch op.Name {
	case "metadata", "catalog", "self", "item", "categories", "style", "GetCapabilities":
		return address, params, op.Is(arcgis.Repeatable)
	}
	return address, params, false
}

func classifyGet(address *url.URL, params url.Values) arcgis.Operation {
	req, err := request.Parse(http.MethodGet, "/", params.Encode())
	if err != nil {
		return arcgis.Operation{}
	}
	path := strings.FieldsFunc(address.Path, func(c rune) bool { return c == '/' })
	return arcgis.Classify(arcgis.Call{Method: http.MethodGet, Path: path, Upstream: path, Params: &req.Params})
}
