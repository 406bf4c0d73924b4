package arcgis

import "slices"

// Operations returns every known operation, with its services in the table's order.
func Operations() []Operation { return slices.Clone(indexed().operations) }

// RefusedWords are the words that make a call Forbidden, by where in a path they do.
type RefusedWords struct{ Anywhere, UnlessName, InPortal, InStream []string }

// Refused returns the words, in no order.
func Refused() RefusedWords {
	words := map[reach][]string{}
	for _, b := range bans() {
		words[b.reach] = append(words[b.reach], b.word)
	}
	return RefusedWords{words[anywhere], words[unlessName], words[inPortal], words[inStream]}
}
