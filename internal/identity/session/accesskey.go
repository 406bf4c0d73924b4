package session

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
)

// KeyPrefix starts every key that NewKey makes, and names the format's version.
const KeyPrefix = "agk1."

// IsKey reports whether a token has the form of a key from NewKey. No other
// server may see one, whether or not it is valid here.
func IsKey(token string) bool { return strings.HasPrefix(token, KeyPrefix) }

// An operator may list the hash of a key made elsewhere. The hash is fast and
// has no salt, so a key as short as a password is never accepted.
const minKey, maxKey = 20, 512

// NewKey returns a random access key, and its hash as a configuration holds it.
func NewKey() (key, hash string) {
	key = KeyPrefix + strings.ToLower(rand.Text()+rand.Text())
	return key, hashKey(key)
}

func hashKey(key string) string {
	sum := sha256.Sum256([]byte(key))
	return "sha256:" + hex.EncodeToString(sum[:])
}

// Keys are the access keys of one session. They never change.
//
// A key is found by its hash, so the time that a lookup takes depends neither on
// how many keys there are nor on how nearly a guess matches one.
type Keys struct {
	byHash map[string]*accessKey
	byName map[string][]*accessKey
}

// An accessKey is one of a name's hashes.
type accessKey struct {
	config.Key
	name, fingerprint string
}

func (k *accessKey) expired(now time.Time) bool {
	return !k.Expires.IsZero() && !now.Before(k.Expires)
}

// newKeys returns a Checker of the keys in a loaded configuration.
func newKeys(configured map[string]config.Key) *Checker {
	keys := &Keys{byHash: map[string]*accessKey{}, byName: map[string][]*accessKey{}}
	for name, c := range configured {
		for _, hash := range c.Hash {
			sum := sha256.Sum256([]byte(hash))
			key := &accessKey{Key: c, name: name, fingerprint: base64.RawURLEncoding.EncodeToString(sum[:12])}
			keys.byHash[hash] = key
			keys.byName[name] = append(keys.byName[name], key)
		}
	}
	return newChecker(keys, tokenCacheFor)
}

// Keys returns the Checker's access keys, or nil if it checks something else.
func (c *Checker) Keys() *Keys {
	keys, _ := c.method.(*Keys)
	return keys
}

// Live reports whether name still has the key with a fingerprint, and that has not
// expired. With no fingerprint, any of name's keys will do.
func (k *Keys) Live(name, fingerprint string) bool {
	return slices.ContainsFunc(k.byName[name], func(key *accessKey) bool {
		return (fingerprint == "" || key.fingerprint == fingerprint) && !key.expired(time.Now())
	})
}

// Claims returns the claims of name's key as now configured, with the name as sub.
// They are looked up, so a visitor token need not carry them.
func (k *Keys) Claims(name string) claimset.Set {
	keys := k.byName[name]
	if keys == nil {
		return nil
	}
	set := claimset.Set{claimset.Subject: name}
	for claim, values := range keys[0].Claims {
		set[claim] = claimset.List(values)
	}
	return set
}

// Lists reports whether text is one of the keys, expired or not.
func (k *Keys) Lists(text string) bool { return k.byHash[hashKey(text)] != nil }

// credentials takes any bearer value but a JWT for an attempt at a key, since an
// operator's own keys may look like anything.
func (k *Keys) credentials(proof Proof) []credential {
	if len(proof.Keys) > 0 {
		return bearers(proof.Keys, func(string) bool { return true })
	}
	return bearers(proof.Tokens, func(token string) bool { return !IsJWT(token) })
}

func (k *Keys) verify(_ context.Context, cred credential) verdict {
	now := time.Now()
	until := now.Add(tokenCacheFor)
	key := k.byHash[hashKey(cred.text)]
	switch {
	case key == nil:
		return rejection("the key is not listed", until)
	case !fitsKey(cred.text):
		return rejection(fmt.Sprintf("the key of %s must have %d to %d characters", key.name, minKey, maxKey), until)
	case key.expired(now):
		return rejection("the key of "+key.name+" has expired", until)
	case key.expired(until):
		until = key.Expires
	}
	return verdict{identity: Identity{Subject: key.name, Key: key.fingerprint, Expires: key.Expires}, until: until}
}

func (*Keys) probe(context.Context) error { return nil }

func fitsKey(text string) bool { return minKey <= len(text) && len(text) <= maxKey }

// KeyRecognizer returns a test of whether text is an access key of any session,
// and so must not leave the proxy. One that NewKey made is known by its prefix,
// even when it is mistyped or has been removed. Any other is known only while it
// is listed.
func KeyRecognizer(sessions map[string]config.Session) func(text string) bool {
	listed := map[string]bool{}
	for _, s := range sessions {
		for _, key := range s.Keys {
			for _, hash := range key.Hash {
				listed[hash] = true
			}
		}
	}
	return func(text string) bool {
		text = strings.TrimSpace(text)
		return fitsKey(text) && (IsKey(text) || len(listed) > 0 && listed[hashKey(text)])
	}
}
