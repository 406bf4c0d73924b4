// Package upstream is the one client of ArcGIS's REST API. It adds the token, renews
// one that is refused, tells an error from a result whatever the HTTP status says, and
// reports whether ArcGIS may have done the work.
//
// It knows nothing of why a call is made. Its errors are refusals, fit to be shown to a
// visitor.
//
// # Where the token goes
//
// The proxy sends its token in the X-Esri-Authorization header. With "token_in: query"
// it sends a parameter instead: in the body of a form or multipart request, and
// otherwise in the URL. A visitor's own "token" parameter is forwarded only on a
// broker's routes.
//
// Some older servers ignore the header. So the default, "token_in: auto", tries the
// parameter if a service answers the header with 499. Until the header has worked once,
// it also tries that when a free read gets 403. If the parameter works, the proxy goes
// on using it.
//
// # Retries
//
// Every call ends as not sent, refused, done or unknown. Only the first two are ever
// sent again or refunded, unless the call is a free read. Each item gives what
// happened, and what the proxy does:
//
//   - ArcGIS refused the token, so did nothing: Replaces it and sends the request
//     again, until a fresh token is refused. "token_in: auto" may add one try.
//   - The server declared the call unprocessed, as HTTP/2 does when it recycles a
//     connection: Sends it again, even an edit.
//   - The connection failed, on a free read: Tries once more.
//   - The connection failed, on an edit, a job, a billable call or one with a route's
//     price: Answers 502. It may have reached ArcGIS, so it is not sent twice, whatever
//     its method.
//   - An edit, a job or a priced call failed with a 5xx code and a message about a
//     token: Relays the error. Part of the work may have been done.
//   - A timeout: Answers 504.
//   - ArcGIS answered 403: Answers PROXY_UPSTREAM_FORBIDDEN. For a free read,
//     "token_in: auto" may first try the parameter.
//   - ArcGIS answered 498 or 499 on a broker's route: Relays it.
//   - Any other error from ArcGIS: Relays it.
//
// After a 429 that says how long to wait, a route leaves ArcGIS alone. That includes
// the 429 that ArcGIS Online sends inside HTTP 200. Visitors get what the cache holds,
// or else 429 with Retry-After. One call each second goes through as a trial, and the
// wait ends when one is served. Each replica decides for itself. Routes where visitors
// have their own login never wait.
//
// # Files that look like refusals
//
// ArcGIS reports errors inside HTTP 200, so an attachment or an item's data can read
// exactly like one. These are relayed, and cause no login:
//
//   - An HTTP 200 with "Content-Disposition: attachment".
//   - A file from a signed URL on another host.
//   - Any other stored file, style, job result or pop-up, if its service or item
//     accepts the token. To find out, the proxy makes one free request for that
//     service's or item's metadata.
//
// Tiles, WMS feature info and files in a server's output directories get only the first
// two checks.
//
// # Redirects
//
// Each item gives where a redirect leads, and what the proxy does:
//
//   - A URL that a route serves and allows: Redirects the visitor to the proxy's URL
//     for it. If their own token was in the URL, and the guard is the same, the new URL
//     has it too.
//   - Elsewhere, from a download such as an attachment, item data or a tile: Fetches it
//     with no credential, through at most 5 redirects. It must be on the upstream's own
//     host, or be https on a host name that has a dot, and not on an IP address.
//     Loopback is followed only from a loopback upstream.
//   - Anything else: Answers PROXY_UPSTREAM_REDIRECT.
package upstream
