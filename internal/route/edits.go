package route

import (
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// allowsEachEdit reports whether a layer's applyEdits does nothing that the route
// does not allow by another name. The Maps SDK sends every edit that way, so
// "allow: [addFeatures]" would otherwise be of no use to it.
//
// A parameter that is not known to be harmless may carry edits, and counts as no.
func (r *Route) allowsEachEdit(op arcgis.Operation, req *request.Request) bool {
	if op.Service != "FeatureServer" || op.Name != "applyEdits" || req.XMLRoot() != "" {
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
		if edits = true; !r.allow.Allows(part) {
			return false
		}
	}
	return edits
}
