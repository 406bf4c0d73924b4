// Package session finds out who a visitor is from the app's own sign-in: a JWT, or a
// cookie or bearer token that the app's endpoint vouches for. Or else from an access
// key. docs/reference/guards.md describes the sessions for operators.
//
// With several sessions, one's credential must not leak to another, nor count as a
// failed sign-in there. So [First] gives each only to the sessions that its form fits
// best. A JWT goes to those with its issuer, in order, and only if there are none to
// the forward session. That session gets any other bearer token, and the cookies that
// are not another session's JWTs. A guard can have only one, because nothing in such a
// token says whose it is.
//
// An access key must reach neither ArcGIS nor a forward session, on any route.
// [KeyRecognizer] knows one only as a whole value, and not inside a longer text or a
// cookie. A key appears in an OGC link or a stream's metadata only if the caller put it
// in the URL.
//
// Dots in a claim's name lead into nested claims, but a claim with exactly that name
// wins, as https://example.com/roles must.
package session
