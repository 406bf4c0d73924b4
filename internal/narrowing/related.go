package narrowing

import (
	"net/http"

	"github.com/arcgis-proxy/arcgis-proxy/internal/policy"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// related lets a route to one layer return related records only as the
// related layer's own route would serve them to this visitor.
func (w narrowing) related(plan *Plan) error {
	relationship, err := policy.FindRelationship(w.reader(w.Target.Mount, w.Verdict), w.Target.Layer(), w.Request)
	if err != nil {
		return err
	}
	to, routed := w.Routes.Sibling(w.Target.Mount, relationship.To)
	if !routed || to.Authorize(to.Classify(&request.Request{Method: http.MethodGet})) != nil {
		return policy.NoRelationship()
	}
	there := w.Gates[to.Mount].Check(w.ctx, w.Caller)
	if there.Err != nil {
		if refusal.From(there.Err).Reason.Status() >= http.StatusInternalServerError {
			return there.Err
		}
		// Another guard's refusal would tell a client that its proof for this route is bad.
		return policy.NoRelationship()
	}
	if _, err := to.Decide(w.Op, w.Request); err != nil {
		return err
	}
	if to.Route.Guard != w.Target.Route.Guard || to.Route.Policy != nil {
		plan.Personal = true
	}
	if to.Route.Policy == nil {
		return nil
	}
	view, err := w.view(to, there)
	if err != nil || view.Whole() {
		return err
	}
	done, err := w.reserve()
	if err != nil {
		return err
	}
	defer done()
	plan.Narrowed = true
	if err := view.NarrowRelated(relationship, w.Request); err != nil {
		return err
	}
	plan.Filter, err = view.RelatedFilter(relationship, w.Request)
	return err
}
