package route

import (
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// allowsEachEdit reports whether a layer's applyEdits does nothing that the route
// does not allow by another name. The Maps SDK sends every edit that way, so
// "allow: [addFeatures]" would otherwise be of no use to it.
//
// A parameter that is not known to be harmless may carry edits, and counts as no.
// So does a body that the proxy cannot read.
func (t Target) allowsEachEdit(op arcgis.Operation, req *request.Request) bool {
	if op.Service != "FeatureServer" || op.Name != "applyEdits" || req.XMLRoot() != "" || req.Opaque() || !t.itemListed() {
		return false
	}
	edits := false
	for _, param := range req.Params.All() {
		part := op
		switch strings.ToLower(param.Name) {
		case "f", "rollbackonfailure", "useglobalids", "returneditmoment", "returneditresults", "returnserviceeditsoption",
			"returnserviceeditsinsourcesr", "gdbversion", "sessionid", "truecurveclient", "usepreviouseditmoment",
			"timereferenceunknownclient", "datumtransformation", "async":
			continue
		case "adds":
			part.Name = "addFeatures"
		case "updates":
			part.Name = "updateFeatures"
		case "deletes":
			part.Name = "deleteFeatures"
		}
		if param.In != request.InFile && (param.Value == "" || param.Value == "[]") {
			continue
		}
		if edits = true; !t.Route.allow.Allows(part) || t.Route.singlesOut(part.Name) {
			return false
		}
	}
	return edits
}

// singlesOut reports whether the route has a rule or a price for the named edit
// that the same edit would escape as an applyEdits.
func (r *Route) singlesOut(name string) bool {
	_, priced := r.customPrices[strings.ToLower(name)]
	_, alsoPriced := r.customPrices["applyedits"]
	return priced && !alsoPriced ||
		slices.ContainsFunc(r.params, func(rule paramRule) bool { return rule.binds(name) && !rule.binds("applyEdits") })
}
