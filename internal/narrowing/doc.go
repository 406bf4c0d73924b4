// Package narrowing applies the routes' policies to a call: its own route's, and
// those of the other routes that a web map or a relationship leads to. It gives
// package policy its way to ask ArcGIS.
//
// Related records that are read through a route to one layer follow the policy of the
// related layer's route. A visitor whom the first layer's own rule narrows gets none:
// to serve them, put both layers in one policy, on a route to the service.
//
// An item's JSON that is not valid is refused.
package narrowing
