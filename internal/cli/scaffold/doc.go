// Package scaffold writes first configurations: a general one, and one that
// allows only the named services and what a web map uses.
//
// # Services
//
// Each item gives a value of --service, and what is allowed for it:
//
//   - A service's URL: The whole service.
//   - A layer's URL, or a query on it: That layer's data, and its service's metadata.
//     The query and any token in it are dropped.
//   - An item's ID, or the URL of its item page or Map Viewer, or a Hub URL that has
//     the ID in it: The item, through a portal route, and its service. If the URL names
//     a sublayer, only that layer.
//   - The URL of one of Esri's location services: Its preset. With an ArcGIS Enterprise
//     login, which they do not take, "init" fails. It leaves them out of a map.
//   - A service on a host that your portal does not list: The service, with no
//     credential, so that your token cannot go to a stranger. If it is yours, add
//     "credential: app".
//
// # Web maps
//
// With --webmap, it reads the map's layers, tables, ground and basemaps, those of its
// slides too, and its parcel fabric and utility networks. Then it checks each URL that
// it found against the new configuration, and warns of any that the proxy would refuse.
// It does not read geotriggers or indoor positioning settings.
//
//   - WMS, WFS or WCS on your ArcGIS Server: Allows that endpoint, and not the
//     service's REST API.
//   - Stream: Also allows the layers that hold its latest and related features.
//   - Utility network: Allows every layer of its feature service, since a trace can
//     return any of them, and its UtilityNetworkServer.
//   - Catalog, oriented imagery: Allows the layer, and warns. Its rows name other
//     layers or images, and the proxy never rewrites attribute values.
//   - KML, GeoRSS: Allows the file, and warns. The Maps SDK has an Esri server fetch
//     it, which cannot pass most guards.
//   - Any layer on another organisation's host: Lists it in a comment. Browsers load
//     public ones directly.
//
// These are allowed for symbols and scene layers:
//
//   - A picture or a 3D model stored in an item: That item.
//   - A web style, by styleUrl: The style's item, and the items that the symbols in use
//     load. It reads up to 200 symbol files.
//   - A web style, by styleName: Esri's item for that style, with a warning. The Maps
//     SDK finds the item by searching, so it loads only if you add "search" to the
//     portal route's "allow". That shows visitors everything that the app can see.
//     Esri2DPointSymbolsStyle loads directly from Esri.
//   - A symbol from anywhere else: Nothing. Browsers load public symbols directly.
//   - A scene layer with an item: The related feature service's item and its matching
//     layer, or all its layers for a building. Clients find that service with
//     relatedItems. "init" leaves that operation as a comment, because it shows the
//     metadata and owners of unlisted items.
//   - A scene layer with no item: The matching layer of the FeatureServer that has the
//     same name, served beside the scene service. Nothing for a building.
package scaffold
