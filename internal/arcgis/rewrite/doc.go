// Package rewrite points the URLs in ArcGIS metadata at the proxy, and removes the
// members that would lead a client away from it or name the proxy's owner.
//
// Documents stream through in linear time and bounded memory. Every byte that is not
// deliberately changed comes out as it went in. A string is mapped only if all of it is
// a URL, and it is at most 16 KiB long.
//
// Data is never changed: attribute values, and all that is under "features",
// "attributes" or "featureSet". Nor is what clients compare with data, such as a
// domain's codes, a template or a filter. In an answer that is mostly data, only the
// links around it change: to another page, a schema, an attachment, or a job's status
// and result.
//
// Under a shared login, a portal's documents are built from a list of allowed keys, so
// that one which Esri adds later stays private. Such a document fails if it cannot be
// understood, as does a stream's. Any other passes unchanged from that point on.
//
// An [Offer] makes a service's metadata advertise only what the route serves. It turns
// flags off and lowers counts, never the reverse. It leaves alone the lists of
// operations and formats in OGC capabilities, and knows nothing of budgets or rate
// limits.
package rewrite
