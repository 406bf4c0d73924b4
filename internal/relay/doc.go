// Package relay gives ArcGIS's answer to a visitor. It turns the links in a document
// towards the proxy, masks every token, and chooses the headers.
//
// It adds CORS headers, X-Request-Id, "nosniff" and, except on a PDF,
// "Content-Security-Policy: sandbox".
//
// # Ranges
//
// A single byte range on a GET is honoured. So that nobody can fetch a token in slices,
// the proxy asks for extra bytes on both sides, masks any token, and then cuts the
// extra bytes off. Several ranges at once, or a range of a service's metadata, get the
// whole response.
//
// # Gzip
//
// A gzipped body is decompressed to be checked. If it has no token and is at most 2 MiB
// compressed, the visitor gets the original bytes. Each replica remembers a keyed hash
// of up to 14,000 such bodies, and does not decompress the same bytes again. It keeps
// no content, and forgets them all when it gets a new token. Errors, metadata and
// answers under a user's own login are decompressed every time.
//
// # Legacy URLs
//
//   - If ArcGIS redirects to a URL that a route serves, the app is redirected to the
//     legacy URL for it.
//   - The WMS content type application/vnd.ogc.wms_xml becomes text/xml.
package relay
