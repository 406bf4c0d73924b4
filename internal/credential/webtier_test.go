package credential

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/Azure/go-ntlmssp"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
)

func TestProbeNamesNoOperation(t *testing.T) {
	for path, want := range map[string]string{
		"/a/rest/services/F/Tools/GPServer/Task/jobs/j1/cancel": "/a/rest/services/F/Tools/GPServer",
		"/a/rest/services/Trees/FeatureServer":                  "/a/rest/services/Trees/FeatureServer",
		"/portal/sharing/rest/generateToken":                    "/portal/sharing/rest/",
	} {
		if got := probeURL(&url.URL{Scheme: "https", Host: "gis.test", Path: path, RawQuery: "token=t"}); got.String() != "https://gis.test"+want {
			t.Errorf("the probe for %s is %s, want %s", path, got, want)
		}
	}
}

const sampleChallenge = "NTLM TlRMTVNTUAACAAAAAAAAADAAAAABAoAAASNFZ4mrze8AAAAAAAAAAAQABAAwAAAAAAAAAA=="

// starvedConn sends what is written, and then keeps the writer waiting, as a busy
// scheduler does.
type starvedConn struct {
	net.Conn
	closed  context.Context
	release context.CancelFunc
}

func (c starvedConn) Write(p []byte) (int, error) {
	defer func() { <-c.closed.Done() }()
	return c.Conn.Write(p)
}

func (c starvedConn) Close() error {
	c.release()
	return c.Conn.Close()
}

func TestNTLMHandshakeStartsAgainOnALostConnection(t *testing.T) {
	for name, tc := range map[string]struct {
		starved      int64
		noKeepAlive  bool
		dials, edits int64
		failure      string
	}{
		"a busy machine":    {starved: 2, edits: 1},
		"every one is lost": {starved: 100, dials: maxHandshakes, failure: "closed during the NTLM handshake"},
		"keep-alive is off": {noKeepAlive: true, dials: 1, failure: "turn on its keep-alive"},
	} {
		t.Run(name, func(t *testing.T) {
			var dials, edits atomic.Int64
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if r.Method == http.MethodPost {
					edits.Add(1)
					return
				}
				w.Header().Set("WWW-Authenticate", sampleChallenge)
				w.WriteHeader(http.StatusUnauthorized)
			}))
			defer server.Close()
			server.Config.SetKeepAlivesEnabled(!tc.noKeepAlive)
			dialer := &http.Transport{DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
				conn, err := new(net.Dialer).DialContext(ctx, network, address)
				if err != nil || dials.Add(1) > tc.starved {
					return conn, err
				}
				closed, release := context.WithCancel(t.Context())
				return starvedConn{conn, closed, release}, nil
			}}
			edit, err := http.NewRequestWithContext(t.Context(), http.MethodPost, server.URL+"/applyEdits", strings.NewReader("deletes=1"))
			if err != nil {
				t.Fatal(err)
			}
			resp, err := (&ntlm{dialer: dialer, username: "ann", password: secret.New("walnut")}).RoundTrip(edit)
			if err == nil {
				err = resp.Body.Close()
			}
			if (err == nil) != (tc.failure == "") || err != nil && !strings.Contains(err.Error(), tc.failure) {
				t.Errorf("got the error %v, want %q", err, tc.failure)
			}
			if edits.Load() != tc.edits || tc.dials > 0 && dials.Load() != tc.dials {
				t.Errorf("%d edits arrived on %d connections, want %+v", edits.Load(), dials.Load(), tc)
			}
		})
	}
}

// A server's challenge must never crash the proxy.
func FuzzNTLMChallenge(f *testing.F) {
	f.Add("Negotiate, " + sampleChallenge)
	f.Add("NTLM")
	f.Fuzz(func(t *testing.T, header string) {
		challenge := challengeData(http.Header{"Www-Authenticate": {header}}, "NTLM")
		if message, err := ntlmssp.NewAuthenticateMessage(challenge, "u", "p", nil); err == nil && (challenge == nil || message == nil) {
			t.Errorf("%q gave the challenge %x and the answer %x", header, challenge, message)
		}
	})
}

func TestLoginAtAServerThatTakesNoHEAD(t *testing.T) {
	for _, kind := range []string{"basic", "ntlm"} {
		for _, status := range []int{http.StatusMethodNotAllowed, http.StatusNotImplemented} {
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				given := r.Header.Get("Authorization")
				switch {
				case r.Method == http.MethodHead:
					if status == http.StatusNotImplemented {
						w.Header().Set("Connection", "close")
					}
					w.WriteHeader(status)
				case given == "Basic YW5uOndhbG51dA==" || strings.HasPrefix(given, "NTLM TlRMTVNTUAAD"): // NTLM's last message
				default:
					w.Header().Set("WWW-Authenticate", map[string]string{"basic": `Basic realm="gis"`, "ntlm": sampleChallenge}[kind])
					http.Error(w, "log in", http.StatusUnauthorized)
				}
			}))
			defer server.Close()
			login, err := NewWebTier(config.Credential{Type: kind, Username: "ann", Password: secret.New("walnut")}, &http.Transport{TLSClientConfig: new(tls.Config)})
			if err != nil {
				t.Fatal(err)
			}
			call, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, server.URL+"/rest/services/Trees/FeatureServer/0", nil)
			resp, err := login.RoundTrip(call)
			if err != nil {
				t.Fatalf("%s after %d: %v", kind, status, err)
			}
			resp.Body.Close()
			if resp.StatusCode != http.StatusOK {
				t.Errorf("%s after %d: got %s", kind, status, resp.Status)
			}
		}
	}
}
