// Package users tests named users' sign-ins, through the built binary and
// against the ArcGIS simulator.
package users

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

func TestMain(m *testing.M) { proxytest.Main(m) }

const (

	// The rows of these name the user whose token asked for them.
	notes     = "/mine/rest/services/Notes/FeatureServer/0/query?f=json&where=1%3D1"
	private   = "/mine/rest/services/Private/FeatureServer/0/query?f=json&where=1%3D1"
	federated = "/gis/rest/services/Notes/FeatureServer/0/query?f=json&where=1%3D1"
	// trees runs as the app, for those who are signed in.
	trees = "/gated/rest/services/Trees/FeatureServer/0/query?f=json&where=1%3D1&returnCountOnly=true"
)

const configuration = `
listen: {listen}
public_url: {public}
secret_keys: [0123456789abcdef0123456789abcdef]
{redis}
credentials:
  app: {type: client_credentials, portal: "<arcgis>", client_id: rig, client_secret: {secret}}
  person: {type: user, portal: "<arcgis>", client_id: rig, client_secret: {secret}}
  {credential}
guards:
  pages: {origins: ["{app}", "https://*.example.org"]}
  members: {origins: ["{app}"], session: person}
  {guard}
routes:
  portal: {preset: portal, credential: person, guard: pages}
  mine: {upstream: "<arcgis>/arcgis/rest/services", credential: person, guard: pages}
  gis: {upstream: "<arcgis>/gis/rest/services", credential: person, guard: pages, federated: true}
  gated: {upstream: "<arcgis>/arcgis/rest/services", credential: app, guard: members}
  {route}
`

// setup varies the configuration. Its zero value is one replica without Redis.
type setup struct {
	// replicas, if set, share a Redis.
	replicas                 int
	app                      string
	credential, guard, route string
	// configuration, if set, replaces the usual one.
	configuration string
}

// rig is a fleet in front of a simulated ArcGIS. The first replica has the
// public URL.
type rig struct {
	*proxytest.Rig
	t     *testing.T
	app   string
	fleet []*proxytest.Proxy
	redis *redistest.Server

	mu      sync.Mutex
	cookies []string
}

func start(t *testing.T, s setup) *rig {
	t.Helper()
	addr := proxytest.FreeAddr(t)
	r := &rig{t: t, app: cmp.Or(s.app, "https://app.example.com")}
	r.Rig = proxytest.NewRig(t, simulator.Config{
		RedirectURIs: []string{"http://" + addr + "/_proxy/callback"},
		Users: []simulator.User{
			{Name: "ada", Password: "pw", OrgID: "ours0123456789ab"}, {Name: "bo", Password: "pw"},
			{Name: "cy", Password: "pw", Role: "org_admin", RoleID: "cUsT0mR0Le123456"},
		},
		FederatedSites: []string{"gis"},
	})
	var redis string
	if s.replicas > 0 {
		r.redis = redistest.Start(t)
		redis = fmt.Sprintf("redis: {url: %q}", r.redis.URL())
	}
	yaml := strings.NewReplacer("{credential}", s.credential, "{guard}", s.guard, "{route}", s.route).Replace(cmp.Or(s.configuration, configuration))
	yaml = strings.NewReplacer(
		"{public}", "http://"+addr, "{secret}", proxytest.ClientSecret, "{app}", r.app, "{redis}", redis,
	).Replace(yaml)
	r.fleet = append(r.fleet, r.Serve(strings.Replace(yaml, "{listen}", addr, 1)).Proxy)
	for len(r.fleet) < s.replicas {
		r.fleet = append(r.fleet, r.Replica(strings.Replace(yaml, "{listen}", "127.0.0.1:0", 1)).Proxy)
	}
	return r
}

// wantNothingLeaked searches two more places than every rig does: ArcGIS for
// cookies, and Redis for any secret.
func (r *rig) wantNothingLeaked() {
	r.t.Helper()
	r.WantUnsent(r.t, r.cookies...)
	if r.redis == nil {
		return
	}
	client, ctx := r.redis.Client(), r.t.Context()
	keys, err := client.Keys(ctx, "*").Result()
	if err != nil || len(keys) == 0 {
		r.t.Fatalf("Redis has the keys %q: %v", keys, err)
	}
	for _, key := range keys {
		proxytest.WantNoSecret(r.t, "Redis", key+client.Get(ctx, key).Val())
	}
}

// browser keeps cookies, and follows no redirect.
type browser struct {
	*rig
	jar http.CookieJar
}

func (r *rig) browser() browser {
	jar, _ := cookiejar.New(nil) // fails only on options
	return browser{r, jar}
}

// send may be called from any goroutine.
func (b browser) send(method, target string, body io.Reader, headers ...string) proxytest.Response {
	b.t.Helper()
	req, err := http.NewRequestWithContext(b.t.Context(), method, target, body)
	if err != nil {
		b.t.Error(err)
		return proxytest.Response{}
	}
	for pair := range slices.Chunk(headers, 2) {
		req.Header.Set(pair[0], pair[1])
	}
	for _, c := range b.jar.Cookies(req.URL) {
		req.AddCookie(c)
	}
	resp, err := proxytest.Send(b.t, req)
	if err != nil {
		b.t.Error(err)
	}
	set := (&http.Response{Header: resp.Header}).Cookies()
	b.jar.SetCookies(req.URL, set)
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, c := range set {
		if c.Value != "" {
			b.cookies = append(b.cookies, c.Value)
		}
	}
	return resp
}

// copy returns another browser with the cookies that b has now.
func (b browser) copy() browser {
	other := b.browser()
	u, _ := url.Parse(b.URL)
	other.jar.SetCookies(u, b.jar.Cookies(u))
	return other
}

// visit is a navigation that began on another site.
func (b browser) visit(target string) proxytest.Response {
	b.t.Helper()
	return b.send(http.MethodGet, target, nil, "Sec-Fetch-Site", "cross-site", "Referer", "https://portal.test/")
}

// fetch is a call by the app's page.
func (b browser) fetch(p *proxytest.Proxy, path string) proxytest.Response {
	b.t.Helper()
	return b.send(http.MethodGet, p.URL+path, nil, "Origin", b.app)
}

func (b browser) logOut(query, origin string) proxytest.Response {
	b.t.Helper()
	return b.send(http.MethodPost, b.URL+"/_proxy/logout"+query, nil, "Origin", origin)
}

func (b browser) begin(credential, returnTo string) proxytest.Response {
	b.t.Helper()
	return b.visit(b.URL + "/_proxy/login?credential=" + credential + "&return_to=" + url.QueryEscape(returnTo))
}

// approve fills in the portal's form, and returns where that leads.
func (b browser) approve(credential string, form url.Values) string {
	b.t.Helper()
	page := location(b.t, b.begin(credential, b.app+"/map?x=1"))
	return location(b.t, proxytest.PostForm(b.t, page, form))
}

func as(user string) url.Values { return url.Values{"username": {user}, "password": {"pw"}} }

func (b browser) signInTo(credential, user string) browser {
	b.t.Helper()
	if got := location(b.t, b.visit(b.approve(credential, as(user)))); got != b.app+"/map?x=1" {
		b.t.Fatalf("came back to %s", got)
	}
	return b
}

func (r *rig) signIn(user string) browser {
	r.t.Helper()
	return r.browser().signInTo("person", user)
}

func location(t *testing.T, resp proxytest.Response) string {
	t.Helper()
	proxytest.WantStatus(t, resp, http.StatusFound)
	return resp.Header.Get("Location")
}

func wantOwner(t *testing.T, resp proxytest.Response, user string) {
	t.Helper()
	if resp.Status != http.StatusOK || strings.Count(resp.Body, `"owner":"`+user+`"`) != 3 {
		t.Errorf("got %v, want %s's three rows", resp, user)
	}
}

func (r *rig) wantVisitor(resp proxytest.Response, want string) {
	r.t.Helper()
	if e := r.AccessLine(r.t, resp); e.Text("visitor") != want {
		r.t.Errorf("want the visitor %s in %v", want, e)
	}
}
