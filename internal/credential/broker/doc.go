// Package broker stands in for a portal's sign-in endpoints, for apps that sign users
// in themselves but must not hold the OAuth client secret. The app keeps its user's
// tokens; the broker keeps nothing. docs/reference/logins.md describes it for
// operators.
//
// The secret is added only to grants that need something from a user's sign-in. Above
// all, client_credentials is refused, since it would give any caller the app's token.
// Each call to ArcGIS is written afresh from the parameters known for its grant, and
// others are dropped.
//
// The sign-in page is the portal's own, so in an OAuth sign-in no password crosses the
// proxy. With urn:ietf:wg:oauth:2.0:oob, the last page is on the portal's host too.
// Passwords cross only in generateToken, which is why that is off by default.
//
// Clients take each of a broker's routes for a federated server, and ask generateToken
// for its token. For a server on arcgis.com, or without allow_generate_token,
// [Broker.KeepToken] answers.
package broker
