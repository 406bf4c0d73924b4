// Package arcgis knows the ArcGIS REST API: which operation a request names,
// and the shapes in which ArcGIS reports an error. It sends nothing.
//
// # Operations
//
// Every entry admits the service's metadata, which is the operation "metadata", or
// GetCapabilities, DescribeFeatureType and DescribeCoverage. An operation that can
// start a job, such as submitJob or applyEdits, also admits jobStatus, jobResults and
// "output", but not "cancel". "execute" also admits "output".
//
// "output" is a file in one of the server's output directories. "read", "export" and
// exportImage admit only exported maps: images, PDF and similar formats, outside
// "arcgisjobs" and the folders of geoprocessing services. Every other file belongs to
// "jobs".
//
// GetTravelModes and GetToolInfo are reads only under World/Utilities. findAddress is a
// geocoder's "find". "items" are the features of an OGC API collection. "logo" is any
// image among the organisation's resources.
//
// For WMS, WMTS, WFS and WCS, the "request" parameter or the root element of an XML
// body names the operation.
//
// Under a shared login, KMZ, LYR and NMF are refused in "f", "format" and outputFormat,
// unless "allow" or a rule for that parameter names them. generateKml always answers
// with a KMZ file, so it needs "kmz" or its own name.
//
// These are unknown operations too:
//
//   - A method other than GET, HEAD or POST. A POST to an OGC API resource, or to a 3D
//     Tiles or video file.
//   - A path that could mean two things, such as a service named MapServer inside a
//     folder.
//   - An OGC call whose "request" and XML body disagree, that has an "sld" URL, or
//     whose sld_body has an OnlineResource or a DOCTYPE.
//
// # Refused calls
//
// A path is refused if a segment is a refused word, in any case, with any suffix such
// as .json, or in look-alike Unicode letters.
//
// Also refused are request=getToken, and a geometry or synchronous routing call whose
// geometries, stops, facilities or barriers are given as {"url": …}. Those services and
// OGC ones take no uploaded files.
//
// The search for look-alike letters has two size limits. A path is refused if its
// segments that are not plain ASCII exceed 2 KiB together. A "request" of over 256
// bytes is refused unless its first 256 show that it is not getToken.
//
// A portal relays a service whose item stores credentials under /usrsvcs/servers/ID or
// /sharing/servers/ID, or with "appservices" in place of "servers". The proxy serves it
// like any other service if the route's "upstream" includes the ID. A visitor can never
// choose the ID.
//
// # Dynamic layers
//
// A map service with dynamic layers lets the caller define a layer in "layer" or
// dynamicLayers. A mapLayer source restyles or filters a published layer, and needs no
// entry. Any other source (dataLayer or workspaceLayer) reads a table, SQL query,
// raster, join or layer file from the server's workspaces, published or not. It needs
// dynamicData or "all", as do:
//
//   - A definition that is uploaded as a file, or that the proxy cannot parse.
//   - A raster function, in renderingRule, renderingRules or mosaicRule, that names a
//     URL or an item.
//   - A Web_Map_as_JSON that is uploaded as a file, or that contains workspaceId or
//     leftTableSource.
//
// # Knowledge graphs
//
// Esri documents that a graph query cannot write. The proxy also checks the openCypher
// text of queryGraph, in a parameter or a Protocol Buffers body. Only "all" admits a
// query that:
//
//   - Has the word CREATE, INSERT, MERGE, SET, REMOVE, DELETE, DROP, ALTER, FOREACH,
//     CALL, LOAD or USE, other than in a string or as a property, label or parameter.
//     Put a variable with such a name in backticks.
//   - Has a comment, a \u escape, or a backslash outside a string.
//   - Is longer than 64 KiB. Bind parameters do not count.
package arcgis
