package server

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/coder/websocket"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
)

const (
	rightSecret = "the-right-secret-0123456789"
	busesPath   = "/arcgis/rest/services/Buses/StreamServer"
)

// rig is a Server in this process, before an ArcGIS that also has a stream service,
// a service behind a web-tier login, and one that takes an API key.
type rig struct {
	*Server
	t         *testing.T
	arcgis    *simulator.Server
	text      string
	load      func() (*config.Config, error)
	passwords atomic.Int32 // wrong ones at the web tier, and all calls to generateToken
}

func startRig(t *testing.T, text string) *rig {
	t.Helper()
	r := &rig{t: t, text: text}
	var err error
	r.arcgis, err = simulator.New(simulator.Config{
		ClientID: "app", ClientSecret: rightSecret, Users: []simulator.User{{Name: "ada", Password: rightSecret}}, FederatedSites: []string{"gis"},
	})
	r.must(err)
	web := httptest.NewServer(http.HandlerFunc(r.serveUpstream))
	t.Cleanup(web.Close)
	dir := t.TempDir()
	load := func() (*config.Config, error) {
		text := "version: 1\nlisten: 127.0.0.1:0\nadmin: {listen: '127.0.0.1:0'}\n" + strings.ReplaceAll(r.text, "<arcgis>", web.URL)
		return config.Parse([]byte(text), dir, func(string) (string, bool) { return "", false })
	}
	settings, err := load()
	r.must(err)
	r.Server, err = New(Config{Settings: settings, Log: io.Discard})
	r.must(err)
	var running sync.WaitGroup
	running.Go(func() { _ = r.Run(t.Context()) })
	t.Cleanup(running.Wait)
	r.load = load
	return r
}

func (r *rig) serveUpstream(w http.ResponseWriter, req *http.Request) {
	_, password, hasLogin := req.BasicAuth()
	answer := func(body string) {
		w.Header().Set("Content-Type", "application/json")
		_, _ = io.WriteString(w, body)
	}
	switch path := req.URL.Path; {
	case strings.HasPrefix(path, "/down/"):
		w.WriteHeader(http.StatusServiceUnavailable)
	case strings.HasPrefix(path, "/tier/") && password != rightSecret:
		if hasLogin {
			r.passwords.Add(1)
		}
		w.Header().Set("WWW-Authenticate", `Basic realm="gis"`)
		w.WriteHeader(http.StatusUnauthorized)
	case strings.HasPrefix(path, "/keyed/") && !strings.HasPrefix(req.FormValue("token"), rightSecret):
		answer(`{"error":{"code":498,"message":"Invalid token."}}`)
	case strings.HasPrefix(path, "/tier/"), strings.HasPrefix(path, "/keyed/"):
		answer(`{}`)
	case strings.HasSuffix(path, "/StreamServer"):
		answer(`{"streamUrls":[{"urls":["ws://` + req.Host + path + `"]}]}`)
	case strings.HasSuffix(path, "/subscribe"):
		echo(w, req)
	default:
		if strings.HasSuffix(path, "/generateToken") {
			r.passwords.Add(1)
		}
		r.arcgis.ServeHTTP(w, req)
	}
}

func echo(w http.ResponseWriter, req *http.Request) {
	conn, err := websocket.Accept(w, req, nil)
	if err != nil {
		return
	}
	defer func() { _ = conn.CloseNow() }()
	for {
		kind, message, err := conn.Read(req.Context())
		if err != nil || conn.Write(req.Context(), kind, message) != nil {
			return
		}
	}
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

// change reloads, with old replaced in the configuration.
func (r *rig) change(old, text string) error {
	r.t.Helper()
	if !strings.Contains(r.text, old) {
		r.t.Fatalf("the configuration has no %q", old)
	}
	r.text = strings.Replace(r.text, old, text, 1)
	settings, err := r.load()
	r.must(err)
	return r.replace(r.t.Context(), settings)
}

func (r *rig) status(path string) int {
	r.t.Helper()
	req, err := http.NewRequestWithContext(r.t.Context(), http.MethodGet, r.URL()+path, nil)
	r.must(err)
	resp, err := http.DefaultClient.Do(req)
	r.must(err)
	r.must(resp.Body.Close())
	return resp.StatusCode
}
