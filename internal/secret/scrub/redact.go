package scrub

import (
	"slices"
	"strconv"
	"strings"
)

// fragment is how many consecutive characters of a secret count as an echo.
// Fewer would match ordinary words.
const fragment = 8

// Redact masks every part of s's tokens and of the other secrets in an error's
// text. Errors cut what they quote, and change its case, so a part is any eight
// consecutive characters in either case, or the whole of a shorter secret. It
// is recognised in the spellings that Mask knows, and as Go quotes it.
//
// The work is linear in the text and the secrets, but far more than Mask's.
func (s *Set) Redact(text string, secrets ...string) string {
	secrets = slices.Clip(secrets)
	for link := s; !link.empty(); link = link.parent {
		secrets = append(secrets, link.tokens()...)
	}
	out := []byte(text)
	for _, part := range echoes(text, secrets) {
		fill(out[part.start:part.end])
	}
	return string(out)
}

// Echoes reports whether text holds a part of a secret, as Redact defines it.
func Echoes(text string, secrets ...string) bool { return len(echoes(text, secrets)) > 0 }

func echoes(text string, secrets []string) (found []span) {
	var bySize [fragment + 1][]string
	for _, secret := range secrets {
		size := min(len(secret), fragment)
		bySize[size] = append(bySize[size], spellings(secret)...)
	}
	previous := ""
	for depth := 0; depth <= maxDepth; depth++ {
		plain, offsets := read(text, depth)
		if plain == previous {
			break
		}
		previous = plain
		for size := 1; size <= fragment; size++ {
			for _, part := range shared(plain, bySize[size], size) {
				found = append(found, span{offsets[part.start], offsets[part.end]})
			}
		}
	}
	return found
}

// spellings returns secret, and the quotations of it that decode may not undo.
func spellings(secret string) []string {
	if !strings.ContainsFunc(secret, func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' }) {
		return []string{secret}
	}
	quoted, ascii := strconv.Quote(secret), strconv.QuoteToASCII(secret)
	var latin1 []byte // what decode makes of %E9 and &#233;
	for _, r := range secret {
		latin1 = append(latin1, byte(min(r, 0xff))) //nolint:gosec // It fits.
	}
	return []string{secret, quoted[1 : len(quoted)-1], ascii[1 : len(ascii)-1], string(latin1)}
}

// read decodes text, and returns where each character starts and the last ends.
func read(text string, depth int) (plain string, offsets []int) {
	b, out := []byte(text), make([]byte, 0, len(text))
	for pos := 0; pos < len(b); {
		c, size := decode(b[pos:], depth)
		out, offsets, pos = append(out, c), append(offsets, pos), pos+size
	}
	return string(out), append(offsets, len(b))
}

// shared returns the parts of text that have size consecutive characters in
// common with a secret. It indexes the text, which is usually the shorter.
func shared(text string, secrets []string, size int) (parts []span) {
	if len(secrets) == 0 {
		return nil
	}
	isSecret := map[uint64]bool{}
	eachFragment(text, size, func(_ int, key uint64) { isSecret[key] = false })
	for _, secret := range secrets {
		eachFragment(secret, size, func(_ int, key uint64) {
			if _, inText := isSecret[key]; inText {
				isSecret[key] = true
			}
		})
	}
	eachFragment(text, size, func(start int, key uint64) {
		if isSecret[key] {
			parts = extend(parts, span{start, start + size})
		}
	})
	return parts
}

// eachFragment visits each size consecutive bytes of text, packed into a number,
// in lower case and with a plus for a space.
func eachFragment(text string, size int, visit func(start int, key uint64)) {
	var key uint64
	for i, c := range []byte(text) {
		if c == ' ' {
			c = '+'
		} else if 'A' <= c && c <= 'Z' {
			c += 'a' - 'A'
		}
		key = key<<8 | uint64(c)
		if i+1 >= size {
			visit(i+1-size, key<<(64-8*size))
		}
	}
}
