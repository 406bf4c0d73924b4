// Package demo runs the real proxy between a sample page and the ArcGIS
// simulator, all on loopback, so that it can be tried without an account.
package demo

import (
	"context"
	"crypto/rand"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/server"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
)

//go:embed proxy.yaml
var proxyYAML string

// Config says where the demo listens and prints.
type Config struct {
	// Port is the page's port. Zero takes any free one.
	Port int
	// Tutorial is the text that the page links to.
	Tutorial string
	// Out receives the variables, and the address to open.
	Out io.Writer
	// Log receives the proxy's log.
	Log io.Writer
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
	pageURL, arcgisURL := "http://"+pageListener.Addr().String(), "http://"+arcgisListener.Addr().String()

	app := simulator.Config{ClientID: "demo", ClientSecret: rand.Text()}
	arcgis, err := newArcGIS(app)
	if err != nil {
		return err
	}
	issuer, err := newIssuer(pageURL)
	if err != nil {
		return err
	}
	// Each run starts with a full budget, and leaves nothing behind.
	stateDir, err := os.MkdirTemp("", "arcgis-proxy-demo-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(stateDir) }()
	vars := newVariables(arcgisURL, pageURL, app)
	proxy, err := newProxy(vars, stateDir, cfg.Log)
	if err != nil {
		return err
	}
	site, err := newSite(proxy, issuer, cfg.Tutorial)
	if err != nil {
		return err
	}

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return serve(ctx, arcgisListener, arcgis) })
	group.Go(func() error { return proxy.Run(ctx) })
	group.Go(func() error { return serve(ctx, pageListener, site) })
	fmt.Fprintf(cfg.Out, "\nTo follow a guide with no ArcGIS account, paste one of these into another terminal.\n\n"+
		"# PowerShell\n%s\n# bash or zsh\n%s\nOpen %s/\nPress Ctrl-C to stop.\n\n",
		vars.format("$env:%s='%s'\n"), vars.format("export %s='%s'\n"), pageURL)
	return group.Wait()
}

// newProxy reads proxy.yaml with vars. The process's own variables are never
// consulted, so a real account stays unused.
func newProxy(vars variables, stateDir string, log io.Writer) (*server.Server, error) {
	settings, err := config.Parse([]byte(proxyYAML), ".", vars.lookup)
	if err != nil {
		return nil, err
	}
	settings.StateFile = filepath.Join(stateDir, "proxy.state")
	return server.New(server.Config{Settings: settings, Log: log, Name: "the demo's proxy.yaml"})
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
