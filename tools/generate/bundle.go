package main

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
)

const bundleBanner = `// Sends a page's ArcGIS requests through arcgis-proxy, and keeps the visitor
// token that its guards ask for.
//
// Generated from internal/endpoints/clientjs by tools/generate. Do not edit.
`

// clientBundle joins the modules of client.js. esbuild has a Go module of its own,
// so that it is no dependency of the proxy's.
func clientBundle(root string) ([]byte, error) {
	cmd := exec.CommandContext(context.Background(), "go", "tool", "esbuild", "../../internal/endpoints/clientjs/client.js",
		"--bundle", "--format=esm", "--log-level=warning", "--banner:js="+bundleBanner)
	cmd.Dir = filepath.Join(root, "tools", "bundle")
	cmd.Stderr = os.Stderr
	return cmd.Output()
}
