package route

import (
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/preset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// A login can read more items than the app needs, so a visitor gets only those
// that the route names.

// itemListed is false only for an item that a portal route, or a basemaps route
// with a shared login, does not list.
func (t Target) itemListed() bool {
	switch r := t.Route; {
	case r.Preset == preset.Portal:
		id, isItem := arcgis.ItemID(t.Path.Segments)
		return !isItem || lists(r.Items, id)
	case r.Preset == preset.Basemaps && r.shared:
		id, isItem := arcgis.StyleItemID(t.Path.Segments)
		return !isItem || lists(r.styles, id)
	}
	return true
}

func lists(sorted []string, id string) bool {
	_, listed := slices.BinarySearch(sorted, id)
	_, all := slices.BinarySearch(sorted, "all")
	return listed || all
}

// checkLayout refuses a print that has the server open an item of the visitor's
// choice with a shared login. A route's own rule for the parameter decides instead.
func (r *Route) checkLayout(op arcgis.Operation, req *request.Request) error {
	if !r.shared || !op.Is(arcgis.Geoprocessing) {
		return nil
	}
	for _, name := range []string{"Layout_Item_ID", "Report_Item_ID"} {
		sent, _ := req.Params.Get(name)
		ruled := slices.ContainsFunc(r.params, func(rule paramRule) bool { return strings.EqualFold(rule.name, name) && rule.Binds(op.Name) })
		if !ruled && (sent.Value != "" || sent.In == request.InFile) {
			return refusal.New(refusal.ParamDenied, "This route does not allow the parameter %s. To allow it, list its values in the route's params.", name)
		}
	}
	return nil
}
