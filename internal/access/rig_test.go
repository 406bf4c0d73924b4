package access_test

import (
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/access"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/ban"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/session"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/seal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/counter"
)

const (
	publicURL, app = "https://maps.example.com", "https://app.example.com"
	issuer, hmac   = "https://id.example.com", "0123456789abcdef0123456789abcdef"
)

// A rig makes gates from two sessions: staff, of JWTs, and partners, of access keys.
type rig struct {
	t        *testing.T
	cfg      access.Config
	sessions map[string]*guard.Session
	key      string // acme's
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, sessions: map[string]*guard.Session{}}
	var err error
	r.cfg.Ring, err = seal.New([]secret.Value{secret.New(hmac)})
	r.check(err)
	r.cfg.Issuer, err = visitor.NewIssuer(publicURL, r.cfg.Ring)
	r.check(err)
	r.cfg.Issuer.IsKey = session.IsKey
	r.cfg.Bans = ban.New(ban.Config{})
	r.addSession("staff", config.Session{
		Type: "jwt", Issuer: issuer, Audience: "maps", HMACSecret: secret.New(hmac), Cookie: "jwt",
		Algorithms: []string{"HS256"}, SubjectClaim: "sub", AudienceClaim: "aud",
	})
	r.replaceKey()
	return r
}

func (r *rig) check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) addSession(name string, c config.Session) {
	checker := session.New(c, nil, http.DefaultClient, false)
	r.t.Cleanup(checker.Close)
	r.sessions[name] = &guard.Session{Name: name, Checker: checker, Keys: checker.Keys(), Policy: "rules", Lifetime: time.Hour}
}

// replaceKey gives acme another key, at the gates that are made afterwards.
func (r *rig) replaceKey() {
	key, hash := session.NewKey()
	r.key = key
	r.addSession("partners", config.Session{Type: "keys", Keys: map[string]config.Key{"acme": {Hash: config.Values{hash}}}})
}

func signedIn() config.Guard {
	return config.Guard{Origins: []string{app}, Sessions: []string{"staff", "partners"}}
}

func (r *rig) gate(routeName string, settings config.Guard, login access.Login) *access.Gate {
	counts, err := counter.New(counter.Config{})
	r.check(err)
	g, err := guard.New(guard.Config{Name: "app", Settings: settings, PublicURL: publicURL, Sessions: r.sessions, Counts: counts})
	r.check(err)
	cfg := r.cfg
	cfg.Settings = &config.Config{Guards: map[string]config.Guard{"app": settings}}
	return access.NewGate(cfg, &route.Route{Name: routeName, Credential: "portal"}, g, login)
}

func (r *rig) trees() *access.Gate { return r.gate("trees", signedIn(), access.Login{}) }

// caller calls from the app's page, with a token parameter unless that is empty,
// and headers as names and values.
func (r *rig) caller(token string, headers ...string) access.Caller {
	in := httptest.NewRequestWithContext(r.t.Context(), http.MethodGet, publicURL, nil)
	in.Header.Set("Origin", app)
	for pair := range slices.Chunk(headers, 2) {
		in.Header.Set(pair[0], pair[1])
	}
	return access.Caller{In: in, Address: netip.MustParseAddr("192.0.2.1"), Tokens: strings.Fields(token)}
}

func (r *rig) jwt(subject string) string {
	claims := jwt.MapClaims{"iss": issuer, "aud": "maps", "sub": subject, "exp": time.Now().Add(time.Hour).Unix()}
	token, err := jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString([]byte(hmac))
	r.check(err)
	return token
}

// visitorToken returns a token of the session staff, and a Cookie header that holds it.
func (r *rig) visitorToken(subject string, lasts time.Duration) (token, cookie string) {
	claim := visitor.Claim{Source: "staff", Policy: "rules", Subject: subject, Expires: time.Now().Add(lasts).Unix()}
	token, c, err := r.cfg.Issuer.Issue(visitor.Token{Claims: []visitor.Claim{claim}})
	r.check(err)
	return token, c.Name + "=" + c.Value
}

func (r *rig) ban(name string) {
	w := httptest.NewRecorder()
	in := httptest.NewRequestWithContext(r.t.Context(), http.MethodPost, "/", strings.NewReader(`{"visitor":"`+name+`"}`))
	in.Header.Set("Content-Type", "application/json")
	r.cfg.Bans.Handler().ServeHTTP(w, in)
	if !r.cfg.Bans.BansVisitor(name) {
		r.t.Fatal(w.Body)
	}
}

// outcome returns a verdict's refusal, or else its visitor.
func outcome(v access.Verdict) string {
	if v.Err != nil {
		return string(refusal.From(v.Err).Reason)
	}
	return v.Who.Name()
}
