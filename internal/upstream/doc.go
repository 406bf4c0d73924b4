// Package upstream is the one client of ArcGIS's REST API. It adds the token, renews
// one that is refused, tells an error from a result whatever the HTTP status says, and
// reports whether ArcGIS may have done the work.
//
// It knows nothing of why a call is made. Its errors are refusals, fit to be shown to a
// visitor. docs/reference/forwarding.md describes it for operators.
//
// # Retries
//
// Every call ends in an [Outcome]. Unless it is a free read, it is sent again only if
// ArcGIS did no work: the token was refused, or the server declared the call
// unprocessed, as HTTP/2 does when it recycles a connection. The method is no guide,
// since ArcGIS takes some writes by GET. Nor is a 5xx that speaks of a token, which may
// come after part of the work.
//
// The rest that follows a 429 is each replica's own. Routes where visitors have their
// own login never rest.
//
// # Files that look like refusals
//
// A stored file can read exactly like one of ArcGIS's errors. An answer is taken for
// content if it is an HTTP 200 with "Content-Disposition: attachment", or comes from a
// signed URL on another host. Any other stored file, style, job result or pop-up is
// content if its service or item accepts the token, which costs one free call to find
// out. Tiles, WMS feature info and output files get only the first two tests.
package upstream
