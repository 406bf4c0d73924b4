package policy

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/captchatest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/sessiontest"
)

// signIn returns the headers of a page whose user has signed in with ArcGIS.
func (r parksRig) signIn(user string) []string {
	r.t.Helper()
	cookies := func(resp proxytest.Response) (header string) {
		for _, c := range (&http.Response{Header: resp.Header}).Cookies() {
			header += c.Name + "=" + c.Value + "; "
		}
		return header
	}
	begun := proxytest.WantStatus(r.t, proxytest.Get(r.t, r.URL+"/_proxy/login?return_to=https://app.example.com"), http.StatusFound)
	approved := proxytest.PostForm(r.t, begun.Header.Get("Location"), url.Values{"username": {user}, "password": {"pw"}})
	login := cookies(proxytest.Get(r.t, approved.Header.Get("Location"), "Cookie", cookies(begun)))
	return []string{"Cookie", login, "Origin", "https://app.example.com"}
}

// ArcGIS can show each user only their own rows of a boundary layer.
func TestABoundaryThatOneUsersLoginReadIsNotAnothers(t *testing.T) {
	t.Parallel()
	addr := proxytest.FreeAddr(t)
	r := parksRig{proxytest.NewRig(t, simulator.Config{
		RedirectURIs: []string{"http://" + addr + "/_proxy/callback"}, Users: []simulator.User{{Name: "ana", Password: "pw"}, {Name: "bo", Password: "pw"}},
	}), t}
	site := func(name string, x, y float64) simulator.Row {
		return simulator.Row{X: townX + x, Y: townY + y, Attributes: map[string]any{"name": name}}
	}
	r.setLayers("City", simulator.Layer{Fields: []simulator.Field{{Name: "name", Type: "String"}}, Rows: []simulator.Row{site("Alder", 0.01, 0), site("Cedar", 0, -0.042)}})
	r.Serve(fmt.Sprintf(`
listen: %s
public_url: http://%[1]s
credentials:
  person: {type: user, portal: "<arcgis>", client_id: rig, client_secret: %[2]s}
guards: {pages: {origins: ["https://app.example.com"]}}
routes:
  city: {upstream: "<services>/City/FeatureServer", credential: person, guard: pages, policy: [{layers: {0: {area: {layer: "<services>/Districts/FeatureServer/0"}}}}]}
`, addr, proxytest.ClientSecret))
	for _, c := range []struct {
		user     string
		district simulator.Shape
		want     string
	}{{"ana", north(), "Alder"}, {"bo", south(), "Cedar"}} {
		r.setLayers("Districts", simulator.Layer{Geometry: simulator.Polygon, Rows: []simulator.Row{{Shape: c.district}}})
		wantParks(t, proxytest.Get(t, r.at("0/query?f=json&outFields=name"), r.signIn(c.user)...), c.want)
	}
}

func TestAUserCannotTakeTheNameOfACaptchasSolver(t *testing.T) {
	t.Parallel()
	p := sessiontest.NewProvider(t)
	const rules = `allow: [read, edit], policy: [{layers: {0: {rows: {app_user: {claim: sub}}, owner: {field: app_user}}}}]`
	r := serveParks(t, fmt.Sprintf(`
captcha: {provider: altcha}
sessions: {%s}
guards: {site: {session: staff}, public: {captcha: true}}
routes:
  city: {upstream: "<services>/City/FeatureServer", credential: app, guard: site, %s}
  form: {upstream: "<services>/City/FeatureServer", credential: app, guard: public, %[2]s}
`, staff(p), rules))
	solution := captchatest.SolveALTCHA(t, []byte(proxytest.Get(t, r.URL+"/_proxy/captcha").Body))
	var solver struct{ Token string }
	proxytest.Post(t, r.URL+"/_proxy/captcha", "application/json", fmt.Sprintf(`{"response":%q}`, solution)).JSON(t, &solver)
	form := r.at("/form/rest/services/City/FeatureServer/0")
	proxytest.WantServed(t, proxytest.PostForm(t, form+"/addFeatures", parksForm([]string{"token", solver.Token, "features", reports(`"name":"Elm"`)})), `"success":true`)
	wantParks(t, proxytest.Get(t, form+"/query?f=json&outFields=name&token="+solver.Token), "Elm")

	name := r.stored(4, "app_user")
	for _, namesake := range []string{name, strings.ToUpper(name)} {
		proxytest.WantRefused(t, r.queryWith(p.Sign(sessiontest.Claims{"sub": namesake})), refusal.PolicyDenied)
	}
	r.wantBothWays(p.Sign(sessiontest.Claims{"sub": "bo"}), "Birch", "Cedar")
}

func TestADropBoxWithNoEditKeyTakesItsOwnersPhoto(t *testing.T) {
	t.Parallel()
	r := serveForm(t, `{rows: none, owner: {field: reporter}}`)
	proxytest.WantServed(t, r.attachTo("bo", 0, 3), `"success":true`)
	proxytest.WantRefused(t, r.attachTo("bo", 0, 2), refusal.PolicyDenied)
}

func TestWhoMayOnlyAddAndAttachCannotRemoveAnothersFile(t *testing.T) {
	t.Parallel()
	r := serveForm(t, `{edit: {operations: [add, attach]}}`)
	proxytest.WantServed(t, r.attachTo("bo", 0, 1), `"success":true`)
	proxytest.WantRefused(t, r.post("bo", "0/1/deleteAttachments", "attachmentIds", "11"), refusal.PolicyDenied)
	for _, operation := range []string{"deleteAttachments", "updateAttachment"} { // a server might take no ID for all
		proxytest.WantRefused(t, r.post("bo", "0/1/"+operation), refusal.Malformed)
	}
	for _, rule := range []string{`{edit: {operations: [update, attach]}}`, `{owner: {field: reporter}, edit: {operations: [attach]}}`} {
		proxytest.WantServed(t, serveForm(t, rule).post("ana", "0/1/deleteAttachments", "attachmentIds", "11"), `"success":true`)
	}
}

// ArcGIS would ignore the stamp, and a report would not await approval.
func TestAStampOnAFieldThatArcGISDoesNotWriteRefuses(t *testing.T) {
	t.Parallel()
	r := serveForm(t, `{edit: {on_add: {status: pending}}}`)
	r.setLayers("City", simulator.Layer{Fields: []simulator.Field{{Name: "status", Type: "String", Default: "approved", Metadata: map[string]any{"editable": false}}}})
	proxytest.WantRefused(t, r.post("bo", "0/addFeatures", "features", reports("")), refusal.Unavailable)
	r.WaitLog("status is not editable")
}

func TestAFindCostsACallForEachLayerHoweverOftenItIsNamed(t *testing.T) {
	t.Parallel()
	var finds atomic.Int64
	r := serveWorks(t, simulator.Service{Layers: someWorks()}, worksConfig("", "", ""), proxytest.Front(func(w http.ResponseWriter, req *http.Request, sim *simulator.Server) {
		if strings.HasSuffix(req.URL.Path, "/find") {
			finds.Add(1)
		}
		sim.ServeHTTP(w, req)
	}))
	var entries []string
	var want, got []int
	for i := range 40 { // layer 2 hides a field that layer 0 shows
		entries = append(entries, fmt.Sprintf(`{"id":%d,"source":{"type":"mapLayer","mapLayerId":%d}}`, 200-i, i%2*2))
		want = append(want, 200-i)
	}
	var found struct{ Results []struct{ LayerID int } }
	proxytest.WantServed(t, r.post("ana", worksMap+"/find", "searchText", "north", "returnGeometry", "false", "dynamicLayers", "["+strings.Join(entries, ",")+"]")).JSON(t, &found)
	for _, result := range found.Results {
		got = append(got, result.LayerID)
	}
	if got = slices.Compact(got); finds.Load() != 2 || !slices.Equal(got, want) {
		t.Errorf("%d calls found the layers %v, want 2 and %v", finds.Load(), got, want)
	}
}

func TestALabelCannotReadHiddenAttachments(t *testing.T) {
	t.Parallel()
	r := serveWorks(t, simulator.Service{Layers: someWorks()}, worksConfig()+"          0: {attachments: false}\n")
	labelled := func(script string) proxytest.Response {
		return r.export("ana", worksMap, "dynamicLayers",
			`[{"id":0,"source":{"type":"mapLayer","mapLayerId":0},"drawingInfo":{"labelingInfo":[{"labelExpressionInfo":{"expression":"`+script+`"}}]}}]`)
	}
	proxytest.WantServed(t, labelled("$feature.name"), "PNG")
	proxytest.WantRefused(t, labelled("First(Attachments($feature)).name"), refusal.Malformed)
}

func TestAnEditWhoseCheckFailedIsInNoFeaturesHistory(t *testing.T) {
	t.Parallel()
	r := serveParks(t, parksConfig(), proxytest.Front(func(w http.ResponseWriter, req *http.Request, sim *simulator.Server) {
		if strings.HasSuffix(req.URL.Path, "/query") {
			w.WriteHeader(http.StatusInternalServerError)
			return
		}
		sim.ServeHTTP(w, req)
	}))
	for _, who := range []string{"root", "ana"} { // only ana's needs a check
		r.AccessLine(t, r.post(who, "0/updateFeatures", "features", reports(`"OBJECTID":1,"name":"Ash"`)))
	}
	history := proxytest.RunWith(t, proxytest.File("proxy.log", r.Logs()), proxytest.Args("report", "proxy.log", "--feature", "city/0/1")).Stdout
	if r.Edits() != 1 || !strings.Contains(history, "people:root") || strings.Contains(history, "people:ana") {
		t.Errorf("%d edits reached ArcGIS, and the history is:\n%s", r.Edits(), history)
	}
}
