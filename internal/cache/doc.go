// Package cache keeps ArcGIS's answers in one replica's memory, joins identical calls
// in flight, and tracks the edits that make an answer out of date. A [Lookup] does all
// that around the client of ArcGIS, through the same interface.
//
// # Keys
//
// Two calls share an answer if ArcGIS would get the same from both: the credential,
// method, path, parameters in their order, body, Accept, Accept-Language and
// SOAPAction. The visitor's own token, cookies and address are no part of that. Routes
// with the same "credential", "federated", token_in and token_param share answers, as
// do legacy URLs. Each route applies its own "ttl", but the route that fetched an
// answer decides when it is discarded: after its "ttl" plus stale_if_error, or plus 10
// minutes if that is more, unless it has a max_age. A shared call has the User-Agent
// arcgis-proxy.
//
// Metadata is kept as ArcGIS wrote it, and its links are rewritten for each visitor.
// Other answers go out as they came, and are decompressed only for a client that does
// not accept gzip.
//
// Besides what the manual lists, these are never kept:
//
//   - An answer that holds one of the proxy's tokens: It is masked as on any route.
//   - "export" and exportImage without f=image, and output files: ArcGIS soon deletes
//     those files.
//   - Stream, video and geoprocessing services, and a route with "print".
//   - Requests with HEAD, Range, If-Match or If-Unmodified-Since.
//
// # Freshness
//
// What happens depends on an answer's age:
//
//   - Under "ttl": It is served. A visitor's "Cache-Control: no-cache" is ignored, so
//     that nobody can spend the quota that way.
//   - Over "ttl": ArcGIS is asked, with the answer's ETag if it has one. After a 304
//     the answer is fresh again.
//   - Under "ttl" plus stale_if_error: It is also served if ArcGIS cannot be reached,
//     times out, or answers 429 or 5xx, inside HTTP 200 or not. ArcGIS is then left
//     alone for 5 seconds, or "ttl" if that is less. If ArcGIS answers nothing at all
//     for 2 seconds, one call waits for it, and the others get their stale answers at
//     once.
//
// Identical calls in flight on one route become one, which goes on until the last of
// its visitors has left. A visitor whose If-None-Match names the answer's ETag gets
// 304. The proxy adds an ETag where ArcGIS gave none.
//
// # Renewal
//
// Each replica checks a layer about once every ttl, and no visitor is charged for it.
// Nothing is kept beyond max_age, even for stale_if_error. These are never renewed:
//
//   - Anything but one layer's "query": Related records, attachments, map images.
//   - A query with a parameter that may reach other data: gdbVersion, or one that the
//     proxy does not know.
//   - SQL that may read the clock, in the call, a policy's rule or the layer's filter:
//     CURRENT_DATE, GETDATE(), a name that is not a field, or SQL that the proxy cannot
//     read.
//   - A layer whose date may not cover its rows: One with no date, a join, a query
//     layer, or a view that does not tell its filter.
//   - An answer that was fetched around an edit: Before the proxy saw the new date, or
//     just after.
//
// A failed check renews nothing, and there is no other until one of the layer's queries
// succeeds.
//
// # Edits
//
// An edit on any route, with or without "cache", discards all that is kept of its
// service, on every replica. So does an operation that the proxy does not know, and the
// end of any of the service's jobs. An edit that was never sent, or that ArcGIS clearly
// refused, discards nothing. A service is known by its name alone: an edit to
// Parks/FeatureServer covers Parks/MapServer and its OGC services, under any host or
// folder.
//
// Reads bypass the cache whenever it could miss an edit. That is:
//
//   - While an edit is in flight, for at most the route's timeout. A later answer still
//     discards what was kept meanwhile.
//   - For the route's timeout again, after an edit timed out, got a 5xx or lost its
//     visitor. ArcGIS may still be at work.
//   - While an edit runs as a job, as append and async=true do. That ends when its
//     status, read through the proxy, says so, or 10 minutes after it was last seen
//     running.
//   - While Redis is down, and for 3 seconds after it comes back, restarts or has a new
//     master. Nothing from before is used again, since Redis may have lost the record
//     of an edit.
//   - While no check of Redis has passed for 2.5 seconds, or no Sentinel answers.
//
// Replicas do not all notice a fault in Redis at the same moment. So the answer to an
// edit waits, for at most 3 seconds, until the others have noticed too. That happens in
// the first 3 seconds after Redis goes down, comes back or changes its master, and when
// Redis fails to record that one edit. With Sentinel, a replica's start counts as a
// change of master.
//
// Some edits through the proxy still show only within ttl:
//
//   - The editing replica shares no Redis with this one, or a reload changes Redis
//     during the edit.
//   - The editing replica is cut off from Redis or the Sentinels. It reports its edits
//     when it reconnects.
//   - The editing replica has no cache, and Redis failed in the last 3 seconds. Such a
//     replica records its edits, but does not wait for the others.
//   - Redis loses the record with no sign. That can happen when it restarts behind a
//     relay that keeps connections open, or in the second after a Cluster's forced
//     failover.
//   - Redis has lost the record of a job's start. The job's changes show once its
//     status says that it has ended.
//
// With Redis, each read asks whether its service has been edited. The question travels
// with the guard's rate limits, in the same round trip. Under a guard with no rate
// limit it takes one of its own. An edit takes two more, even if no route has "cache",
// so that a reload can add one safely.
//
// # Memory
//
// Each replica keeps its own answers, in memory only, and prefers those in frequent
// use. A reload keeps them, unless it changes cache.size, "redis", their credential or
// how its token is sent.
//
// Answers that are being fetched or sent count against limits.memory, each once,
// however many visitors share it.
//
// # Cache-Status
//
// These follow "arcgis-proxy;" in the header:
//
//   - "hit; ttl=12" is fresh for 12 more seconds. "detail=renewed" follows a renewal.
//   - "fwd=uri-miss" had no answer, and "fwd=stale" an expired one. "stored" follows if
//     the new one was kept, "fwd-status=304" if it had not changed, and "collapsed" if
//     the call was another visitor's.
//   - "detail=stale-if-error" marks an expired answer that was served because ArcGIS
//     failed.
//   - "fwd=bypass" has the detail request, response, edit or redis.
//   - "detail=local" means that the proxy answered or refused before the cache.
//
// ArcGIS Online reports its quota in the header x-esri-org-request-units-per-min. On
// every route, with or without "cache", that becomes the metrics arcgis_quota_used and
// arcgis_quota_limit. Visitors do not get the header.
package cache
