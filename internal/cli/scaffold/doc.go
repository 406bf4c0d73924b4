// Package scaffold writes first configurations: a general one, and one that allows only
// the named services and what a web map uses. docs/reference/commands.md describes it
// as the command init.
//
// It walks a map's layers, tables, ground, basemaps, slides, parcel fabric and utility
// networks. It admits what the Maps SDK will ask for, which is more than the map names:
// the items that hold symbols, the layers that hold a stream's latest and related
// features, and the feature layer behind a scene layer. It admits one layer where that
// will do, and an OGC endpoint without its service's REST API.
//
// Whoever can edit a map chooses its URLs. So the token goes only to the portal and the
// servers that it lists, and a layer elsewhere is only named in a comment. An operation
// that would show more than the map, such as search or relatedItems, is left for the
// operator to add.
//
// Last, it tries each URL that it found against the new configuration, and warns of any
// that the proxy would refuse.
package scaffold
