package policy

import (
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

func TestARouteToOneLayerServesRelatedRecordsAsTheirOwnRouteDoes(t *testing.T) {
	t.Parallel()
	head, _, _ := strings.Cut(parksConfig(), "routes:")
	const (
		parks  = `  city: {upstream: "<services>/City/FeatureServer/0", credential: app, guard: none, cache: {ttl: 1h}}` + "\n"
		visits = `  visits: {upstream: "<services>/City/FeatureServer/1", `
		rules  = `policy: [{when: {role: admin}, layers: all}, {when: {role: ranger}, layers: {1: {rows: {region: {claim: regions}}, fields: [park, note]}}}]`
	)
	r := serveParks(t, head+"routes:\n"+parks+visits+"credential: app, guard: site, "+rules+"}\n")
	related := func(who, id string, more ...string) proxytest.Response {
		return r.get(who, "0/queryRelatedRecords", append([]string{"objectIds", "1", "outFields", "*", "relationshipId", id}, more...)...)
	}
	proxytest.WantServed(t, related("root", "0"), "sunny", "stormy", "code-0")
	proxytest.WantAbsent(t, proxytest.WantServed(t, related("ana", "0"), "sunny"), "stormy", "code-0")
	proxytest.WantRefused(t, related("ana", "0", "definitionExpression", "fine = 'code-0'"), refusal.Malformed)
	proxytest.WantRefused(t, related("guest", "0"), refusal.PolicyDenied)
	wantAlike(t, related("stranger", "0"), related("stranger", "9"), "", "")
	wantAlike(t, related("root", "1"), related("root", "9"), "", "") // no route serves the vaults

	legacy := r.URL + "/proxy.ashx?" + r.Base + "/arcgis/rest/services/City/FeatureServer/0/queryRelatedRecords?f=json&objectIds=1&outFields=*&relationshipId=0"
	proxytest.WantAbsent(t, proxytest.WantServed(t, proxytest.Get(t, legacy, parksBearer("ana")...), "sunny"), "stormy")

	listen := "listen: " + strings.TrimPrefix(r.URL, "http://") + "\npublic_url: " + r.URL + "\n"
	reload := func(keys string) { r.Reload(listen + head + "routes:\n" + parks + visits + keys + "}\n") }
	reload("credential: app, guard: site")
	proxytest.WantServed(t, related("ana", "0"), "sunny", "stormy")
	for keys, want := range map[string]refusal.Reason{
		"guard: site": refusal.Malformed, // under another login
		"credential: app, guard: site, allow: [metadata]":                         refusal.Malformed,
		"credential: app, guard: site, params: {where: {set: \"park=3\"}}":        refusal.OperationDenied,
		"credential: app, guard: site, policy: [{layers: {1: {fields: [note]}}}]": refusal.Malformed, // its key is hidden
	} {
		reload(keys)
		proxytest.WantRefused(t, related("ana", "0"), want)
	}
}
