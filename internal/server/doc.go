// Package server runs the proxy as a process: its listeners, reloads and shutdown.
//
// # Reloads
//
// A changed login is tried in this way:
//
//   - client_credentials, generate_token, a federated server: The login itself. Its
//     token is then used.
//   - api_key: Each new key reads the description of its routes' services.
//   - "basic", "ntlm": One probe of the first server that asks for a login.
//   - "user", "broker": A login as the app, if it has a client_secret.
//   - "redis": A PING. Only a refused user or password fails the reload.
//
// A client certificate is not tried. A failed reload is repeated every 5 seconds, but a
// refused password is not sent again for 16 minutes, so as not to lock the account. A
// corrected one is tried at once.
//
// If Redis changes and admin.token is set, the reload fails, and is tried again, until
// the bans can be read.
//
// # Memory
//
// The proxy sets Go's own memory limit to the sum of limits.memory, cache.size if a
// route has a cache, what the configuration takes, and 64 MiB. It also lets about 16
// MiB more garbage gather between collections, which saves CPU. GOMEMLIMIT overrides
// both, and GOGC the second.
//
// # Shutdown
//
// The proxy waits up to 3 seconds for the requests that it cut off to be logged, up to
// 3 to export the last spans, and up to 5 for the log's reader. For an edit's line it
// waits as long as the reader keeps reading.
package server
