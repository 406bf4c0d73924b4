// Package guides lets the demo serve the tutorial with no network.
package guides

import _ "embed"

// Tutorial is the text of tutorial.md.
//
//go:embed tutorial.md
var Tutorial string
