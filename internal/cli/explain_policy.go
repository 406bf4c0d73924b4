package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/cli/doctor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/policy"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
)

// parseClaims returns nil for a flag that was not given.
func parseClaims(text string) (claims claimset.Set, err error) {
	d := json.NewDecoder(strings.NewReader(text))
	if d.UseNumber(); text != "" && (!json.Valid([]byte(text)) || d.Decode(&claims) != nil || claims == nil) {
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
	rules := e.cfg.Routes[target.Route.Name].Policy
	if rules == nil || op.Answer == arcgis.ServerInfo {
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
	var view *policy.View
	view, err = target.Route.Policy.View(session, e.claims, func(path string, params url.Values) ([]byte, error) {
		answer, err := read(path, params)
		id, notLayer := strconv.Atoi(path)
		if err == nil || notLayer != nil {
			return answer, err
		}
		e.say("", fmt.Sprintf("the fields of layer %d are guessed, since ArcGIS did not give them: %v", id, err))
		return guessFields(rules[view.Rule].Layers.ByID[id], req)
	})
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

// sqlName matches a quoted text, or a name and what shows its type, if anything.
var sqlName = regexp.MustCompile(`(?i)'[^']*'|([\pL_][\pL\pN_.]*)(?:\s*(?:[<>=!*/+-]+|(?:NOT\s+)?(?:IN\s*\(|BETWEEN))\s*(?:(-?\d)|(DATE|TIMESTAMP|CURRENT_)))?`)

// guessFields stands in for a layer's metadata. A field is text unless the SQL uses
// it as something else.
func guessFields(rule config.LayerPolicy, req *request.Request) ([]byte, error) {
	type field struct{ Name, Type string }
	fields := map[string]field{"objectid": {"OBJECTID", "esriFieldTypeOID"}}
	texts := slices.Concat(rule.Fields, slices.Collect(maps.Keys(rule.Rows)), []string{rule.Where})
	if rule.Owner != nil {
		texts = append(texts, rule.Owner.Field)
	}
	for _, p := range req.Params.All() {
		texts = append(texts, p.Value)
	}
	for _, match := range sqlName.FindAllStringSubmatch(strings.Join(texts, ","), -1) {
		key := strings.ToLower(match[1])
		f, known := fields[key]
		switch {
		case key == "" || key == "objectid":
			continue
		case !known:
			f = field{match[1], "esriFieldTypeString"}
		}
		if match[2] != "" {
			f.Type = "esriFieldTypeDouble"
		} else if match[3] != "" {
			f.Type = "esriFieldTypeDate"
		}
		fields[key] = f
	}
	return json.Marshal(map[string]any{"fields": slices.SortedFunc(maps.Values(fields), func(a, b field) int { return strings.Compare(a.Name, b.Name) })})
}
