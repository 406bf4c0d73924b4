package narrowing

import (
	"context"
	"net/url"
	"sync"

	"github.com/arcgis-proxy/arcgis-proxy/internal/access"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/cache"
	"github.com/arcgis-proxy/arcgis-proxy/internal/policy"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// Narrower is safe for concurrent use.
type Narrower struct {
	Routes *route.Table
	Gates  access.Gates
	// Clients has no cache before it: an edit is judged by the rows as they are.
	Clients map[*route.Mount]*upstream.Client
	// AnyPolicy says that some route has one.
	AnyPolicy bool
	// Turns outlasts a reload, as the edits under way do.
	Turns *Turns

	parsing sync.Map // for each route, a channel with its places for large SQL
}

// Call is an authorised call, with the verdict of its route's gate.
type Call struct {
	Target  route.Target
	Op      arcgis.Operation
	Request *request.Request
	Caller  access.Caller
	Verdict access.Verdict
	// Cache is the way by which the call itself will go to ArcGIS, or nil.
	Cache *cache.Lookup
	// Report is told why a route's policy left a part out of the answer.
	Report func(route, part string, cause error)
	// LinkOwner is the visitor for whom a link to an output file was made, if any.
	LinkOwner string
	// Turn is filled in for an edit. The caller must end it.
	Turn *Turn
}

// A narrowing is one call on its way through the policies.
type narrowing struct {
	*Narrower
	Call
	ctx   context.Context
	scope *upstream.Scope
}

// Narrow rewrites a call's parameters so that it reaches only the visitor's own data.
// What it asks ArcGIS is not charged to the visitor.
func (n *Narrower) Narrow(ctx context.Context, s *upstream.Scope, c Call) (plan Plan, err error) {
	w := narrowing{n, c, ctx, s}
	if n.AnyPolicy && c.Op.Answer == arcgis.ItemData {
		return w.item()
	}
	if c.Target.Route.Policy != nil {
		plan, err = w.ownRoute()
	}
	if err == nil && !plan.Narrowed && c.Target.LeavesLayer(c.Op) { // a rule knows only the layers that it lists
		err = w.related(&plan)
	}
	if err == nil && !plan.Narrowed && c.Target.EditsThroughService() {
		plan.Plan, err = policy.PlanLayerEdits(w.reader(c.Target.Mount, c.Verdict), c.Target.Layer(), c.Request)
	}
	if err == nil && !plan.Narrowed && n.AnyPolicy && changesRows(c.Op) { // it could give away a row that is being checked
		err = w.hold(nil)
	}
	return plan, err
}

func (w narrowing) ownRoute() (Plan, error) {
	view, err := w.view(w.Target, w.Verdict)
	if err != nil || view.Whole() {
		return Plan{Personal: true}, err
	}
	owner := w.Gates[w.Target.Mount].Owner(w.Verdict.Who)
	view.SharesLinks = owner == "" && !w.Target.Route.Policy.Uniform()
	if w.Op.Answer == arcgis.OutputFile {
		if view.SharesLinks || w.LinkOwner != owner {
			err = refusal.New(refusal.OperationDenied, "This route has a policy, and this file was not made for you. Export the map again.").In(refusal.NotOwner)
		}
		return Plan{Personal: true}, err
	}
	done, err := w.reserve()
	if err != nil {
		return Plan{}, err
	}
	defer done()
	view.Hold = w.hold
	if w.Cache != nil && w.Op.Name == "query" {
		view.Cached = func(path string, params url.Values) ([]byte, error) {
			return upstream.JSON(w.ctx, cachedAs{w.Cache, w.Op}, w.scope, w.Target.Lookup(path), params, w.Verdict.Login)
		}
	}
	plan, err := view.Narrow(w.Op, w.Target.BelowService(), w.Request)
	return Plan{Plan: plan, Personal: true, Narrowed: true}, err
}

// view returns the service of a target with a policy, as a verdict's visitor may see it.
func (w narrowing) view(target route.Target, v access.Verdict) (*policy.View, error) {
	view, err := target.Route.Policy.View(v.Who.Session, v.Who.Claims, w.reader(target.Mount, v))
	if err != nil {
		return nil, err
	}
	view.Account, view.Reserve = v.Who.User, w.scope.Reserve
	view.Report = func(part string, cause error) {
		w.scope.ErrorCode = 0 // a lookup's, which the visitor does not get
		w.Report(target.Route.Name, part, cause)
	}
	if !w.Gates[target.Mount].Login.Personal() {
		view.Share(w.ctx, func(ctx context.Context) policy.Reader {
			shared := w
			shared.ctx = ctx
			return shared.reader(target.Mount, v)
		})
	}
	return view, nil
}

func (w narrowing) reader(m *route.Mount, v access.Verdict) policy.Reader {
	return func(path string, params url.Values) ([]byte, error) {
		return upstream.JSON(w.ctx, w.Clients[m], w.scope, m.Lookup(path), params, v.Login)
	}
}

// cachedAs has the cache keep and renew a lookup as it would an operation.
type cachedAs struct {
	cache *cache.Lookup
	op    arcgis.Operation
}

func (c cachedAs) Do(ctx context.Context, s *upstream.Scope, call upstream.Call) (*upstream.Response, upstream.Outcome, error) {
	call.Op = c.op
	return c.cache.Do(ctx, s, call)
}
