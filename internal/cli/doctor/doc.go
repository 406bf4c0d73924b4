// Package doctor tries a configuration against the servers that it names, and says what
// is wrong and how to fix it. Beside logins, it asks ArcGIS only for what is free and
// changes nothing. Its tokens are its own, never a fleet's.
//
// This is what it tries:
//
//   - client_credentials, generate_token: One login. A refused password is not sent
//     again, even for another credential.
//   - api_key: Each key, at its portal or on its routes.
//   - "basic", "ntlm": One login, at the first server that asks for it. If it is
//     refused, nothing else is tried with it.
//   - "certificate": Its dates. Its routes show whether the server accepts it.
//   - "user", "broker": The client ID and secret, by a login as the app. Not tried:
//     Sign-in and redirect URIs.
//   - Route: The metadata of each upstream and each listed item, with the route's
//     token, after the exchange if it is "federated". Not tried: Billable operations,
//     edits, the services inside a folder, a user's access.
//   - cache.max_age: Which layers cannot be renewed, as a warning. Not tried: The
//     services in a folder.
//   - A map service with a policy: That each layer is drawn with no filter, and blank
//     with a false one. A layer whose images are refused is a warning. Not tried:
//     Styles, "identify" and "find".
//   - ArcGIS group in a policy: Its title. One that users can join without approval, or
//     that the route's login cannot see, is a warning. Not tried: Its members.
//   - Preset's privilege: That the credential has a privilege for that service, such as
//     premium:user:geocode. Not tried: Which operations the privilege covers.
//   - Session: That the provider publishes a usable key, or that the endpoint refuses a
//     request with no session. Not tried: A real session; hmac_secret.
//   - Access keys: Their dates. One that has expired, or will within 14 days, is a
//     warning. Not tried: The keys, of which it has only hashes.
//   - Listener's certificate: Its dates. Having under 14 days left, a host other than
//     public_url's, or an unknown authority is a warning.
//   - Redis: TLS, login and redis.mode. On every master: each command and kind of key
//     that the proxy uses, and the eviction policy. A policy that evicts keys is a
//     failure if you have budgets, and a warning otherwise. Not tried: Persistence,
//     failover, replicas, and the Sentinels after the first that answers.
//   - State file: That it is whole, and that this account can write to its directory.
//     Not tried: Whether another process has it.
//   - Clock: That each server's Date and Redis's TIME are within 30 seconds of this
//     machine's.
//
// A failed connection is named as DNS, connection, timeout, outbound proxy, or an
// untrusted, expired or misnamed certificate. A call has 15 seconds, or
// limits.upstream_timeout if that is less.
//
// It logs in by itself, and does not use the replicas' tokens. In Redis it writes one
// key, PREFIX:doctor:v1:…, which it deletes and which expires in a minute.
package doctor
