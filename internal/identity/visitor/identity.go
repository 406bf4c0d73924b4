package visitor

import (
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
)

// Identity says who is calling. A request has one. The zero Identity is an
// anonymous visitor.
type Identity struct {
	// Session is the session or user login that vouches for the visitor, or Captcha.
	Session string
	// Subject is the session's name for the visitor.
	Subject string
	// User is the visitor's name on a route that calls ArcGIS with their own sign-in.
	User string
	// SignIn is the cookie of the ArcGIS sign-in that Session stands for, if it does.
	SignIn secret.Value
	// Key is the fingerprint of the visitor's access key, if there is one.
	Key string
	// Claims are for a route's policy. They are nil unless a session or a CAPTCHA names the visitor.
	Claims claimset.Set
	// Sent is set if the caller chose to send the proof. Otherwise it came with the
	// browser, as a cookie or a gateway's header.
	Sent bool
	// Unnamed is set if Subject is only the hash of a credential, which the visitor
	// can change at will.
	Unnamed bool
	// Expires is when the proof ends, in Unix seconds, or zero if that is not known.
	Expires int64
}

// Name returns the visitor as logs and bans spell it, or "" for an anonymous one.
func (id Identity) Name() string {
	if id.User != "" || id.Session == "" {
		return id.User
	}
	return Name(id.Session, id.Subject)
}

// Owner returns the name that limits count against, and that jobs and links belong
// to. It is empty unless the visitor keeps one name from call to call.
func (id Identity) Owner() string {
	if id.Unnamed && id.User == "" {
		return ""
	}
	return id.Name()
}

// Name returns a visitor as logs, limits and bans spell it.
func Name(session, subject string) string { return session + ":" + subject }

// Named returns the Identity that has a name. A session's name holds no colon.
func Named(name string) Identity {
	session, subject, _ := strings.Cut(name, ":")
	return Identity{Session: session, Subject: subject}
}
