package guard_test

import (
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/origin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/session"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/counter"
)

func TestPrefixesKeepSessionsNamesApart(t *testing.T) {
	staff := &guard.Session{Name: "staff", Reserved: []string{"partners:"}}
	partners := &guard.Session{Name: "partners", Prefix: "partners:"}
	for _, c := range []struct {
		session *guard.Session
		subject string
		want    []string
	}{
		{staff, "ana", []string{"ana"}},
		{partners, "ana", []string{"partners:ana"}},
		{staff, "partners:ana", nil},
		{staff, "PARTNERS:ana", nil},
		{&guard.Session{Name: "site", Unnamed: true}, "a-hash", nil},
	} {
		who := c.session.Identity(visitor.Claim{Subject: c.subject})
		if got := who.Claims.Values("sub"); !slices.Equal(got, c.want) || who.Name() != c.session.Name+":"+c.subject {
			t.Errorf("%s of %s: got %q as %s, want %q", c.subject, c.session.Name, got, who.Name(), c.want)
		}
	}
}

func TestAPrefixLeavesTheVisitorTokenAsItWas(t *testing.T) {
	partners := &guard.Session{Name: "partners", Prefix: "p:", Carries: claimset.Selection{"sub": nil}}
	claim := visitor.Claim{Subject: "ana", Values: claimset.Set{"sub": "acme"}} // requests share it
	for range 2 {
		if got := partners.Identity(claim).Claims.Values("sub"); !slices.Equal(got, []string{"p:acme"}) {
			t.Errorf("got %q", got)
		}
	}
}

func newGuard(t *testing.T, cfg guard.Config) *guard.Guard {
	t.Helper()
	counts, err := counter.New(counter.Config{})
	if err != nil {
		t.Fatal(err)
	}
	cfg.Name, cfg.PublicURL, cfg.Counts = "app", "https://maps.example.com", counts
	g, err := guard.New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	return g
}

func TestWhatAVisitorTokenMustHold(t *testing.T) {
	regions := claimset.Selection{"regions": nil}
	g := newGuard(t, guard.Config{
		Settings: config.Guard{Session: "staff", Captcha: true}, Captcha: &guard.Captcha{Policy: "now"},
		Sessions: map[string]*guard.Session{"staff": {Name: "staff", Checker: noKeys(t), Policy: "now", Carries: regions, Selection: "now"}},
	})
	claim := func(source, policy, selection string) visitor.Claim {
		return visitor.Claim{Source: source, Policy: policy, Selection: selection, Subject: "ana"}
	}
	type claims = []visitor.Claim
	signedIn, solved := claim("staff", "now", "now"), claim(visitor.Captcha, "now", "")
	for name, c := range map[string]struct {
		held  claims
		needs claimset.Selection
		want  refusal.Reason
	}{
		"both":                        {claims{solved, signedIn}, regions, ""},
		"no CAPTCHA":                  {claims{signedIn}, nil, refusal.CaptchaRequired},
		"an earlier CAPTCHA":          {claims{signedIn, claim(visitor.Captcha, "before", "")}, nil, refusal.CaptchaRequired},
		"another session":             {claims{solved, claim("site", "now", "now")}, nil, refusal.SessionRequired},
		"earlier rules":               {claims{solved, claim("staff", "before", "now")}, nil, refusal.SessionRequired},
		"earlier claims":              {claims{solved, claim("staff", "now", "before")}, regions, refusal.SessionRequired},
		"earlier claims, none needed": {claims{solved, claim("staff", "now", "before")}, nil, ""},
	} {
		token := visitor.Token{Claims: c.held}
		who, err := g.Identify(t.Context(), visitor.Proofs{Token: token, Sent: token}, netip.MustParseAddr("192.0.2.1"), c.needs, guard.Only{})
		if reason(err) != c.want || err == nil && who.Name() != "staff:ana" {
			t.Errorf("%s: got %q and %v, want %q", name, who.Name(), err, c.want)
		}
	}
}

// noKeys returns a Checker that admits nobody.
func noKeys(t *testing.T) *session.Checker {
	checker := session.New(config.Session{Type: "keys"}, nil, nil, false)
	t.Cleanup(checker.Close)
	return checker
}

func TestScreen(t *testing.T) {
	const app, other = "https://app.example.com", "https://other.example.net"
	for _, c := range []struct {
		mode, address, page string
		trust               origin.Trust
		want                refusal.Reason
	}{
		{"enforce", "192.0.2.1", app, origin.Trusted, ""},
		{"enforce", "198.51.100.1", app, origin.Trusted, refusal.AddressDenied},
		{"enforce", "192.0.2.1", other, origin.Refused, refusal.OriginDenied},
		{"enforce", "192.0.2.1", "", origin.Refused, refusal.OriginDenied},
		{"report", "192.0.2.1", other, origin.Tolerated, refusal.OriginDenied},
	} {
		allowed := &config.IPLists{Allow: []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}}
		g := newGuard(t, guard.Config{Settings: config.Guard{Mode: c.mode, Origins: []string{app}, IP: allowed}})
		in := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "https://maps.example.com/", nil)
		if c.page != "" {
			in.Header.Set("Origin", c.page)
		}
		if trust, err := g.Screen(netip.MustParseAddr(c.address), in); trust != c.trust || reason(err) != c.want {
			t.Errorf("%+v: got %v and %v", c, trust, err)
		}
	}
}

func reason(err error) refusal.Reason {
	if err == nil {
		return ""
	}
	return refusal.From(err).Reason
}
