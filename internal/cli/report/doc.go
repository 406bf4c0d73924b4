// Package report reads the proxy's JSON logs, and sums them or tells one feature's
// history. docs/reference/commands.md describes its flags and columns.
//
// It reads the logs of every release, including those that wrote no edit lines. It does
// not look for repeats, so a line that is given twice counts twice.
//
// A log holds visitors' text, and may be mixed with other programs' lines. Each format
// keeps that text inert, and a line that cannot be read is skipped and counted. But a
// report that would mislead is an error: a file cannot be read, or holds a request in
// an encoding other than UTF-8 or UTF-16, or the input has only other programs' lines.
//
// A history joins routes by the server and the service in their edit lines, since it
// has no configuration to ask.
package report
