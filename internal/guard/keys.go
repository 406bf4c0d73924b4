package guard

import (
	"net/http"
	"slices"

	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/origin"
)

// TakesKeys reports whether one of the guard's sessions is of access keys.
func (g *Guard) TakesKeys() bool {
	return slices.ContainsFunc(g.Sessions, func(s *Session) bool { return s.Keys != nil })
}

// OffersSignIn reports whether a caller should be asked to sign in as to an
// ArcGIS Server. A browser never is, since the Maps SDK would open its dialog.
func (g *Guard) OffersSignIn(h http.Header) bool { return g.TakesKeys() && !origin.FromBrowser(h) }
