// Package tracing exports the record of each request as an OpenTelemetry trace.
// docs/reference/monitoring.md describes the spans.
//
// It alone imports the SDK, and sets none of its globals. Spans are made when the
// request has ended, from numbers, fixed words and names in the configuration. So work
// in the background, such as an early renewal of a token, has no span.
package tracing
