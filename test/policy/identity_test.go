package policy

import (
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/sessiontest"
)

const (
	appPage   = "https://app.example.com"
	printTask = "/print/rest/services/Utilities/PrintingTools/GPServer/Export%20Web%20Map%20Task"

	elm = `[{"attributes":{"name":"Elm"},"geometry":{"x":-0.144,"y":51.504}}]`

	ownRowsConfig = `
secret_keys: [0123456789abcdef0123456789abcdef]
legacy: {paths: [/proxy.ashx]}
sessions:
  staff: {type: jwt, issuer: "<issuer>", audience: "<audience>", header: X-Gateway, cookie: jwt, subject_prefix: ""}
  partners: {type: keys, subject_prefix: "partners:", keys: {acme: {hash: [<hashes>], claims: {groups: admin}}}}
guards:
  site: {origins: ["` + appPage + `", none], sessions: [staff, partners]}
routes:
  print: {upstream: "<arcgis>` + simulator.PrintPath + `", credential: app, guard: site, allow: [jobs], print: true}
  city:
    upstream: "<services>/City/FeatureServer"
    credential: app
    guard: site
    allow: [read, edit]
    policy:
      - {session: staff, when: {groups: admin}, layers: all}
      - layers: {0: {rows: {app_user: {claim: sub}}, fields: [name], owner: {field: app_user}}}
`
)

// ownRows serves each visitor the parks that they own. ana has Alder and Dogwood,
// and bo has Birch and Cedar.
type ownRows struct {
	parksRig
	provider *sessiontest.Provider
}

func serveOwnRows(t *testing.T, opts ...proxytest.RigOption) ownRows {
	t.Helper()
	r := ownRows{provider: sessiontest.NewProvider(t)}
	r.parksRig = serveParks(t, r.config("old"), opts...)
	return r
}

// config lists the keys that acme has.
func (r ownRows) config(keys ...string) string {
	var hashes []string
	for _, key := range keys {
		hashes = append(hashes, fmt.Sprintf(`"sha256:%x"`, sha256.Sum256([]byte(parksKey(key)))))
	}
	claims := r.provider.Claims(nil)
	return strings.NewReplacer("<issuer>", fmt.Sprint(claims["iss"]), "<audience>", fmt.Sprint(claims["aud"]), "<hashes>", strings.Join(hashes, ", ")).Replace(ownRowsConfig)
}

func (r ownRows) reload(keys ...string) {
	r.Reload("listen: " + strings.TrimPrefix(r.URL, "http://") + "\npublic_url: " + r.URL + "\n" + r.config(keys...))
}

func (r ownRows) jwt(name string) string { return r.provider.Sign(sessiontest.Claims{"sub": name}) }

func bearer(token string) []string { return []string{"Authorization", "Bearer " + token} }

// exchange returns the visitor token and the cookie that the headers are given.
func (r ownRows) exchange(headers ...string) (token, cookie string, _ proxytest.Response) {
	r.t.Helper()
	got := proxytest.Post(r.t, r.URL+"/_proxy/session", "", "", append(headers, "Origin", appPage)...)
	var answer struct{ Token string }
	got.JSON(r.t, &answer)
	cookie, _, _ = strings.Cut(got.Header.Get("Set-Cookie"), ";")
	return answer.Token, cookie, got
}

// names returns the parks that the headers' visitor sees, or the refusal.
func (r ownRows) names(headers ...string) string {
	r.t.Helper()
	got := proxytest.Get(r.t, r.at("0/query")+"?f=json&where=1%3D1&outFields=name&orderByFields=name", append(headers, "Origin", appPage)...)
	var answer struct {
		Features []struct{ Attributes struct{ Name string } }
	}
	got.JSON(r.t, &answer)
	names := got.MessageCode()
	for _, f := range answer.Features {
		names += " " + f.Attributes.Name
	}
	return strings.TrimSpace(names)
}

func TestTheProofThatIsSentNamesTheVisitor(t *testing.T) {
	t.Parallel()
	r := serveOwnRows(t)
	anasToken, anasCookie, _ := r.exchange(bearer(r.jwt("ana"))...)
	bosToken, _, _ := r.exchange(bearer(r.jwt("bo"))...)
	revoked, _, _ := r.exchange(bearer(parksKey("old"))...)
	r.reload("new")
	const anas, bos, nobody = "Alder Dogwood", "Birch Cedar", "PROXY_SESSION_REQUIRED"
	for _, left := range []string{anasCookie, "jwt=" + r.jwt("ana")} {
		for name, c := range map[string]struct {
			headers []string
			want    string
		}{
			"nothing":                  {nil, anas},
			"a JWT":                    {bearer(r.jwt("bo")), bos},
			"a visitor token":          {bearer(bosToken), bos},
			"a key":                    {bearer(parksKey("new")), ""},
			"a gateway's header":       {[]string{"X-Gateway", r.jwt("bo")}, bos},
			"a JWT beside her token":   {append(bearer(r.jwt("bo")), "X-Esri-Authorization", "Bearer "+anasToken), bos},
			"an expired JWT":           {bearer(r.provider.Sign(sessiontest.Claims{"sub": "bo", "exp": 1})), nobody},
			"a wrong key":              {bearer(parksKey("old")), nobody},
			"a revoked visitor token":  {bearer(revoked), nobody},
			"a damaged visitor token":  {bearer(bosToken[:len(bosToken)-4]), nobody},
			"something that is no JWT": {bearer("undefined"), nobody},
		} {
			if got := r.names(append(slices.Clone(c.headers), "Cookie", left)...); got != c.want {
				t.Errorf("with ana's cookie %.12s and %s: got %q, want %q", left, name, got, c.want)
			}
		}
	}
	if got := r.names("Cookie", anasCookie+"; jwt="+r.jwt("bo")); got != bos {
		t.Errorf("with ana's visitor token and bo's JWT as cookies: got %q", got)
	}

	as := append(bearer(r.jwt("bo")), "Cookie", anasCookie, "Origin", appPage)
	proxytest.WantRefused(t, proxytest.PostForm(t, r.at("0/deleteFeatures"), url.Values{"f": {"json"}, "objectIds": {"1"}}, as...), refusal.PolicyDenied)
	proxytest.WantServed(t, proxytest.PostForm(t, r.at("0/addFeatures"), url.Values{"f": {"json"}, "features": {elm}}, as...))
	if got := r.names(bearer(bosToken)...); got != bos+" Elm" {
		t.Errorf("after adding a park, bo has %q", got)
	}

	for _, sent := range [][]string{bearer(r.provider.Sign(sessiontest.Claims{"exp": 1})), nil} {
		_, _, failed := r.exchange(append(sent, "Cookie", anasCookie)...)
		if cookie := failed.Header.Get("Set-Cookie"); failed.Status != http.StatusUnauthorized || !strings.Contains(cookie, "Max-Age=0") {
			t.Errorf("a failed exchange got %v and the cookie %q, want the cookie cleared", failed, cookie)
		}
	}
}

func TestSessionsCannotSpeakForEachOther(t *testing.T) {
	t.Parallel()
	r := serveOwnRows(t)
	if got := r.names(bearer(r.provider.Sign(sessiontest.Claims{"groups": "admin"}))...); got != "Alder Birch Cedar Dogwood" {
		t.Errorf("an admin of the staff sees %q", got)
	}
	add := url.Values{"f": {"json"}, "features": {elm}}
	proxytest.WantServed(t, proxytest.PostForm(t, r.at("0/addFeatures"), add, bearer(parksKey("old"))...))
	for _, name := range []string{"acme", "partners:acme", "Partners:acme"} {
		if got := r.names(bearer(r.jwt(name))...); strings.Contains(got, "Elm") {
			t.Errorf("a member of staff called %s sees %q", name, got)
		}
	}

	// The partner's claims say admin too. Its rows outlast a change of key.
	oldToken, _, _ := r.exchange(bearer(parksKey("old"))...)
	r.reload("old", "new")
	for _, proof := range []string{parksKey("old"), parksKey("new"), oldToken} {
		if got := r.names(bearer(proof)...); got != "Elm" {
			t.Errorf("while it has two keys, the partner sees %q", got)
		}
	}
	r.reload("new")
	if kept, gone := r.names(bearer(parksKey("new"))...), r.names(bearer(oldToken)...); kept != "Elm" || gone != "PROXY_SESSION_REQUIRED" {
		t.Errorf("the new key gets %q, and the old one's token %q", kept, gone)
	}
}

func TestEditsCompareOwnersExactly(t *testing.T) {
	t.Parallel()
	ignoreCase := proxytest.Front(func(w http.ResponseWriter, req *http.Request, sim *simulator.Server) {
		body, _ := io.ReadAll(req.Body)
		fold := strings.NewReplacer("%27Ana%27", "%27ana%27").Replace
		req.URL.RawQuery, req.Body = fold(req.URL.RawQuery), io.NopCloser(strings.NewReader(fold(string(body))))
		sim.ServeHTTP(w, req)
	})
	r := serveOwnRows(t, ignoreCase)
	edit := func(who, operation string, pairs ...string) proxytest.Response {
		return proxytest.PostForm(t, r.at(operation), parksForm(pairs), bearer(r.jwt(who))...)
	}
	proxytest.WantRefused(t, edit("Ana", "0/deleteFeatures", "objectIds", "1"), refusal.PolicyDenied)
	proxytest.WantRefused(t, edit("Ana", "0/applyEdits", "updates", `[{"attributes":{"OBJECTID":1,"name":"Mine"}}]`), refusal.PolicyDenied)
	proxytest.WantRefused(t, edit("Ana", "0/applyEdits", "useGlobalIds", "true", "deletes", `["`+parkGUID(1)+`"]`), refusal.PolicyDenied)
	proxytest.WantRefused(t, edit("Ana", "0/1/deleteAttachments", "attachmentIds", "11"), refusal.PolicyDenied)
	proxytest.WantServed(t, edit("Ana", "0/deleteFeatures", "where", "1=1"))
	if got := r.names(bearer(r.jwt("ana"))...); got != "Alder Dogwood" {
		t.Errorf("after Ana's edits, ana has %q", got)
	}
	proxytest.WantServed(t, edit("ana", "0/deleteFeatures", "where", "name = 'Alder'"))
	if got := r.names(bearer(r.jwt("ana"))...); got != "Dogwood" {
		t.Errorf("after her own delete, ana has %q", got)
	}
}

func (r ownRows) print(target string, pairs ...string) proxytest.Response {
	r.t.Helper()
	webMap := fmt.Sprintf(`{"operationalLayers":[{"url":%q}]}`, r.at("0"))
	return proxytest.WantServed(r.t, proxytest.PostForm(r.t, r.URL+target, parksForm(append(pairs, "Web_Map_as_JSON", webMap))))
}

var printedFile = regexp.MustCompile(`http://[^"]+/_proxy/output/[^"]+`)

func TestTicketsEndWithTheirKey(t *testing.T) {
	t.Parallel()
	r := serveOwnRows(t)
	token, _, _ := r.exchange(bearer(parksKey("old"))...)
	link := printedFile.FindString(r.print(printTask+"/execute", "token", token).Body)
	ticket := regexp.MustCompile(`agprint1\.[\w-]+`).FindString(fmt.Sprint(r.Calls()))
	query := r.at("0/query") + "?f=json&where=1%3D1&token=" + ticket
	r.reload("old", "new")
	proxytest.WantServed(t, proxytest.Get(t, query))
	proxytest.WantServed(t, proxytest.Get(t, link))
	r.reload("new")
	proxytest.WantRefused(t, proxytest.Get(t, query), refusal.TicketRejected)
	proxytest.WantRefused(t, proxytest.Get(t, link, "Origin", appPage), refusal.SessionRequired)
}

func TestAJobBelongsToItsVisitor(t *testing.T) {
	t.Parallel()
	r := serveOwnRows(t)
	ana, bo := r.jwt("ana"), r.jwt("bo")
	for _, task := range []string{printTask, "/proxy.ashx?" + r.Base + strings.ReplaceAll(simulator.PrintTaskPath, " ", "%20")} {
		var job struct{ JobID string }
		r.print(task+"/submitJob", "token", ana).JSON(t, &job)
		get := func(id, path, who string) proxytest.Response {
			return proxytest.Get(t, r.URL+task+"/jobs/"+id+path+"?f=json", bearer(who)...)
		}
		proxytest.Eventually(t, "the job to end", func() bool {
			return strings.Contains(proxytest.WantServed(t, get(job.JobID, "", ana), job.JobID).Body, "Succeeded")
		})
		proxytest.WantServed(t, get(job.JobID, "/results/Output_File", ana), ".png")
		atArcGIS := regexp.MustCompile(`/jobs/(\w+)`).FindStringSubmatch(r.Calls()[len(r.Calls())-1].URL.Path)[1]
		for _, id := range []string{job.JobID, atArcGIS} {
			for _, path := range []string{"", "/results/Output_File", "/inputs/Web_Map_as_JSON", "/cancel"} {
				proxytest.WantRefused(t, get(id, path, bo), refusal.NoRoute)
			}
		}
	}
}

func TestARedirectToAJobHasTheVisitorsID(t *testing.T) {
	t.Parallel()
	r := serveOwnRows(t, proxytest.Front(func(w http.ResponseWriter, req *http.Request, sim *simulator.Server) {
		switch path := req.URL.EscapedPath(); {
		case strings.HasSuffix(path, "/submitJob"):
			http.Redirect(w, req, strings.TrimSuffix(path, "submitJob")+"jobs/j1", http.StatusFound)
		case strings.HasSuffix(path, "/jobs/j1"):
			http.Redirect(w, req, path+"/results/Output_File", http.StatusFound)
		case strings.HasSuffix(path, "/jobs/j1/results/Output_File"):
			fmt.Fprint(w, `{"value":"done"}`)
		default:
			sim.ServeHTTP(w, req)
		}
	}))
	ana := bearer(r.jwt("ana"))
	link := r.URL + printTask + "/submitJob"
	for range 2 {
		link = proxytest.WantStatus(t, proxytest.Get(t, link, ana...), http.StatusFound).Header.Get("Location")
		proxytest.WantRefused(t, proxytest.Get(t, link, bearer(r.jwt("bo"))...), refusal.NoRoute)
	}
	proxytest.WantServed(t, proxytest.Get(t, link, ana...), "done")
}

func TestALinkOpensItsFileAlone(t *testing.T) {
	t.Parallel()
	r := serveOwnRows(t, proxytest.Front(func(w http.ResponseWriter, req *http.Request, sim *simulator.Server) {
		layer, lists := strings.CutSuffix(req.URL.Path, "/queryAttachments")
		if !lists {
			sim.ServeHTTP(w, req)
			return
		}
		fmt.Fprintf(w, `{"attachmentGroups":[{"parentObjectId":1,"attachmentInfos":[{"id":11,"url":"http://%s%s/1/attachments/11"}]}]}`, req.Host, layer)
	}))
	ana := r.jwt("ana")
	attachments := proxytest.Get(t, r.at("0/queryAttachments")+"?f=json&objectIds=1&returnUrl=true&token="+ana)
	photo := regexp.MustCompile(`http://[^"]+`).FindString(attachments.Body)
	printed := printedFile.FindString(r.print(printTask+"/execute", "token", ana).Body)
	for _, link := range []string{printed, photo} {
		proxytest.WantStatus(t, proxytest.Get(t, link), http.StatusOK)
		proxytest.WantRefused(t, proxytest.Get(t, link, "Origin", "https://other.example.com"), refusal.OriginDenied)
		_, query, _ := strings.Cut(link, "?")
		for _, other := range []string{"0/deleteFeatures?where=1%3D1&", "0/query?where=1%3D1&", "0/4/attachments/14?"} {
			proxytest.WantRefused(t, proxytest.Get(t, r.URL+parksPath+"/"+other+query, "Origin", appPage), refusal.SessionRequired)
		}
	}
	bare, _, _ := strings.Cut(printed, "?")
	proxytest.WantStatus(t, proxytest.Get(t, bare, bearer(ana)...), http.StatusOK)
	proxytest.WantRefused(t, proxytest.Get(t, bare, bearer(r.jwt("bo"))...), refusal.NoRoute)
}

func TestUnnamedVisitorsAreCountedByAddress(t *testing.T) {
	t.Parallel()
	site := sessiontest.NewApp(t)
	r := serveParks(t, `
sessions: {app: {type: forward, url: "`+site.URL+`"}}
guards: {site: {session: app, rate_limits: [{per: visitor, requests: 2, window: 1h}]}}
routes: {city: {upstream: "<services>/City/FeatureServer", credential: app, guard: site}}`)
	for i, want := range []int{http.StatusOK, http.StatusOK, http.StatusTooManyRequests} {
		proxytest.WantStatus(t, proxytest.Get(t, r.at("0")+"?f=json", bearer(site.SignIn(fmt.Sprint("user", i)))...), want)
	}
}

func TestARedirectKeepsTheProofThatWasInTheURL(t *testing.T) {
	t.Parallel()
	r := serveOwnRows(t, proxytest.Front(func(w http.ResponseWriter, req *http.Request, sim *simulator.Server) {
		if moved, ok := strings.CutSuffix(req.URL.Path, "/9"); ok {
			http.Redirect(w, req, moved+"/0?f=json", http.StatusFound)
			return
		}
		sim.ServeHTTP(w, req)
	}))
	admin := r.provider.Sign(sessiontest.Claims{"groups": "admin"})
	for _, path := range []string{parksPath, "/proxy.ashx?" + r.Base + "/arcgis/rest/services/City/FeatureServer"} {
		to := proxytest.WantStatus(t, proxytest.Get(t, r.URL+path+"/9?token="+admin), http.StatusFound).Header.Get("Location")
		proxytest.WantServed(t, proxytest.Get(t, r.URL+strings.TrimPrefix(to, r.URL)), `"Parks"`)
	}
	if to := proxytest.Get(t, r.at("9"), bearer(admin)...).Header.Get("Location"); to != r.at("0")+"?f=json" {
		t.Errorf("a caller whose token is in a header is sent to %s", to)
	}
}
