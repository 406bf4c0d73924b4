package guidetest

import (
	"regexp"
	"strings"
)

// A block is a page's block of code.
type block struct {
	// file is set if the paragraph before says to save the block.
	file           string
	language, text string
	// shown is the block of text that follows a command, if one does.
	shown string
}

var fenced = regexp.MustCompile("(?:Save this as `([^`]+)`.*\n\n)?```(\\w+)\n((?s).*?)```(?:\n\n```text\n((?s).*?)```)?")

func blocks(page string) (found []block) {
	for _, m := range fenced.FindAllStringSubmatch(page, -1) {
		found = append(found, block{file: m[1], language: m[2], text: m[3], shown: m[4]})
	}
	return found
}

// Matches reports whether a command printed all that a page shows, and no more.
// An ellipsis stands for any text, and white space does not count.
func Matches(shown, printed string) bool {
	printed = strings.TrimPrefix(printed, "\ufeff") // A terminal does not show a CSV's byte-order mark.
	squeeze := func(text string) string { return strings.Join(strings.Fields(text), "") }
	pattern := strings.ReplaceAll(regexp.QuoteMeta(squeeze(shown)), "…", ".*")
	return regexp.MustCompile("^" + pattern + "$").MatchString(squeeze(printed))
}
