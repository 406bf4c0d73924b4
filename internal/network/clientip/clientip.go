// Package clientip finds a visitor's address behind trusted load balancers.
package clientip

import (
	"errors"
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// ErrUnreadable means that a trusted proxy named its client with something
// other than an address.
var ErrUnreadable = errors.New("X-Forwarded-For holds something that is not an address")

// Resolver holds the trusted proxies. With none, forwarding headers are ignored.
type Resolver []netip.Prefix

// Resolve starts at the peer and walks X-Forwarded-For from right to left for
// as long as the hop that wrote the entry is trusted. Whatever lies further
// left was written by the visitor, and is never read.
//
// The ClientIPFromXFF middleware of chi walks the same way, but finds no address
// both when every hop is trusted and when an entry is unreadable. Only the second
// is an error.
func (trusted Resolver) Resolve(r *http.Request) (netip.Addr, error) {
	addr, _, err := trusted.walk(r)
	return addr, err
}

// sharedSpace is what clouds and carriers use as private addresses (RFC 6598).
var sharedSpace = netip.MustParsePrefix("100.64.0.0/10")

// HidesClient reports whether Resolve stops at a load balancer: a private
// address that says that it calls for someone else, and is not believed.
func (trusted Resolver) HidesClient(r *http.Request) bool {
	addr, relays, _ := trusted.walk(r) // with an error, relays is false
	return relays && (addr.IsPrivate() || addr.IsLoopback() || addr.IsLinkLocalUnicast() || sharedSpace.Contains(addr))
}

// walk returns the first hop that is not trusted, and whether that hop named a
// client of its own.
func (trusted Resolver) walk(r *http.Request) (addr netip.Addr, relays bool, _ error) {
	addr, ok := Parse(r.RemoteAddr)
	if !ok {
		return netip.Addr{}, false, errors.New("the connection has no peer address")
	}
	// These are never read, so a peer that sends only them hides its client.
	relays = r.Header.Get("Forwarded") != "" || r.Header.Get("X-Real-Ip") != ""
	for _, line := range slices.Backward(r.Header["X-Forwarded-For"]) {
		for line != "" {
			comma := strings.LastIndexByte(line, ',')
			entry := strings.TrimSpace(line[comma+1:])
			line = line[:max(comma, 0)]
			if entry == "" {
				continue
			}
			if !trusted.Trusts(addr) {
				return addr, true, nil
			}
			if addr, ok = Parse(entry); !ok {
				return netip.Addr{}, false, ErrUnreadable
			}
			relays = false
		}
	}
	return addr, relays, nil
}

// Trusts reports whether addr is a trusted proxy.
func (trusted Resolver) Trusts(addr netip.Addr) bool {
	return slices.ContainsFunc(trusted, func(p netip.Prefix) bool { return p.Contains(addr) })
}

// Parse reads an address with or without a port, brackets or a zone, and
// unmaps IPv4-in-IPv6, so that each address has one spelling.
func Parse(text string) (netip.Addr, bool) {
	if withPort, err := netip.ParseAddrPort(text); err == nil {
		return withPort.Addr().Unmap().WithZone(""), true
	}
	addr, err := netip.ParseAddr(strings.TrimSuffix(strings.TrimPrefix(text, "["), "]"))
	return addr.Unmap().WithZone(""), err == nil
}

// Network is what stands for a visitor in limits: its IPv4 address, or its IPv6
// /64, within which one subscriber can take any address.
func Network(addr netip.Addr) netip.Prefix {
	network, _ := addr.Prefix(min(addr.BitLen(), 64)) // the length always fits
	return network
}
