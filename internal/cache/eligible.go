package cache

import (
	"net/http"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/price"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
)

// Uncached says why a route with a cache never keeps the answer to a call, or
// returns "" if it may.
func Uncached(t route.Target, op arcgis.Operation, req *request.Request, quote price.Quote) string {
	format, _ := req.Params.Lookup("f")
	async, _ := req.Params.Lookup("async")
	switch {
	case op.Class != arcgis.Read:
		return "it is not a read"
	case strings.EqualFold(async, "true"):
		return "it runs as a job"
	case !op.Is(arcgis.Repeatable) || quote != price.Quote{}:
		return "it may be billed"
	case arcgis.IsLocationService(t.Upstream.Host, t.Path.Segments, t.Prefix()):
		return "it is one of Esri's location services"
	case op.Is(arcgis.Uncacheable), t.Route.Print:
		return "streams, video, geoprocessing and printing are not cached"
	case op.Answer == arcgis.OutputFile, op.Answer == arcgis.MapExport && !strings.EqualFold(format, "image"):
		return "it is, or links to, a temporary file"
	case op.Answer == arcgis.ServerInfo, t.Listing != route.AsIs:
		return "the proxy writes the answer itself"
	case req.Method == http.MethodHead:
		return "it is a HEAD request"
	}
	return ""
}
