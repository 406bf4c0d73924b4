// Package price estimates what ArcGIS will charge for a call, before it is sent.
// docs/reference/budgets.md has the prices, the units and the assumptions.
//
// A visitor must not be able to make a call look cheaper than it is. So where a size is
// uncertain, the package takes the upper bound, and where there is none it says why. It
// reads inputs as loosely as ArcGIS may: from any part of the request, and as JSON with
// bare names, single quotes or trailing commas. JSON with comments cannot be priced.
//
// What raises a price counts in any spelling. What lowers it counts only where the
// service is sure to see it.
package price
