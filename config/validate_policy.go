package config

import (
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

func (v *validator) routePolicy(route string, r *Route) {
	key := route + ".policy"
	if !v.given(key) {
		return
	}
	if reflect.DeepEqual(r.Policy, []PolicyRule{{Layers: PolicyLayers{All: true}}}) {
		r.Policy = nil // it restricts nobody, and only tells policyOverlaps that this is meant
		return
	}
	upstream := serviceOf(r.Upstream)
	narrowable := upstream.HasLayers() && len(upstream.Rest) == 0
	switch {
	case r.Preset != "" || r.Print || !narrowable && !v.failed(route+".upstream"):
		v.fail(key, "needs an upstream that is one FeatureServer or MapServer, or one of its layers; give each service a route of its own")
	case v.cfg.Credentials[r.Credential].Type == "broker":
		v.fail(key, "cannot restrict a broker's users, who hold their own ArcGIS token; use another type of credential")
	case v.cfg.Guards[r.Guard].Mode == "report":
		v.fail(key, "needs a guard that refuses, and this route's only reports, so a stranger would get the rule that has no `when`; remove the guard's mode")
	}
	for i, rule := range r.Policy {
		at := item(key, i)
		v.require(at+".layers", "list the layers that these visitors may see, or write `layers: all`")
		for id, layer := range rule.Layers.ByID {
			if upstream.Layer != "" && upstream.Layer != strconv.Itoa(id) {
				v.fail(layerKey(at, id), "is not the layer that the upstream names; use "+upstream.Layer+", or end the upstream at the service")
			}
			layerCheck{v, r}.layer(layerKey(at, id), layer)
		}
		layerCheck{v, r}.boundaryEdits(at, rule.Layers.ByID)
		first := slices.IndexFunc(r.Policy[:i], func(earlier PolicyRule) bool {
			return (earlier.Session == "" || earlier.Session == rule.Session) && asksNoMore(earlier.When, rule.When)
		})
		if first >= 0 && !v.faultWithin(item(key, first)) && !v.faultWithin(at) {
			v.fail(at, fmt.Sprintf("is never reached, because the rule on line %d matches all its visitors first; move it above that rule, or remove it", v.line(item(key, first))))
		}
	}
	v.policyWhen(key, r)
	v.policyClaims(key, r)
	v.policyParams(route+".params", r)
}

var policyPart = regexp.MustCompile(`^routes\.[^.]+\.policy($|\[)`)

// policyGaps refuses every part of a policy that comes to nothing, since a part
// that is absent restricts nothing.
func (v *validator) policyGaps() {
	for _, key := range slices.Sorted(maps.Keys(v.nodes)) {
		switch {
		case !v.blank[key] && !v.empty[key], !policyPart.MatchString(key):
		case v.blank[key]:
			v.fail(key, "is empty, because its variable is empty or not set; set the variable")
		case v.empty[key] && strings.HasSuffix(key, "].layers"):
			v.fail(key, "is empty; list the layers that these visitors may see, or write `layers: all`")
		case v.empty[key]:
			v.fail(key, "is empty; fill it, or remove the key if it is to restrict nothing")
		}
	}
}

// policyClaims refuses a claim that no visitor of the route can have.
func (v *validator) policyClaims(policy string, r *Route) {
	_, known := v.cfg.Guards[r.Guard]
	if !known && r.Guard != "" && r.Guard != none || v.faultWithin(child("guards", r.Guard)) || v.faultWithin("sessions") {
		return // reported there
	}
	for i, rule := range r.Policy {
		v.ruleClaims(item(policy, i), rule, r)
		v.ruleSession(item(policy, i), rule, v.sessionsOf(r))
	}
}

func (v *validator) ruleClaims(at string, rule PolicyRule, r *Route) {
	sources := v.sessionsOf(r)
	if slices.Contains(sources, rule.Session) {
		sources = []string{rule.Session}
	}
	some := func(test func(Session) bool) bool {
		return slices.ContainsFunc(sources, func(name string) bool { return test(v.cfg.Sessions[name]) })
	}
	hasClaims := some(func(s Session) bool { return s.Type == "jwt" || s.Type == "keys" })
	hasUsers := slices.ContainsFunc(sources, func(name string) bool { return v.cfg.Credentials[name].Type == "user" })
	hasNames := some(func(s Session) bool { return s.Type != "forward" || s.SubjectHeader != "" })
	rule.eachClaim(at, func(key, name string) {
		switch {
		case len(sources) == 0 && v.cfg.Guards[r.Guard].Captcha:
			if name != "sub" {
				v.fail(key, "needs a claim that this route's visitors cannot have, since a CAPTCHA's solver has only sub; use sub, or give the guard a session")
			}
		case len(sources) == 0:
			v.fail(key, "needs a claim, and this route's visitors are anonymous; give its guard a session or a CAPTCHA, or use fixed values")
		case !hasNames:
			v.fail(key, "needs a claim, and the guard's forward session does not name its visitors; set subject_header on it")
		case name == "sub" || hasClaims || hasUsers && isAccountClaim(name):
		case hasUsers:
			v.fail(key, "needs a claim that this route's visitors cannot have, since an ArcGIS user has only sub, groups, org and role; use one of those, or a jwt or keys session")
		default:
			v.fail(key, "needs a claim that this route's visitors cannot have, since a forward session has only sub; use sub, or a jwt or keys session")
		}
	})
}

// policyParams refuses a parameter rule that chooses rows or fields. The policy
// would take its value for the visitor's own, and refuse it or narrow it further.
// Other rules, and any with deny, only take more away.
func (v *validator) policyParams(key string, r *Route) {
	chooses := strings.Fields("where outFields objectIds layerDefs definitionExpression gdbVersion historicMoment")
	for name, rule := range r.Params {
		if !rule.Deny && containsFold(chooses, name) {
			v.fail(child(key, name), "chooses rows or fields, which the route's policy does; remove it, and use the policy's rows, where and fields")
		}
	}
}
