package config

import (
	"maps"
	"slices"
	"strings"
)

// sessionsOf returns the sessions, or the user login, that name a route's visitors.
func (v *validator) sessionsOf(r *Route) []string {
	names := v.cfg.Guards[r.Guard].SessionNames()
	if len(names) == 0 && v.cfg.Credentials[r.Credential].Type == "user" {
		return []string{r.Credential}
	}
	return names
}

// subjectPrefix returns the key and the value of a session's or user login's prefix.
func (v *validator) subjectPrefix(session string) (key, prefix string) {
	if s, ok := v.cfg.Sessions[session]; ok {
		return child("sessions", session) + ".subject_prefix", s.SubjectPrefix
	}
	return child("credentials", session) + ".subject_prefix", v.cfg.Credentials[session].SubjectPrefix
}

// ruleSession sees to it that a rule trusts one session's claims. Each session's
// issuer can say anything, so a customer's could make its own users admins.
func (v *validator) ruleSession(key string, rule PolicyRule, sessions []string) {
	session := rule.Session
	switch {
	case session != "" && len(sessions) == 0:
		v.fail(key+".session", "names a session, and this route's visitors are anonymous; give its guard that session")
	case session != "" && !slices.Contains(sessions, session):
		v.fail(key+".session", "is not one of this route's sessions; "+choose(session, sessions))
	case session == "" && len(rule.When) > 0 && len(sessions) > 1:
		v.fail(key+".when", "could be met by the claims of any of the guard's sessions; say whose to trust, by adding `session: "+sessions[0]+"` to this rule")
	case session == "" && len(sessions) == 1:
		session = sessions[0]
	}
	if login := v.cfg.Credentials[session]; login.Type == "user" {
		v.accountRule(key+".when", rule.When, login)
	}
	_, prefix := v.subjectPrefix(session)
	if slices.ContainsFunc(rule.When["sub"], func(sub string) bool { return !strings.HasPrefix(sub, prefix) }) {
		v.fail(key+".when.sub", "can never match; start it with the subject_prefix of the session "+session)
	}
}

// subjectPrefixes keeps apart the visitors of the sessions whose claim sub is read
// by the policies of one service. Each session may have its own "ana". A prefix is
// never supplied, because it must match what the owner fields hold already.
func (v *validator) subjectPrefixes() {
	sessions := map[string][]string{} // by service
	for _, name := range slices.Sorted(maps.Keys(v.cfg.Routes)) {
		r, readsSubject := v.cfg.Routes[name], false
		eachClaim("", r.Policy, func(key, claim string) {
			readsSubject = readsSubject || claim == "sub" && !strings.HasSuffix(key, ".when.sub") // which names its session
		})
		if service := dataOf(r.Upstream); readsSubject && service != "" {
			sessions[service] = append(sessions[service], v.sessionsOf(&r)...)
		}
	}
	for _, service := range slices.Sorted(maps.Keys(sessions)) {
		names := slices.Compact(slices.Sorted(slices.Values(sessions[service])))
		if len(names) > 1 {
			v.distinctPrefixes(names)
		}
		for _, name := range names {
			if key, prefix := v.subjectPrefix(name); v.cfg.Captcha != nil && strings.HasPrefix(strings.ToLower(prefix), "captcha:") {
				v.fail(key, "starts the names of a CAPTCHA's solvers, so two visitors could have one name; choose another")
			}
		}
	}
}

func (v *validator) distinctPrefixes(sessions []string) {
	owners := map[string]string{}
	for _, name := range sessions {
		key, prefix := v.subjectPrefix(name)
		owner, taken := owners[strings.ToLower(prefix)]
		switch {
		case !v.given(strings.TrimSuffix(key, ".subject_prefix")): // reported at the guard
		case v.nodes[key] == nil || v.blank[key]:
			v.fail(key, "is missing, and policies read sub from several sessions; add `subject_prefix: \""+name+":\"`, "+
				"or `subject_prefix: \"\"` if this session's visitors own rows under their bare names")
		case taken:
			v.fail(key, "is also the prefix of "+owner+", so two visitors could have one name; give each session its own")
		default:
			owners[strings.ToLower(prefix)] = name
		}
	}
}
