package config

import (
	"errors"
	"regexp"
	"strings"
	"time"
)

// Key is an access key. The configuration holds only its hash.
type Key struct {
	// Hash is "sha256:" and the SHA-256 of the whole key, in hexadecimal. List
	// two while a key is being replaced.
	Hash Values `yaml:"hash"`
	// Expires is when the key stops working: a date, which means 00:00 UTC, or
	// an RFC 3339 time. Default: never.
	Expires time.Time `yaml:"expires"`
	// Claims describe the key's holder, as a JWT's do.
	Claims map[string]Values `yaml:"claims"`
}

// Values is a list. One of a single value may be written without brackets.
type Values []string

var hashPattern = regexp.MustCompile(`^sha256:[0-9a-f]{64}$`)

func (v *validator) accessKeys(session string, s *Session) {
	v.require(session+".keys", "run `arcgis-proxy key NAME` to make one")
	if v.empty[session+".keys"] {
		v.warn(session+".keys", "is empty, so nobody can use this session; run `arcgis-proxy key NAME` to make a key")
	}
	owners, names := map[string]string{}, map[string]string{}
	each(v, session+".keys", s.Keys, func(key, name string, k *Key) {
		if other, taken := names[strings.ToLower(name)]; taken {
			v.fail(key, "differs only in case from "+describeKey(other)+", and a database may take them for one owner; rename one")
		}
		names[strings.ToLower(name)] = name
		const fix = "give the hash that `arcgis-proxy key` printed"
		v.require(key+".hash", fix)
		v.notEmpty(key+".hash", len(k.Hash), fix)
		for i := range k.Hash {
			k.Hash[i] = strings.ToLower(k.Hash[i])
			switch owner, taken := owners[k.Hash[i]]; {
			case !hashPattern.MatchString(k.Hash[i]):
				v.fail(key+".hash", "must be sha256: and 64 hexadecimal digits; "+fix+", never the key itself")
			case taken:
				v.fail(key+".hash", "is also the hash of "+describeKey(owner)+"; give each name a key of its own")
			}
			owners[k.Hash[i]] = name
		}
		if !k.Expires.IsZero() && !time.Now().Before(k.Expires) {
			v.warn(key+".expires", "has passed, so the key is refused; remove the key, or set a later date")
		}
		if _, ok := k.Claims["sub"]; ok {
			v.fail(key+".claims.sub", "is always the key's name; remove it")
		}
	})
}

func parseTime(text string) (time.Time, error) {
	for _, layout := range []string{time.DateOnly, time.RFC3339} {
		// The zero time would read as "never".
		if t, err := time.Parse(layout, text); err == nil && !t.IsZero() {
			return t.UTC(), nil
		}
	}
	return time.Time{}, errors.New("must be a date such as 2027-06-30, or a time with its zone such as 2027-06-30T17:00:00Z")
}
