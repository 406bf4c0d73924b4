package portal

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/seal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/sessiontest"
)

const longKey = "0123456789abcdef0123456789abcdef"

// wantClosed reads past the socket's greeting to its end.
func wantClosed(t *testing.T, conn *websocket.Conn, status websocket.StatusCode, reason refusal.Reason) {
	t.Helper()
	_, err := receive(t, conn)
	if err == nil {
		_, err = receive(t, conn)
	}
	if websocket.CloseStatus(err) != status || !strings.Contains(err.Error(), string(reason)) {
		t.Errorf("the socket ended with %v, want %v %s", err, status, reason)
	}
}

func TestOpenSocketIsClosed(t *testing.T) {
	t.Parallel()
	t.Run("by a ban", func(t *testing.T) {
		s := startStream(t, `admin: {listen: "127.0.0.1:0", token: `+longKey+`}`, "none")
		conn := s.subscribe(t, "")
		proxytest.Do(t, http.MethodPost, s.AdminURL+"/bans", strings.NewReader(`{"address":"127.0.0.1"}`), "Authorization", "Bearer "+longKey)
		wantClosed(t, conn, websocket.StatusPolicyViolation, refusal.Banned)
	})
	t.Run("by the end of its session", func(t *testing.T) {
		app := sessiontest.NewApp(t)
		s := startStream(t, `sessions: {site: {type: forward, url: "`+app.URL+`", cache: 100ms}}
guards: {site: {session: site}}`, "site")
		proof := app.SignIn("ana")
		conn := s.subscribe(t, "?token="+proof)
		app.SignOut(proof)
		wantClosed(t, conn, websocket.StatusPolicyViolation, refusal.SessionRequired)
	})
	t.Run("by a reload that pins its filter", func(t *testing.T) {
		s := startStream(t, "", "none")
		conn, file := s.subscribe(t, ""), filepath.Join(s.Dir, proxytest.ConfigFile)
		yaml, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(file, []byte(strings.ReplaceAll(string(yaml), "[all]", `[all], params: {where: {set: "1=0"}}`)), 0o600); err != nil {
			t.Fatal(err)
		}
		wantClosed(t, conn, websocket.StatusServiceRestart, "")
	})
}

// The link is built here as version 1 defines it, which pins the format.
func TestOutputLinkOpensUntilItExpires(t *testing.T) {
	t.Parallel()
	const file = "/arcgis/rest/directories/arcgisoutput/map.pdf"
	r := start(t, "secret_keys: ["+longKey+"]\nroutes:"+route("parks", simulator.ParksPath, app),
		map[string]http.HandlerFunc{file: text("application/pdf", "%PDF")})
	ring, err := seal.New([]secret.Value{secret.New(longKey)})
	if err != nil {
		t.Fatal(err)
	}
	link := func(left time.Duration) string {
		plain := fmt.Appendf(nil, `{"mount":"/parks/rest/services/Parks/MapServer","file":%q,"exp":%d}`, file, time.Now().Add(left).Unix())
		return "/_proxy/output/" + base64.RawURLEncoding.EncodeToString(ring.Seal("output:v1", plain)) + "/map.pdf"
	}
	proxytest.WantServed(t, r.get(t, link(time.Hour)), "%PDF")
	proxytest.WantRefused(t, r.get(t, link(-time.Second)), refusal.NoRoute)
}
