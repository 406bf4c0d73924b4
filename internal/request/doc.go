// Package request parses a visitor's request once, into one canonical path and one set
// of parameters, and encodes exactly that for the upstream.
//
// The proxy and ArcGIS must never read a request differently. So whatever two servers
// could read differently is refused, and the path, the query and forms are written
// afresh from what was parsed, never copied from the wire. docs/reference/forwarding.md
// lists those refusals.
//
// Parameters come from the query and the body together. The whole body is read before
// anything is sent, and its type decides what becomes of it:
//
//   - A form's fields are parameters, and are encoded again, in order and in UTF-8.
//   - So are the fields and files of multipart/form-data, under a new boundary.
//   - A JSON object's top-level members are parameters. It goes as it came, without any
//     "token" member.
//   - XML has no parameters, and goes as it came.
//   - Any other body is opaque, which makes the operation unknown.
package request
