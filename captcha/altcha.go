package captcha

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"net/netip"
	"time"

	altcha "github.com/altcha-org/altcha-lib-go/v2"

	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/seal"
)

const (
	// algorithm is in both the official widget and WebCrypto.
	algorithm = "PBKDF2/SHA-256"
	// iterations is the cost of one derivation, which the server pays too.
	iterations = 2000

	defaultDifficulty = 2000
	// maxDifficulty keeps the longest search within a challenge's life.
	maxDifficulty = 100_000

	challengeLife = 5 * time.Minute
	// clockSkew keeps a solution spent for a replica whose clock is behind.
	clockSkew = 5 * time.Minute
)

// proofOfWork is ALTCHA. A challenge holds the first half of a key derived
// from a hidden counter and a MAC of the whole key, so the solver must search
// for the counter while the server checks only MACs.
type proofOfWork struct {
	difficulty int
	// Each has one entry for each configured key.
	challengeKeys, solutionKeys [][]byte
}

func newProofOfWork(cfg Config) (*proofOfWork, error) {
	if len(cfg.Keys) == 0 {
		return nil, errors.New("altcha needs a key to sign challenges")
	}
	if cfg.Difficulty < 0 || cfg.Difficulty > maxDifficulty {
		return nil, fmt.Errorf("the difficulty must be between 1 and %d", maxDifficulty)
	}
	ring, err := seal.New(cfg.Keys)
	if err != nil {
		return nil, fmt.Errorf("altcha keys: %w", err)
	}
	p := &proofOfWork{difficulty: cmp.Or(cfg.Difficulty, defaultDifficulty)}
	// The difficulty is part of the key, so that an easier verifier with the same
	// keys is no way through this one.
	p.challengeKeys = ring.Derive(fmt.Sprintf("altcha:v1:challenge:%d", p.difficulty))
	p.solutionKeys = ring.Derive("altcha:v1:solution")
	return p, nil
}

func (p *proofOfWork) challenge() ([]byte, error) {
	// The range starts at zero because a solver could skip any lower bound.
	n, err := rand.Int(rand.Reader, big.NewInt(2*int64(p.difficulty)))
	if err != nil {
		return nil, fmt.Errorf("choosing an ALTCHA counter: %w", err)
	}
	c, err := altcha.CreateChallenge(altcha.CreateChallengeOptions{
		Algorithm:              algorithm,
		Cost:                   iterations,
		Counter:                new(int(n.Int64())),
		DeriveKey:              altcha.DeriveKeyPBKDF2(),
		ExpiresAt:              new(time.Now().Add(challengeLife)),
		HMACSignatureSecret:    string(p.challengeKeys[0]),
		HMACKeySignatureSecret: string(p.solutionKeys[0]),
	})
	if err != nil {
		return nil, fmt.Errorf("making an ALTCHA challenge: %w", err)
	}
	return json.Marshal(struct {
		Provider string `json:"provider"`
		altcha.Challenge
	}{altchaName, c})
}

// verify identifies a solution by its signed nonce.
func (p *proofOfWork) verify(_ context.Context, response string, _ netip.Addr) (string, time.Duration, error) {
	// Errors of the decoders and the library are dropped: they quote the response.
	var payload altcha.Payload
	text, err := base64.StdEncoding.DecodeString(response)
	if err != nil || json.Unmarshal(text, &payload) != nil {
		return "", 0, reject("it is not an ALTCHA payload, which is JSON in base64")
	}
	params := payload.Challenge.Parameters
	if params.ExpiresAt == 0 {
		// The library would accept it for ever.
		return "", 0, reject("the challenge has no expiry")
	}
	for i, key := range p.challengeKeys {
		result, err := altcha.VerifySolution(altcha.VerifySolutionOptions{
			Challenge:              payload.Challenge,
			Solution:               payload.Solution,
			HMACSignatureSecret:    string(key),
			HMACKeySignatureSecret: string(p.solutionKeys[i]),
		})
		switch {
		case err != nil:
			return "", 0, reject("the challenge is malformed")
		case result.Verified:
			return params.Nonce, time.Until(time.Unix(params.ExpiresAt, 0)) + clockSkew, nil
		case result.Expired:
			return "", 0, reject("the challenge has expired")
		case result.InvalidSolution != nil:
			return "", 0, reject("the proof of work is wrong")
		}
	}
	return "", 0, reject("the challenge was altered, or issued with another key or difficulty")
}
