// Package redisconn connects to Redis so that an outage costs callers little: timeouts
// are short, no command runs twice, and while Redis is down commands fail at once with
// ErrDown. docs/reference/redis.md says what visitors see then.
//
// Redis is down when it takes no writes, whatever the reason. A Cluster is down when
// any of its masters is. A probe finds that out, and no caller's command does. While a
// Cluster moves a slot, it may refuse a command with several keys (TRYAGAIN), which
// fails as in an outage.
//
// Redis copies a write to its replicas only after it has answered, so a failover can
// lose writes. A planned Sentinel failover loses up to a second of them. [Conn.Epoch]
// tells the cache when that may have happened, at the cost of one more connection to
// each master.
//
// # Keys
//
// Each name starts with redis.prefix and a colon. v1 is the version of the format.
// Braces keep keys that change together on one Cluster node.
//
//	token:v1:{CREDENTIAL}:…          the shared login; see package tokencache
//	tries:v1:{HASH}:1 and :2         a try of a password, for 16 minutes
//	tally:v1:{SCOPE}:WINDOW:HASH     a rate limit's count, for two windows
//	tally:v1:{SCOPE}:PERIOD:HASH     a budget's spend, until the period ends
//	once:v1:HASH                     a used CAPTCHA solution or sign-in state, until it expires
//	user:v1:CREDENTIAL:HASH          a user's encrypted session and its lock, until it ends
//	v1:{bans}:list and :expiry       the bans, for ever
//	cache:v1:{NUMBER}:version        a service's version, for 7 days or until an edit lapses
//	cache:v1:{NUMBER}:edits          its edits under way, for a day
//	doctor:v1:…                      doctor's scratch key, for a minute
//	probe:v1…                        named by probes, and never created
//
// A guard's SCOPE is guard.NAME. The proxy's own URLs count under other scopes.
package redisconn
