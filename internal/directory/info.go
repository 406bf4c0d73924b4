package directory

import (
	"net/http"

	"github.com/arcgis-proxy/arcgis-proxy/internal/endpoints"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
)

// serverVersion is the version of ArcGIS Server that the proxy's own answers name.
const serverVersion = 11.3

// serverInfo is the answer to rest/info. The upstream's own would send clients
// off to sign in.
type serverInfo struct {
	// Clients choose request formats by a service's own version, not by these.
	CurrentVersion  float64  `json:"currentVersion"`
	FullVersion     string   `json:"fullVersion"`
	OwningSystemURL string   `json:"owningSystemUrl,omitempty"`
	AuthInfo        authInfo `json:"authInfo"`
}

type authInfo struct {
	IsTokenBasedSecurity bool   `json:"isTokenBasedSecurity"`
	TokenServicesURL     string `json:"tokenServicesUrl,omitempty"`
}

// Info returns the answer to rest/info at a mount, for a caller with these headers.
func (d *Directory) Info(m *route.Mount, h http.Header) any {
	info := serverInfo{CurrentVersion: serverVersion, FullVersion: "11.3.0"}
	if m.Route.Brokered { // the visitor does sign in, and the proxy is its portal
		info.OwningSystemURL, info.AuthInfo = d.publicURL, authInfo{true, d.publicURL + "/sharing/rest/generateToken"}
	} else if d.gates[m].OffersSignIn(h) {
		info.AuthInfo = authInfo{true, d.publicURL + endpoints.SignInPath}
	}
	return info
}
