// Package policy gives each visitor its own layers, rows and fields of a feature
// service or a map service.
//
// It narrows the request and leaves features alone on their way back, so any format
// streams. Operations and parameters are an allowlist, and nothing that ArcGIS would
// run as SQL is forwarded as the visitor wrote it. What is hidden gets the same answer
// as what does not exist.
//
// # Values
//
// These are the values of a rule's "when":
//
//   - "role: [admin, dispatcher]": Either value. With several claims, each must match.
//   - "contractor: true": The boolean, or that word in any case. "yes", "no", "on" and
//     "off" are mistakes.
//   - "level: 2": The number, even if the token spells it 2.0, or the text 2. Other
//     spellings, such as 2.0, 1e3 and 007, are mistakes.
//   - country: "NO", org: "Acme, Inc.": Exactly that text, in any language. Without
//     quotes a comma is a mistake, except in an LDAP name.
//   - org: "${ORG}": One value, read as if it had no quotes. Write !!str "${ORG}" to
//     say that it is text.
//
// These are the values of a date field:
//
//   - 2024-01-31, 20240131, "2024-01-31 17:00": That time in the field's own time zone.
//     A date alone is midnight.
//   - 2024-01-31T17:00:00Z, or 13 digits of milliseconds: That instant. It fits only a
//     field that is in UTC, or a timestamp with an offset, which takes nothing else.
//
// A visitor whose name would read as another session's, such as a member of staff
// called partners:acme, has no "sub".
//
// # Reading
//
//   - A layer's "query": Narrowed. objectIds becomes part of the filter.
//   - A feature by its ID, its attachments, queryAttachments, queryRelatedRecords: The
//     proxy first asks ArcGIS which of the rows the visitor may see. Related records
//     follow their own layer's rule.
//   - generateRenderer: Narrowed, for class breaks. Unique values and percentages of
//     the total are refused. Under an area, it may select 10,000 rows.
//   - "export", "legend", "identify", "find": Narrowed, as below.
//   - Metadata: Rebuilt without what is hidden. It advertises only what the policy
//     serves.
//   - Anything else: Refused, with a message that says why.
//
// # Metadata
//
// Nothing may name a hidden field:
//
//   - A layer's filter loses the field, if "rows" decides it, as "status: open" decides
//     "status <> 'closed'". Otherwise the layer leaves the map. In a layer's item, it
//     shows no rows.
//   - A renderer becomes a plain symbol, so that the layer still draws.
//   - A title or a text loses the {field}, and keeps the rest.
//   - A label, a link, or an element of a popup or a form is removed.
//   - So is Arcade, with whatever refers to it, and Arcade that reads other layers.
//
// A word in prose or in quotes names no field: hiding "owner" leaves the title "Owner
// details" and the filter "use = 'Owner occupied'".
//
// A layer or a relationship that cannot be served, such as one that was deleted, is
// left out of the document that names it. The log says why.
//
// Where rows are hidden, what sums them up is the visitor's own:
//
//   - The domain, types, subtypes, templates and unique values of a field in "rows" or
//     "where": Their own values. If every template was for others, they get a plain
//     one.
//   - The unique values and types of a field with no domain: Those of their rows, and a
//     plain symbol for any other value.
//   - Unique values that Arcade computes: Those that the script spells out, unless it
//     reads a field in "rows" or "where".
//   - A layer's extent and time extent: Those of their rows.
//   - A service's extents: A feature service has none. A map service's hold their rows,
//     or the whole world if they have more than 20 layers.
//
// The proxy asks ArcGIS for these, and reuses them for up to a minute, or through an
// outage. Where it has none, and in the service's "layers" resource, they are those of
// a layer with no rows.
//
// # Editing
//
//   - The proxy sets the owner of a new row, and ignores an owner that a client sends.
//   - An attachment must be on a row that the visitor may change. Inside applyEdits, it
//     may also be on a new row of the same call, which then succeeds or fails whole. It
//     needs useGlobalIds=true, and its "data" in place of an uploadId.
//   - The answer says what became of each feature. Its editedFeatures hold only object
//     IDs, and the Maps SDK fetches the rest.
//
// An edit that no rule narrows takes its turn as an edit of every row in its service.
//
// # Areas
//
// A query takes one geometry, so the proxy compares the visitor's with the area.
// Results are exact in each case:
//
//   - With no geometry, or an envelope around the area, ArcGIS gets the area.
//   - A geometry inside the area goes as it is.
//   - For an envelope across the edge, on a layer of points, ArcGIS gets the part of
//     the area in it. That part is kept for 30 seconds.
//   - For any other geometry, or one with a distance, ArcGIS gets one of the two, and
//     the IDs of the rows that meet the other. That takes one or two more calls, which
//     are never cached.
//
// The proxy converts between WGS 84 and Web Mercator. For another spatial reference it
// asks ArcGIS, which needs a boundary layer, or a layer with
// supportsReturningQueryGeometry. Failing that, queries use IDs, and an edit must use
// the area's own reference.
//
// # Map images
//
// The proxy reads the client's "layers", layerDefs and dynamicLayers, and writes them
// afresh. Each filter joins the publisher's, the rule's and the client's.
//
//   - A listed group shows only its listed layers. The layers of a group that is not
//     listed move up a level, and keep their own default visibility.
//   - A published label that names a hidden field is left out, and such a renderer
//     becomes a plain symbol. Results lose hidden fields, and "find" does not look in
//     them. A legend lists only the visitor's own values.
//   - A client's own style needs a mapLayer source.
//   - Areas go in the call's one spatialFilter. If its layers have different areas, or
//     some have none, or the client sends spatialFilter, "clipping" or
//     datumTransformations, each layer gets a list of IDs instead. That costs a query
//     for each, and is refused beyond 10,000 rows in the area.
//   - With f=json, the link opens only for that visitor. Where the proxy cannot tie it
//     to one, as with their own ArcGIS login, ask for f=image.
//
// A client's filter is first tried in a query, since a server may ignore one that it
// cannot read.
//
// The service's list of layers is read again after five minutes.
//
// An area needs a service with supportsSpatialFilter.
//
// # SQL
//
// Where rows are hidden, SQL that fails on some rows would tell of a hidden one. So the
// proxy rewrites it:
//
//   - Dividing by zero, the logarithm of zero or less, and moving a date off the
//     calendar give NULL.
//   - Arithmetic on fields is done in floating point, where it cannot overflow.
//     Integers still divide as your database divides them, but a decimal such as 0.1 is
//     no longer exact.
//   - A number that is cast to too short a text is cut.
//
// What cannot be made safe is refused, such as casting text to a number, MOD by a
// field, using "pop + 1" as text, or adding months to a date field.
//
// Some text is refused, in a filter or a claim, because a database could take it for
// the end of the value. That is text with a control character, a backslash at its end
// or before an apostrophe, or a look-alike of an apostrophe such as the prime in 30′.
// Plain and curly apostrophes work, as do the Hawaiian ʻ and the Ukrainian ʼ.
//
// sqlFormat=native is refused, and so is a parameter of the wrong type.
package policy
