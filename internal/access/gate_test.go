package access_test

import (
	"encoding/base64"
	"slices"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/access"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/session"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

const signIn, banned = string(refusal.SessionRequired), string(refusal.Banned)

func TestWhatIsSentOutranksTheLastUsersCookie(t *testing.T) {
	r := newRig(t)
	_, anasToken := r.visitorToken("ana", time.Hour)
	bens, _ := r.visitorToken("ben", time.Hour)
	expired, _ := r.visitorToken("ben", -time.Hour)
	unlisted, _ := session.NewKey()
	for _, cookie := range []string{anasToken, "jwt=" + r.jwt("ana")} {
		for name, c := range map[string]struct{ token, want string }{
			"nothing":                   {"", "staff:ana"},
			"a JWT":                     {r.jwt("ben"), "staff:ben"},
			"a key":                     {r.key, "partners:acme"},
			"a visitor token":           {bens, "staff:ben"},
			"a visitor token and a JWT": {bens + " " + r.jwt("cy"), "staff:cy"},
			"a bad JWT":                 {r.jwt("ben") + "AA", signIn},
			"a bad key":                 {unlisted, signIn},
			"an expired visitor token":  {expired, signIn},
			"a damaged visitor token":   {bens + "AA", signIn},
		} {
			v := r.trees().Check(t.Context(), r.caller(c.token, "Cookie", cookie))
			if got := outcome(v); got != c.want || v.Err == nil && v.Who.Sent != (c.token != "") {
				t.Errorf("%s beside %.12s: got %s, sent %t; want %s", name, cookie, got, v.Who.Sent, c.want)
			}
		}
	}
}

func TestWhatIsNotForTheGuardBesideACookie(t *testing.T) {
	r := newRig(t)
	gate := r.gate("trees", config.Guard{Origins: []string{app}, Session: "staff"}, access.Login{})
	_, cookie := r.visitorToken("ana", time.Hour)
	for name, c := range map[string]struct {
		caller access.Caller
		want   string
	}{
		"an ArcGIS token":         {r.caller("AAPK-of-the-app", "Cookie", cookie), "staff:ana"},
		"another guard's key":     {r.caller(r.key, "Cookie", cookie), signIn},
		"a value as Bearer":       {r.caller("", "Cookie", cookie, "Authorization", "Bearer opaque"), signIn},
		"the app's later sign-in": {r.caller("", "Cookie", cookie+"; jwt="+r.jwt("ben")), "staff:ben"},
	} {
		if got := outcome(gate.Check(t.Context(), c.caller)); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}

func TestAGuardThatReportsRefusesOnlyABan(t *testing.T) {
	r, settings := newRig(t), signedIn()
	settings.Mode = "report"
	gate := r.gate("trees", settings, access.Login{})
	v := gate.Check(t.Context(), r.caller("", "Origin", "https://other.example.net", "Cookie", "jwt="+r.jwt("ana")))
	if want := []refusal.Kind{{Reason: refusal.OriginDenied}, {Reason: refusal.SessionRequired}}; outcome(v) != "" || !slices.Equal(v.WouldRefuse, want) {
		t.Errorf("another site's page got %q and %v, want no name and %v", outcome(v), v.WouldRefuse, want)
	}
	r.ban("staff:ana")
	for subject, want := range map[string]string{"ana": banned, "ben": "staff:ben"} {
		if got := outcome(gate.Check(t.Context(), r.caller(r.jwt(subject)))); got != want {
			t.Errorf("%s: got %s, want %s", subject, got, want)
		}
	}
}

func TestWhoOwnsJobsAndLinks(t *testing.T) {
	r, reporting := newRig(t), signedIn()
	reporting.Mode = "report"
	ana := visitor.Named("staff:ana")
	got := []string{
		r.trees().Owner(ana),
		r.trees().Owner(visitor.Identity{Session: "site", Subject: "a-hash", Unnamed: true}),
		r.gate("trees", reporting, access.Login{}).Owner(ana),
		r.gate("trees", signedIn(), access.Login{Own: true}).Owner(ana),
	}
	if want := []string{"staff:ana", "", "", ""}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestABrokersRouteForwardsOnlyAnArcGISToken(t *testing.T) {
	r := newRig(t)
	gate := r.gate("trees", config.Guard{}, access.Login{Own: true})
	withHeader := func(header string) string { return base64.RawURLEncoding.EncodeToString([]byte(header)) + ".e30.c2ln" }
	visitorToken, _ := r.visitorToken("ana", time.Hour)
	for _, proof := range []string{r.jwt("ana"), withHeader(`{ "alg":"HS256"}`), withHeader("\n{\n\"alg\":\"HS256\"}"), r.key, visitorToken} {
		for _, own := range []string{"", "an-arcgis-token.."} {
			if v := gate.Check(t.Context(), r.caller(proof+" "+own)); v.Err != nil || v.Login.Token.Reveal() != own || !v.Login.Fixed {
				t.Errorf("%.20s: forwards %q with the error %v, want %q", proof, v.Login.Token.Reveal(), v.Err, own)
			}
		}
	}
	if got := outcome(gate.Check(t.Context(), r.caller("one another"))); got != string(refusal.Ambiguous) {
		t.Errorf("two tokens: got %s", got)
	}
}
