// Package cache keeps ArcGIS's answers in one replica's memory, joins identical calls
// in flight, and tracks the edits that make an answer out of date. A [Lookup] does all
// that around the client of ArcGIS, through the same interface. docs/reference/cache.md
// says what operators can rely on.
//
// # Sharing
//
// The key is the login and all that a shared call sends but the token. A shared call
// sends nothing of the visitor's that the key leaves out, so its User-Agent is the
// proxy's own. It goes on until the last of its visitors has left.
//
// Answers are kept as they arrived, and links are rewritten afterwards for each
// visitor. So routes that send one credential in the same way share answers, as do
// legacy URLs. Each route applies its own ttl, but the one that fetched an answer
// decides when it is discarded. An answer that holds one of the proxy's tokens is never
// kept.
//
// # Edits
//
// A read that follows an edit's answer must show the edit, on every replica. So each
// service has a version in [Edits], and an entry is good only for the version that was
// read before ArcGIS was asked. Any call that may have edited changes the version, as
// does the end of any of the service's jobs. Routes with no cache record their edits
// too, so that a reload can add one safely.
//
// Whenever an edit could be missed, the service has no version, and reads bypass the
// cache:
//
//   - While an edit is in flight, for at most the route's timeout. A later answer still
//     changes the version.
//   - For that timeout again after an edit's outcome is unknown.
//   - While an edit runs as a job.
//   - While [Continuity] has no epoch, because Redis is down, has just changed or has
//     not passed a recent probe.
//
// Replicas do not notice a fault in Redis at the same moment, so the answer to an edit
// waits until they all have. With Sentinel, a replica's start counts as such a change.
//
// These gaps remain, each bounded by ttl:
//
//   - The editing replica shares no Redis with this one, is cut off from it, or changes
//     to another during the edit.
//   - The editing replica has no cache, and Redis has just failed. Such a replica does
//     not wait for the others.
//   - Redis loses a write with no sign, as when it restarts behind a relay that keeps
//     connections open, or in the second after a Cluster's forced failover.
//   - Redis has lost the record of a job's start. The job's changes show once its
//     status says that it has ended.
//
// # Renewal
//
// With max_age, each replica reads a layer's description about once every ttl, at no
// visitor's cost. If that is unchanged, it vouches for the answers that depend on
// nothing but the layer's rows. [ReadLayer] and [QueryFields] rule out the rest. An
// answer that was fetched around an edit is not renewed either, since the rows and the
// date need not move together.
package cache
