// Command testreport turns the output of "go test -json" into a short report.
//
// Plain "go test ./..." hides everything that a passing package prints, so a
// skipped suite looks like a pass. This report ends with every skipped test and
// every line that a test marks with "NOTICE:". With CI=true, either one fails
// the run.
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
