package ipfilter_test

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/ipfilter"
)

func ranges(list string) (out []netip.Prefix) {
	for text := range strings.FieldsSeq(list) {
		out = append(out, netip.MustParsePrefix(text))
	}
	return out
}

func newFilter(t testing.TB, cfg ipfilter.Config) *ipfilter.Filter {
	t.Helper()
	f, err := ipfilter.New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func TestAllows(t *testing.T) {
	for _, tt := range []struct{ name, allow, deny, admitted, refused string }{
		{"no lists", "", "", "192.0.2.1 2001:db8::1", ""},
		{"deny alone", "", "192.0.2.0/24", "192.0.1.255 192.0.3.0 2001:db8::1", "192.0.2.0 192.0.2.255"},
		{"narrower deny wins", "10.0.0.0/8", "10.1.0.0/16", "10.2.0.1", "10.1.0.1 11.0.0.1"},
		{"wider deny wins", "10.1.0.1/32", "10.0.0.0/8", "", "10.1.0.1"},
		{"all of IPv4", "0.0.0.0/0", "", "192.0.2.1 ::ffff:192.0.2.1", "2001:db8::1"},
		{"all of IPv6", "::/0", "", "2001:db8::1", "192.0.2.1 ::ffff:192.0.2.1"},
		{"mapped address", "", "192.0.2.0/24", "", "::ffff:192.0.2.1 ::ffff:192.0.2.1%eth0"},
		{"mapped range", "", "::ffff:192.0.2.0/120", "192.0.3.1", "192.0.2.1 ::ffff:192.0.2.1"},
		{"zone", "fe80::/10", "fe80::1/128", "fe80::2%eth0", "fe80::1%eth0"},
		{"host bits", "192.0.2.77/24", "", "192.0.2.1", "192.0.3.1"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			f := newFilter(t, ipfilter.Config{Allow: ranges(tt.allow), Deny: ranges(tt.deny)})
			for want, list := range map[bool]string{true: tt.admitted, false: tt.refused} {
				for text := range strings.FieldsSeq(list) {
					if got := f.Allows(netip.MustParseAddr(text)); got != want {
						t.Errorf("Allows(%s) = %v", text, got)
					}
				}
			}
			if f.Allows(netip.Addr{}) {
				t.Error("the zero address is admitted")
			}
		})
	}
}

func TestNewNamesAnInvalidRange(t *testing.T) {
	bad := append(ranges("10.0.0.0/8"), netip.Prefix{})
	for want, cfg := range map[string]ipfilter.Config{
		"Allow[1]": {Allow: bad}, "Deny[1]": {Deny: bad}, "TrustedProxies[1]": {TrustedProxies: bad},
	} {
		if _, err := ipfilter.New(cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error naming %s", err, want)
		}
	}
}

func TestHandler(t *testing.T) {
	f := newFilter(t, ipfilter.Config{Deny: ranges("192.0.2.0/24"), TrustedProxies: ranges("10.0.0.0/8 ::ffff:172.16.0.0/112")})
	for _, tt := range []struct {
		name, peer, forwarded string
		admitted              bool
	}{
		{"admitted peer", "198.51.100.1:1", "", true},
		{"denied peer", "192.0.2.1:1", "", false},
		{"untrusted header", "192.0.2.1:1", "198.51.100.1", false},
		{"admitted behind a proxy", "10.0.0.1:1", "192.0.2.1, 198.51.100.1", true},
		{"denied behind two proxies", "10.0.0.1:1", "198.51.100.1, [::ffff:192.0.2.1]:80, 10.0.0.2", false},
		{"proxy in a mapped range", "172.16.0.1:1", "192.0.2.1", false},
		{"unlisted load balancer", "192.168.0.1:1", "198.51.100.1", false},
		{"unreadable header", "10.0.0.1:1", "unknown", false},
		{"no peer", "@", "", false},
	} {
		t.Run(tt.name, func(t *testing.T) {
			r := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil)
			r.RemoteAddr = tt.peer
			r.Header.Set("X-Forwarded-For", tt.forwarded)
			w, reached := httptest.NewRecorder(), false
			f.Handler(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { reached = true })).ServeHTTP(w, r)
			refused := w.Code == http.StatusForbidden && strings.Contains(w.Body.String(), string(refusal.AddressDenied))
			if reached != tt.admitted || refused == tt.admitted {
				t.Errorf("reached next: %v; answer: %d %s", reached, w.Code, w.Body)
			}
		})
	}
}

// randomAddr draws each byte below spread. A small spread makes ranges overlap.
func randomAddr(rng *rand.Rand, spread int) netip.Addr {
	b := make([]byte, 4+12*rng.IntN(2))
	for i := range b {
		b[i] = byte(rng.IntN(spread) * 85)
	}
	addr, _ := netip.AddrFromSlice(b)
	return addr.Unmap()
}

func TestAgreesWithALinearScan(t *testing.T) {
	outcomes := map[bool]int{}
	for seed := range uint64(200) {
		rng := rand.New(rand.NewPCG(seed, 0))
		var probes []netip.Addr
		draw := func() []netip.Prefix {
			list := make([]netip.Prefix, rng.IntN(4)*rng.IntN(12))
			for i := range list {
				addr := randomAddr(rng, 4)
				list[i] = netip.PrefixFrom(addr, rng.IntN(addr.BitLen()+1))
				first := list[i].Masked().Addr()
				probes = append(probes, addr, addr.Next(), first, first.Prev(), randomAddr(rng, 4))
			}
			return list
		}
		allow, deny := draw(), draw()
		f := newFilter(t, ipfilter.Config{Allow: allow, Deny: deny})
		for _, addr := range probes {
			if !addr.IsValid() {
				continue
			}
			holds := func(p netip.Prefix) bool { return p.Contains(addr.Unmap()) }
			want := !slices.ContainsFunc(deny, holds) && (len(allow) == 0 || slices.ContainsFunc(allow, holds))
			outcomes[want]++
			for _, spelling := range []netip.Addr{addr, netip.AddrFrom16(addr.As16()), addr.WithZone("eth0")} {
				if got := f.Allows(spelling); got != want {
					t.Fatalf("seed %d: Allows(%s) = %v with allow %v, deny %v", seed, spelling, got, allow, deny)
				}
			}
		}
	}
	if min(outcomes[true], outcomes[false]) < 1000 {
		t.Errorf("the cases are one-sided: %v", outcomes)
	}
}

func BenchmarkAllows(b *testing.B) {
	for _, n := range []int{10, 10_000, 100_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			rng := rand.New(rand.NewPCG(1, 0))
			deny := make([]netip.Prefix, n)
			for i := range deny {
				addr := randomAddr(rng, 256)
				deny[i] = netip.PrefixFrom(addr, min(addr.BitLen(), 64)-rng.IntN(13))
			}
			var probes []netip.Addr // half are listed
			for range 2048 {
				probes = append(probes, deny[rng.IntN(n)].Addr(), randomAddr(rng, 256))
			}
			f := newFilter(b, ipfilter.Config{Deny: deny})
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				f.Allows(probes[i%len(probes)])
			}
		})
	}
}
