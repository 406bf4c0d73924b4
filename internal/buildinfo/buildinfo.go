// Package buildinfo says which build this is.
package buildinfo

import "runtime/debug"

// version is set by the linker, for builds made away from a git checkout.
var version string

// Version returns the version given to the linker, or else the one that Go
// derived from git, or else "dev".
func Version() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "dev"
}
