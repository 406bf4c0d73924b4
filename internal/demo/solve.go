package demo

import (
	"encoding/base64"
	"encoding/json"
	"net/http"

	altcha "github.com/altcha-org/altcha-lib-go/v2"
)

const (
	maxChallengeBytes = 4096
	// The library can stop only between derivations, so each must be short.
	maxCost, maxKeyLength = 100_000, 64
)

// solve does for curl what client.js does in a browser. It takes the answer of
// GET /_proxy/captcha, and returns the body to post there.
func solve(w http.ResponseWriter, r *http.Request) {
	var challenge altcha.Challenge
	err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxChallengeBytes)).Decode(&challenge)
	if p := challenge.Parameters; err != nil || p.KeyPrefix == "" || p.Cost > maxCost || p.KeyLength > maxKeyLength {
		http.Error(w, "Post the ALTCHA challenge that GET /_proxy/captcha returns.", http.StatusBadRequest)
		return
	}
	solution, err := altcha.SolveChallenge(altcha.SolveChallengeOptions{
		Challenge: challenge, DeriveKey: altcha.DeriveKeyPBKDF2(), StopChan: r.Context().Done(),
	})
	if err != nil || solution == nil {
		http.Error(w, "Found no solution to this challenge.", http.StatusBadRequest)
		return
	}
	payload, err := json.Marshal(altcha.Payload{Challenge: challenge, Solution: *solution})
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	jsonDocument(map[string]string{"response": base64.StdEncoding.EncodeToString(payload)})(w, r)
}
