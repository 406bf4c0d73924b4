// Package narrowing applies the routes' policies to a call: its own route's, and those
// of the other routes that a web map or a relationship leads to. It gives package
// policy its way to ask ArcGIS.
//
// It fails closed: an item's JSON that cannot be parsed is refused, since it might name
// a hidden layer.
package narrowing
