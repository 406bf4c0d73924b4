package session

import (
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/sessiontest"
)

const issuer = "https://id.example.com"

// documents is a transport that answers from memory, by path.
type documents map[string]string

func (d documents) RoundTrip(r *http.Request) (*http.Response, error) {
	body, ok := d[r.URL.Path]
	if !ok {
		return &http.Response{StatusCode: http.StatusNotFound, Body: http.NoBody}, nil
	}
	return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader(body))}, nil
}

func validClaims() claims {
	return claims{"iss": issuer, "aud": "maps", "sub": "a", "exp": time.Now().Add(time.Hour).Unix()}
}

func edKey(t *testing.T) (ed25519.PrivateKey, string) {
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		t.Fatal(err)
	}
	return private, fmt.Sprintf(`{"kty":"OKP","crv":"Ed25519","x":%q}`, base64.RawURLEncoding.EncodeToString(public))
}

func TestRotation(t *testing.T) {
	p := sessiontest.NewProvider(t)
	synctest.Test(t, func(t *testing.T) {
		c := jwtChecker(t, settings{Session: config.Session{Issuer: p.URL}})
		old := bearer(p.Sign(nil))
		p.Rotate()
		expect(t, c, bearer(p.Sign(nil)), nil)
		expect(t, c, old, nil)

		_, key := p.Key()
		for i := range 50 {
			token := sign(t, jwt.SigningMethodRS256, key, claims{"kid": fmt.Sprint(i)}, p.Claims(nil))
			expect(t, c, from(fmt.Sprint("192.0.2.", i), token), ErrRejected)
		}
		expectCount(t, "fetches", p.KeyFetches(), 2)

		p.Rotate()
		p.Retire()
		next := bearer(p.Sign(nil))
		expect(t, c, next, ErrRejected)
		time.Sleep(unknownKeyEvery)
		expect(t, c, next, nil)
		time.Sleep(tokenCacheFor)
		expect(t, c, old, ErrRejected)
	})
}

func TestRotationWithoutKeyIDs(t *testing.T) {
	_, before := edKey(t)
	key, after := edKey(t)
	site := documents{"/jwks": `{"keys":[` + before + `]}`}
	synctest.Test(t, func(t *testing.T) {
		c := jwtChecker(t, settings{Session: config.Session{Issuer: issuer, JWKSURL: issuer + "/jwks"}, Client: &http.Client{Transport: site}})
		site["/jwks"] = `{"keys":[` + after + `]}`
		token := bearer(sign(t, jwt.SigningMethodEdDSA, key, nil, validClaims()))
		expect(t, c, token, ErrRejected)
		settle(c)
		time.Sleep(briefRejection)
		expect(t, c, token, nil)
	})
}

func TestWithdrawnKeyLapses(t *testing.T) {
	p := sessiontest.NewProvider(t)
	synctest.Test(t, func(t *testing.T) {
		c := jwtChecker(t, settings{Session: config.Session{Issuer: p.URL}})
		old := bearer(p.Sign(nil))
		expect(t, c, old, nil)
		p.Rotate()
		p.Retire()
		time.Sleep(keysFreshFor)
		expect(t, c, old, ErrRejected)
	})
}

func TestProviderOutage(t *testing.T) {
	p := sessiontest.NewProvider(t)
	p.Down(true)
	synctest.Test(t, func(t *testing.T) {
		c := jwtChecker(t, settings{Session: config.Session{Issuer: p.URL}})
		token := bearer(p.Sign(claims{"exp": time.Now().Add(48 * time.Hour).Unix()}))
		for range 50 {
			expect(t, c, token, errUndecided)
		}
		expectCount(t, "discoveries", p.Discoveries(), 1)
		p.Down(false)
		time.Sleep(retryEvery)
		expect(t, c, token, nil)

		p.Down(true)
		time.Sleep(keysFreshFor)
		expect(t, c, token, nil)
		p.Rotate()
		expect(t, c, bearer(p.Sign(nil)), errUndecided)
		time.Sleep(keysUsableFor)
		expect(t, c, token, errUndecided)
	})
}

func TestFrozenProviderHoldsNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := settings{Session: config.Session{Type: "jwt", Issuer: issuer}, Client: &http.Client{Transport: &heldApp{}}}.open(t)
		key, _ := edKey(t)
		_, err := identify(t.Context(), c, bearer(sign(t, jwt.SigningMethodEdDSA, key, nil, validClaims())))
		expectText(t, err, "still loading")
	})
}

func TestKeyKinds(t *testing.T) {
	ec, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	point, err := ec.PublicKey.Bytes()
	if err != nil {
		t.Fatal(err)
	}
	ed, edJWK := edKey(t)
	text := base64.RawURLEncoding.EncodeToString
	site := documents{"/jwks": fmt.Sprintf(`{"keys":[7,{"kty":"future"},%s,{"kty":"EC","crv":"P-256","x5t":"?","x":%q,"y":%q}]}`, edJWK, text(point[1:33]), text(point[33:]))}
	c := jwtChecker(t, settings{Session: config.Session{Issuer: issuer, JWKSURL: issuer + "/jwks"}, Client: &http.Client{Transport: site}})
	expect(t, c, bearer(sign(t, jwt.SigningMethodEdDSA, ed, nil, validClaims())), nil)
	expect(t, c, bearer(sign(t, jwt.SigningMethodES256, ec, nil, validClaims())), nil)
}

func TestJWTProbe(t *testing.T) {
	_, key := edKey(t)
	good := `{"issuer":"` + issuer + `","jwks_uri":"` + issuer + `/jwks"}`
	plain := strings.Replace(good, issuer+"/jwks", "http://id.example.com/jwks", 1)
	for name, tt := range map[string]struct {
		discovery, key string
		cfg            settings
		want           string
	}{
		"good":            {good, key, settings{}, ""},
		"another issuer":  {`{"issuer":"` + issuer + `/"}`, key, settings{}, "configure exactly that"},
		"plain HTTP":      {plain, key, settings{}, "must use https"},
		"allowed HTTP":    {plain, key, settings{AllowHTTP: true}, ""},
		"a web page":      {"<html>", key, settings{}, "not the expected JSON"},
		"huge":            {good + strings.Repeat(" ", maxDocument), key, settings{}, "over 1 MiB"},
		"wrong URL":       {good, key, settings{Session: config.Session{JWKSURL: issuer + "/keys"}}, "answered 404"},
		"symmetric key":   {good, `{"kty":"oct","k":"c2VjcmV0"}`, settings{}, "no signing key"},
		"short RSA key":   {good, `{"kty":"RSA","e":"AQAB","n":"` + strings.Repeat("_", 172) + `"}`, settings{}, "no signing key"},
		"encryption key":  {good, `{"use":"enc",` + key[1:], settings{}, "no signing key"},
		"other algorithm": {good, key, settings{Session: config.Session{Algorithms: []string{"RS256"}}}, "allow the algorithm"},
	} {
		t.Run(name, func(t *testing.T) {
			site := documents{"/.well-known/openid-configuration": tt.discovery, "/jwks": `{"keys":[` + tt.key + `]}`}
			tt.cfg.Issuer, tt.cfg.Client = issuer, &http.Client{Transport: site}
			c := jwtChecker(t, tt.cfg)
			expectText(t, c.Probe(t.Context()), tt.want)
		})
	}
}
