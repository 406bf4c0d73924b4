// Package telemetry turns the record of each request into one log line and its metrics,
// and hands it to a tracer.
//
// The console form escapes control characters, and leaves out "outcome", "bytes",
// "attempts" and the fields that end in _seconds. A pipe or a file gets JSON, and
// log.format forces either form.
//
// A wait counts for every request that shared it. No moment is in two of
// session_seconds, login_seconds, redis_seconds and lookup_seconds: a login that a
// lookup needs is in login_seconds. But upstream_seconds also counts the request's own
// lookups and its login to a web server.
//
// The queue of lines holds at most 8 MiB, plus a line for each edit in flight. The
// quota metrics are absent two minutes after ArcGIS last reported them.
//
// A rotated file is named with its time, as proxy-2027-03-01T00-00-00.000-time.log.gz.
//
// # Secrets
//
// An error can quote what a server sent, and a server can echo what it was sent. So the
// proxy replaces these with "x" before it writes a line:
//
//   - "cause", arcgis_message: Any part of a token that the proxy holds, of the user's
//     token, or of a secret in the request: a token, cookie, password, authorization
//     code or CAPTCHA solution.
//   - "error": Any part of a token that the proxy holds. A login error that repeats
//     part of a secret is left out altogether.
//   - param_NAME, a "message" that quotes the request: Any part of those tokens, or of
//     a token in the request.
//   - "path", "target", param_NAME: A value labelled as a token, password, secret or
//     API key, as in /query&token=abc.
//   - Every field: A whole token that the proxy holds.
//
// A part is eight or more characters in a row, in either case, plain or escaped. A
// cookie or token shorter than that is not masked. If a request causes a panic, the
// line "panic serving a request" has its masked "cause" and the "stack".
package telemetry
