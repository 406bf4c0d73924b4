package config_test

import (
	"fmt"
	"strings"
	"testing"
)

// anchored has x-shared's keys from the line after added, and routes that merge them.
func anchored(routes int, keys ...string) string {
	head, _, _ := strings.Cut(sample, "routes:")
	head += strings.Repeat("\n", added-1-strings.Count(head, "\n"))
	text := head + "x-shared: &shared\n  " + strings.Join(keys, "\n  ") + "\nroutes:\n"
	for i := range routes {
		text += fmt.Sprintf("  r%d: {<<: *shared, upstream: https://gis.example.com/arcgis/rest/services/S%[1]d/FeatureServer}\n", i)
	}
	return text
}

func TestRoutesShareAnAnchor(t *testing.T) {
	cfg := parse(t, anchored(3, "credential: app", "guard: ${GUARD}"), vars{"GUARD": "public"})
	equal(t, []string{cfg.Routes["r0"].Credential, cfg.Routes["r2"].Guard}, []string{"app", "public"})
	expect(t, cfg.Warnings)
}

func TestAThousandRoutesShareAPolicy(t *testing.T) {
	keys := []string{"guard: public", "policy:", "- layers:"}
	for id := range 10 {
		keys = append(keys, fmt.Sprintf("    %d: {rows: {status: open}, fields: [name, status, region, kind]}", id))
	}
	equal(t, len(parse(t, anchored(1000, keys...), nil).Routes["r999"].Policy[0].Layers.ByID), 10)
}

func TestAMistakeInAnAnchorIsReportedOnce(t *testing.T) {
	for line, key := range map[string]string{
		"credentail: app":               "credentail",
		"credential: ap":                "credential",
		"credential: ${UNSET}":          "credential",
		"credential: ${file:missing}":   "credential",
		"credential: " + clientSecret:   "credential",
		"allow: [reed]":                 "allow[0]",
		"timeout:":                      "timeout",
		"policy: [{}]":                  "policy[0].layers",
		"policy: [{layers: {0: null}}]": "policy[0].layers.0",
		"policy: [{layers: {0: {rows: {region: {claim: a}}}}}]": "policy[0].layers.0.rows.region.claim",
		"cache: {ttl: 1m, x-nested: true}":                      "cache.x-nested",
	} {
		problems := refuse(t, anchored(3, "guard: public", line), nil)
		expect(t, problems, at(added+2, "routes.r0."+key, ""))
		if strings.Contains(problems.Error(), clientSecret) {
			t.Errorf("the secret is in %v", problems)
		}
	}
	expect(t, refuse(t, anchored(3, "guard: public", "<<: text"), nil), at(added+2, "routes.r0", "has a <<"))
	expect(t, refuse(t, "x-guard: &guard pubic\n"+edit("guard", "*guard"), nil), at(1, "routes.trees.guard", "is not defined"))
	expect(t, refuse(t, sample+"  late: {<<: *late}\nx-late: &late {preset: geocode}", nil), at(added, "", "above the lines that use it"))
}

func TestAnUnusedAnchorIsNotRead(t *testing.T) {
	cfg := parse(t, sample+"x-empty:\nx-old: &old {gaurd: '${UNSET}', key: '${file:missing}', a: 1, a: 2}", nil)
	expect(t, cfg.Warnings)
	equal(t, len(cfg.Files), 0)
}
