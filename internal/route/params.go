package route

import (
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// maxNumberLen bounds a value that is read as a number.
const maxNumberLen = 64

type paramRule struct {
	name string
	config.ParamRule
}

func newParamRules(rules map[string]config.ParamRule) (list []paramRule) {
	for _, name := range slices.Sorted(maps.Keys(rules)) {
		list = append(list, paramRule{name, rules[name]})
	}
	return list
}

// Binds is true of an unknown operation, which may be any other in disguise.
func (rule paramRule) Binds(operation string) bool {
	return rule.Operations == nil || operation == "unknown" ||
		slices.ContainsFunc(rule.Operations, func(name string) bool { return arcgis.Binds(name, rule.name, operation) })
}

// Keeps reports whether the rule would forward a value, or its absence, as it is.
func (rule paramRule) Keeps(value string) bool {
	if rule.Deny {
		return value == ""
	}
	forwarded, err := rule.valueFor(value)
	return err == nil && forwarded == value
}

// FixesFilter reports whether the route has a rule for a part of a stream's
// filter, which a message on the socket would replace.
func (r *Route) FixesFilter() bool {
	return slices.ContainsFunc(r.params, func(rule paramRule) bool {
		return rule.Binds("subscribe") && slices.Contains([]string{"where", "geometry", "outfields"}, strings.ToLower(rule.name))
	})
}

// hasRule reports whether the route has a rule for a parameter of an operation.
func (r *Route) hasRule(param string, op arcgis.Operation) bool {
	return slices.ContainsFunc(r.params, func(rule paramRule) bool { return strings.EqualFold(rule.name, param) && rule.Binds(op.Name) })
}

// pin applies the route's rules, and returns the parameters whose value they
// changed. Each parameter that passes is written again under its configured
// name, since a service that minds case would ignore the visitor's spelling.
func (r *Route) pin(op arcgis.Operation, req *request.Request) (changed []string, _ error) {
	for _, rule := range r.params {
		if !rule.Binds(op.Name) {
			continue
		}
		if req.Opaque() || req.XMLRoot() != "" {
			return nil, refusal.New(refusal.ParamDenied, "This route has rules for parameters, and cannot check them in this kind of body.").In(refusal.BypassesRule)
		}
		sent, present := req.Params.Get(rule.name)
		if present && (rule.Deny || sent.In == request.InFile) {
			return nil, refusal.New(refusal.ParamDenied, "This route does not allow the parameter %s.", rule.name)
		}
		if rule.Deny {
			continue
		}
		if !present && rule.Max != nil && strings.EqualFold(rule.name, "resultRecordCount") && r.listsIDs(op, req) {
			req.Set(idsOnly, "true")
			continue
		}
		value, err := rule.valueFor(sent.Value)
		if err != nil {
			return nil, err
		}
		req.Set(rule.name, value)
		if value != sent.Value {
			changed = append(changed, rule.name)
		}
	}
	return changed, nil
}

const idsOnly = "returnIdsOnly"

// listsIDs reports whether a call asks for object IDs and no more, and will be
// forwarded so. QGIS takes that list to be whole and fetches its features in
// batches, so a page size added to it would silently hide the rest of the layer.
func (r *Route) listsIDs(op arcgis.Operation, req *request.Request) bool {
	ids, _ := req.Params.Lookup(idsOnly)
	format, _ := req.Params.Lookup("f")
	_, statistics := req.Params.Get("outStatistics")
	_, distinct := req.Params.Get("returnDistinctValues")
	return op.Answer == arcgis.QueryResult && ids == "true" && format == "json" && !statistics && !distinct &&
		!slices.ContainsFunc(r.params, func(rule paramRule) bool {
			return strings.EqualFold(rule.name, idsOnly) && rule.Binds(op.Name) && !rule.Keeps(ids)
		})
}

// valueFor returns what to forward in place of sent, which is empty if missing.
func (rule paramRule) valueFor(sent string) (string, error) {
	switch {
	case rule.Set != nil:
		return *rule.Set, nil
	case rule.Max != nil:
		n, err := strconv.ParseFloat(strings.TrimSpace(sent[:min(len(sent), maxNumberLen)]), 64)
		if sent != "" && (err != nil || math.IsNaN(n) || len(sent) > maxNumberLen) {
			return "", refusal.New(refusal.ParamDenied, "The parameter %s must be a number.", rule.name)
		}
		// A count that is not whole may be read as zero, or not at all.
		if n <= 0 || n > *rule.Max || *rule.Max == math.Trunc(*rule.Max) && n < 1 {
			n = *rule.Max
		} else if *rule.Max == math.Trunc(*rule.Max) {
			n = math.Trunc(n)
		}
		return strconv.FormatFloat(n, 'f', -1, 64), nil
	case sent == "":
		return rule.OneOf[0], nil
	case !slices.Contains(rule.OneOf, sent):
		return "", refusal.New(refusal.ParamDenied, "This route does not allow that value of the parameter %s.", rule.name)
	}
	return sent, nil
}
