package userlogin

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

// format is the version of the key names, records and states.
const format = "user:v1"

// portal stands for the portal where a federated server's URL is expected.
const portal = ""

// record is a session as it is stored. It holds tokens in the clear, so it is
// never logged, and once shared it is never changed.
type record struct {
	Username string    `json:"username"`
	Ends     time.Time `json:"ends"`
	Refresh  token     `json:"refresh"`
	// RotateAt is when to exchange Refresh for a new one.
	RotateAt time.Time `json:"rotate_at"`
	// Access has the tokens of the portal and of each federated server.
	Access map[string]token `json:"access"`
	// ForcedUntil is when the debt of forced renewals will be paid off.
	ForcedUntil time.Time `json:"forced_until,omitzero"`

	// sealed is the stored value that this was read from or written as.
	sealed string
}

type token struct {
	Value   string    `json:"value"`
	Issued  time.Time `json:"issued"`
	Expires time.Time `json:"expires"`
}

func newToken(t tokencache.Token) token {
	return token{Value: t.Value.Reveal(), Issued: time.Now().UTC(), Expires: t.Expires.UTC()}
}

func (t token) secret() secret.Value { return secret.New(t.Value) }

func (t token) export() tokencache.Token {
	return tokencache.Token{Value: t.secret(), Issued: t.Issued, Expires: t.Expires}
}

func (t token) valid() bool { return time.Now().Before(t.Expires) }

// due leaves a quarter of the lifetime in which to ride out an outage.
func (t token) due() bool { return !time.Now().Before(t.Expires.Add(-t.Expires.Sub(t.Issued) / 4)) }

// is tells two grants apart even when ArcGIS answers both with the same value.
func (t token) is(other tokencache.Token) bool {
	return t.secret().Equal(other.Value) && (other.Issued.IsZero() || t.Issued.Equal(other.Issued))
}

// left is how long the session will last if it is not renewed.
func (r *record) left() time.Duration { return min(time.Until(r.Ends), time.Until(r.Refresh.Expires)) }

func (r *record) rotationDue() bool { return !time.Now().Before(r.RotateAt) }

func (r *record) due(server string) bool {
	return r.Access[server].due() || server == portal && r.rotationDue()
}

// take puts a grant's tokens in r.
func (r *record) take(g credential.Grant) {
	r.Access[portal] = newToken(g.Access)
	if !g.Refresh.Value.IsZero() {
		r.Refresh = newToken(g.Refresh)
		r.postponeRotation()
	}
}

// postponeRotation sets it for halfway through the refresh token's remaining life.
func (r *record) postponeRotation() {
	r.RotateAt = time.Now().Add(max(time.Until(r.Refresh.Expires)/2, time.Second)).UTC()
}

// key names the session of a cookie. The cookie is random, so a plain hash hides
// it, and the name stays the same when the secret key changes.
func (l *Login) key(cookie string) string {
	sum := sha256.Sum256([]byte(cookie))
	return l.cfg.Prefix + format + ":" + l.cfg.Name + ":" + hex.EncodeToString(sum[:])
}

// purpose binds sealed data to one subject, and to the app and the rule that
// admitted it.
func (l *Login) purpose(kind, subject string) string {
	return fmt.Sprintf("%q", []string{format, kind, l.cfg.Name, l.cfg.Portal, l.cfg.ClientID, l.cfg.Organization, subject})
}

// seal sets r.sealed.
func (l *Login) seal(key string, r *record) error {
	sealed, err := l.cfg.Ring.SealValue(l.purpose("session", key), r)
	r.sealed = string(sealed)
	return err
}

// open returns nil for a record that is missing, damaged or foreign.
func (l *Login) open(key, sealed string) *record {
	r := &record{sealed: sealed}
	if l.cfg.Ring.OpenValue(l.purpose("session", key), []byte(sealed), r) != nil || r.Access == nil {
		return nil
	}
	return r
}
