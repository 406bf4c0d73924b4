package e2e

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/captchatest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

const (
	reloaded     = "configuration reloaded"
	reloadFailed = "reload failed; keeping the old configuration"
)

// put replaces a file beside the configuration in one step.
func (r *rig) put(name, content string) {
	r.t.Helper()
	path := filepath.Join(r.Dir, name)
	if err := os.WriteFile(path+".new", []byte(content), 0o600); err != nil {
		r.t.Fatal(err)
	}
	if err := os.Rename(path+".new", path); err != nil {
		r.t.Fatal(err)
	}
}

// after runs change, and waits for a new log line with the message.
func (r *rig) after(message string, change func()) {
	r.t.Helper()
	before := len(r.Entries(message))
	change()
	proxytest.Eventually(r.t, message, func() bool { return len(r.Entries(message)) > before })
}

func (r *rig) reconfigure(yaml string) {
	r.t.Helper()
	r.after(reloaded, func() { r.put(proxytest.ConfigFile, proxytest.Complete(yaml)) })
}

func (r *rig) guarded(guard string) string {
	return r.config() + fmt.Sprintf("  guarded: {upstream: %q, credential: app, guard: g}\nguards: {g: %s}\n", r.upstream+simulator.ServicesPath, guard)
}

func TestReloadUnderLoadDropsNothingAndKeepsTheToken(t *testing.T) {
	t.Parallel()
	r := startRig(t, "").warm()
	var done atomic.Bool
	var visitors sync.WaitGroup
	for range 4 {
		visitors.Go(func() {
			for !done.Load() {
				resp, err := proxytest.Try(t, http.MethodGet, r.RouteURL("read", treeCount), nil)
				if err != nil {
					t.Error(err)
					return
				}
				proxytest.WantServed(t, resp, all25Trees)
			}
		})
	}
	for range 10 {
		r.after(reloaded, func() { r.Signal(syscall.SIGHUP) })
	}
	done.Store(true)
	visitors.Wait()
	r.wantLogins(t, 1)
	if n := r.Metric("arcgis_proxy_reloads_total", "result", "success"); n != 10 {
		t.Errorf("counted %v reloads, want 10", n)
	}
}

func TestReloadKeepsCounters(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	r.Serve(r.guarded("{rate_limits: [{per: guard, requests: 2, window: 24h}]}"))
	proxytest.WantServed(t, r.get(t, "guarded", treeCount), all25Trees)
	proxytest.WantServed(t, r.get(t, "guarded", treeCount), all25Trees)

	r.reconfigure(r.guarded("{rate_limits: [{per: guard, requests: 3, window: 24h}]}"))
	proxytest.WantServed(t, r.get(t, "guarded", treeCount), all25Trees)
	proxytest.WantRefused(t, r.get(t, "guarded", treeCount), refusal.RateLimited)
	proxytest.Eventually(t, "four requests in the metrics", func() bool {
		return r.Metric("arcgis_proxy_requests_total", "route", "guarded") == 4
	})
}

func TestRemovedCredentialStopsWorking(t *testing.T) {
	t.Parallel()
	r := startRig(t, "").warm()
	r.reconfigure(fmt.Sprintf("routes: {read: {upstream: %q}}\n", r.upstream+simulator.ServicesPath))
	proxytest.WantRefused(t, r.get(t, "read", treeCount), refusal.TokenRefused)
	if call := r.WantCalls(t, 1)[0]; call.Header.Get("X-Esri-Authorization") != "" || call.URL.Query().Has("token") {
		t.Error("the call still carried a token")
	}
	if strings.Contains(r.Metrics(), "arcgis_proxy_token_expiry_seconds") {
		t.Error("the metrics still report the credential's token")
	}
}

func TestBadFileKeepsTheOldConfiguration(t *testing.T) {
	t.Parallel()
	r := startRig(t, "").warm()
	for cause, yaml := range map[string]string{
		"routes.read.gaurd":     strings.Replace(r.config(), "guard: none", "gaurd: none", 1),
		"limits.header_timeout": "limits: {header_timeout: 3s}\n" + r.config(),
		"raising limits.url":    "limits: {url: 1MiB}\n" + r.config(),
		"needs a restart":       "listen: 127.0.0.1:1\n" + r.config(),
	} {
		r.after(reloadFailed, func() { r.put(proxytest.ConfigFile, proxytest.Complete(yaml)) })
		r.WaitLog(reloadFailed, cause)
		proxytest.WantServed(t, r.get(t, "read", treeCount), all25Trees)
		if r.Metric("arcgis_proxy_last_reload_successful") != 0 {
			t.Error("the failure does not show in the metrics")
		}
	}
	r.reconfigure(r.config())
	if r.Metric("arcgis_proxy_last_reload_successful") != 1 {
		t.Error("the metrics still show a failure")
	}
}

func TestARefusedSecretCountsAsAFailedReload(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{}).serve("")
	proxytest.WantServed(t, r.get(t, "read", treeCount), all25Trees)
	typo := strings.Replace(r.config(), proxytest.ClientSecret, "a-typo-in-the-secret", 1)
	r.after(reloadFailed, func() { r.put(proxytest.ConfigFile, proxytest.Complete(typo)) })
	proxytest.WantServed(t, r.get(t, "read", treeCount), all25Trees)
	r.WantGrants(t, simulator.GrantClientCredentials, 1)
	if n := r.Metric("arcgis_proxy_reloads_total", "result", "failure"); n != 1 {
		t.Errorf("%v failed reloads were counted, want 1", n)
	}
}

// Kubernetes points each file at ..data/NAME, and swaps the link ..data.
func TestSecretIsReloadedAfterASymlinkSwap(t *testing.T) {
	t.Parallel()
	r, mount := newRig(t, simulator.Config{}), t.TempDir()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	publish := func(version, secret string) {
		must(os.Mkdir(filepath.Join(mount, version), 0o700))
		path, same := filepath.Join(mount, version, "secret"), time.Unix(1e9, 0)
		must(os.WriteFile(path, []byte(secret), 0o600))
		must(os.Chtimes(path, same, same))
		must(os.Symlink(version, filepath.Join(mount, "..tmp")))
		must(os.Rename(filepath.Join(mount, "..tmp"), filepath.Join(mount, "..data")))
	}
	publish("..1", strings.Repeat("w", len(proxytest.ClientSecret)))
	must(os.Symlink("..data/secret", filepath.Join(mount, "secret")))
	r.Serve(strings.Replace(r.config(), proxytest.ClientSecret, "${file:"+filepath.Join(mount, "secret")+"}", 1))
	proxytest.WantRefused(t, r.get(t, "read", treeCount), refusal.LoginFailed)

	r.after(reloaded, func() { publish("..2", proxytest.ClientSecret) })
	proxytest.WantServed(t, r.get(t, "read", treeCount), all25Trees)
}

func TestAddressListIsReloaded(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	r.Serve(r.guarded("{ip: {deny_files: [deny.txt]}}"), proxytest.File("deny.txt", "none # nobody yet\n"))
	proxytest.WantServed(t, r.get(t, "guarded", treeCount), all25Trees)
	r.after(reloaded, func() { r.put("deny.txt", "127.0.0.0/8\n") })
	proxytest.WantRefused(t, r.get(t, "guarded", treeCount), refusal.AddressDenied)
}

// certificate returns a certificate, and the PEM of it and its key.
func certificate(t *testing.T) (der []byte, both string) {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	template := &x509.Certificate{DNSNames: []string{"localhost"}, NotAfter: time.Now().Add(time.Hour)}
	if der, err = x509.CreateCertificate(rand.Reader, template, template, key.Public(), key); err != nil {
		t.Fatal(err)
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		t.Fatal(err)
	}
	return der, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})) +
		string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}))
}

func TestCertificateIsReloaded(t *testing.T) {
	t.Parallel()
	first, firstPEM := certificate(t)
	second, secondPEM := certificate(t)
	r := newRig(t, simulator.Config{}).serve("tls: {cert_file: tls.pem, key_file: tls.pem}", proxytest.File("tls.pem", firstPEM))
	wantCertificate := func(want []byte) {
		t.Helper()
		conn, err := tls.Dial("tcp", strings.TrimPrefix(r.URL, "http://"), &tls.Config{InsecureSkipVerify: true}) //nolint:gosec // compared below
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		if !bytes.Equal(conn.ConnectionState().PeerCertificates[0].Raw, want) {
			t.Error("the listener has the other certificate")
		}
	}
	wantCertificate(first)
	r.after(reloaded, func() { r.put("tls.pem", secondPEM) })
	wantCertificate(second)
}

func TestRotatingSecretKeysSignsNobodyOut(t *testing.T) {
	t.Parallel()
	r, redis := newRig(t, simulator.Config{}), redistest.Start(t)
	oldKey, newKey := strings.Repeat("o", 32), strings.Repeat("n", 32)
	with := func(keys string) string {
		return r.guarded("{captcha: true}") + fmt.Sprintf("captcha: {provider: altcha, difficulty: 5}\nredis: {url: %q, timeout: 30s}\nsecret_keys: [%s]\n", redis.URL(), keys)
	}
	r.Serve(with(oldKey))
	gate := r.URL + "/_proxy/captcha"
	solution := captchatest.SolveALTCHA(t, []byte(proxytest.Get(t, gate).Body))
	var pass struct{ Token string }
	proxytest.Do(t, http.MethodPost, gate, strings.NewReader(fmt.Sprintf(`{"response":%q}`, solution)), "Content-Type", "application/json").JSON(t, &pass)
	proxytest.WantServed(t, r.get(t, "guarded", treeCount+"&token="+pass.Token), all25Trees)

	r.reconfigure(with(newKey + ", " + oldKey))
	proxytest.WantServed(t, r.get(t, "guarded", treeCount+"&token="+pass.Token), all25Trees)
	r.wantLogins(t, 1)

	r.reconfigure(with(newKey))
	proxytest.WantRefused(t, r.get(t, "guarded", treeCount+"&token="+pass.Token), refusal.CaptchaRequired)
}
