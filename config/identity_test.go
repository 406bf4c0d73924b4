package config_test

import (
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/config"
)

func TestSeveralSessionsMustBeToldApart(t *testing.T) {
	const hash = "sha256:9f86d081884c7d659a2feaa0c55ad015a3bf4f1b2b0b822cd15d6c15b0f00a0"
	const sound = `version: 1
sessions:
  staff: {type: jwt, issuer: "https://id.example.com", audience: maps, subject_prefix: ""}
  partners: {type: keys, subject_prefix: "partners:", keys: {acme: {hash: ["` + hash + `1", "` + hash + `2"]}, zen: {hash: "` + hash + `3"}}}
guards:
  site: {origins: ["https://app.example.com"], sessions: [staff, partners]}
  desk: {origins: [none], session: partners}
routes:
  parks:
    upstream: https://gis.example.com/arcgis/rest/services/Parks/FeatureServer
    guard: site
    policy:
      - {session: staff, when: {groups: admin}, layers: all}
      - {session: partners, when: {groups: admin}, layers: {1: {}}}
      - layers: {0: {owner: {field: app_user}}}
  again:
    upstream: https://gis.example.com/arcgis/rest/services/Parks/FeatureServer/0
    guard: desk
    policy: [{layers: {0: {owner: {field: app_user}}}}]
`
	if _, err := config.Parse([]byte(sound), "", nil); err != nil {
		t.Fatal(err)
	}
	for want, edits := range map[string][]string{
		"adding `session: staff`":                   {"{session: staff, when", "{when"},
		"is not one of this route's sessions":       {"{session: staff, when", "{session: stuff, when"},
		"is never reached":                          {"{session: partners, when", "{session: staff, when"},
		"add `subject_prefix: \"staff:\"`":          {`, subject_prefix: ""`, ""},
		"add `subject_prefix: \"partners:\"`":       {` subject_prefix: "partners:",`, "", "sessions: [staff, partners]", "session: staff", "      - {session: partners, when: {groups: admin}, layers: {1: {}}}\n", ""},
		"is also the prefix of":                     {`subject_prefix: ""`, `subject_prefix: "Partners:"`},
		"start it with the subject_prefix":          {"{session: partners, when: {groups: admin}", "{session: partners, when: {sub: acme}"},
		"differs only in case":                      {"zen:", "ACME:"},
		"is also the hash of":                       {hash + "3", hash + "2"},
		"is an empty list; give the hash that `arc": {`"` + hash + `3"`, "[]"},
	} {
		_, err := config.Parse([]byte(strings.NewReplacer(edits...).Replace(sound)), "", nil)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("after %q: got %v, want %q", edits, err, want)
		}
	}
}
