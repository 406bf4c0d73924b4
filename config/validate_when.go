package config

import (
	"maps"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"
)

var (
	booleanWord = regexp.MustCompile(`(?i)^(yes|no|on|off)$`)
	anyNumber   = regexp.MustCompile(`(?i)^[-+]?((\d[\d_]*\.?\d*|\.\d+)(e[-+]?\d+)?|0[xob][\da-f_]+)$`)
	plainNumber = regexp.MustCompile(`^-?(0|[1-9]\d*)(\.\d*[1-9])?$`)
)

// policyWhen checks both sides of what a route's rules compare: their own values,
// and the claims of access keys. A rule that fails to match lets the next one
// apply, which may show more.
func (v *validator) policyWhen(policy string, r *Route) {
	asked := map[string]bool{}
	for i, rule := range r.Policy {
		for _, claim := range slices.Sorted(maps.Keys(rule.When)) {
			v.unambiguous(child(item(policy, i)+".when", claim), rule.When[claim])
			asked[claim] = true
		}
	}
	for _, session := range v.cfg.Guards[r.Guard].SessionNames() {
		for name, k := range v.cfg.Sessions[session].Keys {
			for claim, values := range k.Claims {
				if asked[claim] {
					v.unambiguous(child(child(child("sessions", session)+".keys", name)+".claims", claim), values)
				}
			}
		}
	}
}

// unambiguous refuses a value that could be text or something else, unless the
// file says that it is text.
func (v *validator) unambiguous(key string, values Values) {
	isList := v.nodes[key] != nil && v.nodes[key].Kind == yaml.SequenceNode
	for i, value := range values {
		at := key
		if isList {
			at = item(key, i)
		}
		node := v.nodes[at]
		if node == nil || node.Style&yaml.TaggedStyle != 0 {
			continue
		}
		asText := "put quotes around it"
		if strings.Contains(node.Value, "${") { // YAML often needs quotes there, so they say nothing
			asText = "write !!str before it"
		} else if node.Style != 0 {
			continue
		}
		switch {
		case booleanWord.MatchString(value):
			v.fail(at, "could be a boolean or text; write true or false, or "+asText+" if the claim is text")
		case anyNumber.MatchString(value) && !plainNumber.MatchString(value):
			v.fail(at, "could be a number or text; write the number plainly, such as 7 or 2.5, or "+asText+" if the claim is text")
		case !isList && strings.Contains(value, ",") && !strings.Contains(value, "="): // as an LDAP name has
			v.fail(at, "could be one value or several; write a list, such as [first, second], or "+asText+" if it is one value")
		case v.doubts[at] != "":
			v.fail(at, "may not be the text that it looks like; "+asText+" if it is")
		}
	}
}

// asksNoMore reports whether every visitor who matches b matches a.
func asksNoMore(a, b map[string]Values) bool {
	for name, admitted := range a {
		if len(b[name]) == 0 || slices.ContainsFunc(b[name], func(value string) bool { return !slices.Contains(admitted, value) }) {
			return false
		}
	}
	return true
}

// asLists returns a session's claims as a rule's.
func asLists(claims map[string]string) map[string]Values {
	lists := map[string]Values{}
	for name, value := range claims {
		lists[name] = Values{value}
	}
	return lists
}
