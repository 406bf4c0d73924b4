package server

import (
	"net/http"

	"github.com/go-chi/chi/v5"
)

// adminHandler serves operators. Neither probe depends on ArcGIS or Redis: an
// outage there hits every replica alike, and restarting or withdrawing them all
// would turn a partial failure into a whole one.
func (s *Server) adminHandler() http.Handler {
	r := chi.NewRouter()
	r.Method(http.MethodGet, "/metrics", s.metrics.Handler())
	r.Get("/healthz", func(w http.ResponseWriter, _ *http.Request) { w.Write([]byte("ok\n")) })
	r.Get("/readyz", func(w http.ResponseWriter, _ *http.Request) {
		if s.draining.Load() {
			http.Error(w, "draining", http.StatusServiceUnavailable)
			return
		}
		w.Write([]byte("ok\n"))
	})
	return r
}
