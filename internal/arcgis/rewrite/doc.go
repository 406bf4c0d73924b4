// Package rewrite points the URLs in ArcGIS metadata at the proxy, and removes the
// members that would lead a client away from it or name the proxy's owner.
//
// Documents stream through in linear time and bounded memory. Every byte that is not
// deliberately changed comes out as it went in.
//
// # Links
//
// Data is not changed. That includes attribute values, and everything under "features",
// "attributes" or featureSet. Nor is what clients compare with it: domains' codes,
// defaults, types, templates, a renderer's unique values and filters.
//
// Each item gives what is in metadata, and what it becomes:
//
//   - A URL under a route's upstream, comparing whole path segments: The route's URL.
//     It is built from public_url, and never from request headers. The query string and
//     {z}/{y}/{x} are kept, and .. is resolved.
//   - Any other URL, an unlisted item's URL, or a URL in the middle of a text:
//     Unchanged.
//   - A style's relative "sprite", "glyphs" and sources: Absolute URLs, which MapLibre
//     needs.
//   - A vector tile service's relative "tiles": Absolute if the request has no "f", so
//     give MapLibre the service's URL without "f". Unchanged with "f", and for QGIS,
//     since those clients add them to the service's URL themselves.
//   - A link in an OGC response: The route's URL, with the request's "token" parameter
//     if the same guard protects the link. A token sent in a header is not added.
//   - An attachment's URL: The route's URL, with a file ticket if the request had a
//     "token" parameter.
//   - preferredHost, tileServers: Removed, since clients would go to those hosts.
//   - The order of properties, numbers, escapes, white space: Unchanged.
//
// Outside metadata, only these links change:
//
//   - In query results: the "links" of an OGC API page, a WFS page's "next", "previous"
//     and schema, and the URLs from queryAttachments.
//   - In a feature service's response to an edit, a replica or a job: the URLs of the
//     status and the result.
//
// The proxy requests basemap styles with echoToken=false. A rewritten response's ETag
// changes when the routes do.
//
// Links inside a KMZ file are not rewritten, nor are strings over 16 KiB. If a response
// is malformed, or nested more than 512 deep, the rest of it passes unchanged. For an
// item's metadata, portals/self or a stream's metadata, the request fails instead.
//
// # The account
//
// With a shared login, the proxy passes on only a fixed list of properties from the
// portal's responses, including nested ones. A property that Esri adds later stays
// private. These responses are served only as JSON.
//
//   - portals/self, portals/ID: kept are name, locale, units, default basemaps and
//     extent, and helper services. Group queries, unless they name an account other
//     than Esri's. Left out are, for example: bingKey, portalProperties, contacts,
//     storage, subscription, credits.
//   - Items and groups, alone or in a search or list: kept are title, type,
//     description, tags, URL, extent, thumbnail and dates. The owner shows as
//     "publisher", unless it is Esri. Left out are, for example: "properties",
//     itemControl, ownerFolder, sourceUrl, memberships.
//   - community/self: nothing is kept. It describes the user "visitor".
//   - Users, if "allow" names "users": kept are names, thumbnail and locale. Left out
//     are, for example: Email, role, privileges, groups.
//
// In portals/self the user is called "visitor", and has privileges that match the
// routes: features:user:edit if a route allows editing, and premium:user:geocode if one
// geocodes.
package rewrite
