// Package report reads the proxy's JSON logs, and sums them or tells one feature's
// history.
//
// A file may be gzipped, and in UTF-8 or PowerShell's UTF-16. It may hold the output of
// "docker logs", "docker compose logs", "kubectl logs" or "journalctl -o cat", with
// their prefixes and timestamps. A line that is given twice is counted twice.
//
// Other programs' lines, cut lines and lines over 64 MiB are skipped, and standard
// error says how many. journald cuts a line at its LineMax, which an edit of thousands
// of rows can exceed. The command fails if a file cannot be read, or holds a request in
// another encoding, or if the input has only other programs' lines.
//
// Rows are sorted by day, if they have one, and then by requests.
//
// CSV and JSON have exact figures and no total. In CSV, text that could be a formula
// gets a "'" before it.
//
// --to includes its day, but not its instant.
//
// # Columns
//
//   - "requests", "bytes": Request lines, and the size of their answers. With
//     "log.access: false", most requests have no line, so only "edits" is complete.
//   - "refused": Requests whose "outcome" is "refused". Failures are not among them.
//   - "edits": Edits sent to ArcGIS, whether or not it applied them: one for each layer
//     of a call, however many rows it has. These are the log's "edit" lines. A call
//     that has none, as in earlier releases, counts once, from its request line.
//   - "cached": Requests answered from the cache: "hit", "collapsed", "renewed",
//     "revalidated" or "stale".
//   - "credits", "usd": The estimated cost, in each unit. An account is billed in one
//     of them.
//   - last_used: The last request or edit that was not refused.
//
// # A feature's history
//
// Each row has "time", "visitor", "address", "route", "change", "outcome", "fields",
// "operation", "selector", "job" and request_id. "fields" are those that the call sent
// for any of its rows, with (geometry) if it sent one, and (more) if the log cut the
// list.
//
// A route's server is known from its edits in the logs. If it has had several, each row
// also has "server". If another route has edits of the same service name, layer and ID
// that cannot be tied to that server, standard error names the route. Edits that did
// not go through the proxy are not in its log.
package report
