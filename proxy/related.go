package proxy

import (
	"net/http"
	"net/url"

	"github.com/arcgis-proxy/arcgis-proxy/internal/policy"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// followRelationship lets a route to one layer return related records only as the
// related layer's own route would serve them to this visitor.
func (x *exchange) followRelationship() error {
	if !x.target.LeavesLayer(x.op) || x.narrowed { // a rule knows only the layers that it lists
		return nil
	}
	read := func(path string, params url.Values) ([]byte, error) {
		return x.lookUpJSON(x.target.InService(path), params)
	}
	relationship, err := policy.FindRelationship(read, x.target.Layer(), x.req)
	if err != nil {
		return err
	}
	to, routed := x.proxy.routes.Sibling(x.target.Mount, relationship.To)
	if !routed || to.Authorize(to.Classify(&request.Request{Method: http.MethodGet})) != nil {
		return policy.NoRelationship()
	}
	there, err := x.tryProofs(x.req, to.Mount, x.proxy.backends[to.Mount].guard)
	if err != nil {
		if refusal.From(err).Reason.Status() >= http.StatusInternalServerError {
			return err
		}
		// Another guard's refusal would tell a client that its proof for this route is bad.
		return policy.NoRelationship()
	}
	if _, err := to.Decide(x.op, x.req); err != nil {
		return err
	}
	if to.Route.Guard != x.target.Route.Guard || to.Route.Policy != nil {
		x.makePersonal()
	}
	if to.Route.Policy == nil {
		return nil
	}
	view, err := to.Route.Policy.View(there.who.Session, there.who.Claims, read)
	if err != nil || view.Whole() {
		return err
	}
	if err := x.reserveToNarrow(); err != nil {
		return err
	}
	x.narrowed = true
	return view.NarrowRelated(relationship, x.req)
}
