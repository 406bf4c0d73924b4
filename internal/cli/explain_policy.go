package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/cli/doctor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
)

// parseClaims returns nil for a flag that was not given.
func parseClaims(text string) (claims claimset.Set, err error) {
	d := json.NewDecoder(strings.NewReader(text))
	d.UseNumber()
	if text != "" && (!json.Valid([]byte(text)) || d.Decode(&claims) != nil || claims == nil) {
		return nil, usageError(`--claims must be a JSON object, such as '{"sub": "ana", "regions": ["north"]}'`)
	}
	return claims, nil
}

// narrow says what the route's policy makes of a call. It asks ArcGIS what serve
// would ask, which is free and changes nothing.
func (e explainer) narrow(ctx context.Context, target route.Target, op arcgis.Operation, req *request.Request) error {
	if target.LeavesLayer(op) {
		e.say("related", "served only if the visitor may query the related layer, and under that layer's policy")
	}
	if target.Route.Policy == nil || op.Answer == arcgis.ServerInfo {
		return nil
	}
	if e.claims == nil {
		e.say("policy", "depends on the visitor; add --claims JSON, or --claims '{}' for an anonymous one")
		return nil
	}
	session, err := e.sessionFor(target.Route)
	if err != nil {
		return err
	}
	read, done, err := doctor.OpenReader(ctx, e.cfg, target.Mount)
	if err != nil {
		return err
	}
	defer done()
	view, err := target.Route.Policy.View(session, e.claims, read)
	if err != nil {
		return err
	}
	if view.Whole() {
		e.say("policy", fmt.Sprintf("rule %d, which narrows nothing", view.Rule+1))
		return nil
	}
	e.say("policy", fmt.Sprintf("rule %d", view.Rule+1))
	plan, err := view.Narrow(op, target.BelowService(), req)
	if err != nil {
		return err
	}
	if plan.Answer != nil {
		e.say("sent", "nothing more; the proxy answers from its own query")
		return nil
	}
	for _, p := range req.Params.All() {
		if (p.Name == "geometry" || p.Name == "spatialFilter") && len(p.Value) > 500 {
			p.Value = fmt.Sprintf("%.200s… (%d bytes)", p.Value, len(p.Value))
		}
		e.say("sent", p.Name+"="+p.Value)
	}
	return nil
}

// sessionFor returns the session whose visitor has the claims.
func (e explainer) sessionFor(r *route.Route) (string, error) {
	names := e.cfg.Guards[r.Guard].SessionNames()
	if len(names) == 0 {
		names = []string{r.Credential} // which counts if it is a user login
	}
	asked := slices.ContainsFunc(e.cfg.Routes[r.Name].Policy, func(rule config.PolicyRule) bool { return rule.Session != "" })
	switch {
	case slices.Contains(names, e.session):
		return e.session, nil
	case e.session == "" && (len(names) == 1 || !asked):
		return names[0], nil
	}
	return "", usageError("--session must name one of this route's sessions: " + strings.Join(names, ", "))
}
