package scrub

import (
	"iter"
	"sort"
	"strings"
)

// mask masks b[:limit] and counts the matches that start there. The bytes from
// limit on are read but left alone. covered is how many leading bytes of b
// belong to a match already counted, and carry is the same for b[limit:].
func (s *Set) mask(b []byte, limit, covered int) (matches, carry int) {
	// b[from:to] is masked only once the search has left it, because another
	// match may begin inside.
	from, to := 0, covered
	for start, end := range s.matches(b, limit) {
		if start >= to {
			matches++
			fill(b[from:to])
			from = escapeStart(b, start)
		}
		to = max(to, end)
	}
	fill(b[from:min(to, limit)])
	return matches, max(to-limit, 0)
}

func fill(b []byte) {
	for i := range b {
		b[i] = maskByte
	}
}

// matches yields the start and end of the longest match at each offset below
// limit, in order. It never reads behind the last start that it yielded.
func (s *Set) matches(b []byte, limit int) iter.Seq2[int, int] {
	return func(yield func(int, int) bool) {
		for start, end := s.nextRun(b, 0); start < limit; start, end = s.nextRun(b, end) {
			stop := min(limit, end-s.shortest+1)
			starts := b[:min(stop+1, end)]
			for i := s.nextStart(starts, start); i < stop; i = s.nextStart(starts, i+1) {
				if size := s.matchSize(b[i:end]); size > 0 && !yield(i, i+size) {
					return
				}
			}
		}
	}
}

// matchSize returns the size of the longest match that begins b, or 0.
func (s *Set) matchSize(b []byte) int {
	shallowest := maxDepth
	if s.ambiguous {
		shallowest = 0
	}
	size := 0
	for link := s; !link.empty(); link = link.parent {
		for depth := shallowest; depth <= maxDepth; depth++ {
			size = max(size, longestPrefix(b, link.tokens(), depth))
		}
	}
	return size
}

// longestPrefix returns how many leading bytes of b spell one of the sorted
// tokens. Each decoded character narrows the tokens to those that still agree.
func longestPrefix(b []byte, tokens []string, depth int) int {
	longest := 0
	for k, pos := 0, 0; pos < len(b) && len(tokens) > 0; k++ {
		c, size := decode(b[pos:], depth)
		pos += size
		tokens = narrow(tokens, k, c)
		if len(tokens) > 0 && len(tokens[0]) == k+1 {
			longest, tokens = pos, tokens[1:]
		}
	}
	return longest
}

// narrow returns the tokens that have c at index k. The tokens are sorted,
// longer than k, and equal before k.
func narrow(tokens []string, k int, c byte) []string {
	first, last := tokens[0][k], tokens[len(tokens)-1][k]
	switch {
	case c < first || c > last:
		return nil
	case first == last:
		return tokens
	}
	tokens = tokens[sort.Search(len(tokens), func(i int) bool { return tokens[i][k] >= c }):]
	return tokens[:sort.Search(len(tokens), func(i int) bool { return tokens[i][k] > c })]
}

// escapeStart returns the offset of the backslash if b[i] is inside a JSON
// escape, and otherwise i. Masking from there keeps \n from becoming \x, which
// is not JSON.
func escapeStart(b []byte, i int) int {
	for slash := i - 1; slash >= max(i-maxLeadIn, 0); slash-- {
		if b[slash] != '\\' {
			continue
		}
		inside := slash == i-1 && strings.IndexByte(`"\/bfnrt`, b[i]) >= 0 || isUnicodeEscape(b[slash+1:i+1])
		if inside && !isEscaped(b, slash) {
			return slash
		}
		break
	}
	return i
}

// isUnicodeEscape reports whether b is a u followed by hexadecimal digits.
func isUnicodeEscape(b []byte) bool {
	for _, c := range b[1:] {
		if digit(int(c)) == none {
			return false
		}
	}
	return b[0] == 'u'
}

// isEscaped reports whether an odd number of backslashes precedes b[i].
func isEscaped(b []byte, i int) bool {
	odd := false
	for ; i > 0 && b[i-1] == '\\'; i-- {
		odd = !odd
	}
	return odd
}
