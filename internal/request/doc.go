// Package request parses a visitor's request once, into one canonical path and one set
// of parameters, and encodes exactly that for the upstream.
//
// The proxy and ArcGIS must never read a request differently. So whatever two servers
// could read differently is refused, and the path, the query and forms are written
// afresh from what was parsed, never copied from the wire.
//
// Parameters come from the query and the body together, and their names match in any
// case. A raw ";" or a stray "%" in a value is kept, so "where=NAME LIKE 'A%'" works.
//
// Repeated slashes in a path become one before the route is chosen and the call is
// authorised, so MapServer//identify is MapServer/identify. A parameter that repeats
// with one value is sent once in the query, and once in the body. For an OGC service,
// that includes a repeat in another letter case.
//
// A form in ISO-8859-1 or Windows-1252 is converted to UTF-8, so that rules can be
// compared with it. It is sent on as UTF-8.
//
// # Bodies
//
//   - A form's fields are parameters. They are encoded again, in order.
//   - So are the fields and files of multipart/form-data. They go under a new boundary,
//     with the files' bytes, names and types. A quote in a file name becomes %22.
//   - A JSON object's top-level members are parameters. It goes as it came, without any
//     "token" member.
//   - XML has no parameters, and goes as it came. Its root element names the OGC
//     operation.
//   - Any other body, such as XML with a DOCTYPE, makes the operation unknown.
//
// The whole body is read before anything is sent. Past 256 KiB, an upload waits in the
// temporary directory. If the path or a missing session is enough to refuse a call, a
// large body is not read. Only edits and jobs may send more than limits.form.
// "callback" must be a function's name.
//
// # Bounds
//
//   - Path: 64 segments.
//   - Headers: 256, and 64 KiB together.
//   - Parameters: 512, with 16 tokens. A name, or a "callback", has 256 bytes.
//   - Multipart body: 16 KiB of headers or filler between two parts' contents.
//   - Chunked body: 2 MiB of framing, plus a sixteenth of its size.
//   - JSON body: 128 levels, and 2,048 members in an object.
//
// # OGC services
//
// ArcGIS's OGC services read %26 as "&", and its own legend links rely on that. So the
// proxy splits such a value into separate parameters, then checks and forwards those.
// An XML entity such as &lt; stays in its value. %2526 gets 400.
package request
