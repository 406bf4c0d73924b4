// Package statefile keeps counts and bans through a restart of a proxy that has
// no Redis. They live in memory, and the file is replaced whole when they change.
//
// The file has a header with a CRC-32, the bans as JSON, and 64 bytes for each count.
// Beside it are a .lock file and, during a write, a .new file.
//
// A configuration with no budget, no long rate limit and no admin.token writes no file.
// If a reload names another file, the counts and bans move to it. A file from a later
// release is refused.
package statefile
