package config_test

import (
	"strings"
	"testing"
)

func TestRulesForArcGISUsers(t *testing.T) {
	const group = "0123456789abcdef0123456789abcdef"
	file := func(organization, rule string) string {
		return `version: 1
public_url: https://maps.example.com
credentials:
  app: {type: api_key, key: abc}
  people: {type: user, client_id: a, client_secret: b, organization: ` + organization + `}
guards: {members: {session: people, origins: ["https://app.example.com"]}}
routes:
  parks: {upstream: "` + parksURL + `", credential: app, guard: members, policy: [{` + rule + `}]}
`
	}
	for _, tt := range [][3]string{
		{"any", "when: {groups: [" + group + "]}, layers: all"},
		{"any", "when: {role: org_admin, org: 0123456789ABCDEF}, layers: all"},
		{"0123456789ABCDEF", "when: {role: [org_admin, iAAAAAAAAAAAAAAA]}, layers: all"},
		{"any", "layers: {0: {rows: {team: {claim: groups}}}}"},
		{"any", "when: {groups: [" + group + ", Park Rangers]}, layers: all", "is not a group's ID"},
		{"any", "when: {groups: " + strings.ToUpper(group) + "}, layers: all", "is not a group's ID"},
		{"any", "when: {org: parks}, layers: all", "is not an organization's ID"},
		{"any", "when: {role: Administrator}, layers: all", "is not an ArcGIS role"},
		{"any", "when: {role: org_admin}, layers: all", "add `org: ID`"},
		{"any", "when: {group: " + group + "}, layers: all", "has only sub, groups, org and role"},
	} {
		if tt[2] == "" {
			parse(t, file(tt[0], tt[1]), nil)
		} else if got := refuse(t, file(tt[0], tt[1]), nil); len(got) != 1 || !strings.Contains(got.Error(), tt[2]) {
			t.Errorf("%s: got %v, want only %q", tt[1], got, tt[2])
		}
	}
}
