// Package tokencache keeps one ArcGIS token fresh for a process or, with Redis, for a
// fleet.
//
// Requests read the token from memory. Logins run in the background, one at a time, and
// Redis only saves logins: everything works without it.
//
// Send token.Value.Reveal() to ArcGIS. A Secret hides its value when it is printed, and
// is the same type in "config", "captcha" and "tokencache". If ArcGIS refuses the
// token, [Cache.Replace] gets another. Set Redis and Keys to share one login between
// replicas. For another kind of login, implement [Source].
//
// # Lifetime
//
// ArcGIS chooses the lifetime unless the credential sets "expiration", which is rounded
// up to whole minutes. The proxy goes by the expires_in of the answer, up to 14 days,
// and assumes 5 minutes if there is none.
//
// A token is renewed when a quarter of its lifetime is left. One of 1 to 2 minutes is
// renewed with 30 seconds left, and a shorter one at half.
//
// A login may take 15 seconds and never follows a redirect. After a failure the proxy
// waits 250 ms, and doubles the wait each time, up to 30 seconds. Each wait is
// shortened at random by up to half. The "login failed" log line gives ArcGIS's reason,
// unless that repeats the secret.
//
// # Refused tokens
//
//   - If a newer token is already in memory or in Redis, the replay uses it and nobody
//     logs in. A late refusal of an old token never discards a newer one.
//   - A token issued before the refusal may have been revoked with the first, so it too
//     is replaced if refused. A request gets three replacements at most.
//   - With no newer token, the proxy logs in ahead of schedule, which is called a
//     forced login. All the refused requests share it.
//   - Forced logins are limited for each credential to a burst of 5, then one every 10
//     seconds. With Redis the limit covers all replicas together. Past it, a refused
//     request gets a 502 with no replay. Scheduled renewals do not count.
//   - One route cannot use up another's renewals. A route that has forced no login in
//     the last minute may force one past the limit. Each replica allows this
//     separately, and each upstream of a preset counts as a route. The same goes for
//     renewing a signed-in user's token.
//   - The refused token stays in use until there is a newer one, because the fault may
//     lie with one service.
//
// # Outages
//
// Each item gives what fails, and what happens:
//
//   - The token endpoint, while the token is valid: Requests carry on. Logins are
//     retried after each pause.
//   - The token endpoint, with no valid token: Requests get a 502: at once during a
//     pause, or when the login in progress fails.
//   - Logins from one replica only: Another replica tries after the pause and shares
//     its token.
//   - Redis is down or frozen: Each replica logs in for itself, with its own limit on
//     forced logins.
//   - Redis is flushed or restarted: Replicas keep their tokens. The next login is
//     shared again.
//   - The replica that is logging in dies: Another takes over in about a second.
//
// # What Redis holds
//
// With "redis" set, one replica logs in and the others take its token. Key names are
// the prefix followed by token:v1:{NAME}:ID:KIND. NAME is the credential's name. ID is
// a hash, keyed by the secret key, of the token URL, client ID, client secret, referer
// and expiration, so a changed credential never finds an old token. KIND is one of
// these:
//
//   - "token": The token and its times, encrypted. It expires with the token.
//   - "failure": The count of failed logins, the pause and the reason, encrypted. It
//     expires after 60 s.
//   - "lock": A random ID of the replica that is logging in. It expires 1 s after its
//     holder stops extending it.
//   - "forced": Nothing: its time to live counts recent forced logins. It expires
//     within 50 s.
//
// A record that cannot be decrypted is treated as missing.
//
// A replica stores a copy under each of its secret_keys, so replicas share a login when
// they have any key in common. When you rotate keys, dropping the old one before the
// next renewal costs one extra login.
package tokencache
