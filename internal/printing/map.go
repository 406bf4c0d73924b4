package printing

import (
	"net/http"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/webmap"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
)

// webMapParam is the input of a print task that holds the map.
const webMapParam = "Web_Map_as_JSON"

const (
	// maxPrintRoutes bounds a ticket's size, and the guards that one print consults.
	maxPrintRoutes = 32
	maxLayerURL    = 8 << 10
)

// Map is a map to be printed, with the routes that serve its layers.
type Map struct {
	*webmap.Map
	// Layers has the first layer of each route.
	Layers []route.Target
}

// MapText returns the map that a call to a print route holds, or "".
func MapText(t route.Target, op arcgis.Operation, req *request.Request) (string, error) {
	if !t.Route.Print || !op.Is(arcgis.RunsTask) {
		return "", nil
	}
	param, _ := req.Params.Get(webMapParam)
	if param.In == request.InFile || req.Opaque() || req.XMLRoot() != "" {
		return "", refusal.New(refusal.Malformed, "Send %s as a parameter, not as a file or a body of its own.", webMapParam)
	}
	return param.Value, nil
}

// ParseMap reads the map of a call to a print service. It checks all that needs
// no visitor. mask turns the visitor's proofs to x.
func ParseMap(t *route.Table, text string, call route.Call, service route.Target, mask func(string) string) (p Map, err error) {
	from := service.Route
	if call.LegacyHost != "" {
		from = nil // its layers take the routes that the app's own legacy calls take
	}
	seen := map[*route.Route]bool{}
	locate := func(address string) (string, error) {
		target, link, err := locateLayer(t, address, from)
		if err != nil || link == "" || seen[target.Route] {
			return link, err
		}
		seen[target.Route] = true
		if len(seen) > maxPrintRoutes {
			return "", refusal.New(refusal.Malformed, "The map has layers on more than %d routes.", maxPrintRoutes)
		}
		p.Layers = append(p.Layers, target)
		return link, nil
	}
	isProxy := func(address string) bool { _, ok := t.CutOrigin(address); return ok }
	p.Map, err = webmap.Parse(text, webmap.Rules{Mask: mask, IsProxy: isProxy, Locate: locate})
	return p, err
}

// locateLayer resolves a layer's URL, which may be a route's, a legacy URL or the
// upstream's. The link is written afresh, so that the print server cannot read
// it as another. It is empty if the URL is none of these.
func locateLayer(t *route.Table, address string, from *route.Route) (route.Target, string, error) {
	local, ok := t.CutOrigin(address)
	if !ok && len(address) <= maxLayerURL {
		translated, _ := t.Translate(address, from)
		local, ok = t.CutOrigin(translated)
	}
	if !ok {
		return route.Target{}, "", nil
	}
	if len(address) > maxLayerURL {
		return route.Target{}, "", refusal.New(refusal.Malformed, "A layer's URL is longer than %d bytes.", maxLayerURL)
	}
	local, _, _ = strings.Cut(local, "#")
	path, query, _ := strings.Cut(local, "?")
	call, err := t.Parse(http.MethodGet, path, query)
	var target route.Target
	if err == nil {
		target, err = t.Resolve(call)
	}
	if err != nil {
		return route.Target{}, "", refusal.New(refusal.NoRoute, "A layer of the map has a URL at the proxy that no route serves.").Because(err)
	}
	// Each fetch is authorised in its turn, so a template may pass as unknown here.
	if op := target.Classify(call.Request); op.Class != arcgis.Unknown || target.Route.Print {
		if err = authorize(target, op); err == nil {
			err = target.Authorize(op)
		}
	}
	if target.Route.Brokered {
		err = refusal.New(refusal.OperationDenied, "It needs the visitor's own ArcGIS token, which a print server is never given.").In(refusal.Unprintable)
	}
	if err != nil {
		return route.Target{}, "", unprintable(target.Route, err)
	}
	link := target.PublicURL()
	if query := call.Encode(request.Encoding{}).RawQuery; query != "" {
		link += "?" + query
	}
	return target, strings.NewReplacer("%7B", "{", "%7D", "}").Replace(link), nil
}

// unprintable words the refusal of one of the route's layers as that of its map.
func unprintable(r *route.Route, err error) error {
	refused := *refusal.From(err)
	refused.Message = "The map's layer on the route " + r.Name + " cannot be printed. " + refused.Message
	return &refused
}

// authorize refuses what no print ticket admits, whatever the route allows.
// A stream would outlast the ticket.
func authorize(t route.Target, op arcgis.Operation) error {
	if t.Route.Print || op.Class != arcgis.Read || op.Answer == arcgis.Subscription {
		return refusal.New(refusal.OperationDenied, "A print may only read layers.").In(refusal.Unprintable)
	}
	return nil
}
