package e2e

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"
	"unicode"

	"github.com/alicebob/miniredis/v2"
	"github.com/google/go-cmp/cmp"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/sessiontest"
)

const (
	doctorPassword = "Xq7-right-Zk29"
	doctorWrong    = "Jv4-mistyped-Hb81"
	doctorApp      = "credentials:\n  app: {type: client_credentials, portal: $BASE, client_id: rig, client_secret: " + proxytest.ClientSecret + "}\n"
	doctorOpen     = "routes:\n  open: {upstream: $BASE" + simulator.PublicPath + "}\n"
)

// clinic runs doctor against the simulator.
type clinic struct {
	*rig
	out string
}

func newClinic(t *testing.T) *clinic {
	t.Helper()
	proxytest.Secret(t, doctorWrong)
	return &clinic{rig: newRig(t, simulator.Config{
		Users:          []simulator.User{{Name: "first", Password: doctorPassword}, {Name: "second", Password: doctorPassword}},
		FederatedSites: []string{"gis"},
	})}
}

// run puts the simulator for $BASE, and checks what must hold of every run.
func (c *clinic) run(code int, yaml string, opts ...proxytest.Option) *clinic {
	t := c.t
	t.Helper()
	yaml = proxytest.Complete(strings.ReplaceAll(yaml, "$BASE", c.portal))
	got := proxytest.RunWith(t, append(opts, proxytest.File("p.yaml", yaml), proxytest.Args("doctor", "--config", "p.yaml"))...)
	c.out = got.Stdout
	all := got.Stdout + got.Stderr
	t.Log(all)
	if got.Code != code {
		t.Errorf("exit code %d, want %d", got.Code, code)
	}
	if strings.ContainsFunc(all, func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }) {
		t.Errorf("the output holds a control character: %q", all)
	}
	if c.Billed() != (simulator.Bill{}) || c.Edits() != 0 || c.Jobs() != 0 {
		t.Errorf("billed %+v, with %d edits and %d jobs", c.Billed(), c.Edits(), c.Jobs())
	}
	for _, r := range c.Requests() {
		op := arcgis.Classify(arcgis.Call{Method: r.Method, Path: strings.Split(strings.Trim(r.URL.Path, "/"), "/")})
		login := strings.HasSuffix(r.URL.Path, "/generateToken") || strings.HasSuffix(r.URL.Path, simulator.TokenPath)
		if !op.Is(arcgis.Repeatable) && !login {
			t.Errorf("%s %s is not repeatable", r.Method, r.URL.Path)
		}
	}
	return c
}

// want finds a status and a subject's start, with parts in its text or fix.
func (c *clinic) want(status, subject string, parts ...string) {
	c.t.Helper()
	start := fmt.Sprintf("%-12s %s", status, strings.ReplaceAll(subject, "$BASE", c.portal))
	for line := range strings.Lines(strings.ReplaceAll(c.out, "\n             ", " ")) {
		if !strings.HasPrefix(line, start) {
			continue
		}
		if status == "FAIL" {
			parts = append(parts, " fix: ")
		}
		for _, part := range parts {
			if !strings.Contains(line, part) {
				c.t.Errorf("%q lacks %q", line, part)
			}
		}
		return
	}
	c.t.Errorf("no line starts with %q", start)
}

func TestDoctorPassesWhatWorks(t *testing.T) {
	t.Parallel()
	c := newClinic(t)
	yaml := "public_url: https://maps.example.com\n" + doctorApp + fmt.Sprintf(`  key: {type: api_key, portal: $BASE, key: %q, referer: "https://app.test/"}
  named: {type: generate_token, portal: $BASE, username: first, password: %[2]s}
  person: {type: user, portal: $BASE, client_id: rig, client_secret: %[3]s, expiration: 2000h}
  device: {type: broker, portal: $BASE, client_id: rig, client_secret: %[3]s, redirect_uris: ["myapp://auth"]}
sessions:
  staff: {type: jwt, issuer: %[4]q, audience: maps}
  site: {type: forward, url: %[5]q}
  hmac: {type: jwt, issuer: app, audience: maps, hmac_secret: 0f1e2d3c4b5a69788796a5b4c3d2e1f00f1e2d3c}
guards:
  users: {session: person}
routes:
  portal: {preset: portal, credential: app, guard: none, items: [%[6]s]}
  trees: {upstream: $BASE%[7]s, credential: app, guard: none}
  keyed: {upstream: $BASE%[7]s, credential: key, guard: none}
  mine: {upstream: $BASE%[7]s, credential: person, guard: users}
  fed: {upstream: $BASE/gis/rest/services/Trees/FeatureServer, credential: named, guard: none, federated: true}
  fed2: {upstream: $BASE/gis/rest/services/Parks/MapServer, credential: named, guard: none, federated: true}
  geocode: {preset: geocode, upstream: $BASE, credential: app, guard: none}
  basemaps: {preset: basemaps, upstream: $BASE, credential: key, guard: none}
  solve: {upstream: $BASE%[8]s, credential: app, guard: none}
  open: {upstream: $BASE%[9]s}
`, c.NewAPIKey("https://app.test/"), doctorPassword, proxytest.ClientSecret, sessiontest.NewProvider(t).URL, sessiontest.NewApp(t).URL,
		simulator.WebMapID, simulator.TreesPath, simulator.SolveRoutePath, simulator.PublicPath)
	first := c.run(0, yaml).out
	for _, subject := range []string{
		"credential app:", "credential key:", "credential named:", "credential person:", "credential device:",
		"route portal $BASE", "route portal item " + simulator.WebMapID, "route trees", "route keyed", "route fed ", "route fed2", "route open",
		"route geocode $BASE", "route geocode privilege", "route basemaps $BASE" + simulator.StylesPath, "session staff", "session site", "clock",
	} {
		c.want("pass", subject)
	}
	c.want("not checked", "credential person sign-in", "https://maps.example.com/_proxy/callback")
	c.want("not checked", "credential device sign-in", "myapp://auth")
	c.want("not checked", "route mine", "depends on the user")
	c.want("not checked", "route solve", "free")
	c.want("not checked", "session hmac")
	if passwords, swaps := c.Grants(simulator.GrantPassword), c.Grants(simulator.GrantServerToken); passwords != 1 || swaps != 1 {
		t.Errorf("%d password logins and %d exchanges, want one of each", passwords, swaps)
	}
	if diff := cmp.Diff(first, c.run(0, yaml).out); diff != "" {
		t.Errorf("a second run differs:\n%s", diff)
	}
	for i, token := range c.Tokens() {
		if !c.ValidToken(token) {
			t.Errorf("token %d was revoked", i)
		}
	}
}

func TestDoctorNamesLoginFaults(t *testing.T) {
	t.Parallel()
	c := newClinic(t)
	dead, live := c.NewAPIKey(), c.NewAPIKey()
	c.Revoke(dead)
	c.run(1, "public_url: https://maps.example.com\n"+fmt.Sprintf(`credentials:
  secret: {type: client_credentials, portal: $BASE, client_id: rig, client_secret: %[1]s}
  client: {type: client_credentials, portal: $BASE, client_id: nobody, client_secret: %[1]s}
  url: {type: client_credentials, portal: $BASE/nowhere, client_id: rig, client_secret: %[1]s}
  person: {type: user, portal: $BASE, client_id: rig, client_secret: %[1]s}
  device: {type: broker, portal: $BASE, client_id: nobody, client_secret: %[1]s, redirect_uris: ["myapp://auth"]}
  named: {type: generate_token, portal: $BASE, username: first, password: %[1]s}
  named2: {type: generate_token, portal: $BASE, username: first, password: %[1]s, referer: "https://other.test/"}
  key: {type: api_key, portal: $BASE, key: %[2]q, fallback_key: %[3]q}
routes:
  a: {upstream: $BASE%[4]s, credential: named, guard: none}
  b: {upstream: $BASE%[4]s, credential: named, guard: none, federated: true}
  keyed: {upstream: $BASE%[4]s, credential: key, guard: none}
`, doctorWrong, dead, live, simulator.TreesPath))
	c.want("FAIL", "credential secret:", "wrong secret")
	c.want("FAIL", "credential client:", "unknown client")
	c.want("FAIL", "credential url:", "wrong URL")
	c.want("FAIL", "credential person:", "wrong secret")
	c.want("FAIL", "credential device:", "unknown client")
	c.want("FAIL", "credential named:", "wrong user name or password")
	c.want("not checked", "credential named2:", "lock the account")
	c.want("FAIL", "credential key:", "wrong or expired key")
	c.want("pass", "credential key fallback_key:")
	c.want("FAIL", "credential named:", "not checked until this is fixed: route a, route b\n")
	c.want("pass", "route keyed")
	tries := 0
	for _, r := range c.Requests() {
		if r.Params.Has("password") {
			tries++
		}
	}
	if tries != 1 {
		t.Errorf("the password was tried %d times, want once", tries)
	}
}

func TestDoctorShowsAKeyOnlyToItsRoutesHosts(t *testing.T) {
	t.Parallel()
	c := newClinic(t)
	var asked atomic.Bool
	portal := proxytest.Loopback(t, func(http.ResponseWriter, *http.Request) { asked.Store(true) })
	ignoresTokens := proxytest.Loopback(t, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, `{"layers":[]}`) })
	c.run(1, fmt.Sprintf(`credentials:
  good: {type: api_key, portal: %[1]s, key: %[2]q}
  bad: {type: api_key, portal: %[1]s, key: %[3]s}
  unproven: {type: api_key, portal: %[1]s, key: %[3]s}
routes:
  good: {upstream: $BASE%[4]s, credential: good, guard: none}
  bad: {upstream: $BASE%[4]s, credential: bad, guard: none}
  public: {upstream: %[5]q, credential: unproven, guard: none}
`, portal, c.NewAPIKey(), doctorWrong, simulator.TreesPath, ignoresTokens+simulator.PublicPath))
	c.want("pass", "credential good:")
	c.want("FAIL", "credential bad:", "wrong or expired key")
	c.want("not checked", "credential unproven:")
	if asked.Load() {
		t.Error("a key went to a portal that none of its routes uses")
	}
}

func TestDoctorNamesRouteFaults(t *testing.T) {
	t.Parallel()
	c := newClinic(t)
	var followed atomic.Bool
	elsewhere := proxytest.Loopback(t, func(http.ResponseWriter, *http.Request) { followed.Store(true) })
	odd := proxytest.Loopback(t, func(w http.ResponseWriter, r *http.Request) {
		switch strings.Split(r.URL.Path, "/")[1] {
		case "moved":
			http.Redirect(w, r, elsewhere+"/new?"+r.URL.RawQuery, http.StatusTemporaryRedirect)
		case "echo":
			fmt.Fprintf(w, `{"error":{"code":403,"message":"Not for %s"}}`, (headerToken(r) + r.URL.Query().Get("token"))[:40])
		case "markup":
			_, _ = io.WriteString(w, `{"error":{"code":403,"message":"No\u001b[2J\npass         forged: %s"}}`)
		case "page":
			fmt.Fprint(w, "<html>Welcome</html>")
		}
	})
	const missing = "22222222222222222222222222222222"
	c.run(1, doctorApp+fmt.Sprintf(`  named: {type: generate_token, portal: $BASE, username: second, password: %s}
routes:
  portal: {preset: portal, credential: app, guard: none, items: [%s]}
  private: {upstream: $BASE%s, credential: named, guard: none}
  typo: {upstream: $BASE/arcgis/rest/services/Tress/FeatureServer, credential: app, guard: none}
  bare: {upstream: $BASE/arcgis/rest/services/Trees/FeatureServer}
  unswapped: {upstream: $BASE/gis/rest/services/Trees/FeatureServer, credential: named, guard: none}
  stranger: {upstream: $BASE/other/rest/services/Trees/FeatureServer, credential: named, guard: none, federated: true}
  moved: {upstream: %[4]s/moved/rest/services/A/MapServer, credential: app, guard: none, token_in: query}
  echo: {upstream: %[4]s/echo/rest/services/A/MapServer, credential: app, guard: none}
  markup: {upstream: %[4]s/markup/rest/services/A/MapServer, credential: app, guard: none}
  page: {upstream: %[4]s/page/rest/services/A/MapServer, credential: app, guard: none}
`, doctorPassword, missing, simulator.PrivatePath, odd))
	c.want("FAIL", "route portal item "+missing, "not shared with the app")
	c.want("FAIL", "route private", "not shared with the app")
	c.want("FAIL", "route typo", "wrong URL")
	c.want("FAIL", "route bare", "not public", "credential")
	c.want("FAIL", "route unswapped", "federated: true")
	c.want("FAIL", "route stranger", "federated exchange failed")
	c.want("FAIL", "route moved", "wrong URL", elsewhere+`/new"`)
	c.want("FAIL", "route echo", "withheld")
	c.want("FAIL", "route markup", "forged: %s")
	c.want("FAIL", "route page", "wrong URL", "text/html")
	if followed.Load() || strings.Contains(c.out, "\npass         forged") {
		t.Error("a redirect was followed, or a server wrote a line of the report")
	}
}

func TestDoctorSendsTheTokenAsTheRouteDoes(t *testing.T) {
	t.Parallel()
	c := newClinic(t)
	c.SetFaults(simulator.Faults{IgnoreHeader: true})
	c.run(1, c.config())
	c.want("pass", "route read")
	c.want("pass", "route query")
	c.want("FAIL", "route header", "token_in")
}

func TestDoctorReadsPrivileges(t *testing.T) {
	t.Parallel()
	c := newClinic(t)
	c.portal = proxytest.Loopback(t, func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, "/portals/self") {
			fmt.Fprint(w, `{"appInfo":{"privileges":["premium:user:networkanalysis:routing"]}}`)
			return
		}
		c.ServeHTTP(w, r)
	})
	c.run(1, doctorApp+fmt.Sprintf(`  named: {type: generate_token, portal: $BASE, username: first, password: %s}
routes:
  routing: {preset: routing, upstream: $BASE, credential: app, guard: none}
  places: {preset: places, upstream: $BASE, credential: app, guard: none}
  geoenrichment: {preset: geoenrichment, upstream: $BASE, credential: app, guard: none}
  elevation: {preset: elevation, upstream: $BASE, credential: named, guard: none}
`, doctorPassword))
	c.want("pass", "route routing privilege")
	c.want("FAIL", "route places privilege", "missing privilege", "premium:user:places")
	c.want("not checked", "route elevation privilege")
	c.want("not checked", "route elevation $BASE")
}

// doctorCertificate is a self-signed certificate for 127.0.0.1, in PEM.
func doctorCertificate(t *testing.T, left time.Duration) (cert, key string) {
	t.Helper()
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	template := &x509.Certificate{NotBefore: time.Now().AddDate(0, 0, -9), NotAfter: time.Now().Add(left), IPAddresses: []net.IP{{127, 0, 0, 1}}}
	der, err := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	if err != nil {
		t.Fatal(err)
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(private)
	if err != nil {
		t.Fatal(err)
	}
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})), string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}))
}

func TestDoctorNamesNetworkFaults(t *testing.T) {
	t.Parallel()
	c := newClinic(t)
	secure := func(left time.Duration) (address, cert string) {
		cert, key := doctorCertificate(t, left)
		pair, err := tls.X509KeyPair([]byte(cert), []byte(key))
		if err != nil {
			t.Fatal(err)
		}
		s := httptest.NewUnstartedServer(c.Server)
		s.TLS, s.Config.ErrorLog = &tls.Config{Certificates: []tls.Certificate{pair}}, log.New(io.Discard, "", 0)
		s.StartTLS()
		t.Cleanup(s.Close)
		return s.URL, cert
	}
	trusted, trustedPEM := secure(time.Hour)
	expired, expiredPEM := secure(-time.Hour)
	untrusted, _ := secure(time.Hour)
	skewed := proxytest.Loopback(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Date", time.Now().Add(time.Hour).UTC().Format(http.TimeFormat))
		c.ServeHTTP(w, r)
	})
	tunnel := proxytest.Loopback(t, func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusProxyAuthRequired) })
	// Go's resolver turns down so long a label without sending a query.
	unnamed := strings.Repeat("a", 64) + ".invalid"

	cases := []struct{ name, base, status, text string }{
		{"trusted", trusted, "pass", ""},
		{"expired", expired, "FAIL", "expired certificate"},
		{"untrusted", untrusted, "FAIL", "outbound.ca_file"},
		{"misnamed", strings.Replace(trusted, "127.0.0.1", "localhost", 1), "FAIL", "certificate for another host"},
		{"plain", strings.Replace(c.portal, "http:", "https:", 1), "FAIL", "does not speak TLS"},
		{"closed", "http://" + proxytest.FreeAddr(t), "FAIL", "connection failed"},
		{"unnamed", "https://" + unnamed, "FAIL", "DNS lookup failed"},
		{"tunnelled", "https://tunnelled.invalid", "FAIL", "HTTP 407 fix: check HTTPS_PROXY"},
		{"skewed", skewed, "pass", ""},
	}
	credentials, routes := "credentials:\n", "routes:\n"
	for _, tc := range cases {
		credentials += fmt.Sprintf("  %s: {type: client_credentials, portal: %q, client_id: rig, client_secret: %s}\n", tc.name, tc.base, proxytest.ClientSecret)
		routes += fmt.Sprintf("  %s: {upstream: %q, credential: trusted, guard: none, token_in: query}\n", tc.name, tc.base+simulator.TreesPath)
	}
	c.run(1, "outbound: {ca_file: ca.pem}\nlimits: {connect_timeout: 15s}\n"+credentials+routes, proxytest.File("ca.pem", trustedPEM+expiredPEM),
		proxytest.Env("GODEBUG=netdns=go", "NO_PROXY="+unnamed, "HTTPS_PROXY="+strings.Replace(tunnel, "//", "//me:"+doctorPassword+"@", 1)))
	for _, tc := range cases {
		c.want(tc.status, "credential "+tc.name+":", tc.text)
		if tc.status == "FAIL" {
			c.want("FAIL", "credential "+tc.name+":", "until this is fixed: route "+tc.name+"\n")
		} else {
			c.want("pass", "route "+tc.name+" ")
		}
	}
	c.want("FAIL", "clock", "clock skew: "+strings.TrimPrefix(skewed, "http://"), "ahead of")
}

func TestDoctorLeadsWithTheCause(t *testing.T) {
	t.Parallel()
	_, env := cliArcGIS(t)
	closed := func(name string) string { return name + "=http://" + proxytest.FreeAddr(t) }
	for cause, changes := range map[string][]string{
		"wrong secret":      {"ARCGIS_CLIENT_SECRET=" + doctorWrong},
		"connection failed": {closed("ARCGIS_PORTAL_URL"), closed("ARCGIS_SERVICES_URL")}, // no server answers
	} {
		out := proxytest.RunWith(t, proxytest.Args("doctor"), proxytest.Env(env...), proxytest.Env(changes...)).Stdout
		lines := strings.Split(out, "\n")
		if len(lines) != 8 || !strings.HasPrefix(lines[0], "FAIL         credential app: "+cause) ||
			!strings.Contains(lines[2], "until this is fixed: route basemaps, route elevation, ") || !strings.Contains(lines[6], " 1 failed") {
			t.Errorf("want the cause, its fix, the routes, the state file, the clock and the totals:\n%s", out)
		}
	}
}

func TestDoctorGivesUpOnASilentServer(t *testing.T) {
	t.Parallel()
	c := newClinic(t)
	c.portal = proxytest.Loopback(t, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	c.run(1, "limits: {upstream_timeout: 1s}\n"+doctorOpen)
	c.want("FAIL", "route open", "no answer in time")
	c.want("not checked", "clock")
}

func TestDoctorNamesSessionFaults(t *testing.T) {
	t.Parallel()
	c, provider := newClinic(t), sessiontest.NewProvider(t)
	provider.Down(true)
	c.run(1, doctorOpen+fmt.Sprintf(`sessions:
  down: {type: jwt, issuer: %q, audience: maps}
  lax: {type: forward, url: %q}
  closed: {type: forward, url: "http://%s/whoami"}
`, provider.URL, proxytest.Loopback(t, func(http.ResponseWriter, *http.Request) {}), proxytest.FreeAddr(t)))
	c.want("FAIL", "session down", "503", "fix: check the issuer")
	c.want("FAIL", "session lax", "may admit anyone", "fix: make it answer 401")
	c.want("FAIL", "session closed", "connection failed")
}

func TestDoctorJudgesTheListenersCertificate(t *testing.T) {
	t.Parallel()
	const year = 365 * 24 * time.Hour
	for _, tc := range []struct {
		left                     time.Duration
		host, keys, status, text string
		code                     int
	}{
		{year, "127.0.0.1", "outbound: {ca_file: cert.pem}\n", "pass", "valid for 127.0.0.1", 0},
		{year, "127.0.0.1", "", "warning", "untrusted certificate", 0},
		{year, "maps.example.com", "", "warning", "another host", 0},
		{time.Hour, "127.0.0.1", "", "warning", "expires at", 0},
		{-time.Hour, "127.0.0.1", "", "FAIL", "expired certificate", 1},
	} {
		cert, key := doctorCertificate(t, tc.left)
		newClinic(t).run(tc.code, "public_url: https://"+tc.host+"\ntls: {cert_file: cert.pem, key_file: key.pem}\n"+tc.keys+doctorOpen,
			proxytest.File("cert.pem", cert), proxytest.File("key.pem", key)).want(tc.status, "listener certificate", tc.text)
	}
}

func TestDoctorExaminesRedis(t *testing.T) {
	t.Parallel()
	c, server := newClinic(t), redistest.StartReal(t)
	do := func(command string) {
		t.Helper()
		var args []any
		for word := range strings.FieldsSeq(command) {
			args = append(args, word)
		}
		if err := server.Client().Do(t.Context(), args...).Err(); err != nil {
			t.Fatal(err)
		}
	}
	run := func(code int, user, keys string) *clinic {
		t.Helper()
		return c.run(code, fmt.Sprintf("redis: {url: %q, timeout: 10s}\nsecret_keys: [%s]\n",
			strings.Replace(server.URL(), "//", "//"+user, 1), rand.Text()+rand.Text())+keys+doctorOpen)
	}
	const budget = "guards:\n  paid: {budgets: [{per: guard, credits: 5, period: day}]}\n"

	do("set arcgis-proxy:fleet 1")
	run(0, "", budget).want("pass", "redis:")
	c.want("pass", "redis eviction")
	if diff := cmp.Diff([]string{"arcgis-proxy:fleet"}, server.Client().Keys(t.Context(), "*").Val()); diff != "" {
		t.Errorf("doctor changed the keys:\n%s", diff)
	}

	do("config set maxmemory 100mb")
	do("config set maxmemory-policy volatile-lru")
	run(1, "", budget).want("FAIL", "redis eviction", "volatile-lru", "budgets", "noeviction")
	run(0, "", "").want("warning", "redis eviction", "volatile-lru")

	user := "proxy:" + doctorPassword + "@"
	do("acl setuser proxy on >" + doctorPassword + " ~other:* +@all")
	run(1, "proxy:"+doctorWrong+"@", "").want("FAIL", "redis:", "wrong Redis password")
	run(1, user, "").want("FAIL", "redis:", "ACL", "~arcgis-proxy:*")
	do("acl setuser proxy ~arcgis-proxy:* -evalsha -hset -info")
	run(1, user, "").want("FAIL", "redis:", "ACL", "rules: +evalsha +hset not checked until this is fixed: redis eviction\n")
	do("acl setuser proxy +evalsha +hset")
	run(0, user, budget).want("not checked", "redis eviction")

	do("config set requirepass " + doctorPassword)
	run(1, "", "").want("FAIL", "redis:", "wants a password")
	server.Kill()
	run(1, "", "").want("FAIL", "redis:", "connection failed")
}

// A real Redis cannot be given another clock than the machine's.
func TestDoctorComparesTheClockOfRedis(t *testing.T) {
	t.Parallel()
	server := miniredis.RunT(t)
	server.SetTime(time.Now().Add(-time.Hour))
	yaml := fmt.Sprintf("redis: {url: \"redis://%s\", timeout: 10s}\nsecret_keys: [%s]\n", server.Addr(), rand.Text()+rand.Text())
	newClinic(t).run(1, yaml+doctorOpen).want("FAIL", "clock", "clock skew: Redis", "behind")
}

func TestDoctorTriesTheParameterAfterA403(t *testing.T) {
	t.Parallel()
	c := newClinic(t)
	c.upstream = proxytest.Loopback(t, func(w http.ResponseWriter, r *http.Request) {
		if !r.URL.Query().Has("token") {
			w.WriteHeader(http.StatusForbidden)
			return
		}
		c.ServeHTTP(w, r)
	})
	c.run(1, c.config()).want("pass", "route read")
	c.want("FAIL", "route header", "token_in")
}

func TestDoctorAsksStaticTilesOnlyForTheirOwnPrivilege(t *testing.T) {
	t.Parallel()
	for privilege, want := range map[string]struct {
		code   int
		status string
	}{"staticbasemaptiles": {0, "pass"}, "basemaps": {1, "FAIL"}} {
		c := newClinic(t)
		c.portal = proxytest.Loopback(t, func(w http.ResponseWriter, r *http.Request) {
			if strings.HasSuffix(r.URL.Path, "/portals/self") {
				fmt.Fprintf(w, `{"appInfo":{"privileges":["premium:user:%s"]}}`, privilege)
				return
			}
			c.ServeHTTP(w, r)
		})
		c.run(want.code, doctorApp+"routes:\n  tiles: {preset: basemaps, upstream: $BASE"+simulator.StaticTilesPath+", credential: app, guard: none}\n")
		c.want(want.status, "route tiles privilege", "premium:user:staticbasemaptiles")
	}
}

func TestDoctorKnowsWhatEachLocationServiceNeeds(t *testing.T) {
	t.Parallel()
	c := newClinic(t)
	c.portal = proxytest.Loopback(t, func(w http.ResponseWriter, r *http.Request) {
		switch path := r.URL.Path; {
		case strings.HasSuffix(path, "/portals/self"):
			fmt.Fprint(w, `{"appInfo":{"privileges":["premium:user:basemaps"]}}`)
		case strings.HasPrefix(path, simulator.StaticTilesPath), strings.HasPrefix(path, simulator.PlacesPath):
			w.WriteHeader(http.StatusForbidden)
		case strings.HasPrefix(path, simulator.GeocodePath):
			w.WriteHeader(http.StatusUnauthorized)
		default:
			c.ServeHTTP(w, r)
		}
	})
	c.run(1, doctorApp+`routes:
  basemaps: &r {preset: basemaps, upstream: $BASE, credential: app, guard: none}
  places: {<<: *r, preset: places}
  elevation: {<<: *r, preset: elevation}
  geocode: {<<: *r, preset: geocode}
  static: {upstream: $BASE`+simulator.StaticTilesPath+`, credential: app, guard: none}
`)
	c.want("warning", "route basemaps $BASE"+simulator.StaticTilesPath, "premium:user:staticbasemaptiles")
	c.want("FAIL", "route static", "premium:user:staticbasemaptiles")
	c.want("FAIL", "route geocode $BASE", "Online or Location Platform")
	for _, subject := range []string{"places $BASE", "places privilege", "elevation privilege"} {
		c.want("FAIL", "route "+subject, "an ArcGIS Location Platform account")
	}
}
