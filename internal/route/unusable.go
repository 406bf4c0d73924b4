package route

import (
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// CheckUsable names each route that would refuse every call, and says why.
// NewTable accepts such a route, so that it cannot keep the others from serving.
func (t *Table) CheckUsable() error {
	var errs []error
	for i, m := range t.mounts {
		first := i == 0 || t.mounts[i-1].Route != m.Route
		if first && !slices.ContainsFunc(t.mounts[i:], func(other *Mount) bool { return other.Route == m.Route && other.usable() }) {
			errs = append(errs, fmt.Errorf("routes.%s can serve nothing: %s", m.Route.Name, m.whyUnusable()))
		}
	}
	return errors.Join(errs...)
}

func (m *Mount) usable() bool {
	edits := []request.Param{{Name: "adds", Value: "1"}, {Name: "updates", Value: "1"}, {Name: "deletes", Value: "1"}}
	return arcgis.Reaches(m.prefix, m.Route.exact, func(op arcgis.Operation) bool {
		parts, _ := arcgis.Parts(op, edits)
		return m.Route.allow.Allows(op) || slices.ContainsFunc(parts, func(name string) bool {
			return m.Route.allow.Allows(arcgis.Operation{Service: op.Service, Name: name, Class: op.Class})
		})
	})
}

func (m *Mount) whyUnusable() string {
	switch op := m.target(nil, false).Classify(&request.Request{Method: http.MethodGet}); {
	case arcgis.Reaches(m.prefix, m.Route.exact, func(op arcgis.Operation) bool { return op.Class != arcgis.Forbidden && !op.Is(arcgis.Unlisted) }):
		return "allow has no operation of this upstream; add one from docs/reference/allowlist.md"
	case op.Class != arcgis.Forbidden:
		return "the proxy knows no operation at this upstream; correct it, or set allow to [all]"
	case slices.Contains([]string{"usrsvcs", "servers", "appservices"}, op.Name):
		return "the upstream of a service with stored credentials must hold its ID, as in /usrsvcs/servers/ID/rest/services"
	default:
		return fmt.Sprintf("the proxy never forwards this upstream's path (%s); remove the route", op.Name)
	}
}
