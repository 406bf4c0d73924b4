package portal

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

// offline is served without a call upstream, as long as only rest/info is asked for.
const offline = "routes: {portal: {preset: portal, upstream: \"http://127.0.0.1:1\"}}\n"

// wantHTTPS fetches rest/info over HTTP/2, and sees plain HTTP fail.
func wantHTTPS(t *testing.T, p *proxytest.Proxy, cfg *tls.Config) {
	t.Helper()
	const info = "/sharing/rest/info?f=json"
	if !strings.HasPrefix(p.PublicURL, "https://") {
		t.Errorf("public_url is %s, want https", p.PublicURL)
	}
	client := &http.Client{Timeout: proxytest.Patience, Transport: &http.Transport{TLSClientConfig: cfg, ForceAttemptHTTP2: true}}
	defer client.CloseIdleConnections()
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, strings.Replace(p.URL, "http:", "https:", 1)+info, nil)
	if err != nil {
		t.Fatal(err)
	}
	resp, err := client.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	if got, err := proxytest.Read(t, resp); err != nil || got.Status != http.StatusOK || resp.ProtoMajor != 2 {
		t.Errorf("got %s %s, want 200 over HTTP/2", resp.Proto, resp.Status)
	}
	if req, err = http.NewRequestWithContext(t.Context(), http.MethodGet, p.URL+info, nil); err != nil {
		t.Fatal(err)
	}
	if plain, _ := proxytest.Send(t, req); plain.Status == http.StatusOK {
		t.Error("plain HTTP was served too")
	}
}

func TestTLS(t *testing.T) {
	t.Parallel()
	lender := httptest.NewTLSServer(http.NotFoundHandler()) // for its certificate
	lender.Close()
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	certFile := proxytest.File("cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw})))
	keyFile := proxytest.File("key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	const yaml = offline + "tls: {cert_file: cert.pem, key_file: key.pem}\n"
	roots := x509.NewCertPool()
	roots.AddCert(lender.Certificate())
	wantHTTPS(t, proxytest.Start(t, yaml, certFile, keyFile), &tls.Config{RootCAs: roots})

	config := proxytest.File("p.yaml", proxytest.Complete(yaml))
	for want, opts := range map[string][]proxytest.Option{
		"tls.key_file":  {proxytest.Args("check")},
		"usable pair":   {proxytest.Args("check"), proxytest.File("key.pem", "text")},
		"--self-signed": {proxytest.Args("serve", "--self-signed"), keyFile},
	} {
		got := proxytest.RunWith(t, append(opts, config, certFile, proxytest.Args("--config", "p.yaml"))...)
		if got.Code != 1 || !strings.Contains(got.Stderr, want) {
			t.Errorf("got %+v, want a failure that says %q", got, want)
		}
	}
}

func TestSelfSigned(t *testing.T) {
	t.Parallel()
	p := proxytest.Start(t, offline, proxytest.Args("--self-signed"))
	wantHTTPS(t, p, &tls.Config{
		InsecureSkipVerify: true, //nolint:gosec // The fingerprint in the log vouches for it.
		VerifyConnection: func(state tls.ConnectionState) error {
			cert := state.PeerCertificates[0]
			if !strings.Contains(p.Logs(), fmt.Sprintf("%X", sha256.Sum256(cert.Raw))) {
				return errors.New("the log does not give this certificate's fingerprint")
			}
			return errors.Join(cert.VerifyHostname("localhost"), cert.VerifyHostname("127.0.0.1"))
		},
	})
	if strings.Contains(p.Logs(), "is not https") {
		t.Error("the log warns that public_url is not https")
	}
}

func TestCheckWarnsOfPublicURL(t *testing.T) {
	t.Parallel()
	const service = "routes: {a: {upstream: \"http://127.0.0.1:1/arcgis/rest/services\"}}\n"
	for _, tt := range []struct{ url, routes, want string }{
		{publicURL, offline, ""},
		{"https://maps.example.test/filesharing", offline, ""},
		{"http://localhost:8080", service, ""},
		{"http://localhost:8080", offline, ""},
		{"http://maps.example.test", offline, "not https"},
		{"https://maps.example.test/sharing-proxy/gis", offline, `"sharing"`},
		{"https://sharing.example.test", offline, `"sharing"`},
		{"https://maps.example.test:7080", offline, "7443"},
		{"https://maps.example.test/rest/services/gis", service, "/rest/services"},
		{"https://maps.example.test/www.arcgis.com", service, "arcgis.com"},
	} {
		got := proxytest.RunWith(t, proxytest.Args("check", "--config", "p.yaml"),
			proxytest.File("p.yaml", proxytest.Complete("public_url: "+tt.url+"\n"+tt.routes)))
		if got.Code != 0 || strings.Contains(got.Stderr, "public_url") != (tt.want != "") || !strings.Contains(got.Stderr, tt.want) {
			t.Errorf("%s: got %+v, want success and the warning %q", tt.url, got, tt.want)
		}
	}
}
