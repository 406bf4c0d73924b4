// Package release_test holds the build under test to what each release stored
// and named. A release wrote its data with its clock 50 years ahead, so that
// nothing expires. The program that drove it builds only beside that release:
// see capture_test.go in the commit that added the data.
// If a test here fails, fix the build and leave the data alone.
package release_test

import (
	"cmp"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

func TestMain(m *testing.M) { proxytest.Main(m) }

// The directory of each release's data.
const (
	first  = "testdata" // be73d91
	second = "testdata/69f627c"
)

// These repeat stored.yaml.
const (
	publicURL = "https://maps.example.com"
	appOrigin = "https://app.example.com"
	adminAuth = "Bearer made-up-admin-token-0123456789abcdef"
	// limit is every rate limit and budget. The release used up spent of each.
	limit, spent = 5, 3
)

const (
	mapPath    = "/rest/services/Parks/MapServer"
	outputFile = "/server/rest/directories/arcgisoutput/Parks_MapServer/map.png"
)

// counted lists a call for each counter, and the refusal that ends it.
func counted() map[string]string {
	calls := map[string]string{"/_proxy/routes": "PROXY_RATE_LIMITED"}
	for _, per := range []string{"ip", "visitor", "guard"} {
		calls[query("limit-"+per)], calls[query("budget-"+per)] = "PROXY_RATE_LIMITED", "PROXY_BUDGET_EXCEEDED"
	}
	return calls
}

// The counters know this address. Other calls come from addresses of their own.
const countedAddress = "192.0.2.250"

func query(route string) string { return "/" + route + mapPath + "/0/query?where=1%3D1&f=json" }

func read(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func readJSON(t *testing.T, name string, v any) {
	t.Helper()
	if err := json.Unmarshal([]byte(read(t, name)), v); err != nil {
		t.Fatal(err)
	}
}

// A rig is the proxy on a release's stored.yaml, and every server that it calls.
//
// Upstream addresses are part of Redis keys and of encrypted records, so they
// must never change. They are names under .test, which the proxy reaches through
// HTTPS_PROXY, and the rig answers there on any free port.
type rig struct {
	*proxytest.Proxy
	// era starts each token that the rig grants.
	era string

	mu      sync.Mutex
	calls   []call
	forms   map[string]url.Values // the last of each operation
	callers int
}

// A call is a request that the proxy sent.
type call struct{ path, token string }

func start(t *testing.T, era string, db *redistest.Server, opts ...proxytest.Option) *rig {
	t.Helper()
	return startOn(t, storedConfig(t, first), era, db, opts...)
}

func startOn(t *testing.T, yaml, era string, db *redistest.Server, opts ...proxytest.Option) *rig {
	t.Helper()
	r := &rig{era: era, forms: map[string]url.Values{}}
	for _, kind := range []string{"app", "user", "refresh", "account"} {
		proxytest.Secret(t, "released-"+kind+"-token", era+"-"+kind+"-token")
	}
	cert, key := keyPair(t)
	pair, err := tls.X509KeyPair([]byte(cert), []byte(key))
	if err != nil {
		t.Fatal(err)
	}
	upstream := httptest.NewUnstartedServer(r)
	upstream.TLS = &tls.Config{Certificates: []tls.Certificate{pair}}
	upstream.StartTLS()
	t.Cleanup(upstream.Close)
	tunnel := proxytest.Loopback(t, tunnelTo(upstream.Listener.Addr().String()))
	env := proxytest.Env("REDIS_URL="+db.URL(), "HTTPS_PROXY="+tunnel)
	r.Proxy = proxytest.Start(t, yaml, append(opts, env, proxytest.File("upstream.pem", cert))...)
	return r
}

// keyPair returns a self-signed certificate for the rig's names, and its key, in PEM.
func keyPair(t *testing.T) (cert, key string) {
	t.Helper()
	private := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	template := &x509.Certificate{NotAfter: time.Now().Add(2 * clockShift), IsCA: true, BasicConstraintsValid: true, DNSNames: []string{"gis.test", "app.test"}}
	certDER, certErr := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	keyDER, keyErr := x509.MarshalPKCS8PrivateKey(private)
	if certErr != nil || keyErr != nil {
		t.Fatal(certErr, keyErr)
	}
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER})),
		string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}))
}

// tunnelTo connects every CONNECT to address, whatever host it names.
func tunnelTo(address string) http.HandlerFunc {
	return func(w http.ResponseWriter, in *http.Request) {
		server, err := new(net.Dialer).DialContext(in.Context(), "tcp", address)
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadGateway)
			return
		}
		defer server.Close()
		client, _, err := http.NewResponseController(w).Hijack()
		if err != nil {
			return
		}
		defer client.Close()
		_, _ = io.WriteString(client, "HTTP/1.1 200 OK\r\n\r\n")
		go func() { _, _ = io.Copy(client, server) }()
		_, _ = io.Copy(server, client) // until the proxy hangs up
	}
}

func (r *rig) ServeHTTP(w http.ResponseWriter, in *http.Request) {
	token := cmp.Or(strings.TrimPrefix(in.Header.Get("X-Esri-Authorization"), "Bearer "),
		in.FormValue("token"), in.FormValue("auth_token"))
	r.mu.Lock()
	r.calls = append(r.calls, call{in.URL.Path, token})
	r.forms[path.Base(in.URL.Path)] = in.Form
	r.mu.Unlock()

	type object = map[string]any
	answer := object{"features": []any{}}
	switch name := path.Base(in.URL.Path); {
	case name == "token" && in.FormValue("grant_type") == "client_credentials":
		answer = object{"access_token": r.era + "-app-token", "expires_in": 7200}
	case name == "token":
		answer = object{
			"access_token": r.era + "-user-token", "expires_in": 1800, "username": "cy",
			"refresh_token": r.era + "-refresh-token", "refresh_token_expires_in": 1209600,
		}
	case name == "generateToken":
		granted, expires := r.era+"-account-token", time.Now().Add(2*time.Hour)
		if in.FormValue("serverUrl") != "" {
			granted = token + "-federated"
		}
		if r.era == "released" {
			expires = expires.Add(clockShift)
			w.Header().Set("Date", time.Now().Add(clockShift).UTC().Format(http.TimeFormat))
		}
		answer = object{"token": granted, "expires": expires.UnixMilli()}
	case name == "revokeToken":
		answer = object{"success": true}
	case name == "self":
		answer = object{"username": "cy", "orgId": "0123456789ABCDEF"}
	case name == "me":
		w.Header().Set("X-User", "bo")
	case name == "0", name == "1":
		answer = object{"objectIdField": "OBJECTID", "fields": []object{
			{"name": "OBJECTID", "type": "esriFieldTypeOID"}, {"name": "region", "type": "esriFieldTypeString"}, {"name": "owner", "type": "esriFieldTypeString"},
		}}
	case name == "addFeatures":
		answer = object{"addResults": []object{{"objectId": 1, "success": true}}}
	case name == "applyEdits":
		answer = object{"statusUrl": "https://gis.test" + path.Dir(in.URL.Path) + "/jobs/j1"}
	case name == "j1":
		answer = object{"status": "Completed"}
	case name == "export":
		answer = object{"href": "https://gis.test" + outputFile}
	case in.FormValue("where") == "echo":
		answer = object{"echo": token}
	case in.FormValue("where") == "refuse":
		answer = object{"error": object{"code": 498, "message": "Invalid token."}}
	case in.FormValue("where") == "fail":
		answer = object{"error": object{"code": 400, "message": "Invalid query."}}
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Esri-Org-Request-Units-Per-Min", "usage=5;max=10000")
	_ = json.NewEncoder(w).Encode(answer)
}

// lastForm returns the parameters of the last call to an operation.
func (r *rig) lastForm(operation string) url.Values {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.forms[operation]
}

// sent returns the calls so far whose path ends in one of names.
func (r *rig) sent(names ...string) (found []call) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, c := range r.calls {
		for _, name := range names {
			if path.Base(c.path) == name {
				found = append(found, c)
			}
		}
	}
	return found
}

// from calls the proxy as the app's page at an address.
func (r *rig) from(t *testing.T, address, method, target, body string, headers ...string) proxytest.Response {
	t.Helper()
	headers = append(headers, "X-Forwarded-For", address, "Origin", appOrigin)
	if body != "" {
		headers = append(headers, "Content-Type", "application/json")
	}
	return proxytest.Do(t, method, r.URL+strings.TrimPrefix(target, publicURL), strings.NewReader(body), headers...)
}

// do calls the proxy from an address that no limit has counted.
func (r *rig) do(t *testing.T, method, target, body string, headers ...string) proxytest.Response {
	t.Helper()
	r.callers++
	return r.from(t, fmt.Sprintf("10.%d.0.%d", len(r.era), r.callers), method, target, body, headers...)
}

func (r *rig) get(t *testing.T, target string, headers ...string) proxytest.Response {
	t.Helper()
	return r.do(t, http.MethodGet, target, "", headers...)
}

func wantRefusal(t *testing.T, got proxytest.Response, reason string) {
	t.Helper()
	if got.MessageCode() != reason {
		t.Errorf("got %v, want %s", got, reason)
	}
}
