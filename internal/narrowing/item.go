package narrowing

import (
	"encoding/json"
	"errors"
	"net/url"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/policy"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// item prepares for a portal item's data, which may be a web map that describes
// layers under a policy.
func (w narrowing) item() (Plan, error) {
	f, _ := w.Request.Params.Lookup("f")
	if _, padded := w.Request.Params.Lookup("callback"); padded || f != "" && !strings.EqualFold(f, "json") && !strings.EqualFold(f, "pjson") {
		return Plan{}, refusal.New(refusal.ParamDenied, "Some layers here have a policy, so an item's data is served only as it is, with no callback and no f but json.").
			In(refusal.BeyondPolicy)
	}
	views := map[*route.Route]*policy.View{}
	item := policy.Item{ServiceURL: w.itemURL, Locate: func(address string) policy.Place {
		to, ok := w.Routes.Follow(address, w.Target.Route)
		if !ok || to.Route.Policy == nil {
			return policy.Place{}
		}
		if _, tried := views[to.Route]; !tried {
			views[to.Route] = nil
			if v := w.Gates[to.Mount].Check(w.ctx, w.Caller); v.Err == nil {
				views[to.Route], _ = w.view(to, v) // with no rule, the visitor has no layer
			}
		}
		return policy.Place{Governed: true, View: views[to.Route], Path: to.BelowService()}
	}}
	return Plan{Plan: policy.Plan{Rebuild: item.Rebuild}, Personal: true}, nil
}

// itemURL returns the URL that the target's item stands for, if any.
func (w narrowing) itemURL() (string, error) {
	item := w.Target
	item.Path = request.Path{Segments: arcgis.Holder(item.Path.Segments)}
	answer, err := upstream.JSON(w.ctx, w.Clients[item.Mount], w.scope, item.UpstreamURL(), url.Values{"f": {"json"}}, w.Verdict.Login)
	var described struct{ URL string }
	if err == nil && json.Unmarshal(answer, &described) != nil {
		err = upstream.Explain(errors.New("the item's metadata is not JSON"))
	}
	return described.URL, err
}
