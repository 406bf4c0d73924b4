package sessions

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"maps"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/sessiontest"
)

// recipes returns the manual's sessions and guard, with keys from loopback.
func recipes(t *testing.T, jwksURL, iapURL string) string {
	t.Helper()
	manual, err := os.ReadFile(proxytest.Root(t) + "/docs/reference/guards.md")
	found := regexp.MustCompile("(?s)### Providers.*?```yaml\n(.*?)routes:").FindSubmatch(manual)
	if found == nil {
		t.Fatalf("the manual has no recipes: %v", err)
	}
	yaml := regexp.MustCompile(` *jwks_url: .*\n`).ReplaceAllString(string(found[1]), "")
	return regexp.MustCompile(` issuer: .*`).ReplaceAllStringFunc(yaml, func(line string) string {
		if strings.HasSuffix(line, "/iap") {
			return line + "\n    jwks_url: " + iapURL
		}
		return line + "\n    jwks_url: " + jwksURL
	})
}

// ellipticKeys publishes a key for ES256, with which IAP signs.
func ellipticKeys(t *testing.T) (jwksURL string, sign func(claims) string) {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	point, err := key.PublicKey.Bytes()
	if err != nil {
		t.Fatal(err)
	}
	jwksURL = proxytest.Loopback(t, func(w http.ResponseWriter, _ *http.Request) {
		encode := base64.RawURLEncoding.EncodeToString
		_, _ = fmt.Fprintf(w, `{"keys": [{"kty": "EC", "crv": "P-256", "alg": "ES256", "x": %q, "y": %q}]}`, encode(point[1:33]), encode(point[33:]))
	})
	return jwksURL, func(c claims) string {
		token, err := jwt.NewWithClaims(jwt.SigningMethodES256, jwt.MapClaims(c)).SignedString(key)
		if err != nil {
			t.Fatal(err)
		}
		return token
	}
}

func TestProviderRecipes(t *testing.T) {
	t.Parallel()
	idp := sessiontest.NewProvider(t)
	iapURL, signES256 := ellipticKeys(t)
	s := serve(t, recipes(t, idp.JWKSURL, iapURL), "r site app")
	const cognito = "https://cognito-idp.REGION.amazonaws.com/POOL_ID"
	var sent []string
	for _, tt := range []struct {
		visitor, header string
		good            claims
		bad             []claims // each is laid over good
	}{
		{"cognito:u1", "",
			claims{"iss": cognito, "sub": "u1", "aud": nil, "client_id": "CLIENT_ID", "token_use": "access", "scope": "openid maps/read email"},
			[]claims{{"client_id": "other", "aud": "CLIENT_ID"}, {"client_id": nil}, {"scope": "openid maps/readonly"}, {"token_use": "id"}}},
		{"keycloak:u2", "",
			claims{"iss": "https://id.example.com/realms/REALM", "sub": "u2", "aud": []string{"maps", "account"}, "realm_access": claims{"roles": []string{"offline_access", "gis"}}},
			[]claims{{"realm_access": claims{"roles": []string{"hr"}}}, {"realm_access.roles": "hr"}, {"realm_access": "gis"}, {"aud": "account"}}},
		{"entra:u3", "",
			claims{"iss": "https://login.microsoftonline.com/TENANT_ID/v2.0", "oid": "u3", "aud": "API_CLIENT_ID", "scp": "User.Read Maps.Read", "ver": "2.0"},
			[]claims{{"scp": "User.Read"}, {"iss": "https://login.microsoftonline.com/OTHER/v2.0"}}},
		{"auth0:auth0|u4", "",
			claims{"iss": "https://TENANT.auth0.com/", "sub": "auth0|u4", "aud": []string{"https://maps.example.com", "https://TENANT.auth0.com/userinfo"}, "scope": "openid read:maps"},
			[]claims{{"scope": nil}}},
		{"firebase:u5", "",
			claims{"iss": "https://securetoken.google.com/PROJECT_ID", "sub": "u5", "aud": "PROJECT_ID", "maps": true, "firebase": claims{"sign_in_provider": "password"}},
			[]claims{{"maps": false}}},
		{"cloudflare:u6", "Cf-Access-Jwt-Assertion",
			claims{"iss": "https://TEAM.cloudflareaccess.com", "sub": "u6", "aud": []string{"AUD_TAG"}, "type": "app", "email": "a@example.com"},
			[]claims{{"aud": []string{"OTHER_TAG"}}}},
		{"iap:accounts.google.com:7", "X-Goog-IAP-JWT-Assertion",
			claims{"iss": "https://cloud.google.com/iap", "sub": "accounts.google.com:7", "aud": "/projects/PROJECT_NUMBER/global/backendServices/SERVICE_ID"},
			[]claims{{"aud": "/projects/1/global/backendServices/2"}}},
		{"alb:u8", "X-Amzn-Oidc-Accesstoken",
			claims{"iss": cognito, "sub": "u8", "aud": nil, "client_id": "ALB_CLIENT_ID", "token_use": "access", "scope": "openid"},
			[]claims{{"client_id": "CLIENT_ID"}}},
		{"appcheck:1:2:ios:3", "X-Firebase-AppCheck",
			claims{"iss": "https://firebaseappcheck.googleapis.com/PROJECT_NUMBER", "sub": "1:2:ios:3", "aud": []string{"projects/PROJECT_NUMBER", "projects/PROJECT_ID"}},
			[]claims{{"exp": 1}}},
	} {
		proof := func(changes claims, more ...string) []string {
			c := maps.Clone(tt.good)
			maps.Copy(c, changes)
			token := idp.Sign(c)
			if strings.HasPrefix(tt.visitor, "iap:") {
				token = signES256(idp.Claims(c))
			}
			if sent = append(sent, token); tt.header == "" {
				return bearer(token, more...)
			}
			return append(more, tt.header, token)
		}
		resp := s.get("r", proof(nil)...)
		s.admits(tt.visitor, resp)
		if vary := resp.Header.Get("Vary"); !strings.Contains(vary, tt.header) || !strings.Contains(vary, "Authorization") {
			t.Errorf("%s: Vary is %q", tt.visitor, vary)
		}
		s.admits(tt.visitor, s.get("r", bearer(s.token("", proof(nil, "Origin", app)...))...))
		for _, changes := range tt.bad {
			s.refuses(refusal.SessionRequired, s.get("r", proof(changes)...))
		}
	}
	s.WantUnseen(t, sent...)
}

// A gateway adds its header to requests that any site makes in a user's browser.
func TestGatewayHeaderIsAmbient(t *testing.T) {
	t.Parallel()
	idp := sessiontest.NewProvider(t)
	s := serve(t, fmt.Sprintf(`
sessions:
  gate: {type: jwt, issuer: %q, audience: maps, header: X-Gateway, subject_claim: user.name}
guards:
  unlisted: {session: gate}`, idp.URL), "r unlisted app")
	token := idp.Sign(claims{"user": claims{"name": "ana"}})
	s.admits("gate:ana", s.get("r", "X-Gateway", token, "Origin", s.PublicURL))
	s.admits("gate:ana", s.get("r", "X-Gateway", token, "Sec-Fetch-Site", "same-origin"))
	s.admits("gate:ana", s.get("r", bearer(token, "Origin", "https://other.test")...))
	for _, page := range [][]string{
		{"Origin", "https://other.test"}, {"Origin", "null"}, {"Referer", "https://other.test/"},
		{"Sec-Fetch-Site", "cross-site"}, {"Sec-Fetch-Site", "same-site"}, {},
	} {
		page = append(page, "X-Gateway", token)
		resp := s.get("r", page...)
		s.refuses(refusal.SessionRequired, resp)
		if line := fmt.Sprint(s.AccessLine(t, resp)); !strings.Contains(line, "X-Gateway header counts only") {
			t.Errorf("the log does not say why: %s", line)
		}
		s.refuses(refusal.SessionRequired, s.exchange("", page...))
	}
}
