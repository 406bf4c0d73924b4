package server

import (
	"context"
	"errors"
	"net"
	"net/http"
	"runtime"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/arcgis-proxy/arcgis-proxy/internal/buildinfo"
)

// Run serves until ctx ends, then lets the requests in flight finish.
func (s *Server) Run(ctx context.Context) error {
	defer runtime.KeepAlive(heapFloor(s.listenerLimits))
	defer s.output.Close()
	defer s.tracer.Close()
	defer func() { s.current.Load().Close() }()
	defer s.closeListeners()

	public, admin := s.httpServer(http.HandlerFunc(s.serveVisitor)), s.httpServer(s.adminHandler())
	// Above the proxy's own limits, so that it can word the refusal.
	public.MaxHeaderBytes = int(s.listenerLimits.URL) + 128<<10
	public.ConnContext = withConn
	public.ConnState = noteIdle
	defer s.cutOff()
	public.BaseContext = func(net.Listener) context.Context { return s.builder.Running }
	public.TLSConfig = s.tlsConfig()
	if public.TLSConfig != nil {
		if err := meterHTTP2(public); err != nil {
			return err
		}
	}

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		return s.serve(public, &meteredListener{
			TCPListener: s.public.(*net.TCPListener), memory: &s.builder.Capacity.Memory, evicted: s.builder.Metrics.ConnectionEvicted,
		})
	})
	adminAddress := ""
	if s.admin != nil {
		adminAddress = s.admin.Addr().String()
		s.log.Info("status page", zap.String("url", s.StatusURL()))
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
	held := &hold{server: s, in: s.acquire()}
	defer held.release()
	held.in.Handler.Serve(gathering(w, r, conn), conn.boundChunks(r), held.renew)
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

// cutOffTimeout is how long requests that were cut off have to settle and be logged.
const cutOffTimeout = 3 * time.Second

// drain stops serving without losing a request. It cuts off those that take too long.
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
	s.awaitRequests(ctx) // WebSockets, which Shutdown does not wait for
	if n := s.inFlight(); n > 0 {
		s.log.Warn("shutdown.timeout has passed; cutting off the requests in flight", zap.Int64("requests", n))
	}
	s.cutOff()
	_ = public.Close()
	settling, stop := context.WithTimeout(context.Background(), cutOffTimeout)
	defer stop()
	s.awaitRequests(settling)
}

func (s *Server) awaitRequests(ctx context.Context) {
	for s.inFlight() > 0 && ctx.Err() == nil {
		time.Sleep(10 * time.Millisecond)
	}
}
