package arcgis

import (
	"slices"
	"strings"
	"sync"
)

// index is the table, arranged for matching.
type index struct {
	trees      map[string][]tree // by service, in the table's order
	operations []Operation
	names      []string // of the operations, in alphabetical order
}

type tree struct {
	only [][]string
	root *node
}

type node struct {
	op       *Operation
	words    map[string]*node // by lower-case word
	requests map[string]*node // by lower-case OGC request
	blanks   []blank
	tails    []tail
}

// A blank is a wildcard for one segment.
type blank struct {
	pattern string
	fits    func(string) bool
	next    *node
}

// A tail is a wildcard for the rest of a path.
type tail struct {
	pattern string
	fits    func([]string) bool
	next    *node
}

var indexed = sync.OnceValue(func() *index {
	ix := &index{trees: map[string][]tree{}}
	for _, s := range table() {
		t := tree{root: &node{}}
		for name := range strings.FieldsSeq(s.only) {
			t.only = append(t.only, strings.Split(name, "/"))
		}
		for _, r := range s.rules {
			for _, pattern := range r.expand() {
				op := r.operation(s.service, pattern)
				t.root.add(pattern).op = &op
				if !slices.Contains(ix.operations, op) {
					ix.operations = append(ix.operations, op)
				}
			}
		}
		ix.trees[s.service] = append(ix.trees[s.service], t)
	}
	for _, op := range ix.operations {
		ix.names = append(ix.names, op.Name)
	}
	slices.SortFunc(ix.names, func(a, b string) int { return strings.Compare(strings.ToLower(a), strings.ToLower(b)) })
	ix.names = slices.Compact(ix.names)
	return ix
})

// expand spells out a rule's alternatives and optional segments.
func (r rule) expand() [][]string {
	patterns := [][]string{nil}
	if r.pattern == "" {
		return patterns
	}
	for segment := range strings.SplitSeq(r.pattern, "/") {
		var longer [][]string
		if segment[0] == '[' {
			longer = slices.Clone(patterns)
		}
		for choice := range strings.SplitSeq(strings.Trim(segment, "[]"), "|") {
			for _, p := range patterns {
				longer = append(longer, append(slices.Clone(p), choice))
			}
		}
		patterns = longer
	}
	return patterns
}

func (r rule) operation(service string, pattern []string) Operation {
	name := r.name
	for i := len(pattern) - 1; name == verb; i-- {
		if pattern[i][0] != '{' {
			name = strings.TrimPrefix(pattern[i], "?")
		}
	}
	return Operation{Service: service, Name: name, Class: r.class, Answer: r.answer, Traits: r.traits | serviceTraits(service)}
}

// add returns the node at the end of the pattern, making what is missing.
func (n *node) add(pattern []string) *node {
	for _, p := range pattern {
		switch fits := tailTest(p); {
		case fits != nil:
			i := slices.IndexFunc(n.tails, func(t tail) bool { return t.pattern == p })
			if i < 0 {
				i = len(n.tails)
				n.tails = append(n.tails, tail{p, fits, &node{}})
			}
			n = n.tails[i].next
		case p[0] == '{':
			i := slices.IndexFunc(n.blanks, func(b blank) bool { return b.pattern == p })
			if i < 0 {
				i = len(n.blanks)
				n.blanks = append(n.blanks, blank{p, blankTest(p), &node{}})
			}
			n = n.blanks[i].next
		case p[0] == '?':
			n = child(&n.requests, p[1:])
		default:
			n = child(&n.words, p)
		}
	}
	return n
}

func child(children *map[string]*node, word string) *node {
	if *children == nil {
		*children = map[string]*node{}
	}
	word = strings.ToLower(word)
	if (*children)[word] == nil {
		(*children)[word] = &node{}
	}
	return (*children)[word]
}

func tailTest(pattern string) func([]string) bool {
	switch pattern {
	case "{path}":
		return allPlain
	case "{file}":
		return isFile
	case "{image}":
		return isImage
	case "{map}":
		return isMap
	}
	return nil
}

func blankTest(pattern string) func(string) bool {
	switch pattern {
	case "{n}":
		return isNumber
	case "{tile}":
		return isTile
	case "{id}":
		return isPortalID
	case "{key}":
		return isKey
	case "{name}":
		return isPlain
	}
	panic("arcgis: the table has an unknown wildcard " + pattern)
}

func (n *node) match(path []string) *Operation {
	if len(path) == 0 {
		return n.op
	}
	if next, ok := lookup(n.words, path[0]); ok {
		return next.match(path[1:])
	}
	for _, b := range n.blanks {
		if b.fits(path[0]) {
			return b.next.match(path[1:])
		}
	}
	for _, t := range n.tails {
		if t.fits(path) {
			return t.next.op
		}
	}
	return nil
}

// find returns the operation at a location, or nil. The request is the OGC
// request, if any; where the path names an operation too, they must agree.
func (ix *index) find(at location, request string) *Operation {
	for _, t := range ix.trees[at.service] {
		if !t.covers(at.name) {
			continue
		}
		op := t.root.match(at.rest)
		if request != "" {
			asked, ok := lookup(t.root.requests, request)
			if !ok || len(at.rest) > 0 && (op == nil || op.Name != asked.op.Name) {
				continue
			}
			op = asked.op
		}
		if op != nil {
			return op
		}
	}
	return nil
}

func (t tree) covers(name []string) bool {
	for _, only := range t.only {
		if slices.EqualFunc(only, name, equalASCII) {
			return true
		}
	}
	return t.only == nil
}
