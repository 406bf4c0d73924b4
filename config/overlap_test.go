package config_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/config"
)

const (
	serverURL = "https://gis.example.com/arcgis/rest/services"
	ownRows   = "policy: [{layers: {0: {owner: {field: a}}}}]"
	meant     = "policy: [{layers: all}]"
)

// wantBypass checks whether the route "other" is refused beside the route "parks".
// If it is, the line that the error gives must make the file load.
func wantBypass(t *testing.T, want bool, head, own, other string) {
	t.Helper()
	text := head + parks(own) + "  other: {" + other
	if want {
		got := refuse(t, text+"}\n", nil)
		if len(got) != 1 || got[0].Key != "routes.other" || !strings.Contains(got[0].Message, "routes.parks") || !strings.Contains(got[0].Message, meant) {
			t.Errorf("{%s} beside {%s}: got %v", other, own, got)
		}
		text += ", " + meant
	}
	cfg := parse(t, text+"}\n", nil)
	for _, w := range cfg.Warnings {
		if strings.Contains(w.Message, "routes.") {
			t.Errorf("{%s} beside {%s} warns: %v", other, own, w)
		}
	}
	if want && cfg.Routes["other"].Policy != nil {
		t.Errorf("{%s}: %s would narrow the route", other, meant)
	}
}

func TestRoutesThatReachAPolicysData(t *testing.T) {
	const (
		hosted = "https://services3.arcgis.com/ORG/arcgis/rest/services/Parks/FeatureServer"
		twins  = serverURL + "/City/Parks/"
	)
	for _, c := range []struct {
		own, other, keys string
		want             bool
	}{
		{parksURL, parksURL, "", true},
		{parksURL, "https://GIS.example.com.:443/ArcGIS/REST/services/city/%50arks/featureserver/", "", true},
		{parksURL, parksURL + "/0", "", true},
		{parksURL, parksURL + "/00", "", true},
		{parksURL, parksURL + "/0/query", ", exact: true", true},
		{parksURL + "/0", parksURL, "", true},
		{parksURL + "/0", parksURL, ", allow: [metadata]", true},
		{parksURL + "/0", parksURL + "/query", ", exact: true", true},
		{parksURL, serverURL + "/City", "", true},
		{parksURL, serverURL + "/City/Parks", "", true},
		{parksURL, serverURL, "", true},
		{parksURL, serverURL, ", allow: [trace]", true},
		{parksURL, "https://gis.example.com/arcgis/rest", "", true},
		{parksURL, "https://gis.example.com", "", true},
		{parksURL, "https://gis.example.com:6443/server/rest/services", "", true},
		{parksURL, "https://gis.example.com/portal/sharing/servers/a1/rest/services/City/Parks/MapServer", "", true},
		{parksURL, twins + "MapServer/0", "", true},
		{parksURL, twins + "MapServer/dynamicLayer", "", true},
		{parksURL, twins + "MapServer/WMTS", "", true},
		{parksURL, twins + "OGCFeatureServer", "", true},
		{parksURL, twins + "SceneServer/layers/3", "", true},
		{parksURL, twins + "VersionManagementServer", "", true},
		{parksURL, twins + "UtilityNetworkServer", "", true},
		{parksURL, twins + "TraceNetworkServer", "", true},
		{parksURL, twins + "ParcelFabricServer", ", allow: [editParcels]", true},
		{parksURL, twins + "KnowledgeGraphServer", "", true},
		{parksURL, twins + "LRServer", ", allow: [all]", true},
		{parksURL, twins + "NextYearsServer", ", allow: [all]", true},
		{parksURL, "https://gis.example.com/arcgis/services/City/Parks/MapServer/WFSServer", ", exact: true", true},
		{parksURL, "https://gis.example.com/arcgis/services/City/Parks/MapServer", ", allow: [all]", true},
		{parksURL, serverURL + "/Roads/MapServer", ", allow: [read, dynamicData]", true},
		{parksURL, "https://inside.example.com/gis/rest/services", ", aliases: ['" + serverURL + "']", true},
		{hosted, "https://tiles.arcgis.com/tiles/org/arcgis/rest/services/Parks/VectorTileServer", "", true},
		{hosted, "https://dservices3.arcgis.com/ORG/arcgis/services/Parks/WFSServer", "", true},
		{hosted, "https://services3.arcgis.com/ORG", "", true},
		{"http://localhost:6080/services/rest/services/A/MapServer", "http://127.0.0.1:6080/services/rest/services", "", true},
		{"https://koop.example.com/files/parks/FeatureServer", "https://koop.example.com/files", "", true},

		{parksURL, parksURL + "/1", "", false},
		{parksURL + "/0", parksURL + "/1", "", false},
		{parksURL, serverURL, ", exact: true", false},
		{parksURL, serverURL, ", allow: [findAddressCandidates, execute]", false},
		{parksURL, serverURL + "/Cit", "", false},
		{parksURL, serverURL + "/Roads/MapServer", "", false},
		{parksURL, serverURL + "/City/Parks2/FeatureServer", ", allow: [all]", false},
		{parksURL, twins + "GPServer", ", allow: [all]", false},
		{parksURL, twins + "GeocodeServer", "", false},
		{parksURL, "https://gis.example.com/portal", ", preset: portal", false},
		{parksURL, "https://maps.example.com/arcgis/rest/services", "", false},
		{hosted, "https://services3.arcgis.com/OTHER/arcgis/rest/services", "", false},
	} {
		wantBypass(t, c.want, policyHead, ownRows+", upstream: '"+c.own+"'", "upstream: '"+c.other+"'"+c.keys)
	}
	// A rule for all layers makes each one the policy's.
	wantBypass(t, true, policyHead, "policy: [{when: {role: admin}, layers: all}]", "upstream: '"+parksURL+"/7'")
	wantBypass(t, false, policyHead, meant, "upstream: '"+parksURL+"'")
}

func TestGuardsThatAPolicysVisitorsPass(t *testing.T) {
	hash := "sha256:" + strings.Repeat("a", 63)
	head := strings.Replace(policyHead, "guards:\n", `  again: {type: jwt, issuer: "https://id.example.com", audience: maps}
  chiefs: {type: jwt, issuer: "https://id.example.com", audience: maps, claims: {role: chief}}
  crew: {type: keys, keys: {ana: {hash: "`+hash+`1"}, bo: {hash: "`+hash+`2"}}}
  bo: {type: keys, keys: {bo: {hash: "`+hash+`2"}}}
  cy: {type: keys, keys: {cy: {hash: "`+hash+`3"}}}
captcha: {provider: altcha}
guards:
  again: {session: again}
  chiefs: {session: chiefs}
  crew: {session: crew}
  bo: {session: bo}
  cy: {session: cy}
  members: {session: people}
  puzzle: {captcha: true}
  blocked: {ip: {deny: [192.0.2.0/24]}}
  desks: {ip: {allow: [10.0.0.0/8]}, session: staff}
  halves: {ip: {allow: [10.0.0.0/9, 10.128.0.0/9]}}
  floor: {ip: {allow: [10.1.0.0/16]}}
`, 1)
	for _, c := range []struct {
		own, other string
		want       bool
	}{
		{"staff", "staff", true},
		{"staff", "none", true},
		{"staff", "trial", true},
		{"staff", "pages", true},
		{"staff", "puzzle", true},
		{"staff", "blocked", true},
		{"staff", "both", true},
		{"both", "staff", true},
		{"staff", "again", true},
		{"chiefs", "staff", true},
		{"named", "nameless", true},
		{"crew", "bo", true},
		{"desks", "office", true},
		{"desks", "halves", true},
		{"desks", "staff", true},
		{"pages, credential: people", "members, credential: app", true},
		{"pages, credential: people", "pages, credential: people", true},

		{"staff", "admins", false},
		{"staff", "chiefs", false},
		{"staff", "office", false},
		{"staff", "desks", false},
		{"staff", "members", false},
		{"desks", "floor", false},
		{"crew", "cy", false},
		{"staff", "staff, credential: people", false},
		{"staff", "staff, credential: own", false},
		{"staff", "staff, " + ownRows, false},
	} {
		upstream := serverURL
		if strings.Contains(c.other, "policy") {
			upstream = parksURL
		}
		wantBypass(t, c.want, head, ownRows+", guard: "+c.own, "upstream: '"+upstream+"', guard: "+c.other)
	}
}

// BenchmarkLoadPolicies loads 1,000 routes with policies, beside 100 to their whole server.
func BenchmarkLoadPolicies(b *testing.B) {
	var text strings.Builder
	text.WriteString(policyHead)
	for i := range 1000 {
		fmt.Fprintf(&text, "  p%d: {upstream: '%s/S%d/FeatureServer', credential: app, guard: staff, %s}\n", i, serverURL, i, ownRows)
	}
	for i := range 100 {
		fmt.Fprintf(&text, "  all%d: {upstream: '%s', credential: app, guard: admins}\n", i, serverURL)
	}
	for b.Loop() {
		if _, err := config.Parse([]byte(text.String()), "", nil); err != nil {
			b.Fatal(err)
		}
	}
}
