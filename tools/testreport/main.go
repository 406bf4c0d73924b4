// Command testreport turns the output of "go test -json" into a short report.
//
// Plain "go test ./..." hides everything that a passing package prints, so a
// skipped suite looks like a pass. This report ends with every skipped test and
// every line of a test's that starts with "NOTICE:" or "redistest:". With
// CI=true, any of these fails the run.
package main

import (
	"fmt"
	"os"
)

func main() {
	if err := report(os.Stdin, os.Stdout, os.Getenv("CI") == "true"); err != nil {
		fmt.Fprintln(os.Stderr, "FAIL:", err)
		os.Exit(1)
	}
}
