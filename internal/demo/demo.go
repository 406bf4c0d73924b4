// Package demo runs the real proxy between a sample page and the ArcGIS
// simulator, all on loopback, so that it can be tried without an account.
package demo

import (
	"context"
	"crypto/rand"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/go-chi/chi/v5"
	"github.com/go-chi/chi/v5/middleware"
	"golang.org/x/sync/errgroup"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/session"
	"github.com/arcgis-proxy/arcgis-proxy/internal/server"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
)

var (
	//go:embed page
	pageFiles embed.FS
	//go:embed proxy.yaml
	proxyYAML []byte
)

// Config says where the demo listens and prints.
type Config struct {
	// Port is the page's port. Zero takes any free one.
	Port int
	// Out receives the address to open.
	Out io.Writer
	// Log receives the proxy's log.
	Log io.Writer
}

// layerURLs are the ways to the secured layer, the gate before one of them, and
// a geocoder that charges. Keys has the access key of each user of Own.
type layerURLs struct {
	Direct  string `json:"direct"`
	Proxied string `json:"proxied"`
	Gated   string `json:"gated"`
	Limited string `json:"limited"`
	Captcha string `json:"captcha"`
	Geocode string `json:"geocode"`
	Own     string `json:"own"`

	Keys map[string]string `json:"keys"`
}

// Run serves the demo until ctx ends.
func Run(ctx context.Context, cfg Config) error {
	pageListener, err := listen(ctx, cfg.Port)
	if err != nil {
		return fmt.Errorf("cannot serve the page: %w", err)
	}
	defer pageListener.Close()
	arcgisListener, err := listen(ctx, 0)
	if err != nil {
		return fmt.Errorf("cannot serve the simulator: %w", err)
	}
	defer arcgisListener.Close()
	arcgisURL := "http://" + arcgisListener.Addr().String()

	app := simulator.Config{ClientID: "demo", ClientSecret: rand.Text()}
	arcgis, err := simulator.New(app)
	if err != nil {
		return err
	}
	keys, hashes := map[string]string{}, map[string]string{}
	for _, user := range []string{"ana", "bo"} {
		keys[user], hashes[user] = session.NewKey()
	}
	proxyConfig, err := configure(arcgisURL, app, hashes)
	if err != nil {
		return err
	}
	// Each run starts with a full budget, and leaves nothing behind.
	stateDir, err := os.MkdirTemp("", "arcgis-proxy-demo-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(stateDir) }()
	proxyConfig.StateFile = filepath.Join(stateDir, "proxy.state")
	proxy, err := server.New(server.Config{Settings: proxyConfig, Log: cfg.Log, Name: "the demo's proxy.yaml"})
	if err != nil {
		return err
	}
	through := func(route string) string { return proxy.URL() + proxyConfig.Routes[route].Mounts[0].Path + "/0" }
	layer := layerURLs{
		Direct:  arcgisURL + simulator.TreesPath + "/0",
		Proxied: through("trees"),
		Gated:   through("gated"),
		Limited: through("limited"),
		Captcha: proxy.URL() + "/_proxy/captcha",
		Geocode: proxy.URL() + proxyConfig.Routes["geocode"].Mounts[0].Path,
		Own:     through("own"),
		Keys:    keys,
	}
	page, err := newPage(layer)
	if err != nil {
		return err
	}

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return serve(ctx, arcgisListener, arcgis) })
	group.Go(func() error { return proxy.Run(ctx) })
	group.Go(func() error { return serve(ctx, pageListener, page) })
	fmt.Fprintf(cfg.Out, "\nOpen http://%s/\nor run curl '%s/query?where=1%%3D1&outFields=*&f=json'\nPress Ctrl-C to stop.\n\n",
		pageListener.Addr(), layer.Proxied)
	return group.Wait()
}

// configure reads proxy.yaml with variables that point at the simulator. The
// process's own variables are never consulted, so a real account stays unused.
func configure(arcgisURL string, app simulator.Config, hashes map[string]string) (*config.Config, error) {
	vars := map[string]string{
		"ARCGIS_PORTAL_URL":    arcgisURL,
		"ARCGIS_CLIENT_ID":     app.ClientID,
		"ARCGIS_CLIENT_SECRET": app.ClientSecret,
		"TREES_URL":            arcgisURL + simulator.TreesPath,
		"GEOCODE_URL":          arcgisURL + simulator.GeocodePath,
	}
	for user, hash := range hashes {
		vars[strings.ToUpper(user)+"_HASH"] = hash
	}
	return config.Parse(proxyYAML, ".", func(name string) (string, bool) {
		value, ok := vars[name]
		return value, ok
	})
}

func newPage(layer layerURLs) (http.Handler, error) {
	files, err := fs.Sub(pageFiles, "page")
	if err != nil {
		return nil, err
	}
	layerJSON, err := json.Marshal(layer)
	if err != nil {
		return nil, err
	}
	r := chi.NewRouter()
	r.Use(middleware.NoCache)
	r.Use(middleware.SetHeader("Content-Security-Policy", "default-src 'self'; img-src data:; connect-src 'self' http://127.0.0.1:*"))
	r.Get("/layer.json", document("application/json", layerJSON))
	r.Get("/proxy.yaml", document("text/plain; charset=utf-8", proxyYAML))
	r.Get("/*", http.FileServerFS(files).ServeHTTP)
	return r, nil
}

func document(contentType string, body []byte) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", contentType)
		w.Write(body)
	}
}

func listen(ctx context.Context, port int) (net.Listener, error) {
	return new(net.ListenConfig).Listen(ctx, "tcp", net.JoinHostPort("127.0.0.1", strconv.Itoa(port)))
}

func serve(ctx context.Context, l net.Listener, h http.Handler) error {
	srv := &http.Server{Handler: h, ReadHeaderTimeout: 10 * time.Second}
	defer context.AfterFunc(ctx, func() { _ = srv.Close() })()
	if err := srv.Serve(l); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
