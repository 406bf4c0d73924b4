// Package policy gives each visitor its own layers, rows and fields of a feature
// service or a map service. docs/reference/policy.md has the rules and their limits,
// and docs/internals/threat-model.md what they do not hide.
//
// It narrows the request and leaves features alone on their way back, so any format
// streams. Operations and parameters are an allowlist, and nothing that ArcGIS would
// run as SQL is forwarded as the visitor wrote it. What is hidden gets the same answer
// as what does not exist.
//
// # Reading
//
// A query gets the rule's filter. An operation that takes no filter, such as a
// feature's attachments, is preceded by a query for which of its rows are visible.
//
// A database may evaluate a visitor's SQL on a row before the filter, and an error
// would then tell of a hidden row. So where rows are hidden, SQL is rewritten so that
// it cannot fail. Division by zero, a logarithm out of range and a date off the
// calendar give NULL. Arithmetic on fields is in floating point, where it cannot
// overflow, though integers still divide as the database divides them. A cast to too
// short a text is cut. What cannot be made safe is refused, as is sqlFormat=native.
//
// # Areas
//
// A query takes one geometry, so the visitor's is compared with the area. The result is
// exact in each case:
//
//   - With no geometry, or an envelope around the area, ArcGIS gets the area.
//   - A geometry inside the area goes as it is.
//   - For an envelope across the edge, on a layer of points, ArcGIS gets the part of
//     the area in it.
//   - Otherwise ArcGIS gets one of the two, and the IDs of the rows that meet the
//     other. The rows that meet the visitor's geometry may come from the cache, since
//     an old list of those can show nothing outside the area.
//
// IDs are also the fallback where neither a formula nor ArcGIS can project the area.
//
// # Metadata
//
// Metadata is rebuilt from allowed keys, and nothing in it may name a hidden field. A
// word in prose or in quotes names none: hiding "owner" leaves the title "Owner
// details". A layer whose filter cannot do without the field leaves the map, or in the
// layer's own item shows no rows.
//
// What sums up rows is asked again of the visitor's own: extents, unique values and
// types. Those summaries serve through an outage. Where there is none, and in the
// service's "layers" resource, they are those of a layer with no rows. A feature
// service's own extents are left out.
//
// # Editing
//
// Every edit of a call is rewritten, and its rows looked up, before any is sent. A
// View's Hold keeps this replica's other edits from coming in between. Nothing can keep
// out edits made elsewhere. A call that attaches a file to its own new row succeeds or
// fails whole.
//
// # Map images
//
// The layers, filters and styles of a call are written afresh. Each filter joins the
// publisher's, the rule's and the client's. A server may ignore a filter without a
// word, and an image cannot be checked. So a trial must first show that the service
// obeys the parameter, and the client's SQL is first tried in a query.
//
// Areas go in the call's one spatialFilter, which needs supportsSpatialFilter. If the
// layers' areas differ, or the client sends spatialFilter, clipping or
// datumTransformations, each layer gets a list of IDs instead, at the cost of a query.
package policy
