package server

import (
	"context"
	"errors"
	"net"
	"net/http"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/arcgis-proxy/arcgis-proxy/internal/buildinfo"
)

// Run serves until ctx ends, then lets the requests in flight finish.
func (s *Server) Run(ctx context.Context) error {
	defer func() { s.current.Load().Close() }()
	defer s.closeListeners()

	public, admin := s.httpServer(http.HandlerFunc(s.serveVisitor)), s.httpServer(s.adminHandler())
	// Above the proxy's own limits, so that it can word the refusal.
	public.MaxHeaderBytes = int(s.listenerLimits.URL) + 128<<10
	public.ConnContext = withConn
	// Go's defaults would let each connection buffer megabytes.
	public.HTTP2 = &http.HTTP2Config{MaxConcurrentStreams: 100, MaxReadFrameSize: 16 << 10, MaxReceiveBufferPerConnection: 256 << 10}
	public.TLSConfig = s.tlsConfig()

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		return s.serve(public, &meteredListener{TCPListener: s.public.(*net.TCPListener), memory: &s.builder.Capacity.Memory})
	})
	adminAddress := ""
	if s.admin != nil {
		adminAddress = s.admin.Addr().String()
		s.log.Info("status page", zap.String("url", s.statusURL()))
		group.Go(func() error { return s.serve(admin, s.admin) })
	}
	for _, m := range s.current.Load().Mounts() {
		s.log.Info("serving", zap.String("route", m.Route.Name), zap.String("url", m.URL))
	}
	s.log.Info("listening", zap.Stringer("address", s.public.Addr()), zap.String("admin", adminAddress),
		zap.String("public_url", s.URL()), zap.String("version", buildinfo.Version()))

	if s.source != nil {
		s.watch(ctx)
	}
	<-ctx.Done()
	s.drain(public)
	_ = admin.Close() // its listener is all that could fail to close
	return group.Wait()
}

func (s *Server) serveVisitor(w http.ResponseWriter, r *http.Request) {
	s.started.Add(1)
	defer s.finished.Add(1)
	conn := r.Context().Value(connKey{}).(*meteredConn)
	conn.serving(1)
	defer conn.serving(-1)
	if s.draining.Load() && r.Header["Upgrade"] == nil {
		w.Header().Set("Connection", "close")
	}
	in := s.acquire()
	defer in.release()
	in.Handler.ServeHTTP(w, conn.boundChunks(r))
}

func (s *Server) inFlight() int64 {
	finished := s.finished.Load() // first, so that the difference is never negative
	return s.started.Load() - finished
}

func (s *Server) httpServer(h http.Handler) *http.Server {
	return &http.Server{
		Handler:           h,
		ReadHeaderTimeout: s.listenerLimits.HeaderTimeout,
		// Longer than load balancers keep a connection, so that they close first.
		IdleTimeout:                  11 * time.Minute,
		ErrorLog:                     zap.NewStdLog(s.log),
		DisableGeneralOptionsHandler: true,
	}
}

func (s *Server) serve(server *http.Server, l net.Listener) (err error) {
	if server.TLSConfig != nil {
		err = server.ServeTLS(l, "", "")
	} else {
		err = server.Serve(l)
	}
	if errors.Is(err, http.ErrServerClosed) || s.draining.Load() && errors.Is(err, net.ErrClosed) {
		return nil
	}
	return err
}

// drain stops serving without losing a request.
func (s *Server) drain(public *http.Server) {
	settings := s.current.Load().Settings.Shutdown
	s.draining.Store(true)
	s.log.Info("draining")
	time.Sleep(settings.Delay) // for load balancers to see /readyz fail

	ctx, cancel := context.WithTimeout(context.Background(), settings.Timeout)
	defer cancel()
	_ = s.public.Close()
	s.closeSockets()
	// Shutdown drops a request that is on the wire but not yet read. Each answer
	// now ends its connection, so wait for them to stop coming.
	const quiet = 100 * time.Millisecond
	for seen := int64(0); seen != s.started.Load() && ctx.Err() == nil; time.Sleep(quiet) {
		seen = s.started.Load()
	}
	_ = public.Shutdown(ctx)
	for s.inFlight() > 0 && ctx.Err() == nil { // WebSockets, which Shutdown does not wait for
		time.Sleep(10 * time.Millisecond)
	}
	if n := s.inFlight(); n > 0 {
		s.log.Warn("shutdown.timeout has passed; cutting off the requests in flight", zap.Int64("requests", n))
	}
	_ = public.Close()
}
