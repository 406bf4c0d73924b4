// Package ticket makes the short-lived tokens that stand in for a visitor's own
// proof, and allow less: a print ticket reads the layers of one map, and a file
// ticket opens one file.
package ticket

import (
	"net/netip"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/seal"
)

// A ticket is prefix, then a Ticket as JSON, encrypted for purpose, in unpadded
// base64url. Both name the version of the format. No encoder escapes the letters
// of marker, and its first letter does not come again.
const (
	marker  = "agprint1"
	prefix  = marker + "."
	purpose = "print:v1"
)

// Ticket is what a visitor had proved when it asked for a print.
type Ticket struct {
	Address netip.Addr `json:"ip"`
	// Routes holds a grant for each route that the ticket opens, by name.
	Routes map[string]Grant `json:"routes"`
	// Expires is in Unix seconds.
	Expires int64 `json:"exp"`
}

// Grant records that a visitor passed one route's guard.
type Grant struct {
	// Policy is a digest of the rules that the visitor met. When an operator
	// changes them, the grant stops counting.
	Policy string `json:"pol"`
	// Visitor is empty if the guard does not ask.
	Visitor string `json:"sub,omitempty"`
	// Key is the fingerprint of the visitor's access key, so that the grant ends
	// with it. Unnamed is set if Visitor is only the hash of a credential.
	Key     string `json:"key,omitempty"`
	Unnamed bool   `json:"unnamed,omitempty"`
	// SignIn is the visitor's session at ArcGIS, on a route that uses it. Visitor is
	// then the user's name. Session says who vouched for Claims, and Subject is that
	// session's name for the visitor.
	Session string `json:"session,omitempty"`
	Subject string `json:"subject,omitempty"`
	SignIn  string `json:"user,omitempty"`
	// Member is the ArcGIS sign-in that the visitor passed the guard with. Their groups,
	// organization and role are not among Claims, but are looked up by it at each use.
	Member string `json:"member,omitempty"`
	// Claims are those of the visitor's that the route's policy reads.
	Claims claimset.Set `json:"claims,omitempty"`
}

// Is reports whether a token is meant as a ticket, valid or not.
func Is(token string) bool { return strings.HasPrefix(token, marker) }

// In reports whether a text holds a ticket.
func In(text string) bool { return strings.Contains(text, marker) }

// Encode returns the ticket as a token, which is safe in a URL as it is.
func (t Ticket) Encode(ring *seal.Keyring) (string, error) {
	text, err := ring.SealJSON(purpose, t)
	return prefix + text, err
}

// Decode returns the content of a genuine ticket that has not expired.
func Decode(ring *seal.Keyring, token string, now time.Time) (t Ticket, ok bool) {
	text, ok := strings.CutPrefix(token, prefix)
	if !ok || ring.OpenJSON(purpose, text, &t) != nil || now.Unix() >= t.Expires {
		return Ticket{}, false
	}
	return t, true
}
