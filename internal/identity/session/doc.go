// Package session finds out who a visitor is from the app's own sign-in: a JWT, or a
// cookie or bearer token that the app's endpoint vouches for. Or else from an access
// key.
//
// With several sessions, each proof is checked by these:
//
//   - A JWT: The "jwt" sessions with its issuer, in the order listed. If there are
//     none, the "forward" session.
//   - An access key, which starts with agk1.: The proxy alone. It never goes to your
//     app or to ArcGIS.
//   - Any other bearer token: The "forward" session. A guard can have only one, because
//     nothing in such a token says whose it is.
//   - Cookies: The "forward" session gets those in its "cookies", or else all but the
//     other sessions' JWTs.
//
// A token that is valid for one session never counts as a failed sign-in for another.
//
// Dots lead into nested claims, as in realm_access.roles. A claim with exactly that
// name wins, so https://example.com/roles works too. subject_claim and audience_claim
// take the same names.
//
// An ArcGIS API key in "token" is no proof, and is ignored, unless the guard has a
// "forward" or "keys" session and gets no visitor token.
//
// # Access keys
//
//   - A key is not sent to ArcGIS or to a "forward" session's endpoint, on any route.
//     If a key is the value of a parameter other than "token", such as apiKey, the
//     request gets 400. The proxy does not look for a key inside a longer value or a
//     cookie.
//   - A key appears in an OGC link, or in a stream's metadata, only if the caller put
//     it in the URL.
//
// A key from "arcgis-proxy key" starts with agk1., so the proxy recognises it and holds
// it back even if it is mistyped or revoked.
//
// The proxy recognises any other key only while its hash is listed. In a URL's path,
// the log masks it only as a whole segment.
//
// One call to a forward session's server may take 5 s.
package session
