// Package telemetry turns the record of each request into one log line and its metrics,
// and hands it to a tracer. docs/reference/monitoring.md lists the fields and the
// metrics.
//
// A wait counts for every request that shared it. No moment is in two of
// session_seconds, login_seconds, redis_seconds and lookup_seconds. But
// upstream_seconds also counts the request's own lookups, and its login to a web
// server.
//
// # Secrets
//
// An error can quote what a server sent, and a server can echo what it was sent. So the
// closer a field is to such text, the more is masked in it:
//
//   - Every field: a whole token that the proxy holds.
//   - error: any part of such a token. A login error that repeats part of a secret is
//     left out altogether.
//   - param_NAME, and a message that quotes the request: also any part of the user's
//     token, or of a token in the request.
//   - cause and arcgis_message: also any part of a cookie, password, authorization code
//     or CAPTCHA solution in the request.
//   - path, target and param_NAME: a value that is labelled as a secret, as in
//     /query&token=abc.
//
// A part is eight or more characters in a row, in either case, plain or escaped. A
// cookie or token shorter than that is not masked.
package telemetry
