// Package printing lets a print server fetch a map's secured layers.
// docs/reference/portal.md describes it for operators.
//
// A print server fetches the layers itself. The proxy points it back at the routes,
// with a ticket that says which of their guards the visitor passed. The ticket goes in
// the layer's "token", and for WMS and WMTS also in customParameters. Tile templates,
// WFS, KML, CSV, GeoJSON and images also get it in their URL. The layer's own tokens
// and item ID are removed, as are the visitor's proofs anywhere in the map.
//
// A ticket must reach no other host. So a layer that has both a URL of the proxy's and
// a foreign one is refused, as is a map that could be parsed in two ways. It can still
// leak from the print service's own jobs, or to a host that a style names. So it is
// short-lived and only reads. It ends with the visitor's access key or ArcGIS sign-in,
// and when a route's guard, credential, upstream or policy's claims change.
//
// Printing changes two things on other routes. Every geoprocessing route ignores Range,
// so that a ticket in a job's inputs can be masked. And any caller with no Origin gets
// the proxy's fixed rest/info, which a print server asks for with no token.
package printing
