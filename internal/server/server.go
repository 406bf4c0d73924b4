package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
	"github.com/arcgis-proxy/arcgis-proxy/internal/setting"
	"github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"
	"github.com/arcgis-proxy/arcgis-proxy/internal/tracing"
	"github.com/arcgis-proxy/arcgis-proxy/internal/wiring"
)

// Config describes a Server.
type Config struct {
	Settings *config.Config
	// Log receives the log, in the format that Settings asks for, unless they name a file.
	Log io.Writer
	// Name says in the log where Settings came from, and Warnings are logged
	// after it.
	Name     string
	Warnings []string
	// Source, if not nil, lets the configuration be reloaded.
	Source *Source
	// SelfSigned serves https with a certificate made at start.
	SelfSigned bool
}

// Server is a proxy with its listeners open.
type Server struct {
	log     *zap.Logger
	level   zap.AtomicLevel
	output  *telemetry.Log
	tracer  *tracing.Tracer // nil unless traces are exported
	builder *wiring.Builder

	public, admin net.Listener // admin may be nil
	current       atomic.Pointer[instance]
	selfSigned    bool
	source        *Source
	firstStamps   stamps
	// listenerLimits are those at the start. A running http.Server takes no others.
	listenerLimits config.Limits

	startedAt         time.Time
	reloadFailed      atomic.Bool
	started, finished atomic.Int64 // requests
	draining          atomic.Bool
	// closing ends when the listener stops accepting.
	closing      context.Context
	closeSockets context.CancelFunc
	// cutOff ends the requests in flight.
	cutOff context.CancelFunc
}

// New opens the listeners and starts logging in. Call Run next.
func New(cfg Config) (_ *Server, err error) {
	if err := telemetry.CheckFile(cfg.Settings.Log.File); err != nil {
		return nil, err
	}
	s := &Server{level: zap.NewAtomicLevel(), source: cfg.Source, selfSigned: cfg.SelfSigned}
	s.startedAt = time.Now()
	s.listenerLimits = cfg.Settings.Limits
	s.closing, s.closeSockets = context.WithCancel(context.Background())
	secrets := scrub.NewRegistry()
	if log := cfg.Settings.Log; log.File != "" { // or whoever started the proxy would see nothing
		console := telemetry.NewOutput(cfg.Log)
		console.SetFormat(log.Format)
		telemetry.NewLogger(console, zap.InfoLevel, secrets).Info("logging to a file", zap.String("file", log.File))
	}
	s.output = telemetry.NewLog(cfg.Log, s.level, secrets)
	s.log = s.output.Logger
	s.configureLog(cfg.Settings.Log)
	s.builder = wiring.NewBuilder(s.log, secrets)
	s.builder.OwnLog = s.output
	s.builder.Running, s.cutOff = context.WithCancel(context.Background())
	s.builder.Metrics.WatchLog(s.output)
	defer func() {
		if err != nil {
			s.closeListeners()
			s.tracer.Close()
			s.output.Close()
		}
	}()
	if s.tracer, err = tracing.Open(s.log); err != nil {
		return nil, err
	}
	if s.tracer != nil {
		s.builder.Tracer = s.tracer
		s.log.Info("exporting traces")
	}
	if s.public, err = listen("listen", cfg.Settings.Listen); err != nil {
		return nil, err
	}
	if address := cfg.Settings.Admin.Listen; address != "" {
		if s.admin, err = listen("admin.listen", address); err != nil {
			return nil, err
		}
	}
	s.log.Info("starting", zap.String("configuration", cfg.Name))
	for _, w := range cfg.Warnings {
		s.log.Warn("configuration warning", zap.String("warning", w))
	}
	first, err := s.build(cfg.Settings)
	if err != nil {
		return nil, err
	}
	s.activate(first)
	s.builder.Metrics.Watch(s.state)
	if s.source != nil {
		s.firstStamps = s.stat()
	}
	return s, nil
}

func listen(key, address string) (net.Listener, error) {
	l, err := new(net.ListenConfig).Listen(context.Background(), "tcp", address)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("%s: %w; stop the program that has this port, or choose another", key, err)
	} else if err != nil {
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
func (s *Server) URL() string { return s.current.Load().Settings.PublicURL }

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
			return w.Message == setting.PortalNotHTTPS
		})
	}
	return &bound
}

// instance is one configuration, with what the listener keeps for it.
type instance struct {
	*wiring.Instance
	users       atomic.Int64
	certificate *tls.Certificate // nil for plain HTTP
}

func (s *Server) build(settings *config.Config) (*instance, error) {
	settings = s.asBound(settings)
	certificate, err := s.loadCertificate(settings)
	if err != nil {
		return nil, err
	}
	built, err := s.builder.Build(settings, s.closing.Done())
	if err != nil {
		return nil, err
	}
	return &instance{Instance: built, certificate: certificate}, nil
}

// activate sends new requests to next.
func (s *Server) activate(next *instance) {
	s.configureLog(next.Settings.Log)
	next.LogWarnings()
	s.builder.Capacity.SetLimits(next.Settings.Limits)
	limitHeap(next.Settings, next.CacheStats().Bytes)
	next.users.Add(1) // for being current
	s.current.Store(next)
}

func (s *Server) configureLog(settings config.Log) {
	_ = s.level.UnmarshalText([]byte(settings.Level)) // the loader checked it
	s.output.Configure(settings)
}
