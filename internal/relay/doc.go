// Package relay gives ArcGIS's answer to a visitor. It turns the links in a document
// towards the proxy, masks every token, and chooses the headers.
//
// Links are built from public_url, never from a request's headers. A link in an OGC
// answer, or a redirect, keeps the request's "token" parameter if the same guard
// protects it. A token that came in a header is never put in a URL.
//
// A gzipped body is inflated to be checked. If it is clean and short enough to hold,
// the visitor gets the original bytes. Errors, metadata and answers under a user's own
// login are inflated every time, and others only until upstream.CleanBodies knows them.
package relay
