// Package server wires a configuration into a running proxy: its listeners, and
// the parts behind them.
package server

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/scrub"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"
)

// Config describes a Server.
type Config struct {
	Settings *config.Config
	// Log receives the JSON log.
	Log io.Writer
	// SelfSigned serves https with a certificate made at start.
	SelfSigned bool
}

// Server is a proxy with its listeners open.
type Server struct {
	log     *zap.Logger
	level   zap.AtomicLevel
	secrets *scrub.Registry
	metrics *telemetry.Metrics
	parts   pool
	ownKey  secret.Value

	public, admin net.Listener // admin may be nil
	current       atomic.Pointer[instance]
	sockets       atomic.Int64 // open WebSockets, which Shutdown does not wait for
	draining      atomic.Bool
	closing       chan struct{} // closed when the listener stops accepting
	selfSigned    bool
}

// New opens the listeners and starts logging in. Call Run next.
func New(cfg Config) (_ *Server, err error) {
	s := &Server{level: zap.NewAtomicLevel(), secrets: scrub.NewRegistry(), metrics: telemetry.NewMetrics()}
	s.closing, s.selfSigned = make(chan struct{}), cfg.SelfSigned
	s.ownKey = secret.New(rand.Text() + rand.Text())
	s.log = telemetry.NewLogger(cfg.Log, s.level, s.secrets)
	defer func() {
		if err != nil {
			s.closeListeners()
		}
	}()
	if s.public, err = listen("listen", cfg.Settings.Listen); err != nil {
		return nil, err
	}
	if address := cfg.Settings.Admin.Listen; address != "" {
		if s.admin, err = listen("admin.listen", address); err != nil {
			return nil, err
		}
	}
	first, err := s.build(cfg.Settings)
	if err != nil {
		return nil, err
	}
	s.activate(first)
	s.metrics.Watch(s.state)
	return s, nil
}

func listen(key, address string) (net.Listener, error) {
	l, err := new(net.ListenConfig).Listen(context.Background(), "tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", key, err)
	}
	return l, nil
}

func (s *Server) closeListeners() {
	for _, l := range []net.Listener{s.public, s.admin} {
		if l != nil {
			_ = l.Close() // it may be closed already
		}
	}
}

// URL returns the public URL.
func (s *Server) URL() string { return s.current.Load().settings.PublicURL }

// asBound makes the public URL agree with the listener: the port that the system
// chose for "listen: HOST:0", and https under a self-signed certificate.
func (s *Server) asBound(settings *config.Config) *config.Config {
	bound := *settings
	if host, chosen := strings.CutSuffix(settings.PublicURL, ":0"); chosen {
		bound.PublicURL = fmt.Sprintf("%s:%d", host, s.public.Addr().(*net.TCPAddr).Port)
	}
	if rest, plain := strings.CutPrefix(bound.PublicURL, "http://"); plain && s.selfSigned {
		bound.PublicURL = "https://" + rest
		bound.Warnings = slices.DeleteFunc(slices.Clone(bound.Warnings), func(w config.Problem) bool {
			return strings.Contains(w.Message, "--self-signed")
		})
	}
	return &bound
}

// activate sends new requests to next.
func (s *Server) activate(next *instance) {
	_ = s.level.UnmarshalText([]byte(next.settings.Log.Level)) // the loader checked it
	for _, w := range next.settings.Warnings {
		s.log.Warn("configuration warning", zap.String("warning", w.String()))
	}
	s.current.Store(next)
}

// Run serves until ctx ends, then lets the requests in flight finish.
func (s *Server) Run(ctx context.Context) error {
	defer func() { s.current.Load().close() }()
	defer s.closeListeners()

	limits := s.current.Load().settings.Limits
	public := s.httpServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header["Upgrade"] != nil {
			s.sockets.Add(1)
			defer s.sockets.Add(-1)
		}
		s.current.Load().proxy.ServeHTTP(w, r)
	}), limits)
	// Well above the proxy's own limits, so that it can word the refusal.
	public.MaxHeaderBytes = 2*int(limits.URL) + 256<<10
	public.TLSConfig = s.tlsConfig()
	admin := s.httpServer(s.adminHandler(), limits)

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return serve(public, s.public) })
	adminAddress := ""
	if s.admin != nil {
		adminAddress = s.admin.Addr().String()
		group.Go(func() error { return serve(admin, s.admin) })
	}
	s.log.Info("listening", zap.Stringer("address", s.public.Addr()), zap.String("admin", adminAddress), zap.String("public_url", s.URL()))

	<-ctx.Done()
	s.drain(public)
	_ = admin.Close() // its listener is all that could fail to close
	return group.Wait()
}

func (s *Server) httpServer(h http.Handler, limits config.Limits) *http.Server {
	return &http.Server{
		Handler:           h,
		ReadHeaderTimeout: limits.HeaderTimeout,
		// Longer than load balancers keep a connection, so that they close first.
		IdleTimeout:                  11 * time.Minute,
		ErrorLog:                     zap.NewStdLog(s.log),
		DisableGeneralOptionsHandler: true,
	}
}

func serve(server *http.Server, l net.Listener) (err error) {
	if server.TLSConfig != nil {
		err = server.ServeTLS(l, "", "")
	} else {
		err = server.Serve(l)
	}
	if errors.Is(err, http.ErrServerClosed) {
		return nil
	}
	return err
}

func (s *Server) drain(public *http.Server) {
	s.draining.Store(true)
	s.log.Info("draining")
	close(s.closing)
	ctx, cancel := context.WithTimeout(context.Background(), 25*time.Second)
	defer cancel()
	if err := public.Shutdown(ctx); err != nil {
		s.log.Warn("cutting off the requests still in flight")
		_ = public.Close()
	}
	for s.sockets.Load() > 0 && ctx.Err() == nil {
		time.Sleep(10 * time.Millisecond)
	}
}
