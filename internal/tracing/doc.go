// Package tracing exports the record of each request as an OpenTelemetry trace.
//
// It alone imports the SDK, and sets none of its globals. Spans are made when the
// request has ended, from numbers, fixed words and names in the configuration.
//
// A request's span is named by its method and route, and is exported when the request
// ends. Below it are its first 128 calls: "arcgis", "arcgis lookup", "login", "session"
// and "redis". An "arcgis" span ends when the answer starts. An error from ArcGIS marks
// it and sets arcgis.error.code, inside HTTP 200 too. Work in the background, such as
// an early renewal of a token, has no span.
//
// The log says "could not export spans" at most once a minute.
package tracing
