package refusal

import (
	"cmp"
	_ "embed"
	"strings"
)

//go:embed fixes.txt
var fixes string

// Fix returns what an operator can do about a refusal, in the words of
// docs/reference/refusals.md. Code in it stands between backticks.
func (k Kind) Fix() string {
	_, rest, _ := strings.Cut(fixes, "\n"+cmp.Or(string(k.Case), string(k.Reason))+" ")
	fix, _, _ := strings.Cut(rest, "\n")
	return strings.TrimSpace(fix)
}
