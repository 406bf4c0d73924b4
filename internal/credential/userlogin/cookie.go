package userlogin

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"net/http"
	"slices"
)

// A session cookie is a random ID and a tag, in base64. The ID is the proof. The
// tag only shows that looking the ID up is worth a trip to the store.
const (
	idSize     = 32
	tagSize    = 16
	cookieSize = (idSize + tagSize) / 3 * 4
)

// A cookie whose tag fails is forged, or older than every current key. For the
// sake of the second kind, a replica looks up this many a second.
const (
	untaggedRate  = 20
	untaggedBurst = 200
)

func (l *Login) sessionPurpose() string { return "user-" + l.cfg.Name }

func (l *Login) newCookie() string {
	id := make([]byte, idSize)
	_, _ = rand.Read(id) // documented never to fail
	return base64.RawURLEncoding.EncodeToString(slices.Concat(id, tag(l.tagKey[0], id)))
}

func tag(key, id []byte) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write(id)
	return mac.Sum(nil)[:tagSize]
}

// worthLookup reports whether the store may be asked about a cookie.
func (l *Login) worthLookup(cookie string) (worth, tagged bool) {
	raw, err := base64.RawURLEncoding.DecodeString(cookie)
	if err != nil || len(raw) != idSize+tagSize {
		return false, false
	}
	tagged = slices.ContainsFunc(l.tagKey, func(key []byte) bool { return hmac.Equal(raw[idSize:], tag(key, raw[:idSize])) })
	return tagged || l.untagged.Allow(), tagged
}

// Session returns the value of the cookie by which Find finds a user, or "".
func (l *Login) Session(cookies []*http.Cookie) string {
	if values := l.sessionCookies(cookies); len(values) == 1 {
		return values[0]
	}
	return ""
}

// Cookie turns what Session returned back into a cookie for Find.
func (l *Login) Cookie(session string) *http.Cookie {
	return l.cfg.Jar.Cookie(l.sessionPurpose(), session, 0)
}

// sessionCookies returns the distinct values that could be a session's, up to a few.
func (l *Login) sessionCookies(cookies []*http.Cookie) []string {
	name := l.cfg.Jar.Name(l.sessionPurpose())
	var values []string
	for _, c := range cookies {
		if c.Name == name && len(c.Value) == cookieSize && len(values) < 4 && !slices.Contains(values, c.Value) {
			values = append(values, c.Value)
		}
	}
	return values
}
