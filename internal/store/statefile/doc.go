// Package statefile keeps counts and bans through a restart of a proxy that has no
// Redis. They live in memory, and the file is replaced whole when they change. If a
// reload names another file, they move to it.
//
// A count takes 64 bytes of the file. A file from a later release is refused.
package statefile
