package tokencache

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"net/url"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/tokenendpoint"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/seal"
)

// format is the version of the key names and records.
const format = "token:v1"

// The kinds of Redis key, which end their names.
const (
	kindToken   = "token"
	kindFailure = "failure"
	kindLock    = "lock"
	kindForced  = "forced"
)

type tokenRecord struct {
	Value   string    `json:"value"`
	Issued  time.Time `json:"issued"`
	Expires time.Time `json:"expires"`
}

type failureRecord struct {
	Failures int       `json:"failures"`
	Until    time.Time `json:"until"`
	Cause    string    `json:"cause"`
	Refused  bool      `json:"refused,omitempty"`
}

func (r failureRecord) cause() error {
	if r.Refused {
		return tokenendpoint.RefusedError(r.Cause)
	}
	return errors.New(r.Cause)
}

// slot is where one login lives under one secret key. A replica reads and
// writes a slot for each of its keys, so during a rotation it still shares
// logins with replicas that know only the old key.
type slot struct {
	stem string
	id   string
	ring *seal.Keyring
}

func newSlot(cfg Config, ring *seal.Keyring) slot {
	// The identity holds a password. An unkeyed hash would let a reader of
	// Redis test guesses.
	mac := hmac.New(sha256.New, ring.Derive(format)[0])
	mac.Write([]byte(cfg.Source.Identity()))
	id := hex.EncodeToString(mac.Sum(nil)[:16])
	// The braces put all of a credential's keys on one Cluster node.
	return slot{stem: cfg.Prefix + format + ":{" + url.QueryEscape(cfg.Name) + "}:" + id + ":", id: id, ring: ring}
}

func (s slot) key(kind string) string { return s.stem + kind }

// purpose binds a record to its login, so that it cannot be copied to another.
func (s slot) purpose(kind string) string { return format + ":" + s.id + ":" + kind }

// open reports false for a record that is missing, damaged or foreign.
func (s slot) open(kind, sealed string, record any) bool {
	return s.ring.OpenValue(s.purpose(kind), []byte(sealed), record) == nil
}

func (r tokenRecord) token() Token {
	return Token{Value: secret.New(r.Value), Issued: r.Issued, Expires: r.Expires}
}
