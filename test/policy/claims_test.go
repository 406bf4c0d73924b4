package policy

import (
	"fmt"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/sessiontest"
)

const (
	byRegion = `[{when: {realm.roles: admin}, layers: all}, {layers: {0: {rows: {region: {claim: regions}}}}}]`
	byOwner  = `[{layers: {0: {rows: {app_user: {claim: sub}}}}}]`
)

// guarded is a configuration in which a guard and a policy cover the parks.
func guarded(sessions, guard, rules string) string {
	return fmt.Sprintf(`
sessions: {%s}
guards: {site: {origins: ["https://app.example.com", none], %s}}
routes: {city: {upstream: "<services>/City/FeatureServer", credential: app, guard: site, policy: %s}}
`, sessions, guard, rules)
}

func staff(p *sessiontest.Provider) string {
	return fmt.Sprintf("staff: {type: jwt, issuer: %q, audience: maps}", p.URL)
}

func (r parksRig) queryWith(token string) proxytest.Response {
	r.t.Helper()
	return proxytest.Get(r.t, r.at("0/query?f=json&where=1%3D1&outFields=name"), "Authorization", "Bearer "+token)
}

func (r parksRig) exchange(proof string) proxytest.Response {
	r.t.Helper()
	return proxytest.PostForm(r.t, r.URL+"/_proxy/session", nil, "Authorization", "Bearer "+proof)
}

func (r parksRig) visitorToken(proof string) string {
	r.t.Helper()
	var issued struct{ Token string }
	proxytest.WantServed(r.t, r.exchange(proof)).JSON(r.t, &issued)
	return issued.Token
}

// wantBothWays wants the same parks for a proof, and for the visitor token that it earns.
func (r parksRig) wantBothWays(proof string, want ...string) {
	r.t.Helper()
	wantParks(r.t, r.queryWith(proof), want...)
	wantParks(r.t, r.queryWith(r.visitorToken(proof)), want...)
}

func TestAJWTsClaimsAlsoTravelInItsVisitorToken(t *testing.T) {
	t.Parallel()
	p := sessiontest.NewProvider(t)
	r := serveParks(t, guarded(staff(p), "session: staff", byRegion))
	r.wantBothWays(p.Sign(sessiontest.Claims{"regions": "south"}), "Cedar")
	r.wantBothWays(p.Sign(sessiontest.Claims{"regions": []string{"north", "west"}}), "Alder", "Birch", "Dogwood")
	r.wantBothWays(p.Sign(sessiontest.Claims{"regions": "north south"}))
	for _, lacking := range []any{nil, "", []string{}, map[string]string{"north": "north"}} {
		jwt := p.Sign(sessiontest.Claims{"regions": lacking})
		proxytest.WantRefused(t, r.queryWith(jwt), refusal.PolicyDenied)
		proxytest.WantRefused(t, r.queryWith(r.visitorToken(jwt)), refusal.PolicyDenied)
	}

	// Of a claim that is only matched, a token needs no more than the rules name.
	many := []string{"admin"}
	for i := range 150 {
		many = append(many, parkGUID(i))
	}
	r.wantBothWays(p.Sign(sessiontest.Claims{"realm": map[string]any{"roles": many}}), "Alder", "Birch", "Cedar", "Dogwood")
	proxytest.WantRefused(t, r.exchange(p.Sign(sessiontest.Claims{"regions": many})), refusal.ClaimsTooLarge)
}

func TestATokenCannotSlipPastARuleThatIsNewerThanIt(t *testing.T) {
	t.Parallel()
	p := sessiontest.NewProvider(t)
	r := serveParks(t, strings.Replace(guarded(staff(p), "session: staff", ""), ", policy: ", "", 1))
	jwt := p.Sign(sessiontest.Claims{"groups": "contractors"})
	old := r.visitorToken(jwt)
	wantParks(t, r.queryWith(old), "Alder", "Birch", "Cedar", "Dogwood")

	listen := "listen: " + strings.TrimPrefix(r.URL, "http://") + "\npublic_url: " + r.URL
	r.Reload(listen + guarded(staff(p), "session: staff", `[{when: {groups: contractors}, layers: {0: {rows: {region: south}}}}, {layers: all}]`))
	proxytest.WantRefused(t, r.queryWith(old), refusal.SessionRequired)
	r.wantBothWays(jwt, "Cedar")
}

func TestAForwardSessionsSubjectIsSub(t *testing.T) {
	t.Parallel()
	app := sessiontest.NewApp(t)
	r := serveParks(t, guarded(fmt.Sprintf("site: {type: forward, url: %q, subject_header: X-User}", app.URL), "session: site", byOwner))
	r.wantBothWays(app.SignIn("ana"), "Alder", "Dogwood")
	r.wantBothWays(app.SignIn("bo"), "Birch", "Cedar")
}

func TestOneSessionsNameIsNotAnothers(t *testing.T) {
	t.Parallel()
	ours, theirs := sessiontest.NewProvider(t), sessiontest.NewProvider(t)
	prefixed := func(name string, p *sessiontest.Provider) string {
		return strings.Replace(staff(p), "staff: {", name+`: {subject_prefix: "`+name+`:", `, 1)
	}
	r := serveParks(t, guarded(prefixed("staff", ours)+", "+prefixed("partners", theirs), "sessions: [staff, partners]", byOwner))
	s := parksService()
	s.Layers[0].Rows[1].Attributes["app_user"], s.Layers[0].Rows[2].Attributes["app_user"] = "staff:ana", "partners:ana"
	if err := r.SetService(s); err != nil {
		t.Fatal(err)
	}
	r.wantBothWays(ours.Sign(sessiontest.Claims{"sub": "ana"}), "Birch")
	r.wantBothWays(theirs.Sign(sessiontest.Claims{"sub": "ana"}), "Cedar")
	r.wantBothWays(theirs.Sign(sessiontest.Claims{"sub": "staff:ana"}))
}

func TestAnArcGISUsersNameIsSub(t *testing.T) {
	t.Parallel()
	addr := proxytest.FreeAddr(t)
	r := parksRig{proxytest.NewRig(t, simulator.Config{
		RedirectURIs: []string{"http://" + addr + "/_proxy/callback"}, Users: []simulator.User{{Name: "bo", Password: "pw"}},
	}), t}
	if err := r.SetService(parksService()); err != nil {
		t.Fatal(err)
	}
	r.Serve(fmt.Sprintf(`
listen: %s
public_url: http://%[1]s
credentials:
  app: {type: client_credentials, portal: "<arcgis>", client_id: rig, client_secret: %[2]s}
  person: {type: user, portal: "<arcgis>", client_id: rig, client_secret: %[2]s}
guards:
  members: {origins: ["https://app.example.com"], session: person}
  pages: {origins: ["https://app.example.com"]}
routes:
  city: {upstream: "<services>/City/FeatureServer", credential: app, guard: members, policy: %[3]s}
  mine: {upstream: "<services>/City/FeatureServer", credential: person, guard: pages, policy: %[3]s}
`, addr, proxytest.ClientSecret, byOwner))
	login := r.signIn("bo")
	for _, route := range []string{"/city", "/mine"} {
		target := r.URL + route + "/rest/services/City/FeatureServer/0/query?f=json&where=1%3D1&outFields=name"
		wantParks(t, proxytest.Get(t, target, login...), "Birch", "Cedar")
	}
}

func TestAClaimThatCannotBeALiteralRefuses(t *testing.T) {
	t.Parallel()
	p := sessiontest.NewProvider(t)
	r := serveParks(t, guarded(staff(p), "session: staff", byRegion))
	for _, unfit := range []string{`north\`, "north\u2032 OR 1=1", "north\n"} {
		jwt := p.Sign(sessiontest.Claims{"regions": []string{"north", unfit}})
		proxytest.WantRefused(t, r.queryWith(jwt), refusal.PolicyDenied)
	}
	r.WantCalls(t, 1) // the layer's fields
}
