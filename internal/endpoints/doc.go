// Package endpoints serves the URLs where visitors obtain proofs: the proxy's own under
// /_proxy, generateToken for access keys, and the portal's sign-in URLs that a broker
// stands in for. docs/reference/urls.md lists them.
//
// These URLs have no guard of their own. A call enters if some guard that relies on the
// URL would admit its address and origin. Sessions, CAPTCHAs and the guards' rate
// limits do not apply, and limits.sign_ins stands in for them.
//
// A visitor token holds a claim for each check that was passed, each with its own
// expiry. A new token carries over an earlier one's claims, but never extends them. If
// a policy reads a JWT's claim only in "when", the token holds only the values that the
// rules name. Once the policies read other claims, an older token gets 401 where a
// policy reads a JWT's claims, so that client.js renews it. Elsewhere it counts as
// lacking the new ones.
package endpoints
