package session

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
)

const (
	leeway = 30 * time.Second
	// tokenCacheFor bounds how long a token outlives the key that signed it.
	tokenCacheFor = 5 * time.Minute
)

var errCritical = errors.New("the token has a critical header, and none is supported")

// tokens verifies JWTs. Keys come from the HMAC secret, from the JWKS URL or, with
// neither, from the issuer's OpenID Connect discovery document.
type tokens struct {
	config.Session
	keep   claimset.Selection
	parser *jwt.Parser
	keys   *keyring // nil with an HMAC secret
}

// newJWT returns a Checker of JWTs. Keys load in the background. Until they have,
// it cannot decide, and each check loads again, at most once a second.
func newJWT(c config.Session, keep claimset.Selection, client *http.Client, allowHTTP bool) *Checker {
	t := &tokens{Session: c, keep: keep}
	checker := newChecker(t, tokenCacheFor)
	algorithms := []string{"HS256"}
	if c.HMACSecret.IsZero() {
		algorithms = []string{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA"}
		t.keys = &keyring{source: keySource{client: client, issuer: c.Issuer, jwksURL: c.JWKSURL, allowHTTP: allowHTTP}}
		t.keys.refresh(checker.life, false)
	}
	if len(t.Algorithms) == 0 {
		t.Algorithms = algorithms
	}
	options := []jwt.ParserOption{
		jwt.WithValidMethods(t.Algorithms), jwt.WithIssuer(c.Issuer),
		jwt.WithExpirationRequired(), jwt.WithLeeway(leeway),
		jwt.WithJSONNumber(), jwt.WithStrictDecoding(),
	}
	if c.AudienceClaim == "aud" {
		options = append(options, jwt.WithAudience(c.Audience))
	}
	t.parser = jwt.NewParser(options...)
	return checker
}

func (t *tokens) credentials(proof Proof) []credential {
	values := slices.Clone(proof.Header.Values(t.Header))
	for _, c := range proof.Cookies {
		if t.Cookie != "" && c.Name == t.Cookie {
			values = append(values, c.Value)
		}
	}
	own := func(token string) bool { return IsJWT(token) && !proof.isForeign(token) }
	return append(bearers(proof.Tokens, own), bearers(values, own)...)
}

// statedIssuer returns a JWT's iss unverified, or "". It serves only to choose
// who verifies the token.
func statedIssuer(token string) string {
	if !IsJWT(token) {
		return ""
	}
	var claims struct {
		Issuer string `json:"iss"`
	}
	payload, _ := base64.RawURLEncoding.DecodeString(strings.Split(token, ".")[1])
	_ = json.Unmarshal(payload, &claims) // a malformed token has no issuer
	return claims.Issuer
}

// IsJWT tells a JWT from the other things that clients send as tokens.
func IsJWT(token string) bool {
	if strings.Count(token, ".") != 2 {
		return false
	}
	encoded, _, _ := strings.Cut(token, ".")
	header, err := base64.RawURLEncoding.DecodeString(encoded)
	return err == nil && strings.HasPrefix(strings.TrimSpace(string(header)), "{")
}

func (t *tokens) verify(ctx context.Context, cred credential) verdict {
	claims := jwt.MapClaims{}
	var keyErr error
	token, err := t.parser.ParseWithClaims(cred.text, claims, func(token *jwt.Token) (key any, _ error) {
		key, keyErr = t.key(ctx, token)
		return key, keyErr
	})
	until := time.Now().Add(tokenCacheFor)
	soon := time.Now().Add(briefRejection) // for what a new key or the clock may fix
	switch {
	case errors.Is(keyErr, errUnknownKey), errors.Is(keyErr, errCritical):
		return rejection(keyErr.Error(), soon)
	case keyErr != nil:
		return verdict{err: keyErr}
	case token != nil && token.Method != nil && !slices.Contains(t.Algorithms, token.Method.Alg()):
		return rejection("the token's algorithm is not allowed", until)
	case errors.Is(err, jwt.ErrTokenSignatureInvalid):
		if t.keys != nil {
			// Some issuers change keys with no ID, or under the same one.
			t.keys.refresh(ctx, true)
		}
		return rejection(cause(err), soon)
	case errors.Is(err, jwt.ErrTokenNotValidYet):
		return rejection(cause(err), soon)
	case err != nil:
		return rejection(cause(err), until)
	}
	set := claimset.Set(claims)
	if !slices.Contains(set.Values(t.AudienceClaim), t.Audience) {
		return rejection(cause(jwt.ErrTokenInvalidAudience), until)
	}
	if name, ok := set.Match(t.Claims); !ok {
		return rejection(fmt.Sprintf("the %q claim lacks the required value", name), until)
	}
	subject, _ := set.Find(t.SubjectClaim).(string)
	// Programs disagree on whose address a@b@c is.
	if !validSubject(subject) || (t.SubjectClaim == "email" && strings.Count(subject, "@") != 1) {
		return rejection(fmt.Sprintf("the %q claim is missing or malformed", t.SubjectClaim), until)
	}
	expires, err := claims.GetExpirationTime()
	if err != nil || expires == nil {
		return rejection("the token has no expiry", until)
	}
	if expires.Before(until) {
		until = expires.Time
	}
	if set[claimset.Subject] == nil {
		set[claimset.Subject] = subject
	}
	return verdict{identity: Identity{Subject: subject, Expires: expires.Time, Claims: t.keep.Of(set)}, until: until}
}

// key never looks at jku, jwk, x5u or x5c, by which a token offers its own key.
func (t *tokens) key(ctx context.Context, token *jwt.Token) (any, error) {
	if _, ok := token.Header["crit"]; ok {
		return nil, errCritical
	}
	if t.keys == nil {
		return []byte(t.HMACSecret.Reveal()), nil
	}
	id, _ := token.Header["kid"].(string)
	return t.keys.find(ctx, id, token.Method.Alg())
}

// cause words a parser's error anew, because the original may quote the token.
func cause(err error) string {
	switch {
	case errors.Is(err, jwt.ErrTokenSignatureInvalid):
		return "the token's signature is wrong"
	case errors.Is(err, jwt.ErrTokenInvalidIssuer):
		return "the token is from another issuer"
	case errors.Is(err, jwt.ErrTokenInvalidAudience):
		return "the token is for another audience"
	case errors.Is(err, jwt.ErrTokenRequiredClaimMissing):
		return "the token lacks exp, iss or aud"
	case errors.Is(err, jwt.ErrTokenExpired):
		return "the token has expired"
	case errors.Is(err, jwt.ErrTokenNotValidYet):
		return "the token is not valid yet"
	}
	return "the token is malformed"
}

func (t *tokens) probe(ctx context.Context) error {
	if t.keys == nil {
		return nil
	}
	keys, err := t.keys.source.load(ctx)
	if err != nil {
		return err
	}
	for _, algorithm := range t.Algorithms {
		if len(matching(keys, "", algorithm).Keys) > 0 {
			return nil
		}
	}
	return &SetupError{fmt.Errorf("none of the identity provider's keys is for %s", strings.Join(t.Algorithms, ", ")), "allow the algorithm that it signs with"}
}
