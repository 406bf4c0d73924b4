// Package redisconn connects to Redis so that an outage costs callers little: timeouts
// are short, no command runs twice, and while Redis is down commands fail at once with
// ErrDown.
//
// Redis is down when it takes no writes, whatever the reason. A Cluster is down when
// any of its masters is.
//
// # Outages
//
// Each second the proxy sends every master a write that changes nothing. Redis is down
// if that times out or is refused: a wrong password, READONLY, LOADING, CLUSTERDOWN,
// OOM. The proxy logs "Redis is down" with the cause, sets arcgis_proxy_redis_up to 0,
// stays ready, and tries again five times a second.
//
//   - No command is run twice. If the answer to a charge is lost, the call gets a 503
//     and may still count against the budget.
//   - Redis copies a write to its own replicas only after it has answered. So a
//     failover loses the writes that had not reached the new master. That much can be
//     spent or admitted again. A planned Sentinel failover also loses up to a second of
//     writes to the old master.
//   - While a Cluster moves a slot, Redis may refuse a command with several keys in it
//     (TRYAGAIN). Those calls are treated as in an outage until the slot has moved.
//   - If only the Sentinels are down, a running proxy keeps its master, but bypasses
//     the cache.
//   - A replica with a cache keeps one more connection open to each master. Its loss
//     reveals a restart, however brief, and empties the cache.
//
// If a Sentinel or a Cluster gives an IP address, and the URL has a host name, the
// certificate must match that name.
//
// # Keys
//
// Each name starts with redis.prefix and a colon. v1 is the version of the format.
// Braces keep keys that change together on one Cluster node, so one guard's traffic
// goes to one node.
//
//   - token:v1:{CREDENTIAL}:… holds the shared login, encrypted. It expires with the
//     token.
//   - tries:v1:{HASH}:1, tries:v1:{HASH}:2 holds a try of a password, under way or
//     refused. It expires after 16 minutes.
//   - tally:v1:{guard.NAME}:WINDOW:HASH holds a rate limit's count. The proxy's own
//     URLs count under other names in the braces. It expires after two windows.
//   - tally:v1:{guard.NAME}:PERIOD:HASH holds a budget's spend. It expires with the
//     period.
//   - once:v1:HASH holds a used CAPTCHA solution or sign-in state. It expires with what
//     was used.
//   - user:v1:CREDENTIAL:HASH holds a user's session, encrypted, and its lock. It
//     expires with the session.
//   - v1:{bans}:list, v1:{bans}:expiry holds bans. They never expire.
//   - cache:v1:{NUMBER}:version, cache:v1:{NUMBER}:edits holds the cache's record of a
//     service: a value that changes with each edit to a service, and the edits under
//     way. NUMBER is one of 65,536, made from the service's name. Answers are not in
//     Redis. The value expires after 7 days, or when an edit under way runs out of
//     time. The edits expire after 1 day.
//   - probe:v1… holds nothing: health checks name it and never create it.
package redisconn
