// Package credential logs in to ArcGIS. Each way of logging in is a tokencache.Source.
// A login to the web server in front of ArcGIS is a [WebTier]. Settings come from a
// loaded configuration, and are not checked again.
//
// # generateToken
//
//   - The proxy finds the token service from rest/info, and uses it only if it is on
//     the host and port that the configuration names.
//   - The password is sent in a POST body, and only over HTTPS or to localhost. It is
//     never sent on after a redirect.
//
// # Wrong passwords
//
// These are the tries of a refused password:
//
//   - Without Redis: Two, and then one every 6 minutes.
//   - With Redis: Two in 16 minutes, for all replicas together. A restart adds none.
//   - While Redis is down: One in 16 minutes for each replica.
//
// # Web-tier logins
//
//   - Each credential has its own HTTP/1.1 connections. Other credentials and anonymous
//     routes never use them.
//   - The login is never sent on after a redirect. It is sent to a stream service's
//     WebSocket only if that is on the upstream's own host and port.
//   - Visitors never see the WWW-Authenticate header. If a response repeats the
//     Authorization header, or a Basic password of 8 characters or more, the proxy
//     masks it.
//   - The proxy sends the password only if the server asks for a login. It first tries
//     it with a HEAD request for the service, one try at a time. A server that answers
//     HEAD with 405 or 501 gets a GET.
//   - Until the server has accepted the password once, any 401 counts as a refused
//     password. That includes a 401 from a service that the account may not use.
//
// NTLM logs in a whole connection, and not one request. Each credential keeps up to 128
// connections to each server, not counting WebSockets. Further requests wait for a free
// one. The login uses a HEAD request, so an edit or an upload is sent only once. If the
// connection is lost before the password is sent, the proxy starts again, up to 8 times
// in all.
//
// If the web server has forgotten a connection's login, it refuses the request before
// ArcGIS sees it. The proxy then logs in and sends the request again. For a minute
// after any 401, each request logs in on a new connection.
//
// IIS may ask for the certificate only after it has read the request, by renegotiating
// TLS 1.2. So a "certificate" credential uses TLS 1.2, unless the server accepts only
// 1.3. Routes with other credentials allow renegotiation too, and send no certificate.
//
// A personal login cannot have a web tier, because every user would get the shared
// account's access. A request waits up to the route's timeout for its turn to try a
// password, or for an NTLM connection. The request that tries the password sees the try
// through, for up to 15 s.
package credential
