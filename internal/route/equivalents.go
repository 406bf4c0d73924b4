package route

import (
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// A detour is a way round one of a route's rules.
type detour struct {
	arcgis.Equivalent
	rule *paramRule
}

func newDetours(rules []paramRule) (list []detour) {
	for i, rule := range rules {
		for _, e := range arcgis.Detours(rule.name, rule) {
			list = append(list, detour{e, &rules[i]})
		}
	}
	return list
}

// allowsEachPart reports whether an applyEdits does nothing that the route does not
// allow by another name. The Maps SDK sends every edit that way, so
// "allow: [addFeatures]" would otherwise be of no use to it.
func (t Target) allowsEachPart(op arcgis.Operation, e edits) bool {
	return e.exact && len(e.parts) > 0 && t.itemListed() && !slices.ContainsFunc(e.parts, func(name string) bool {
		return !t.Route.allow.Allows(arcgis.Operation{Service: op.Service, Name: name, Class: op.Class})
	})
}

// checkEquivalents refuses a call that does by other means what one of the
// route's rules or prices is for.
func (r *Route) checkEquivalents(op arcgis.Operation, parts []string, req *request.Request) error {
	if len(r.params) == 0 && len(r.customPrices) == 0 {
		return nil
	}
	for _, part := range parts {
		if slices.ContainsFunc(r.params, func(rule paramRule) bool { return rule.Binds(part) && !rule.Binds(op.Name) }) {
			return refusal.New(refusal.OperationDenied, "This route has a rule for %s, which %s would bypass.", part, op.Name).In(refusal.BypassesRule)
		}
	}
	if _, priced := r.customPrices[strings.ToLower(op.Name)]; !priced && op.Class == arcgis.Edit {
		for name := range r.customPrices {
			if arcgis.Binds(name, "", op.Name) || slices.ContainsFunc(parts, func(part string) bool { return strings.EqualFold(part, name) }) {
				return refusal.New(refusal.OperationDenied, "This route has a price for the same edit by another name, and none for %s.", op.Name).In(refusal.BypassesRule)
			}
		}
	}
	own := func(param string) arcgis.Rule {
		for i := range r.params {
			if rule := &r.params[i]; strings.EqualFold(rule.name, param) && rule.Binds(op.Name) {
				return rule
			}
		}
		return nil
	}
	for _, d := range r.detours {
		switch by, taken := d.Taken(d.rule, op, &req.Params, own); {
		case taken && by == "":
			return refusal.New(refusal.OperationDenied, "This route has a rule for the parameter %s, which this operation (%s) would bypass.", d.rule.name, op.Name).
				In(refusal.BypassesRule)
		case taken:
			return refusal.New(refusal.ParamDenied, "This route has a rule for the parameter %s, which %s would bypass.", d.rule.name, by).In(refusal.BypassesRule)
		}
	}
	return nil
}
