// Package broker stands in for a portal's sign-in endpoints, for apps that sign
// users in themselves but must not hold the OAuth client secret. The app keeps
// its user's tokens; the broker keeps nothing.
//
// # What is served
//
//   - oauth2/authorize (GET) redirects to the portal's own sign-in page, for
//     response_type code or token. Passwords and the resulting code go between
//     the browser, the portal and the app, not through the proxy. With
//     urn:ietf:wg:oauth:2.0:oob the last page is on the portal's host.
//   - oauth2/token (POST) adds the client secret to the authorization_code,
//     refresh_token and exchange_refresh_token grants. Every other grant is
//     refused, since client_credentials would give any caller the app's token.
//   - oauth2/revokeToken (POST) passes on the user's token, without the secret.
//   - generateToken (POST) passes on a user's name and password, or a portal token
//     and a serverUrl, which must be in the body. Nothing of the proxy's is added.
//     A serverUrl that names the proxy becomes that of the server behind it.
//     This needs allow_generate_token.
//
// Social sign-in (oauth2/social/authorize) is not served.
//
// # Beyond the manual
//
// A credential that sets referer replaces the visitor's, which breaks tokens that
// users bind to their own.
//
// The app sets its portal to the proxy's public URL. Its clients then take each
// of the broker's routes for a federated server, and ask generateToken for that
// server's token. For a server on arcgis.com, or without allow_generate_token, the
// proxy hands back the token that it was sent and does not call ArcGIS. If an
// Enterprise server answers 498 to the portal's token, set allow_generate_token.
//
// The sign-in URLs check the addresses and origins of the guards on the broker's
// routes (authorize checks addresses only), but not their sessions, CAPTCHAs or
// rate limits. A broker with no route is open to all. Instead, limits.sign_ins
// bounds each address's calls, password guesses and refreshes alike.
//
// With generateToken, users' passwords cross the proxy, and ArcGIS sees every
// attempt come from the proxy's address. Failed attempts count toward the user's
// lockout. A token bound with client=requestip is bound to the proxy's address,
// and one bound with client=ip to the app's address is useless through the proxy.
// Use client=referer.
//
// Each call to ArcGIS is written afresh from the parameters known for its grant;
// others are dropped. A call with client_secret, apiToken, regenerateApiToken,
// callback or a format other than JSON is refused. ArcGIS's JSON is relayed with
// its status, which for its errors is usually 200, and is never cached.
//
// The proxy serves "authorize", "token" and revokeToken under /sharing/rest/oauth2. It
// adds the client secret to each user's token request, and stores nothing. It never
// hands out the app's own token, which is the client_credentials grant.
//
//   - Some clients call generateToken to exchange their token for a server's. They get
//     the same token back, unless allow_generate_token is set.
//   - A broker's routes pass on ArcGIS's errors 498 and 499, even if no token was sent.
//     Those errors are what make a client sign in or renew its token.
package broker
