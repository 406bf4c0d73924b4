// Package redis tests Redis as production runs it, through the built binary
// and against real redis-server processes.
package redis

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

func TestMain(m *testing.M) { proxytest.Main(m) }

const (
	password         = "hunter2-of-the-proxy"
	sentinelPassword = "hunter3-of-the-sentinels"
	adminToken       = "an-admin-token-of-32-characters!"
	app              = "https://app.example.com"
	public           = "http://127.0.0.1:1" // never dialled
	userinfo         = "rediss://arcgis-proxy:" + password + "@"

	// limit is how many calls the small rate limits and budgets admit.
	limit = 5
	// price is that of one stored geocode, in millionths of a credit.
	price = 40_000

	trees   = "/rest/services/Trees/FeatureServer/0/query?f=json&where=1%3D1&returnCountOnly=true"
	geocode = "/rest/services/World/GeocodeServer/findAddressCandidates?f=json&singleLine=green&forStorage=true"
)

// The timeout keeps a busy machine from looking like an outage.
// The guards' names put keys on each master of a Cluster.
const configuration = `
public_url: ` + public + `
admin: {listen: "127.0.0.1:0", token: "` + adminToken + `"}
log: {access: false}
trusted_proxies: [127.0.0.1]
secret_keys: [0123456789abcdef0123456789abcdef]
redis: {timeout: 30s, %s}
captcha: {provider: altcha, difficulty: 3}
credentials:
  app: {type: client_credentials, portal: "<arcgis>", client_id: rig, client_secret: c0ffee-rig-client-secret}
  person: {type: user, portal: "<arcgis>", client_id: rig, client_secret: c0ffee-rig-client-secret}
guards:
  open: {rate_limits: [{per: guard, requests: 1000000, window: 24h}], budgets: [{credits: 10000, period: month}]}
  strict: {rate_limits: [{per: ip, requests: 5, window: 24h}]}
  thrifty: {budgets: [{per: ip, credits: 0.2, period: month}]}
  human: {captcha: true}
  members: {origins: ["` + app + `"], session: person}
routes:
  open: {upstream: "<services>", credential: app, guard: open, allow: [all]}
  kept: {upstream: "<services>", credential: app, guard: open, cache: {ttl: 1h}}
  limited: {upstream: "<services>", credential: app, guard: strict}
  thrifty: {upstream: "<services>", credential: app, guard: thrifty, allow: [all]}
  human: {upstream: "<services>", credential: app, guard: human}
  members: {upstream: "<services>", credential: person, guard: members}
`

// documentedRule returns the nth ACL rule in the manual, with a password.
func documentedRule(t *testing.T, n int, password string) string {
	t.Helper()
	page, err := os.ReadFile(filepath.Join(proxytest.Root(t), "docs", "reference", "redis.md"))
	rules := regexp.MustCompile(`(?m)^user arcgis-proxy .*`).FindAllString(string(page), -1)
	if err != nil || len(rules) != 2 {
		t.Fatalf("the manual has the rules %q: %v", rules, err)
	}
	return strings.Replace(rules[n], "PASSWORD", password, 1)
}

// hardened is a server with mutual TLS, where the proxy has no other way in
// than as the documented user.
func hardened(t *testing.T) redistest.Options {
	t.Helper()
	return redistest.Options{TLS: redistest.NewAuthority(t), Password: "for-the-test-alone", Config: documentedRule(t, 0, password)}
}

// fleet is replicas of the proxy in front of one simulated ArcGIS.
type fleet struct {
	t        *testing.T
	replicas []*proxytest.Proxy
	arcgis   *proxytest.Rig
	visitors int
}

func start(t *testing.T, replicas int, mode, url string, a *redistest.Authority) *fleet {
	t.Helper()
	proxytest.Secret(t, password, sentinelPassword)
	f := &fleet{t: t, arcgis: proxytest.NewRig(t, simulator.Config{
		RedirectURIs: []string{public + "/_proxy/callback"}, Users: []simulator.User{{Name: "ada", Password: "pw"}},
	})}
	keys := fmt.Sprintf("mode: %s, url: %q", mode, url)
	var files []proxytest.Option
	for name, content := range map[string]string{"ca": a.CA, "cert": a.Cert, "key": a.Key} {
		if content != "" {
			keys += fmt.Sprintf(", %s_file: %[1]s.pem", name)
			files = append(files, proxytest.File(name+".pem", content))
		}
	}
	for range replicas {
		f.replicas = append(f.replicas, f.arcgis.Replica(fmt.Sprintf(configuration, keys), files...).Proxy)
	}
	return f
}

// newVisitor returns the header of an address that nothing has counted.
func (f *fleet) newVisitor() []string {
	f.visitors++
	return []string{"X-Forwarded-For", fmt.Sprintf("203.0.113.%d", f.visitors)}
}

// admitted sends the replicas, in turn, twice the calls that they would admit
// if each counted for itself. Any that is not admitted must get a 429.
func (f *fleet) admitted(path string, visitor []string) (n int) {
	f.t.Helper()
	for i := range 2 * limit * len(f.replicas) {
		switch resp := proxytest.Get(f.t, f.replicas[i%len(f.replicas)].URL+path, visitor...); resp.Status {
		case http.StatusOK:
			n++
		case http.StatusTooManyRequests:
		default:
			f.t.Fatalf("%s: %v", path, resp)
		}
	}
	return n
}

// useUp spends a new visitor's rate limit and budget, and wants both shared.
func (f *fleet) useUp() (visitor []string) {
	f.t.Helper()
	visitor = f.newVisitor()
	for _, path := range []string{"/limited" + trees, "/thrifty" + geocode} {
		if n := f.admitted(path, visitor); n != limit {
			f.t.Errorf("%s admitted %d calls, want %d", path, n, limit)
		}
	}
	return visitor
}

func (f *fleet) waitForRedis(up float64) {
	f.t.Helper()
	for _, p := range f.replicas {
		proxytest.Eventually(f.t, fmt.Sprint("redis_up to be ", up), func() bool { return p.Metric("arcgis_proxy_redis_up") == up })
	}
}

// wantNotReady checks that replicas which have never read the bans serve nobody.
func (f *fleet) wantNotReady() {
	f.t.Helper()
	f.waitForRedis(0)
	for _, p := range f.replicas {
		f.want(http.StatusServiceUnavailable, proxytest.Get(f.t, p.AdminURL+"/readyz"))
		f.want(http.StatusServiceUnavailable, proxytest.Get(f.t, p.URL+"/open"+trees))
	}
}

// wantOutage checks what the manual promises while Redis is down.
func (f *fleet) wantOutage() {
	f.t.Helper()
	f.waitForRedis(0)
	for _, p := range f.replicas {
		f.want(http.StatusOK, proxytest.Get(f.t, p.AdminURL+"/readyz"))
		f.want(http.StatusOK, proxytest.Get(f.t, p.URL+"/open"+trees))
		f.want(http.StatusServiceUnavailable, proxytest.Get(f.t, p.URL+"/thrifty"+geocode, f.newVisitor()...))
	}
	if n := f.admitted("/limited"+trees, f.newVisitor()); n != limit*len(f.replicas) {
		f.t.Errorf("%d replicas admitted %d calls, want %d each", len(f.replicas), n, limit)
	}
}

func (f *fleet) want(status int, resp proxytest.Response) proxytest.Response {
	f.t.Helper()
	return proxytest.WantStatus(f.t, resp, status)
}
