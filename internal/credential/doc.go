// Package credential logs in to ArcGIS. Each way of logging in is a tokencache.Source.
// A login to the web server in front of ArcGIS is a [WebTier]. Settings come from a
// loaded configuration, and are not checked again. docs/reference/logins.md describes
// the logins for operators.
//
// A password goes only to a host and port that the configuration names, and never
// follows a redirect. The password of generateToken goes in a POST body, over HTTPS or
// to loopback.
//
// An outdated password must not lock the account, whatever visitors ask for. So each
// process limits its own tries, and replicas share theirs through [Tries]. A web-tier
// password is first tried in a probe, one at a time. Until a server has accepted it
// once, any 401 counts as a refusal, even from a service that the account may not use.
//
// NTLM logs in a connection, so each web-tier credential has HTTP/1.1 connections of
// its own. Its handshake uses a HEAD request, so that an edit or an upload is sent only
// once.
//
// IIS may ask for a client certificate only after it has read the request, by
// renegotiating TLS 1.2. Routes with other credentials allow that too, and send no
// certificate.
//
// A personal login cannot have a web tier, because every user would get the shared
// account's access.
package credential
