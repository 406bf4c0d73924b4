package server

import (
	"net/http"
	"net/http/pprof"
	"strings"

	"github.com/go-chi/chi/v5"

	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/origin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"
)

// adminHandler serves operators. Once a replica is ready, neither probe depends
// on ArcGIS or Redis: an outage there hits every replica alike, and restarting or
// withdrawing them all would turn a partial failure into a whole one.
func (s *Server) adminHandler() http.Handler {
	r := chi.NewRouter()
	r.Use(s.requireOwnHost)
	r.Get("/", s.serveStatus)
	r.Method(http.MethodGet, "/metrics", s.builder.Metrics.Handler())
	r.Get("/healthz", func(w http.ResponseWriter, _ *http.Request) { w.Write([]byte("ok\n")) })
	r.Get("/readyz", func(w http.ResponseWriter, _ *http.Request) {
		if s.draining.Load() {
			http.Error(w, "draining", http.StatusServiceUnavailable)
			return
		}
		if err := s.current.Load().Ready(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		w.Write([]byte("ok\n"))
	})
	r.With(s.requireTokenForSpender).Get("/budgets", s.serveBudgets)
	r.With(s.requireToken).Get("/debug/pprof/profile", pprof.Profile)
	r.With(s.requireToken).Get("/debug/pprof/{name:heap|allocs|goroutine}", pprof.Index)
	r.With(s.requireToken).Mount("/bans", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.current.Load().Bans.Handler().ServeHTTP(w, r)
	}))
	return r
}

// state reads what the metrics report at each scrape.
func (s *Server) state() telemetry.State {
	in := s.current.Load()
	state := in.State()
	state.InFlight = s.inFlight()
	if c := in.certificate; c != nil && c.Leaf != nil {
		state.CertificateExpires = c.Leaf.NotAfter
	}
	return state
}

// requireOwnHost keeps websites from reading metrics and budgets by DNS rebinding.
func (s *Server) requireOwnHost(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if origin.ForeignHost(r.Host, s.current.Load().Settings.Admin.OnlyHost) {
			http.Error(w, "call the admin listener as localhost", http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// requireToken keeps apart those who may scrape metrics and those who may see
// visitors' names or change anything.
func (s *Server) requireToken(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		want := s.current.Load().Settings.Admin.Token
		scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		switch {
		case want.IsZero():
			http.Error(w, "set admin.token in the configuration to use this URL", http.StatusForbidden)
		case !strings.EqualFold(scheme, "Bearer") || !want.Equal(secret.New(token)):
			w.Header().Set("WWW-Authenticate", "Bearer")
			http.Error(w, "send admin.token as a bearer token", http.StatusUnauthorized)
		default:
			next.ServeHTTP(w, r)
		}
	})
}
