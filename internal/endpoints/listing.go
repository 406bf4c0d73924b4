package endpoints

import (
	"net/http"
	"net/netip"

	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/limiter"
)

// LimitListing counts a call for a page of the services directory. Such a page
// belongs to no guard, so it shares the limit on downloads of client.js.
func (g *Handler) LimitListing(w http.ResponseWriter, r *http.Request, addr netip.Addr) error {
	return g.downloads.Admit(w, r, limiter.Caller{Address: addr}, nil)
}
