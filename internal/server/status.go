package server

import (
	"net"
	"net/http"

	"github.com/arcgis-proxy/arcgis-proxy/internal/server/status"
)

// serveStatus reads memory, and Redis for the budgets. It calls nothing else.
func (s *Server) serveStatus(w http.ResponseWriter, r *http.Request) {
	counts, err := s.builder.Metrics.Counts()
	if err != nil {
		http.Error(w, "cannot read the counters: "+err.Error(), http.StatusInternalServerError)
		return
	}
	in := s.acquire()
	defer in.release()
	status.Page{
		Started: s.startedAt, Draining: s.draining.Load(), ReloadFailed: s.reloadFailed.Load(),
		Warnings: in.Settings.Warnings, State: in.State(), Counts: counts, Mounts: in.Mounts(),
		Logins: in.Logins(counts.By("token_renewals_total", "credential", "result")),
	}.ServeHTTP(w, r)
}

// StatusURL is where a browser on this machine finds the status page. It needs an admin listener.
func (s *Server) StatusURL() string {
	address := *s.admin.Addr().(*net.TCPAddr)
	if address.IP.IsUnspecified() {
		address.IP = net.IPv4(127, 0, 0, 1)
	}
	return "http://" + address.String() + "/"
}
