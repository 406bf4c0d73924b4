// Package server runs the proxy as a process: its listeners, reloads and shutdown.
// docs/reference/operations.md describes them for operators.
//
// A reload builds a whole new instance and tries it before the swap, so a bad
// configuration never serves. Each request holds its instance open until it ends. If
// Redis changes and admin.token is set, the trial also fails until the bans can be
// read.
//
// Go's memory limit is the sum of limits.memory, cache.size if a route has a cache,
// what the configuration takes, and 64 MiB.
package server
