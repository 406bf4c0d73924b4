// Package route compiles the configured routes into an immutable table, and decides
// from it alone where a request goes and whether its operation is allowed. It touches
// no network, so "explain" decides exactly as "serve" does. docs/reference/allowlist.md
// describes the rules for operators.
//
// [Table.Parse] takes a URL apart, [Table.Resolve] finds its [Target], and
// [Target.Decide] authorises the call, applies the route's rules and prices the result.
// Legacy URLs, the services directory and links in documents all lead to a Target too,
// so none can go round a route's rules.
//
// A route to one layer serves two things beyond its upstream, because the Maps SDK
// needs them. One is the service's applyEdits, for edits that name only that layer. The
// other is related records, which the related layer's own route must allow. If several
// routes serve that layer, the one with the longest upstream decides, and of those, one
// with the same guard.
package route
