package guard

import (
	"net/http"
	"net/netip"

	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/origin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

// Screen checks the address and the origin of r, whose visitor is at addr. The
// trust holds even with a refusal, so that the app's own pages can read it.
func (g *Guard) Screen(addr netip.Addr, r *http.Request) (trust origin.Trust, err error) {
	trust = g.Origins.Judge(r.Header)
	if trust == origin.Refused {
		err = refuseOrigin(r.Header)
	} else if origin.Unnamed(r.Header) && g.Origins.Rebound(r.Host) {
		trust = origin.Refused
		err = refusal.New(refusal.OriginDenied, "On plain http, call the proxy by the host of its public_url, or by its IP address.").In(refusal.WrongHost)
	}
	if trust == origin.Refused && g.Report {
		trust = origin.Tolerated // it may call, but never on a cookie
	}
	switch {
	case g.addresses == nil:
	case g.balancers.HidesClient(r):
		err = refusal.New(refusal.AddressDenied,
			"A load balancer hides your IP address. List it in trusted_proxies, and have it send X-Forwarded-For.").In(refusal.HiddenAddress)
	case !g.addresses.Allows(addr):
		err = refusal.New(refusal.AddressDenied, "This route does not allow your IP address.")
	}
	return trust, err
}

func refuseOrigin(h http.Header) error {
	switch page := origin.Of(h); {
	case page == origin.Unreadable:
		return refusal.New(refusal.OriginDenied, "This page has no origin that a guard can list. If it was opened from a file, open it from a web server.").
			In(refusal.HiddenPage)
	case page != origin.None:
		return refusal.New(refusal.OriginDenied, "This route does not allow the origin %s. To allow it, add it to the guard's origins.", page)
	case origin.HidesPage(h):
		return refusal.New(refusal.OriginDenied,
			"The browser did not say which page made this request. Check the page's Referrer-Policy. A URL that is opened by hand needs https.").
			In(refusal.HiddenPage)
	}
	return refusal.New(refusal.OriginDenied, "This request has no origin. To allow curl, scripts and desktop apps, add none to the guard's origins.").
		In(refusal.NoOrigin)
}
