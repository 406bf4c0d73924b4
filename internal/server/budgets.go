package server

import (
	"encoding/json"
	"net/http"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/limiter"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/clientip"
)

// requireTokenForSpender leaves open what the metrics show anyway. What one
// visitor or address has spent tells whether and how much they use the app.
func (s *Server) requireTokenForSpender(next http.Handler) http.Handler {
	guarded := s.requireToken(next)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if query := r.URL.Query(); query.Has("visitor") || query.Has("address") || query.Has("claim") {
			guarded.ServeHTTP(w, r)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// serveBudgets answers with the budgets of whole guards and, given ?visitor=,
// ?address=, or ?claim= and ?value=, with that spender's too.
func (s *Server) serveBudgets(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	addr, ok := clientip.Parse(query.Get("address"))
	if query.Has("address") && !ok {
		http.Error(w, "address is not an IP address", http.StatusBadRequest)
		return
	}
	if query.Has("claim") != strings.Contains(query.Get("value"), ":") {
		http.Error(w, "give claim and value together, as in ?claim=tenant&value=SESSION:VALUE", http.StatusBadRequest)
		return
	}
	who := limiter.Caller{Address: addr, Visitor: query.Get("visitor"), Claims: map[string]string{query.Get("claim"): query.Get("value")}}
	all, err := s.current.Load().Budgets(r.Context(), who)
	if err != nil {
		http.Error(w, "cannot read the budgets: "+err.Error(), http.StatusServiceUnavailable)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(map[string]any{"guards": all}) // a failed write means that the caller has left
}
