// Package setting checks and normalises single values of a configuration, for the
// loader and for the commands that write one. An error completes a sentence that
// starts with the value's key, and never quotes the value.
package setting

import "strings"

// NameRule says what IsName accepts.
const NameRule = "up to 64 ASCII letters, digits, - and _, starting with a letter or digit"

// PortalNotHTTPS is the warning for a portal's plain-http public_url. The server
// drops it when it serves a self-signed certificate.
const PortalNotHTTPS = "is not https, and the Maps SDK changes a portalUrl to https; " +
	"set tls, put an https load balancer or web server in front, or run `serve --self-signed` while you develop"

// IsName reports whether name is safe as a path segment, a metric label and part
// of a Redis key.
func IsName(name string) bool {
	const allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-"
	return name != "" && len(name) <= 64 && name[0] != '_' && name[0] != '-' && strings.TrimLeft(name, allowed) == ""
}
