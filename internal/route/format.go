package route

import (
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// avoidPage asks for JSON where ArcGIS would answer with a page of its Services
// Directory, whose header names the account that is signed in. It reports whether
// it changed f. A route's own rule for f decides instead.
func (t Target) avoidPage(op arcgis.Operation, req *request.Request) bool {
	if !t.Route.shared || !op.Is(arcgis.Postable) || t.Route.hasRule("f", op) {
		return false
	}
	f, _ := req.Params.Lookup("f")
	f = strings.TrimSpace(f)
	// With no f, these are an XML file, an image and the publisher's own HTML.
	last := strings.ToLower(t.Path.Segments[len(t.Path.Segments)-1])
	ownFormat := !op.Is(arcgis.Directory) && slices.Contains([]string{"metadata", "thumbnail", "htmlpopup"}, last)
	if f == "" && ownFormat || f != "" && !strings.EqualFold(f, "html") && !strings.EqualFold(f, "help") {
		return false
	}
	req.Set("f", "json")
	return true
}

// checkFormat refuses, under a shared login, a format in which the token could not
// be masked, unless allow or a rule for the parameter names it.
func (r *Route) checkFormat(op arcgis.Operation, req *request.Request) error {
	if !r.shared {
		return nil
	}
	if format := op.PackedFormat(); format != "" && !r.allow.AllowsFormat(format) {
		return refusal.New(refusal.OperationDenied, unnamedFormat, format).In(refusal.NeedsFormat)
	}
	for _, p := range req.Params.All() {
		if format := arcgis.PackedFormat(p); format != "" && !r.allow.AllowsFormat(format) && !r.hasRule(p.Name, op) {
			return refusal.New(refusal.ParamDenied, unnamedFormat, format).In(refusal.NeedsFormat)
		}
	}
	return nil
}

const unnamedFormat = "This route does not allow the format %s, which allow must name."
