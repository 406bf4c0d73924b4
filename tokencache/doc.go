// Package tokencache keeps one ArcGIS token fresh for a process or, with Redis, for a
// fleet.
//
// Requests read the token from memory. Logins run in the background, one at a time, and
// Redis only saves logins: everything works without it.
//
// Get a token from [Cache.Token], and send token.Value.Reveal() to ArcGIS. If ArcGIS
// refuses it, [Cache.Replace] gets another. Set Redis and Keys to share one login
// between replicas. [ClientCredentials] logs in as an OAuth app. For another kind of
// login, implement [Source].
//
// # Lifetime
//
// ClientCredentials goes by the expires_in of ArcGIS's answer, up to 14 days, and
// assumes 5 minutes if there is none. A token is renewed when a quarter of its lifetime
// is left. One of 1 to 2 minutes is renewed with 30 seconds left, and a shorter one at
// half.
//
// A login may take 15 seconds. After a failure the Cache waits 250 ms, and doubles the
// wait each time, up to 30 seconds. Each wait is shortened at random by up to half. The
// log line "login failed" gives ArcGIS's reason, unless that repeats the secret.
//
// # Refused tokens
//
// A late refusal of an old token never discards a newer one. But a replacement that was
// issued before the refusal may have been revoked with the first, so be ready to
// replace that too. The proxy tries three replacements at most.
//
// With no newer token, Replace forces a login ahead of schedule. Forced logins are
// limited to a burst of 5, and then one every 10 seconds. With Redis the limit covers
// all replicas together. Past it, Replace returns [ErrThrottled]. Scheduled renewals do
// not count. Give each consumer a [Share], so that one cannot use up the others'
// logins.
//
// # Outages
//
//   - While logins fail, the held token serves until it expires. After that, Token
//     returns the login's error.
//   - If only one replica's logins fail, another tries after the pause, and shares its
//     token.
//   - If the replica that is logging in dies, another takes over in about a second.
//   - While Redis is down or frozen, each replica logs in for itself, with its own
//     limit on forced logins.
//   - If Redis loses its data, replicas keep their tokens, and share the next login.
//
// # What Redis holds
//
// A key's name is Prefix followed by token:v1:{NAME}:ID:KIND. ID is a keyed hash of the
// Source's Identity, so a changed login never finds an old token. KIND is one of these:
//
//   - token: the token and its times, encrypted. It expires with the token.
//   - failure: the count of failed logins, the pause and the reason, encrypted. It
//     expires after 60 seconds.
//   - lock: a random ID of the replica that is logging in. It expires a second after
//     its holder stops extending it.
//   - forced: nothing. Its time to live, of up to 50 seconds, counts recent forced
//     logins.
//
// A record that cannot be decrypted counts as missing. A replica stores a copy under
// each of its Keys. When you rotate them, dropping the old one before the next renewal
// costs one extra login.
package tokencache
