package users

import (
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

const (
	rangers = "a0000000000000000000000000000001"
	friends = "a0000000000000000000000000000002"

	sitesLayer = "/sites/rest/services/Sites/FeatureServer/0"
	countSites = sitesLayer + "/query?f=json&where=1%3D1&returnCountOnly=true"

	// Rangers see all three sites, and the members of any other group see that group's.
	sitesConfiguration = `
listen: {listen}
public_url: {public}
secret_keys: [0123456789abcdef0123456789abcdef]
credentials:
  app: {type: client_credentials, portal: "<arcgis>", client_id: rig, client_secret: ` + proxytest.ClientSecret + `}
  person: {type: user, portal: "<arcgis>", client_id: rig, client_secret: ` + proxytest.ClientSecret + `}
guards:
  members: {origins: ["https://app.example.com"], session: person}
routes:
  print: {upstream: "<arcgis>` + simulator.PrintPath + `", credential: app, guard: members, allow: [jobs], print: true}
  gated: {upstream: "<arcgis>` + simulator.TreesPath + `", credential: app, guard: members}
  sites:
    upstream: "<services>/Sites/FeatureServer"
    credential: app
    guard: members
    policy:
      - {when: {role: org_admin}, layers: all}
      - {when: {groups: ` + rangers + `, org: ours0123456789ab}, layers: {0: {}}}
      - {when: {role: cUsT0mR0Le123456}, layers: {0: {rows: {team: nobody}}}}
      - layers: {0: {rows: {team: {claim: groups}}}}
`
)

func startSites(t *testing.T, replicas int) *rig {
	t.Helper()
	r := start(t, setup{replicas: replicas, configuration: sitesConfiguration + "{redis}"})
	site := func(team string) simulator.Row { return simulator.Row{Attributes: map[string]any{"team": team}} }
	if err := r.SetService(simulator.Service{Name: "Sites", Layers: []simulator.Layer{{
		Fields: []simulator.Field{{Name: "team", Type: "String"}}, Rows: []simulator.Row{site(rangers), site(friends), site("")},
	}}}); err != nil {
		t.Fatal(err)
	}
	return r
}

func (r *rig) accountReads() int {
	return len(slices.DeleteFunc(r.Requests(), func(call simulator.Request) bool { return !strings.HasSuffix(call.URL.Path, "/community/self") }))
}

func TestAPolicyGoesByArcGISGroups(t *testing.T) {
	t.Parallel()
	r := startSites(t, 0)
	r.SetGroups(simulator.Group{ID: rangers, Members: []string{"ada"}}, simulator.Group{ID: friends, Members: []string{"bo", "cy"}})
	ada := r.signIn("ada")
	proxytest.WantServed(t, ada.fetch(r.Proxy, trees), `"count":25`)
	if n := r.accountReads(); n != 0 {
		t.Errorf("a route with no policy read the account %d times", n)
	}
	for range 3 {
		proxytest.WantServed(t, ada.fetch(r.Proxy, countSites), `"count":3`)
	}
	if calls := r.Requests(); r.accountReads() != 1 || r.TokenUser(calls[len(calls)-1].Token) != "" {
		t.Errorf("the account was read %d times, want once, and the rows with the app's token", r.accountReads())
	}
	proxytest.WantServed(t, r.signIn("bo").fetch(r.Proxy, countSites), `"count":1`)
	// ArcGIS says org_admin of cy too, whose custom role is what counts.
	proxytest.WantServed(t, r.signIn("cy").fetch(r.Proxy, countSites), `"count":0`)
	r.SetGroups()
	proxytest.WantRefused(t, r.signIn("bo").fetch(r.Proxy, countSites), refusal.PolicyDenied)
}

func TestARemovedMemberLosesAccess(t *testing.T) {
	t.Parallel()
	for name, replicas := range map[string]int{"memory": 0, "redis": 2} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := startSites(t, replicas)
			groups := []simulator.Group{{ID: rangers, Members: []string{"ada"}}}
			for i := range 511 {
				groups = append(groups, simulator.Group{ID: fmt.Sprintf("b%031x", i), Members: []string{"ada"}})
			}
			r.SetGroups(groups...)
			r.SetTokenLifetime(3 * time.Second) // No answer of the portal's is trusted for longer.
			ada, last := r.signIn("ada"), r.fleet[len(r.fleet)-1]
			ticket := ada.print(sitesLayer)
			if len(ticket) > 1000 {
				t.Errorf("with 512 groups, a print ticket has %d bytes", len(ticket))
			}
			ways := map[string]func() proxytest.Response{
				"the cookie": func() proxytest.Response { return ada.fetch(last, countSites) },
				"the ticket": func() proxytest.Response { return proxytest.Get(t, last.URL+countSites+"&token="+ticket) },
			}
			for _, count := range ways {
				proxytest.WantServed(t, count(), `"count":3`)
			}
			r.SetGroups(append(groups[1:], simulator.Group{ID: friends, Members: []string{"ada"}})...)
			for way, count := range ways {
				proxytest.Eventually(t, way+" shows only the other group's site", func() bool { return strings.Contains(count().Body, `"count":1`) })
			}
		})
	}
}

// print prints a layer, and returns the ticket that the print server was given.
func (b browser) print(layer string) string {
	b.t.Helper()
	form := url.Values{"f": {"json"}, "Web_Map_as_JSON": {fmt.Sprintf(`{"operationalLayers":[{"url":%q}]}`, b.URL+layer)}}
	task := b.URL + "/print" + strings.TrimPrefix(simulator.PrintTaskPath, "/arcgis") + "/execute"
	resp := b.send(http.MethodPost, task, strings.NewReader(form.Encode()), "Origin", b.app, "Content-Type", "application/x-www-form-urlencoded")
	proxytest.WantServed(b.t, resp, ".png")
	for _, call := range b.Requests() {
		if ticket := regexp.MustCompile(`agprint1\.[\w-]+`).FindString(call.Params.Get("Web_Map_as_JSON")); ticket != "" {
			return ticket
		}
	}
	b.t.Fatal("the print server was given no ticket")
	return ""
}

func TestDoctorNamesGroups(t *testing.T) {
	t.Parallel()
	r := startSites(t, 0)
	yaml := strings.NewReplacer("{listen}", "127.0.0.1:0", "{public}", "http://localhost").Replace(sitesConfiguration)
	for want, group := range map[string]simulator.Group{
		`is "Park Rangers"` + "\n":                         {ID: rangers, Title: "Park Rangers"},
		`is "Open", which users can join without approval`: {ID: rangers, Title: "Open", AutoJoin: true},
		"no such group":                                    {ID: friends},
	} {
		r.SetGroups(group)
		got := proxytest.RunWith(t, proxytest.File("proxy.yaml", proxytest.Configure(yaml, r.Base)), proxytest.Args("doctor", "--config", "proxy.yaml"))
		if !strings.Contains(got.Stdout, "route sites policy group "+rangers+": "+want) {
			t.Errorf("got %+v, want %q", got, want)
		}
	}
}

func TestALimitCountsByOrganization(t *testing.T) {
	t.Parallel()
	r := start(t, setup{
		guard: `thrifty: {origins: ["{app}"], session: person, rate_limits: [{per: claim, claim: org, requests: 1, window: 24h}]}`,
		route: `few: {upstream: "<arcgis>/arcgis/rest/services", credential: app, guard: thrifty}`,
	})
	few := strings.Replace(trees, "/gated/", "/few/", 1)
	proxytest.WantServed(t, r.signIn("ada").fetch(r.Proxy, few), `"count":25`)
	proxytest.WantServed(t, r.signIn("bo").fetch(r.Proxy, few), `"count":25`)
	proxytest.WantRefused(t, r.signIn("cy").fetch(r.Proxy, few), refusal.RateLimited) // who is in bo's
}
