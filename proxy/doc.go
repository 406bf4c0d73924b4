// Package proxy runs the whole of arcgis-proxy inside another Go program.
//
// [Open] turns a loaded configuration into an [net/http.Handler] that does all that the
// server does for a request: guards, limits and budgets, policies, the cache, printing,
// the services directory, and the login to ArcGIS.
//
// # Mounting it
//
// Set public_url to the URL where you mounted it, such as https://app.example.com/gis.
// The proxy reads the whole path that the visitor sent, so it does not matter whether
// your router strips the prefix.
//
// For a configuration from config.Parse, the default state file is proxy.state in the
// directory that you pass.
//
// With no Logger in [Options], nothing is logged. The proxy masks its tokens before
// your logger sees a line. Your logger's level applies, not log.level, and log.file is
// not used. An edit's line is raised to your level, up to "error". The server's queue
// is not used: each request calls your logger and waits for it, and no edit is refused
// for the log's sake.
//
// With no Metrics, none are published. Otherwise they stay in that registry until
// Close. To put two proxies in one registry, give each a label with
// prometheus.WrapRegistererWith.
//
// Close refuses new requests with 503, ends open WebSockets, and waits for the requests
// in flight. Then it stops the proxy's goroutines and closes its connections. It
// returns an error if requests take longer than shutdown.timeout. Call it after your
// server's Shutdown.
//
// # What is left to your program
//
// An embedded proxy opens no port, handles no signal and changes no global setting. It
// exports no traces.
//
//   - listen, tls, limits.header_timeout and shutdown.delay have no effect, and any
//     Host is served. Set ReadHeaderTimeout and MaxHeaderBytes on your http.Server.
//   - limits.memory counts only the requests that reach the proxy. Set GOMEMLIMIT
//     yourself.
//   - A body that comes in very small chunks is accepted. The size limits and stall
//     timeouts still apply.
//   - There are no admin URLs. To manage bans or read budgets, run the binary with the
//     same configuration and Redis.
//   - To reload, open a new proxy, switch to it, and close the old one. Without Redis,
//     proxies in one process that name the same state file share its counts. Other rate
//     limits start again from zero.
//   - go-redis prints connection failures to stderr, unless you call redis.SetLogger.
//
// # Middleware in front of the proxy
//
//   - Do not change RemoteAddr, and list your load balancers in trusted_proxies.
//     Middleware that copies the address from any X-Forwarded-For lets visitors fake
//     their address.
//   - Do not read the body or add CORS headers. The proxy does both.
//   - A wrapped ResponseWriter needs an Unwrap method, or stall timeouts and WebSockets
//     stop working. Stall timeouts end a transfer that stops making progress. For the
//     proxy's requests, they replace your server's ReadTimeout and WriteTimeout.
//   - If you recover from panics, panic again on http.ErrAbortHandler, as chi's
//     Recoverer does. That is how the proxy tells the visitor that a response is
//     incomplete.
package proxy
