// Package endpoints serves the URLs where visitors obtain proofs: the proxy's own under
// /_proxy, generateToken for access keys, and the portal's sign-in URLs that a broker
// stands in for.
//
// Origins do not apply to "login", "callback" and "authorize", which a browser is sent
// to. For output links and legacy URLs, the route's whole guard applies.
//
// # Visitor tokens
//
// /_proxy/session and /_proxy/captcha set a cookie, and answer with token, expires_in
// and claims.
//
//   - A token for one check may come only as the cookie, in a call for the other. Then
//     the calling page must be in the "origins" of a guard that needs the first token's
//     session or CAPTCHA. Otherwise the new token covers only the second check.
//   - ?session=A,B names several sessions. Of several "forward" sessions, only the
//     named ones are asked.
//   - After a change in which claims the policies read, an older token gets 401 on
//     routes whose policy reads a JWT's claims, and client.js renews it. On other
//     routes it counts as lacking the new claims.
//
// If a claim is used only in "when", a token holds only the values that the rules name.
//
// # generateToken
//
// "POST /tokens/generateToken" answers {"token": "agp1.…", "expires": MILLISECONDS},
// and never calls ArcGIS.
//
//   - "username", "password": The key's name, and the key. A password in the URL is
//     refused.
//   - "expiration": The token's lifetime in minutes. It is never longer than the
//     session's "lifetime", and ends when the key expires.
//   - "token": A key, or a visitor token made from one, in place of a password. Sending
//     a visitor token does not extend its life. With this parameter, "expires" is five
//     minutes later than the real time, because ArcGIS REST JS subtracts five.
//   - "client", "referer", "ip", serverUrl, "f": Ignored. The token is not tied to an
//     address or a page, and the response is always JSON.
//
// A wrong name or key gets the error code 400.
package endpoints
