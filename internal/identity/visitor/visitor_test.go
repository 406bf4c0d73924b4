package visitor_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/seal"
)

const year2100 = 4102444800

func newIssuer(t *testing.T, publicURL string) *visitor.Issuer {
	t.Helper()
	ring, err := seal.New([]secret.Value{secret.New("0123456789abcdef0123456789abcdef")})
	if err != nil {
		t.Fatal(err)
	}
	issuer, err := visitor.NewIssuer(publicURL, ring)
	if err != nil {
		t.Fatal(err)
	}
	return issuer
}

func issue(t *testing.T, issuer *visitor.Issuer, claims ...visitor.Claim) (string, *http.Cookie) {
	t.Helper()
	token, cookie, err := issuer.Issue(visitor.Token{Claims: claims})
	if err != nil {
		t.Fatal(err)
	}
	return token, cookie
}

// Visitors hold tokens across an upgrade, so later releases must read this one
// and arrive at its digests. Never regenerate it.
func TestVersion1TokenStillCounts(t *testing.T) {
	const token = "agp1.Aa1LT7-gnRCCevP7ZGCZq7QRBU6UZc_-DsfVZUoP5mF8JZiO5hPLw8E7EAjT1aIuEYkqNL9omUe5i2l6pYmYPS79LLFRnfH2xy9aQ8A4kKWAC_7qcfED1QDM7_KnmY7uQF_55ZK-67JfXxfiGfC1YEeZiHEQlQI-llUViXCDR24Zi4HUcUYI-zzPABGaiGei6CqgRr8ZYjuFL_x87zFYwTNfnJm93eKlDEccRLIPMbFMyAAc_g06IqNgtrpiADQXliPpmqfBsOXZUPfSOyi0itSENjzFEN69cPxL0eGObKEnAApxNw0JVi1QxDhgedeynJPXcL5Xt9SoGpog"
	want := []visitor.Claim{
		{Source: "staff", Policy: guard.Fingerprint("jwt", "https://id.example.com", "maps", "sub", map[string]string{"role": "admin", "org": "parks"}, "", ""), Subject: "ana", Expires: year2100},
		{Source: "site", Policy: guard.Fingerprint("forward", "", "", "", map[string]string(nil), "https://app.example.com/whoami", "X-User"), Subject: "bo", Expires: year2100},
		{Source: visitor.Captcha, Policy: guard.Fingerprint("altcha", ""), Subject: "abcdefghijklmnop", Expires: year2100},
	}
	got, err := newIssuer(t, "https://maps.example.com").Read(nil, []string{token}, false)
	if diff := cmp.Diff(want, got.Token.Claims); err != nil || diff != "" {
		t.Errorf("%v (-want +got):\n%s", err, diff)
	}
}

func TestTokenBesideACookie(t *testing.T) {
	type claims = []visitor.Claim
	claim := func(policy, subject string, expires int64) visitor.Claim {
		return visitor.Claim{Source: "staff", Policy: policy, Subject: subject, Expires: expires}
	}
	issuer := newIssuer(t, "https://maps.example.com")
	ana, anaLonger, bo := claim("p", "ana", year2100), claim("p", "ana", year2100+1), claim("p", "bo", year2100+1)
	otherRules, expired := claim("q", "ana", year2100+1), claim("p", "ana", time.Now().Unix())
	for name, tc := range map[string]struct {
		token, cookie visitor.Claim
		withCookies   bool
		want          claims
	}{
		"the same visitor":    {ana, anaLonger, true, claims{anaLonger}},
		"another visitor":     {ana, bo, true, claims{ana}},
		"other rules":         {ana, otherRules, true, claims{ana, otherRules}},
		"an expired token":    {expired, bo, true, claims{bo}},
		"an untrusted cookie": {expired, bo, false, nil},
	} {
		token, _ := issue(t, issuer, tc.token)
		_, cookie := issue(t, issuer, tc.cookie)
		got, err := issuer.Read(http.Header{"Cookie": {cookie.Name + "=" + cookie.Value}}, []string{token}, tc.withCookies)
		if diff := cmp.Diff(tc.want, got.Token.Claims); err != nil || diff != "" {
			t.Errorf("%s: %v (-want +got):\n%s", name, err, diff)
		}
	}
}

func TestCookieFollowsThePublicURL(t *testing.T) {
	for publicURL, want := range map[string]string{
		"http://localhost:8080":        "arcgis-proxy-visitor=; Path=/; HttpOnly; SameSite=Lax",
		"https://maps.example.com":     "__Host-arcgis-proxy-visitor=; Path=/; HttpOnly; Secure; SameSite=None; Partitioned",
		"https://maps.example.com/gis": "__Secure-arcgis-proxy-visitor=; Path=/gis; HttpOnly; Secure; SameSite=None; Partitioned",
	} {
		_, cookie := issue(t, newIssuer(t, publicURL), visitor.Claim{Expires: year2100})
		if cookie.Value, cookie.MaxAge = "", 0; cookie.String() != want {
			t.Errorf("%s: got %s, want %s", publicURL, cookie, want)
		}
	}
}

func TestTooManyOrTooLongTokensAreRefused(t *testing.T) {
	for cause, tokens := range map[string][]string{"more than": {"a", "b", "c", "d", "e"}, "longer": {strings.Repeat("a", 17<<10)}} {
		if _, err := newIssuer(t, "http://localhost").Read(nil, tokens, false); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}
