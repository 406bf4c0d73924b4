package session

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"maps"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/sessiontest"
)

type claims = sessiontest.Claims

const hmacSecret = "0123456789abcdef0123456789abcdef"

func jwtChecker(t *testing.T, s settings) *Checker {
	s.Type = "jwt"
	c := s.open(t)
	settle(c)
	return c
}

// settle waits for a load of keys that is under way.
func settle(c *Checker) {
	if k := c.method.(*tokens).keys; k != nil {
		k.mu.Lock()
		loading := k.loading
		k.mu.Unlock()
		if loading != nil {
			<-loading
		}
	}
}

func sign(t *testing.T, method jwt.SigningMethod, key any, header, body claims) string {
	t.Helper()
	token := jwt.NewWithClaims(method, jwt.MapClaims(body))
	maps.Copy(token.Header, header)
	signed, err := token.SignedString(key)
	if err != nil {
		t.Fatal(err)
	}
	return signed
}

func TestJWTRejections(t *testing.T) {
	p, stranger := sessiontest.NewProvider(t), sessiontest.NewProvider(t)
	id, key := p.Key()
	_, strangeKey := stranger.Key()
	der, err := x509.MarshalPKIXPublicKey(&key.PublicKey)
	if err != nil {
		t.Fatal(err)
	}
	kid, good := claims{"kid": id}, p.Claims(nil)
	a, b := strings.Split(p.Sign(nil), "."), strings.Split(p.Sign(claims{"sub": "PRIVATE"}), ".")
	for name, tt := range map[string]struct{ token, cause string }{
		"alg none":          {sign(t, jwt.SigningMethodNone, jwt.UnsafeAllowNoneSignatureType, kid, good), "algorithm"},
		"HS256 by DER key":  {sign(t, jwt.SigningMethodHS256, der, kid, good), "algorithm"},
		"HS256 by PEM key":  {sign(t, jwt.SigningMethodHS256, pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: der}), kid, good), "algorithm"},
		"made-up alg":       {sign(t, jwt.SigningMethodRS256, key, claims{"alg": "PRIVATE"}, good), "malformed"},
		"not the key's alg": {sign(t, jwt.SigningMethodPS256, key, kid, good), "key is not"},
		"another key":       {sign(t, jwt.SigningMethodRS256, strangeKey, kid, good), "signature"},
		"own key by jku":    {sign(t, jwt.SigningMethodRS256, strangeKey, claims{"jku": stranger.JWKSURL}, good), "signature"},
		"unknown kid":       {sign(t, jwt.SigningMethodRS256, key, claims{"kid": "PRIVATE"}, good), "key is not"},
		"crit":              {sign(t, jwt.SigningMethodRS256, key, claims{"crit": []string{"PRIVATE"}}, good), "critical"},
		"swapped claims":    {a[0] + "." + b[1] + "." + a[2], "signature"},
		"no signature":      {a[0] + "." + a[1] + ".", "signature"},
		"broken claims":     {a[0] + ".PRIVATE." + a[2], "malformed"},
		"null claims":       {a[0] + ".bnVsbA." + a[2], "signature"},
		"wrong iss":         {p.Sign(claims{"iss": p.URL + "/PRIVATE"}), "another issuer"},
		"wrong aud":         {p.Sign(claims{"aud": []string{"PRIVATE", "maps2"}}), "another audience"},
		"no iss":            {p.Sign(claims{"iss": nil}), "lacks"},
		"no aud":            {p.Sign(claims{"aud": nil}), "lacks"},
		"no exp":            {p.Sign(claims{"exp": nil}), "lacks"},
		"text exp":          {p.Sign(claims{"exp": "PRIVATE"}), "malformed"},
		"expired":           {p.Sign(claims{"exp": time.Now().Add(-time.Minute).Unix()}), "expired"},
		"early":             {p.Sign(claims{"nbf": time.Now().Add(time.Hour).Unix()}), "not valid yet"},
		"no sub":            {p.Sign(claims{"sub": nil}), `"sub"`},
		"numeric sub":       {p.Sign(claims{"sub": 7}), `"sub"`},
		"sub with newline":  {p.Sign(claims{"sub": "PRIVATE\nb"}), `"sub"`},
		"sub with bidi":     {p.Sign(claims{"sub": "a\u202eb"}), `"sub"`},
		"blank sub":         {p.Sign(claims{"sub": " "}), `"sub"`},
		"long sub":          {p.Sign(claims{"sub": strings.Repeat("a", 257)}), `"sub"`},
	} {
		t.Run(name, func(t *testing.T) {
			c := jwtChecker(t, settings{Session: config.Session{Issuer: p.URL}})
			expect(t, c, bearer(p.Sign(nil)), nil)
			_, err := identify(t.Context(), c, bearer(tt.token))
			expectText(t, err, tt.cause)
			if !errors.Is(err, ErrRejected) || strings.Contains(err.Error(), "PRIVATE") {
				t.Errorf("error = %v, want a rejection that quotes nothing", err)
			}
		})
	}
	expectCount(t, "fetches from a token's own URL", stranger.KeyFetches(), 0)
}

func TestJWTRequiredClaims(t *testing.T) {
	p := sessiontest.NewProvider(t)
	for _, tt := range []struct {
		required string
		claim    any
		want     error
	}{
		{"staff", "staff", nil},
		{"staff", []any{1, "staff"}, nil},
		{"true", true, nil},
		{"9007199254740993", 9007199254740993, nil},
		{"9007199254740993", 9007199254740992, ErrRejected},
		{"true", false, ErrRejected},
		{"staff", "Staff", ErrRejected},
		{"staff", "staff guests", ErrRejected},
		{"staff", []any{[]any{"staff"}}, ErrRejected},
		{"staff", claims{"staff": true}, ErrRejected},
		{"", nil, ErrRejected},
		{"a@example.com", "a@example.com@example.net", ErrRejected},
		{"a@example.com", "b@a@example.com", ErrRejected},
	} {
		c := jwtChecker(t, settings{Session: config.Session{Issuer: p.URL, Claims: map[string]string{"x": tt.required, "aud": "maps"}}})
		expect(t, c, bearer(p.Sign(claims{"x": tt.claim})), tt.want)
	}
	c := jwtChecker(t, settings{Session: config.Session{Issuer: p.URL, SubjectClaim: "email"}})
	expect(t, c, bearer(p.Sign(claims{"email": "a@example.net@example.com"})), ErrRejected)
	if id := expect(t, c, bearer(p.Sign(claims{"email": "a@example.com"})), nil); id.Subject != "a@example.com" {
		t.Errorf("subject = %q", id.Subject)
	}
}

func TestJWTPlaces(t *testing.T) {
	p := sessiontest.NewProvider(t)
	c := jwtChecker(t, settings{Session: config.Session{Issuer: p.URL, JWKSURL: p.JWKSURL, Cookie: "id"}})
	token := p.Sign(claims{"aud": []string{"other", "maps"}})
	expect(t, c, bearer(), ErrAbsent)
	expect(t, c, bearer("", "junk", "AAPTxy8.BH1VEs.."), ErrAbsent)
	expect(t, c, bearer("a.b.c"), ErrAbsent)
	expect(t, c, cookies(t, "other="+token), ErrAbsent)
	expect(t, c, cookies(t, "id="+token, "junk"), nil)
	expect(t, c, bearer("junk", p.Sign(claims{"aud": "other"}), token), nil)
	expectCount(t, "discoveries", p.Discoveries(), 0)
}

func TestJWTExpiresInTheCache(t *testing.T) {
	p := sessiontest.NewProvider(t)
	synctest.Test(t, func(t *testing.T) {
		c := jwtChecker(t, settings{Session: config.Session{Issuer: p.URL}})
		expires := time.Now().Add(time.Minute)
		token := bearer(p.Sign(claims{"exp": expires.Unix()}))
		if id := expect(t, c, token, nil); id.Subject != sessiontest.Subject || !id.Expires.Equal(expires) {
			t.Errorf("identity = %+v", id)
		}
		time.Sleep(time.Minute + leeway - time.Second)
		expect(t, c, token, nil)
		time.Sleep(time.Second)
		expect(t, c, token, ErrRejected)
	})
}

func TestJWTWithHMAC(t *testing.T) {
	p := sessiontest.NewProvider(t)
	cfg, key := settings{Session: config.Session{Issuer: p.URL, HMACSecret: secret.New(hmacSecret)}}, []byte(hmacSecret)
	hs256, hs512 := sign(t, jwt.SigningMethodHS256, key, nil, p.Claims(nil)), sign(t, jwt.SigningMethodHS512, key, nil, p.Claims(nil))
	c := jwtChecker(t, cfg)
	expect(t, c, bearer(hs256), nil)
	expect(t, c, bearer(hs512), ErrRejected)
	expect(t, c, bearer(sign(t, jwt.SigningMethodHS256, key[1:], nil, p.Claims(nil))), ErrRejected)
	expect(t, c, bearer(p.Sign(nil)), ErrRejected)
	expectText(t, c.Probe(t.Context()), "")

	cfg.Algorithms = []string{"HS512"}
	c = jwtChecker(t, cfg)
	expect(t, c, bearer(hs256), ErrRejected)
	expect(t, c, bearer(hs512), nil)
	expectCount(t, "calls to the issuer", p.Discoveries()+p.KeyFetches(), 0)
}
