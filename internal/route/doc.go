// Package route compiles the configured routes into an immutable table, and decides
// from it alone where a request goes and whether its operation is allowed. It touches
// no network, so "explain" decides exactly as "serve" does.
//
// # Parameter rules
//
// Under "max", a value that is not a number, or has over 64 characters, is refused.
//
// A maximum for resultRecordCount is not added to a "query" for a JSON list of IDs
// (returnIdsOnly=true), since QGIS takes that list to be the whole layer.
//
// Rules that let everything through, such as where=1=1, do not count as pinned. Every
// rule applies to unknown operations.
//
// Some parameters have two names. A value sent under the other name is refused if the
// rule would have changed it. The pairs are "having" and havingClause; sourceCountry
// and countryCode; "crs" and "srs"; typeNames and typeName; "count" and maxFeatures;
// and the routing tasks' names for findBestSequence, defaultBreaks and
// defaultTargetFacilityCount.
//
// # What clients are told
//
// Metadata never advertises more than ArcGIS does. Each item gives what a route does,
// and how its metadata changes:
//
//   - Limits resultRecordCount by "max", "set" or one_of: maxRecordCount, its tile and
//     standard forms and maxIdsCount are at most the limit.
//     supportsMaxRecordCountFactor is false.
//   - Limits maxLocations: A locator's MaxResultSize is at most the limit.
//   - Limits WFS "count" or maxFeatures, WMS "width" or "height", or OGC API "limit":
//     The limit that the service states, if it states one, is at most that.
//   - Refuses an operation: It is removed from "capabilities", so a read-only route
//     says Query. Its flags, such as supportsAppend, syncEnabled and hasAttachments,
//     are false. Without geocodeAddresses, a locator has no batch sizes.
//   - Refuses or replaces a parameter: Its flags, such as supportsStatistics and
//     supportsPagination, are false. A rule for "f" shortens supportedQueryFormats.
//
// Budgets and rate limits are not advertised, nor are the lists of operations and
// formats in OGC capabilities.
//
// # A route to one layer
//
//   - queryRelatedRecords is served only if the related layer has a route too, with the
//     same "credential". The visitor must pass that route's guard, and it must allow
//     "query" and queryRelatedRecords. Its "params" and its policy apply to the
//     records. If several routes serve the layer, the one with the longest "upstream"
//     decides, and of those, one with the same guard.
//   - The parameters "layer" and dynamicLayers are refused.
//   - If the route allows an edit, it also serves the service's applyEdits, for "edits"
//     that name only its layer. The route's "path" must end in the layer's number, as
//     it does by default. Where such routes share the rest of their path, or at a
//     legacy URL, only one of them gets these calls.
//   - An edit's answer leaves out the rows that it changed in other layers. Its
//     editedFeatures hold only object IDs.
//
// # Legacy URLs
//
// These forms are accepted:
//
//   - Plain: /proxy.ashx?https://host/A/MapServer/export?f=image.
//   - Fully encoded:
//     /proxy.ashx?https%3A%2F%2Fhost%2FA%2FMapServer%2Fexport%3Ff%3Dimage.
//   - "&" for the second "?": /proxy.ashx?https://host/A/MapServer/export&f=image.
//   - The operation after the script:
//     /proxy.ashx/export?https://host/A/MapServer&f=image.
//   - http for an https upstream: /proxy.ashx?http://host/A/MapServer?f=json.
//   - Ping: /proxy.ashx?ping.
//
// If two routes have the same upstream, the first by name is used, and "check" warns.
//
// A route for either of Esri's two geocoders serves legacy calls for both. If the call
// or its route names geocode.arcgis.com, it goes there, and never to
// geocode-api.arcgis.com.
package route
