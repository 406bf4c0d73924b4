// Package printing lets a print server fetch a map's secured layers.
//
// A print server fetches the layers itself. The proxy points it back at the routes,
// with a ticket that says which of their guards the visitor passed.
//
// # The map
//
// Each item gives what is in the map, and what the print server gets:
//
//   - A layer that a route serves, whether named by the route's URL, a legacy URL or
//     the ArcGIS URL: The route's URL and a ticket. The layer's own tokens and item ID
//     are removed.
//   - Any other URL: The same URL, with its own token if it has one, and no ticket.
//   - A token that was sent with the print request, a visitor token or an access key,
//     anywhere in the map: Nothing. The property or URL parameter is removed. If it is
//     part of a longer text, it is masked.
//
// This covers operational layers, groups, sublayers, basemaps, tables, vector tile
// styles and additionalTokens.
//
// The ticket goes in the layer's "token". WMS and WMTS layers also get it in
// customParameters. Tile templates, WFS, KML, CSV, GeoJSON and images also get it in
// their URL.
//
// A print is refused for these too:
//
//   - The map is not strict JSON, or has the same property twice.
//   - One layer has both a URL that the proxy serves and one that it does not. The
//     second could receive the ticket.
//
// # Tickets
//
//   - How long does it last? The print route's "timeout" plus 5 minutes, and at most 30
//     minutes. It stops working on a route if you change that route's origins,
//     addresses, sessions, credential or upstream, or the claims that its policy reads.
//     It ends with the access key that it was made from.
//   - What does it allow? Reading from the routes in the map. Also a vector style's
//     tiles from another route that has the same guard. It never allows an edit, a job,
//     a stream, a print route or /_proxy.
//   - Whose limits apply? The visitor's. Each request counts against the visitor's name
//     and address for rate limits, budgets and bans. Leave room for the tiles of a
//     large print.
//   - What is logged? The visitor's "address" and "visitor", and the print server's
//     address as print_server. The ticket is masked.
//   - Can the visitor see it? The proxy masks it in a job's inputs, messages and
//     errors. To make sure of that, all geoprocessing routes ignore the Range header if
//     any route has "print".
//   - What about a "user" login? The layer is read as that user. Signing out ends the
//     ticket.
//   - A ticket can leak in two ways. Visitors may be able to read the print service's
//     jobs without going through the proxy. Or the print server may send a style's
//     token to another host that the style names. A leaked ticket opens no more than
//     that visitor could read.
//
// A print server requests rest/info with no token. So if any route has "print", the
// proxy gives its fixed rest/info response to every caller that sends no Origin.
package printing
