package clientip

import (
	"errors"
	"net/http"
	"net/netip"
	"testing"
)

func TestResolve(t *testing.T) {
	trusted := Resolver{netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("fe80::/10")}
	for _, tt := range []struct {
		name, peer string
		forwarded  []string
		want       string // empty for ErrUnreadable
	}{
		{"untrusted peer", "192.0.2.1:1", []string{"203.0.113.7"}, "192.0.2.1"},
		{"untrusted peer, junk", "192.0.2.1:1", []string{"junk"}, "192.0.2.1"},
		{"no header", "10.0.0.1:1", nil, "10.0.0.1"},
		{"forged entries", "10.0.0.1:1", []string{"junk, 10.0.0.9, 203.0.113.7"}, "203.0.113.7"},
		{"two hops", "10.0.0.1:1", []string{"192.0.2.1,203.0.113.7,10.0.0.2"}, "203.0.113.7"},
		{"several lines", "10.0.0.1:1", []string{"192.0.2.1", "203.0.113.7", "10.0.0.2"}, "203.0.113.7"},
		{"empty entries", "10.0.0.1:1", []string{",203.0.113.7, ,", ""}, "203.0.113.7"},
		{"every hop trusted", "10.0.0.1:1", []string{"10.0.0.3, 10.0.0.2"}, "10.0.0.3"},
		{"with a port", "10.0.0.1:1", []string{"203.0.113.7:5000"}, "203.0.113.7"},
		{"mapped", "[::ffff:10.0.0.1]:1", []string{"::ffff:203.0.113.7"}, "203.0.113.7"},
		{"zone and brackets", "[fe80::1%eth0]:1", []string{"[2001:DB8::1]"}, "2001:db8::1"},
		{"unknown", "10.0.0.1:1", []string{"203.0.113.7, unknown"}, ""},
		{"octal", "10.0.0.1:1", []string{"010.0.0.1"}, ""},
	} {
		r := &http.Request{RemoteAddr: tt.peer, Header: http.Header{
			"X-Forwarded-For": tt.forwarded, "X-Real-Ip": {"198.51.100.1"}, "Forwarded": {"for=198.51.100.1"},
		}}
		got, err := trusted.Resolve(r)
		if tt.want == "" && !errors.Is(err, ErrUnreadable) || tt.want != "" && (err != nil || got.String() != tt.want) {
			t.Errorf("%s: got %v, %v; want %q", tt.name, got, err, tt.want)
		}
	}
}

func TestNobodyIsTrustedByDefault(t *testing.T) {
	r := &http.Request{RemoteAddr: "127.0.0.1:1", Header: http.Header{"X-Forwarded-For": {"203.0.113.7"}}}
	if got, err := Resolver(nil).Resolve(r); err != nil || got.String() != "127.0.0.1" {
		t.Errorf("got %v, %v; want the peer", got, err)
	}
	r.RemoteAddr = "@"
	if got, err := Resolver(nil).Resolve(r); err == nil {
		t.Errorf("a peer with no address resolved to %v", got)
	}
}

func TestNetwork(t *testing.T) {
	for text, want := range map[string]string{
		"203.0.113.7":          "203.0.113.7/32",
		"::ffff:203.0.113.7":   "203.0.113.7/32",
		"2001:db8:1:2:3:4:5:6": "2001:db8:1:2::/64",
	} {
		if addr, ok := Parse(text); !ok || Network(addr).String() != want {
			t.Errorf("%s: got %v, want %s", text, Network(addr), want)
		}
	}
}

func TestHidesClient(t *testing.T) {
	const xff = "X-Forwarded-For"
	trusted := Resolver{netip.MustParsePrefix("10.0.0.1/32")}
	for _, tt := range []struct {
		name, peer string
		header     http.Header
		want       bool
	}{
		{"direct", "10.0.0.2:1", nil, false},
		{"unlisted", "10.0.0.2:1", http.Header{xff: {"203.0.113.7"}}, true},
		{"unlisted, and named by its client", "10.0.0.2:1", http.Header{xff: {"10.0.0.2"}}, true},
		{"loopback", "[::1]:1", http.Header{xff: {"unknown"}}, true},
		{"a cloud's range", "100.64.0.9:1", http.Header{xff: {"203.0.113.7"}}, true},
		{"link-local", "169.254.8.1:1", http.Header{xff: {"203.0.113.7"}}, true},
		{"a visitor's own proxy", "192.0.2.1:1", http.Header{xff: {"192.168.0.7"}}, false},
		{"listed, for a private visitor", "10.0.0.1:1", http.Header{xff: {"10.9.9.9"}, "X-Real-Ip": {"10.9.9.9"}}, false},
		{"unlisted behind a listed one", "10.0.0.1:1", http.Header{xff: {"203.0.113.7, 10.0.0.2"}}, true},
		{"unlisted, with another header", "10.0.0.2:1", http.Header{"Forwarded": {"for=203.0.113.7"}}, true},
		{"listed, with only another header", "10.0.0.1:1", http.Header{"X-Real-Ip": {"203.0.113.7"}}, true},
	} {
		if got := trusted.HidesClient(&http.Request{RemoteAddr: tt.peer, Header: tt.header}); got != tt.want {
			t.Errorf("%s: got %t", tt.name, got)
		}
	}
}
