package config_test

import (
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/config"
)

const (
	parksURL   = "https://gis.example.com/arcgis/rest/services/City/Parks/FeatureServer"
	policyHead = `version: 1
credentials:
  app: {type: api_key, key: abc}
  people: {type: user, portal: "https://gis.example.com/portal", client_id: a, client_secret: b}
  own: {type: broker, portal: "https://gis.example.com/portal", client_id: a, client_secret: b, redirect_uris: ["https://app.example.com/"]}
sessions:
  staff: {type: jwt, issuer: "https://id.example.com", audience: maps, subject_prefix: "staff:"}
  admins: {type: jwt, issuer: "https://id.example.com", audience: admin}
  named: {type: forward, url: "https://app.example.com/me", subject_header: X-User, subject_prefix: "named:"}
  nameless: {type: forward, url: "https://app.example.com/me"}
guards:
  staff: {session: staff}
  admins: {session: admins}
  both: {sessions: [staff, named]}
  named: {session: named}
  nameless: {session: nameless}
  pages: {origins: ["https://app.example.com"]}
  office: {ip: {allow: [10.0.0.0/8]}}
  trial: {session: staff, mode: report}
routes:
`
)

// parks returns a route with these keys. Its upstream and guard have defaults.
func parks(keys string) string {
	if !strings.Contains(keys, "upstream:") && !strings.Contains(keys, "preset:") {
		keys += ", upstream: '" + parksURL + "'"
	}
	if !strings.Contains(keys, "guard:") {
		keys += ", guard: staff"
	}
	return "  parks: {" + keys + "}\n"
}

func TestPolicyLoads(t *testing.T) {
	r := parse(t, policyHead+`  parks:
    upstream: `+parksURL+`
    guard: both
    params: {resultRecordCount: {max: 100}, gdbVersion: {deny: true}}
    policy:
      - session: staff
        when: {groups: admin, sub: "staff:ana"}
        layers: all
      - layers:
          0:
            rows: {region: {claim: org.regions}, status: open, zone: [007, b], kind: "${KINDS}"}
            fields: [name, Shape.STArea(), größe]
            owner: {field: app_user}
          1:
            where: "built < DATE '2020-01-01'"
          2: {}
          3: {}
`, vars{"KINDS": "a,b"}).Routes["parks"]
	equal(t, r.Policy, []config.PolicyRule{
		{Session: "staff", When: map[string]config.Values{"groups": {"admin"}, "sub": {"staff:ana"}}, Layers: config.PolicyLayers{All: true}},
		{Layers: config.PolicyLayers{ByID: map[int]config.LayerPolicy{
			0: {
				Rows: map[string]config.RowRule{
					"region": {Claim: "org.regions"}, "status": {Values: []string{"open"}},
					"zone": {Values: []string{"007", "b"}}, "kind": {Values: []string{"a,b"}},
				},
				Fields: []string{"name", "Shape.STArea()", "größe"}, Owner: &config.Owner{Field: "app_user", Claim: "sub"},
			},
			1: {Where: "built < DATE '2020-01-01'"}, 2: {}, 3: {},
		}}},
	})
}

func TestPolicyMistakes(t *testing.T) {
	const one, own = "policy: [{layers: {0: {}}}]", "policy: [{layers: {0: {rows: {a: {claim: sub}}}}}]"
	layer := func(keys string) string { return "policy: [{layers: {0: {" + keys + "}}}]" }
	edits := func(keys string) string { return layer("edit: {"+keys+"}") + ", allow: [read, edit]" }
	for keys, want := range map[string]string{
		"policy: []":                                                   "policy: is empty",
		"policy: [{when: {a: b}}]":                                     "layers: is missing",
		"policy: [{when: {}, layers: all}]":                            "when: is empty",
		`policy: [{when: {a: "${X:-}"}, layers: all}]`:                 "when.a: is empty, because its variable",
		"policy: [{layers: {}}]":                                       "layers: is empty",
		"policy: [{layers: [0, 1]}]":                                   "must be all, or layers",
		"policy: [{layers: some}]":                                     "must be all, or layers",
		"policy: [{layers: {0: {}, rows: {a: b}}}]":                    "not a layer's ID",
		"policy: [{layers: {00: {}}}]":                                 "not a layer's ID",
		"policy: [{layers: {-1: {}}}]":                                 "not a layer's ID",
		layer("row: {a: b}"):                                           `did you mean "rows"`,
		layer("rows: {}"):                                              "rows: is empty",
		layer("rows: "):                                                "rows: has no value",
		layer("rows: {a: []}"):                                         "rows.a: is empty",
		layer("rows: {a: {}}"):                                         "rows.a: must be a value",
		layer("rows: {a: {clam: b}}"):                                  `did you mean "claim"`,
		layer(`rows: {a: {claim: "${X:-}"}}`):                          "claim: is empty",
		layer(`rows: {a: "${X:-}"}`):                                   "rows.a: is empty",
		layer("rows: {a: b, A: c}"):                                    "rows.",
		layer("rows: {'a=1 or b': c}"):                                 "not a field's name",
		layer("fields: []"):                                            "fields: is empty",
		layer(`fields: "${X:-}"`):                                      "fields: is empty",
		layer("fields: ['*']"):                                         "remove fields to show them all",
		layer("fields: [Park name]"):                                   "not its alias",
		layer(`where: "${X:-}"`):                                       "where: is empty",
		layer("where: a = 1) OR (1 = 1"):                               "standardized SQL",
		layer("where: a IN (SELECT b FROM c)"):                         "standardized SQL",
		layer("where: a"):                                              "standardized SQL",
		layer("owner: {claim: sub}"):                                   "owner.field: is missing",
		layer("owner: {field: a}, where: a=1"):                         "read-only",
		"policy: [{layers: all}, {layers: {0: {}}}]":                   "policy[1]: is never reached",
		one + ", preset: geocode":                                      "one FeatureServer or MapServer",
		one + ", upstream: '" + parksURL + "/0/query'":                 "one FeatureServer or MapServer",
		one + ", upstream: 'https://a.example/arcgis'":                 "one FeatureServer or MapServer",
		one + ", credential: own":                                      "a broker's users",
		one + ", guard: trial":                                         "only reports",
		one + ", params: {WHERE: {set: a=1}}":                          "chooses rows or fields",
		one + ", params: {outFields: {one_of: [a]}}":                   "chooses rows or fields",
		own + ", upstream: '" + parksURL + "/1'":                       "not the layer that the upstream names",
		own + ", guard: pages":                                         "anonymous",
		own + ", guard: none":                                          "anonymous",
		own + ", guard: nameless":                                      "subject_header",
		layer("rows: some"):                                            "must hold keys",
		layer("edit: maybe"):                                           "edit: must be",
		layer("edit: {max: 1}"):                                        "add `allow: [read, edit]`",
		edits("operations: []"):                                        "operations: is empty",
		edits("operations: [insert]"):                                  "is not a known value",
		edits("max: 0"):                                                "from 1 to 10000",
		edits("on_add: {a: [b, c]}"):                                   "must be one value",
		edits("on_add: none"):                                          "must hold keys",
		edits("on_add: {a: {claim: b}}") + ", guard: pages":            "anonymous",
		edits("fields: [A]}, owner: {field: a"):                        "the owner's field",
		layer("where: a=1, edit: {max: 1}") + ", allow: [edit]":        "read-only",
		layer("area: {}"):                                              "needs either `file`",
		layer("area: {file: absent.json}"):                             "cannot be read",
		layer("area: {file: wards.geojson, rows: none}"):               "must hold keys",
		layer("area: {file: wards.geojson, rows: {name: {claim: a}}}"): "is not an attribute",
		layer("area: {file: wards.geojson, rows: {ward: 8}}"):          "matches no polygon",
		layer("area: {layer: '" + parksURL + "'}"):                     "is not a layer's URL",
		edits("area: {layer: 'https://other.example.com/arcgis/rest/services/A/FeatureServer/0'}"): "is not on the host",
		own + ", guard: stuff":                            "is not defined under guards",
		layer("rows: {a: {claim: b}}") + ", guard: named": "has only sub",

		layer("owner: {field: a, claim: b}") + ", guard: pages, credential: people": "has only sub",
		"policy: [{when: {sub: ana}, layers: all}], guard: staff":                   "start it with the subject_prefix",
		"policy: [{when: {a: b}, layers: all}, {when: {a: b, c: d}, layers: all}]":  "is never reached",
	} {
		if got := refuse(t, policyHead+parks(keys), nil); len(got) != 1 || !strings.Contains(got.Error(), want) {
			t.Errorf("%s:\ngot %v\nwant only %q", keys, got, want)
		}
	}
	for _, keys := range []string{
		own + ", guard: named", own + ", guard: pages, credential: people", own + ", upstream: '" + parksURL + "/0'",
		layer("fields: [a]") + ", guard: none",
		layer("rows: None, attachments: false, edit: false, area: {file: wards.geojson, rows: {WARD: 7}}"),
		edits("operations: [Add], on_add: {a: {claim: sub}}, area: {layer: '" + parksURL + "/3/', rows: {a: {claim: b}}}"),
		layer(`where: "a / b > 1 AND UPPER(c) LIKE 'A%' AND d > CURRENT_TIMESTAMP - INTERVAL '1' DAY AND EXTRACT(YEAR FROM d) IN (1, 2)"`),
		"policy: [{when: {a: b, c: d}, layers: all}, {when: {a: b}, layers: all}, {when: {a: c}, layers: all}]",
	} {
		parse(t, policyHead+parks(keys), nil)
	}
}

func TestAFieldsNameHasAtMost256Characters(t *testing.T) {
	named := func(length int) string {
		return policyHead + parks("policy: [{layers: {0: {fields: ["+strings.Repeat("é", length)+"]}}}]")
	}
	parse(t, named(256), nil)
	if got := refuse(t, named(257), nil); !strings.Contains(got.Error(), "not a field's name") {
		t.Errorf("got %v", got)
	}
}

func TestACaptchasSolverHasOnlyAName(t *testing.T) {
	text := func(claim string) string {
		head := strings.Replace(policyHead, "guards:\n", "captcha: {provider: altcha}\nguards:\n  solvers: {captcha: true}\n", 1)
		return head + parks("guard: solvers, policy: [{layers: {0: {owner: {field: a, claim: "+claim+"}}}}]")
	}
	parse(t, text("sub"), nil)
	if got := refuse(t, text("email"), nil); !strings.Contains(got.Error(), "solver has only sub") {
		t.Errorf("got %v", got)
	}
	alike := strings.NewReplacer("guard: solvers", "guard: staff", `"staff:"`, `"Captcha:"`).Replace(text("sub"))
	if got := refuse(t, alike, nil); !strings.Contains(got.Error(), "names of a CAPTCHA's solvers") {
		t.Errorf("got %v", got)
	}
}

func TestARuleReadsOnlyClaimsThatItsOwnSessionGives(t *testing.T) {
	text := func(session string) string {
		head := strings.Replace(policyHead, "guards:\n", "guards:\n  mixed: {sessions: [staff, named, people]}\n", 1)
		return head + parks("guard: mixed, policy: [{session: "+session+", when: {group: crew}, layers: {0: {fields: [a]}}}, {layers: all}]")
	}
	parse(t, text("staff"), nil)
	for session, want := range map[string]string{"people": "an ArcGIS user has only", "named": "a forward session has only"} {
		if got := refuse(t, text(session), nil); !strings.Contains(got.Error(), want) {
			t.Errorf("%s: got %v", session, got)
		}
	}
}

func TestVisitorsCannotRedrawTheirOwnAreaByDefault(t *testing.T) {
	area := func(service string) string { return "area: {layer: '" + service + "/1'}" }
	text := func(allow, sites, districts string) string {
		return policyHead + parks("allow: "+allow+", policy: [{layers: {0: {"+sites+"}, 1: {"+districts+"}}}]")
	}
	for _, sites := range []string{area(parksURL), "edit: {" + area(parksURL) + "}", area(strings.Replace(parksURL, "Parks/Feature", "parks/Map", 1))} {
		if got := refuse(t, text("[read, edit]", sites, "fields: [name]"), nil); !strings.Contains(got.Error(), "add `edit: false`") {
			t.Errorf("%s: got %v", sites, got)
		}
		for _, districts := range []string{"edit: false", "edit: true", "where: a = 1"} {
			parse(t, text("[read, edit]", sites, districts), nil)
		}
	}
	parse(t, text("[read]", area(parksURL), ""), nil)
	parse(t, text("[read, edit]", area(strings.Replace(parksURL, "Parks", "Wards", 1)), ""), nil)
}
