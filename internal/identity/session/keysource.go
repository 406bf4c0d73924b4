package session

import (
	"context"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/MicahParks/jwkset"
	"github.com/golang-jwt/jwt/v5"

	"github.com/arcgis-proxy/arcgis-proxy/internal/network/loopback"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/outbound"
)

const (
	maxDocument = 1 << 20
	minRSABits  = 2048
)

// keySource fetches an issuer's keys.
type keySource struct {
	client    *http.Client
	issuer    string
	jwksURL   string // found by discovery if empty
	allowHTTP bool
}

type publicKey struct {
	id         string
	algorithms []string
	key        any
}

// matching returns the keys for algorithm that have id, or any ID if it is empty.
func matching(keys []publicKey, id, algorithm string) jwt.VerificationKeySet {
	var set jwt.VerificationKeySet
	for _, k := range keys {
		if (id == "" || k.id == id) && slices.Contains(k.algorithms, algorithm) {
			set.Keys = append(set.Keys, k.key)
		}
	}
	return set
}

func (s keySource) load(ctx context.Context) ([]publicKey, error) {
	location := s.jwksURL
	if location == "" {
		var err error
		if location, err = s.discover(ctx); err != nil {
			return nil, err
		}
	}
	var document struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if err := s.fetch(ctx, location, &document); err != nil {
		return nil, &SetupError{fmt.Errorf("fetching the key set: %w", err), "check the JWKS URL and that the proxy can reach it"}
	}
	var keys []publicKey
	for _, raw := range document.Keys {
		// A key of a kind that is unknown here must not disable the others.
		if key, ok := parseKey(raw); ok {
			keys = append(keys, key)
		}
	}
	if len(keys) == 0 {
		return nil, &SetupError{errors.New("the key set holds no signing key"), "check the JWKS URL, and publish an RSA (2048 bits or more), ECDSA or Ed25519 key"}
	}
	return keys, nil
}

func (s keySource) discover(ctx context.Context) (string, error) {
	var document struct {
		Issuer  string `json:"issuer"`
		JWKSURI string `json:"jwks_uri"`
	}
	if err := s.fetch(ctx, strings.TrimSuffix(s.issuer, "/")+"/.well-known/openid-configuration", &document); err != nil {
		return "", &SetupError{fmt.Errorf("fetching the discovery document: %w", err), "check the issuer and that the proxy can reach it, or give a JWKS URL"}
	}
	if document.Issuer != s.issuer {
		return "", &SetupError{fmt.Errorf("the discovery document names the issuer %.200q", document.Issuer), "configure exactly that, or give a JWKS URL"}
	}
	if err := s.checkDiscovered(document.JWKSURI); err != nil {
		return "", &SetupError{fmt.Errorf("the discovery document's jwks_uri %w", err), "fix the provider, or give a JWKS URL"}
	}
	return document.JWKSURI, nil
}

// checkDiscovered does not quote the URL, which may hold a secret.
func (s keySource) checkDiscovered(jwksURL string) error {
	u, err := url.Parse(jwksURL)
	switch {
	case err != nil || u.Hostname() == "" || u.User != nil || u.Scheme != "https" && u.Scheme != "http":
		return errors.New("must be an http or https URL with no user name")
	case u.Scheme == "http" && !s.allowHTTP && !loopback.Host(u.Hostname()):
		return errors.New("must use https, or anyone on the network could supply the keys")
	}
	return nil
}

func (s keySource) fetch(ctx context.Context, location string, into any) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, location, nil)
	if err != nil {
		return outbound.WithoutURL(err)
	}
	req.Header.Set("Accept", "application/json, application/jwk-set+json")
	resp, err := s.client.Do(req)
	if err != nil {
		return outbound.WithoutURL(err)
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return fmt.Errorf("the provider answered %d", resp.StatusCode)
	}
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxDocument+1))
	switch {
	case err != nil:
		return err
	case len(body) > maxDocument:
		return errors.New("the answer is over 1 MiB")
	case json.Unmarshal(body, into) != nil:
		return errors.New("the answer is not the expected JSON")
	}
	return nil
}

// parseKey reads a public signing key. It refuses symmetric keys: one that is
// published is no secret.
func parseKey(raw json.RawMessage) (publicKey, bool) {
	var m jwkset.JWKMarshal
	if json.Unmarshal(raw, &m) != nil || (m.USE != "" && m.USE != jwkset.UseSig) ||
		(len(m.KEYOPS) > 0 && !slices.Contains(m.KEYOPS, jwkset.KeyOpsVerify)) {
		return publicKey{}, false
	}
	// Certificates and thumbprints add nothing to a key fetched from its owner,
	// and providers often get them wrong.
	bare := jwkset.JWKMarshal{KTY: m.KTY, CRV: m.CRV, N: m.N, E: m.E, X: m.X, Y: m.Y}
	jwk, err := jwkset.NewJWKFromMarshal(bare, jwkset.JWKMarshalOptions{}, jwkset.JWKValidateOptions{SkipAll: true})
	if err != nil {
		return publicKey{}, false
	}
	var algorithms []string
	switch key := jwk.Key().(type) {
	case *rsa.PublicKey:
		if key.N.BitLen() >= minRSABits {
			algorithms = []string{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512"}
		}
	case *ecdsa.PublicKey:
		algorithms = map[int][]string{256: {"ES256"}, 384: {"ES384"}, 521: {"ES512"}}[key.Params().BitSize]
	case ed25519.PublicKey:
		algorithms = []string{"EdDSA"}
	}
	if m.ALG != "" {
		algorithms = slices.DeleteFunc(algorithms, func(name string) bool { return name != m.ALG.String() })
	}
	return publicKey{id: m.KID, algorithms: algorithms, key: jwk.Key()}, len(algorithms) > 0
}
