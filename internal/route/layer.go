package route

import (
	"slices"
	"strconv"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// This file keeps a route to one layer from reaching the service's other layers.

// Layer returns the number of the one layer that the mount serves, or "".
func (m *Mount) Layer() string { return m.parsed.Layer }

// LeavesLayer reports whether op, at a mount of one layer, reads another. Decide
// cannot judge that, since only ArcGIS knows which layer it is.
func (m *Mount) LeavesLayer(op arcgis.Operation) bool {
	return m.Layer() != "" && op.Answer == arcgis.RelatedRecords
}

// EditsThroughService reports whether the target is the service's applyEdits, at a mount of one layer.
func (t Target) EditsThroughService() bool {
	return t.Layer() != "" && slices.Equal(t.Path.Segments, t.InService(applyEdits).Path.Segments)
}

// keepToLayer refuses the parameters by which a call to a mount's one layer could
// name another.
func (t Target) keepToLayer(op arcgis.Operation, e edits, req *request.Request) error {
	if t.Layer() == "" {
		return nil
	}
	if t.EditsThroughService() && (!e.exact || e.layer != t.Layer()) {
		return refusal.New(refusal.ParamDenied,
			"This route serves one layer. The parameter edits must be plain JSON that holds only adds, updates, deletes and attachments of layer %s.", t.Layer()).
			In(refusal.OneLayer)
	}
	others := []string{"layer", "dynamicLayers"}
	if op.Is(arcgis.Unlisted) { // it may be queryRelatedRecords in disguise
		others = append(others, "relationshipId")
	}
	for _, name := range others {
		if p, sent := req.Params.Get(name); sent && (p.Value != "" || p.In == request.InFile) {
			return refusal.New(refusal.ParamDenied, "This route serves one layer, and the parameter %s could name another.", name).In(refusal.OneLayer)
		}
	}
	// This asks for the rows that an edit changed in other layers. Clients send
	// it unasked and do without them, so it is not refused.
	const sideEffects = "returnServiceEditsOption"
	if _, sent := req.Params.Get(sideEffects); sent {
		req.Set(sideEffects, "none")
	}
	return nil
}

// Sibling returns the query of another layer of from's service, at the route that
// a link to that layer would lead to. That route must use the same login, or it
// would not show what from's login can read.
func (t *Table) Sibling(from *Mount, layer int) (Target, bool) {
	to, ok := t.matchUpstream(from.Upstream.Host, from.InService(strconv.Itoa(layer)+"/query").Path, from.Route)
	return to, ok && to.Route.Credential == from.Route.Credential
}
