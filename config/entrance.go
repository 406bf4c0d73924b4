package config

import (
	"net/netip"
	"slices"

	"github.com/gaissmai/bart"
)

// An entrance is what a visitor must pass to use a route.
type entrance struct{ guard, credential string }

func entranceOf(r Route) entrance { return entrance{r.Guard, r.Credential} }

// entrances compares those of one configuration. It remembers what is slow to
// compare: lists of addresses and of access keys.
type entrances struct {
	cfg       *Config
	addresses map[string]*bart.Lite // by guard
	sharedKey map[[2]string]bool    // by pair of sessions
}

func newEntrances(cfg *Config) entrances {
	e := entrances{cfg: cfg, addresses: map[string]*bart.Lite{}, sharedKey: map[[2]string]bool{}}
	for name, g := range cfg.Guards {
		if g.IP != nil && len(g.IP.Allow) > 0 {
			e.addresses[name] = new(bart.Lite)
			for _, p := range g.IP.Allow {
				e.addresses[name].Insert(p)
			}
		}
	}
	holders := map[string][]string{} // the sessions that have each hash
	for name, s := range cfg.Sessions {
		for _, key := range s.Keys {
			for _, hash := range key.Hash {
				holders[hash] = append(holders[hash], name)
			}
		}
	}
	for _, sessions := range holders {
		for _, a := range sessions {
			for _, b := range sessions {
				e.sharedKey[[2]string{a, b}] = true
			}
		}
	}
	return e
}

// opens reports whether what takes a visitor through one entrance is enough for
// the other. Origins, a CAPTCHA and limits count for nothing, since anyone can
// claim an origin or solve a CAPTCHA.
func (e entrances) opens(passed, other entrance) bool {
	hasLogin := e.cfg.Credentials[passed.credential].Type == "user"
	if login := e.cfg.Credentials[other.credential].Type; login == "broker" || login == "user" && !hasLogin {
		return false // ArcGIS decides what its own users may see
	}
	own, g := e.cfg.Guards[passed.guard], e.cfg.Guards[other.guard]
	if g.Mode == "report" || passed.guard == other.guard {
		return true
	}
	held := own.SessionNames()
	if hasLogin {
		held = append(slices.Clip(held), passed.credential)
	}
	signedIn := len(g.SessionNames()) == 0
	for _, needed := range g.SessionNames() {
		signedIn = signedIn || slices.ContainsFunc(held, func(name string) bool { return e.accepts(needed, name) })
	}
	return signedIn && e.admitsAddresses(other.guard, own)
}

// accepts reports whether a session takes the proof of another, as it does when
// one is defined twice. Either may be a user login.
func (e entrances) accepts(needed, held string) bool {
	if login := e.cfg.Credentials[needed]; login.Type == "user" {
		own := e.cfg.Credentials[held]
		return own.Type == "user" && own.Portal == login.Portal && slices.Contains([]string{"", "any", own.Organization}, login.Organization)
	}
	a, b := e.cfg.Sessions[needed], e.cfg.Sessions[held]
	switch {
	case needed == held:
		return true
	case a.Type != b.Type:
		return false
	case a.Type == "jwt":
		return a.Issuer == b.Issuer && a.Audience == b.Audience && asksNoMore(asLists(a.Claims), asLists(b.Claims))
	case a.Type == "forward":
		return a.URL == b.URL
	}
	return e.sharedKey[[2]string{needed, held}]
}

// admitsAddresses reports whether the named guard allows every address that own does.
func (e entrances) admitsAddresses(guard string, own Guard) bool {
	allowed := e.addresses[guard]
	if allowed == nil {
		return true
	}
	if own.IP == nil || len(own.IP.Allow) == 0 {
		return covers(allowed, netip.PrefixFrom(netip.IPv4Unspecified(), 0))
	}
	return !slices.ContainsFunc(own.IP.Allow, func(p netip.Prefix) bool { return !covers(allowed, p) })
}

// covers reports whether the ranges, taken together, hold all of p.
func covers(ranges *bart.Lite, p netip.Prefix) bool {
	if ranges.LookupPrefix(p) {
		return true
	}
	if !ranges.OverlapsPrefix(p) {
		return false
	}
	lower := p.Masked().Addr()
	bytes := lower.AsSlice()
	bytes[p.Bits()/8] |= 0x80 >> (p.Bits() % 8)
	upper, _ := netip.AddrFromSlice(bytes)
	return covers(ranges, netip.PrefixFrom(lower, p.Bits()+1)) && covers(ranges, netip.PrefixFrom(upper, p.Bits()+1))
}
