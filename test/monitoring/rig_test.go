// Package monitoring tests the metrics of the built binary, and the dashboard,
// alert rules and manual that rely on them.
package monitoring

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/captchatest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/textfile"
)

func TestMain(m *testing.M) { proxytest.Main(m) }

const (
	prefix = "arcgis_proxy_"
	manual = "../../docs/reference/monitoring.md"
	rules  = "../../deploy/prometheus/alerts.yml"

	layer = "/rest/services/Trees/FeatureServer/0"
	count = layer + "/query?f=json&where=1%3D1&returnCountOnly=true"
)

const settings = `
redis: {url: %q, timeout: 30s}
secret_keys: [0123456789abcdef0123456789abcdef]
trusted_proxies: [127.0.0.1]
limits: {sign_ins: 100000, stall_timeout: 5m}
captcha: {provider: altcha, difficulty: 3}
guards:
  paid: {budgets: [{usd: 1000, period: month}, {per: ip, usd: 100, period: month}]}
  human: {captcha: true}
  site: {origins: ["https://*.example.com"]}
  trial: {mode: report, origins: ["https://app.example.com"]}
routes:
  trees: {upstream: "<services>", credential: app, guard: trial, allow: [all]}
  site: {upstream: "<services>", credential: app, guard: site}
  human: {upstream: "<services>", credential: app, guard: human}
  geocode: {preset: geocode, upstream: "<services>", credential: app, guard: paid}
  kept: {upstream: "<services>", credential: app, guard: site, cache: {ttl: 1h}}
  odd: {upstream: "%[2]s/arcgis/rest/services"}
`

// rig is a proxy with everything that has a metric, and a second with TLS.
type rig struct {
	*proxytest.Rig
	secure *proxytest.Proxy
}

func start(t *testing.T) rig {
	t.Helper()
	// odd answers with the error code and HTTP status that it is asked for.
	odd := proxytest.Loopback(t, func(w http.ResponseWriter, r *http.Request) {
		var code, status int
		if _, err := fmt.Sscanf(r.URL.Query().Get("where"), "%d-%d", &code, &status); err != nil {
			panic(http.ErrAbortHandler)
		}
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("X-Esri-Org-Request-Units-Per-Min", "usage=43;max=28800")
		w.WriteHeader(status)
		fmt.Fprintf(w, `{"error":{"code":%d,"message":"Fault %[1]d","details":[]}}`, code)
	})
	return rig{proxytest.NewRig(t, simulator.Config{}).Serve(fmt.Sprintf(settings, redistest.Start(t).URL(), odd)), startSecure(t)}
}

func startSecure(t *testing.T) *proxytest.Proxy {
	t.Helper()
	lender := httptest.NewTLSServer(http.NotFoundHandler()) // for its certificate
	t.Cleanup(lender.Close)
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	return proxytest.Start(t,
		fmt.Sprintf("tls: {cert_file: cert.pem, key_file: key.pem}\nroutes: {idle: {upstream: %q}}\n", lender.URL+simulator.ServicesPath),
		proxytest.File("cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}))),
		proxytest.File("key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))))
}

func (r rig) get(t *testing.T, path string, status int) {
	t.Helper()
	proxytest.WantStatus(t, proxytest.Get(t, r.URL+path), status)
}

func oddError(code, status int) string {
	return fmt.Sprintf("/odd%s/query?f=json&where=%d-%d", layer, code, status)
}

// traffic makes ten requests, of all the kinds that can be repeated freely.
func (r rig) traffic(t *testing.T) {
	t.Helper()
	r.get(t, "/trees"+count, 200)
	r.get(t, "/geocode/rest/services/World/GeocodeServer/findAddressCandidates?f=json&singleLine=Redlands&forStorage=true", 200)
	r.get(t, "/human"+count, 401)
	r.get(t, "/nowhere", 404)
	r.get(t, oddError(400, 200), 200)
	r.get(t, oddError(500, 500), 500)
	r.get(t, "/odd"+count, 502)

	solution := captchatest.SolveALTCHA(t, []byte(proxytest.Get(t, r.URL+"/_proxy/captcha").Body))
	for _, want := range []int{200, 401} {
		proxytest.WantStatus(t, proxytest.Post(t, r.URL+"/_proxy/captcha", "application/json", fmt.Sprintf(`{"response": %q}`, solution)), want)
	}
}

// share makes two requests, of which the cache answers at least the second.
func (r rig) share(t *testing.T) {
	t.Helper()
	for range 2 {
		proxytest.WantServed(t, proxytest.Get(t, r.URL+"/kept"+count, "Origin", "https://app.example.com"))
	}
}

// replay makes one request whose token must be renewed.
func (r rig) replay(t *testing.T) {
	t.Helper()
	r.RevokeAll()
	r.get(t, "/trees"+count, 200)
}

// echo makes one request whose answer holds the token.
func (r rig) echo(t *testing.T) {
	t.Helper()
	r.SetFaults(simulator.Faults{EchoToken: true})
	defer r.SetFaults(simulator.Faults{})
	r.get(t, "/trees"+count, 200)
}

// reload changes the configuration file and waits for it to be loaded.
func (r rig) reload(t *testing.T) {
	t.Helper()
	path := filepath.Join(r.Dir, proxytest.ConfigFile)
	write(t, path+".new", read(t, path)+"\n")
	if err := os.Rename(path+".new", path); err != nil {
		t.Fatal(err)
	}
	r.WaitLog("configuration reloaded")
}

// hold keeps a request in flight until the test ends, by not sending its body.
func (r rig) hold(t *testing.T) {
	t.Helper()
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", strings.TrimPrefix(r.URL, "http://"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	fmt.Fprintf(conn, "POST /trees%s/query HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/x-www-form-urlencoded\r\nContent-Length: 6\r\n\r\n", layer)
}

// settle waits for n requests to be counted, which may follow their responses.
func (r rig) settle(t *testing.T, n int) {
	t.Helper()
	proxytest.Eventually(t, fmt.Sprint(n, " access lines"), func() bool { return len(r.Entries("request")) == n })
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := textfile.Read(path)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func write(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func promtool(t *testing.T, input string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), proxytest.Require(t, "promtool"), args...)
	cmd.Stdin = strings.NewReader(input)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool %s: %v\n%s", strings.Join(args, " "), err, out)
	}
}
