// Package ipfilter admits or refuses visitors by address. A lookup takes a
// bounded number of steps, however many ranges are listed.
package ipfilter

import (
	"fmt"
	"net/http"
	"net/netip"

	"github.com/gaissmai/bart"

	"github.com/arcgis-proxy/arcgis-proxy/internal/network/clientip"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

// Config lists the ranges. An IPv4-mapped range such as ::ffff:10.0.0.0/104
// means the IPv4 range. No other IPv6 range, not even ::/0, covers IPv4.
type Config struct {
	// Allow, unless empty, holds the only ranges that are admitted.
	Allow []netip.Prefix
	// Deny holds ranges that are refused, even where Allow lists them.
	Deny []netip.Prefix
	// TrustedProxies are the peers whose X-Forwarded-For Handler believes.
	TrustedProxies []netip.Prefix
}

// Filter is an allow list and a deny list. It is safe for concurrent use.
type Filter struct {
	allow, deny bart.Lite
	trusted     clientip.Resolver
}

// New fails if a range is invalid. It keeps none of cfg's slices.
func New(cfg Config) (*Filter, error) {
	f := new(Filter)
	for _, list := range []struct {
		name   string
		ranges []netip.Prefix
		add    func(netip.Prefix)
	}{
		{"Allow", cfg.Allow, f.allow.Insert},
		{"Deny", cfg.Deny, f.deny.Insert},
		{"TrustedProxies", cfg.TrustedProxies, func(p netip.Prefix) { f.trusted = append(f.trusted, p) }},
	} {
		for i, p := range list.ranges {
			if !p.IsValid() {
				return nil, fmt.Errorf("ipfilter: %s[%d] is not a valid range", list.name, i)
			}
			list.add(clientip.CanonicalRange(p))
		}
	}
	return f, nil
}

// Allows reports whether addr is admitted. An IPv4-mapped address counts as
// IPv4, a zone is ignored, and the zero Addr is refused.
func (f *Filter) Allows(addr netip.Addr) bool {
	addr = addr.Unmap().WithZone("")
	return addr.IsValid() && !f.deny.Contains(addr) && (f.allow.Size() == 0 || f.allow.Contains(addr))
}

// Handler passes admitted requests to next. It answers the rest, and any whose
// address cannot be read or is that of a private load balancer that TrustedProxies
// omits, with a 403 in ArcGIS's error format.
func (f *Filter) Handler(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if f.trusted.HidesClient(r) {
			refusal.New(refusal.AddressDenied, "A load balancer hides this request's address. List it in TrustedProxies.").ServeHTTP(w, r)
			return
		}
		if addr, err := f.trusted.Resolve(r); err != nil || !f.Allows(addr) {
			refusal.New(refusal.AddressDenied, "Requests from this address are not allowed.").ServeHTTP(w, r)
			return
		}
		next.ServeHTTP(w, r)
	})
}
