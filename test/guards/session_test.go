package guards

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/sessiontest"
)

// staff and forward each configure a session. more continues its keys, or adds
// sessions on further lines.
func staff(idp *sessiontest.Provider, more string) string {
	return fmt.Sprintf("sessions:\n  staff:\n    type: jwt\n    issuer: %s\n    audience: maps\n%s\n", idp.URL, more)
}

func forward(site *sessiontest.App, more string) string {
	return fmt.Sprintf("sessions:\n  site:\n    type: forward\n    url: %s\n    subject_header: X-User\n%s\n", site.URL, more)
}

func signHMAC(t *testing.T, method jwt.SigningMethod, key string, claims sessiontest.Claims) string {
	t.Helper()
	token, err := jwt.NewWithClaims(method, jwt.MapClaims(claims)).SignedString([]byte(key))
	if err != nil {
		t.Fatal(err)
	}
	return token
}

func TestJWT(t *testing.T) {
	t.Parallel()
	type claims = sessiontest.Claims
	idp := sessiontest.NewProvider(t)
	r := start(t, staff(idp, "    claims: {email: ana@example.com}"), guards{"g": fromApp + ", session: staff"})
	sign := func(name string, value any) string {
		c := claims{"email": "ana@example.com"}
		c[name] = value
		return idp.Sign(c)
	}
	good := sign("sub", "ana")
	r.admits(t, "g", bearer(good, "Origin", app)...)

	// Anyone can write a Referer.
	resp := r.refuses(t, "g", refusal.SessionRequired, "Referer", app+"/", "Origin", app)
	proxytest.WantHeader(t, resp, allowOrigin, app)
	if strings.Contains(resp.Body, `"code"`) {
		t.Errorf("%v has a code, which would open the SDK's sign-in dialog", resp)
	}
	for name, token := range map[string]string{
		"expired":         sign("exp", time.Now().Add(-time.Hour).Unix()),
		"no expiry":       sign("exp", nil),
		"not yet valid":   sign("nbf", time.Now().Add(time.Hour).Unix()),
		"other audience":  sign("aud", "billing"),
		"other issuer":    sign("iss", idp.URL+"/other"),
		"no subject":      sign("sub", nil),
		"claim missing":   sign("email", nil),
		"claim prolonged": sign("email", "ana@example.com@other.test"), // oauth2-proxy GHSA-c5c4-8r6x-56w3
		"other key":       sessiontest.NewProvider(t).Sign(idp.Claims(claims{"email": "ana@example.com"})),
		"other algorithm": signHMAC(t, jwt.SigningMethodHS256, "", idp.Claims(claims{"email": "ana@example.com"})),
		"unsigned":        base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none"}`)) + "." + strings.Split(good, ".")[1] + ".",
	} {
		t.Run(name, func(t *testing.T) {
			r.refuses(t, "g", refusal.SessionRequired, bearer(token, "Origin", app)...)
			proxytest.WantRefused(t, r.exchange(t, "", bearer(token, "Origin", app)...), refusal.SessionRequired)
		})
	}
	r.WantUnseen(t, good)
}

func TestJWTKeysRotate(t *testing.T) {
	t.Parallel()
	idp := sessiontest.NewProvider(t)
	r := start(t, behindBalancer+staff(idp, ""), guards{"g": "session: staff"})
	r.admits(t, "g", bearer(idp.Sign(nil))...)
	idp.Rotate()
	tries := 0
	proxytest.Eventually(t, "the new key to count", func() bool {
		tries++ // a new address each time, so that waiting is not a run of failed sign-ins
		return r.get(t, "g", bearer(idp.Sign(nil), forwardedFor, fmt.Sprintf("2001:db8:%x::1", tries))...).Status == http.StatusOK
	})
}

func TestJWTFailsClosedWithoutKeys(t *testing.T) {
	t.Parallel()
	idp := sessiontest.NewProvider(t)
	idp.Down(true)
	start(t, staff(idp, ""), guards{"g": "session: staff"}).refuses(t, "g", refusal.Unavailable, bearer(idp.Sign(nil))...)
}

func TestJWTByHMAC(t *testing.T) {
	t.Parallel()
	const key = "an-hmac-secret-of-32-characters!"
	idp := sessiontest.NewProvider(t)
	r := start(t, staff(idp, "    cookie: id\n    hmac_secret: "+key), guards{"g": fromApp + ", session: staff"})
	good := signHMAC(t, jwt.SigningMethodHS256, key, idp.Claims(nil))
	r.admits(t, "g", bearer(good, "Origin", app)...)
	r.admits(t, "g", "Cookie", "id="+good, "Origin", app)
	for _, token := range []string{
		signHMAC(t, jwt.SigningMethodHS256, key+"x", idp.Claims(nil)),
		signHMAC(t, jwt.SigningMethodHS512, key, idp.Claims(nil)),
		idp.Sign(nil),
	} {
		r.refuses(t, "g", refusal.SessionRequired, bearer(token, "Origin", app)...)
	}
	r.WantUnseen(t, key, good)
}

func TestForwardSession(t *testing.T) {
	t.Parallel()
	site := sessiontest.NewApp(t)
	r := start(t, forward(site, "    cache: 1h"), guards{"g": fromApp + ", session: site"})
	ana, bo := site.SignIn("ana"), site.SignIn("bo")
	for range 3 {
		// Caddy GHSA-7r4p-vjf4-gxv4: the visitor's own identity header means nothing.
		resp := r.admits(t, "g", "Origin", app, "Cookie", sessiontest.Cookie+"="+ana, "X-User", "root", "X_User", "root")
		if got := r.AccessLine(t, resp).Text("visitor"); got != "site:ana" {
			t.Errorf("the visitor is %q", got)
		}
	}
	if calls := site.Calls(); len(calls) != 2 || strings.Contains(fmt.Sprint(calls), "root") {
		t.Errorf("the app received %v, want one call and the probe, without the visitor's headers", calls)
	}
	if got := r.AccessLine(t, r.admits(t, "g", bearer(bo, "Origin", app)...)).Text("visitor"); got != "site:bo" {
		t.Errorf("the visitor is %q", got)
	}
	r.refuses(t, "g", refusal.SessionRequired, "Origin", app, "X-User", "ana")
	r.refuses(t, "g", refusal.SessionRequired, bearer("unknown", "Origin", app)...)
	site.Down(true)
	r.refuses(t, "g", refusal.Unavailable, bearer(site.SignIn("cy"), "Origin", app)...)
	r.WantUnseen(t, ana, bo, "root")
}

func TestSignOutTakesEffectOnceTheCacheLapses(t *testing.T) {
	t.Parallel()
	site := sessiontest.NewApp(t)
	r := start(t, forward(site, "    cache: 1s"), guards{"g": "session: site"})
	ana := site.SignIn("ana")
	r.admits(t, "g", bearer(ana)...)
	site.SignOut(ana)
	proxytest.Eventually(t, "a refusal", func() bool { return r.get(t, "g", bearer(ana)...).Status == http.StatusUnauthorized })
}

func TestFailedSignInsAreLimited(t *testing.T) {
	t.Parallel()
	site := sessiontest.NewApp(t)
	r := start(t, behindBalancer+forward(site, ""), guards{"g": "session: site"})
	tries := 0
	proxytest.Eventually(t, "guesses to be limited", func() bool {
		tries++
		return r.get(t, "g", bearer(fmt.Sprint("guess", tries), forwardedFor, "203.0.113.1")...).MessageCode() == string(refusal.RateLimited)
	})
	if asked := len(site.Calls()); asked != tries-1 || len(r.Calls()) != 0 {
		t.Errorf("%d guesses made %d calls to the app and %d to ArcGIS", tries, asked, len(r.Calls()))
	}
	r.admits(t, "g", bearer(site.SignIn("ana"), forwardedFor, "203.0.113.2")...)
}
