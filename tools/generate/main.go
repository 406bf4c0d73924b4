// Command generate writes what is made from other sources: files that the binary
// embeds, and tables of the manual. Run it at the module's root: go run ./tools/generate.
package main

import (
	"fmt"
	"os"
	"path/filepath"
)

// outputs has the function that makes each file, given the module's root.
func outputs() map[string]func(root string) ([]byte, error) {
	return map[string]func(string) ([]byte, error){
		"internal/cli/schema.json":     configSchema,
		"internal/endpoints/client.js": clientBundle,
		"internal/refusal/fixes.txt":   refusalFixes,
		allowlistPage:                  allowlistTables,
		budgetsPage:                    budgetsTables,
	}
}

func main() {
	for name, build := range outputs() {
		content, err := build(".")
		if err == nil {
			err = os.WriteFile(filepath.FromSlash(name), content, 0o644) //nolint:gosec // a source file
		}
		if err != nil {
			fmt.Fprintf(os.Stderr, "%s: %v\n", name, err)
			os.Exit(1)
		}
	}
}
