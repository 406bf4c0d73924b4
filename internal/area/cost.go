package area

import (
	"errors"

	"github.com/peterstace/simplefeatures/geom"
	"github.com/peterstace/simplefeatures/rtree"
)

// An exact test compares each two segments whose boxes overlap, so a scribble can cost
// the square of its vertices. Counting those pairs first is cheap, and can stop early.

const (
	// ownPairCost is for two of a geometry's own segments, whose crossing is kept in memory.
	ownPairCost = 25
	// To index segments whose centres are in a row, rtree compares each with every other.
	indexedPairsPerCost = 100
)

// segmentBoxes returns the box of each segment of some paths or rings, numbered in order.
func segmentBoxes(parts [][]geom.XY) (items []rtree.BulkItem) {
	for _, part := range parts {
		for i := 1; i < len(part); i++ {
			if part[i-1] != part[i] {
				box, _ := geom.NewEnvelope(part[i-1], part[i]).AsBox() // it is not empty
				items = append(items, rtree.BulkItem{Box: box, RecordID: len(items)})
			}
		}
	}
	return items
}

// errOverBudget ends a search. rtree.Stop would end only one branch of it.
var errOverBudget = errors.New("over the budget")

// cost returns what an exact test of g would take. It stops counting once that is over the budget.
func (a *Area) cost(g Geometry, budget int) (cost int) {
	n := g.Vertices()
	if g.Type != Polyline && g.Type != Polygon {
		return n
	}
	spend := func(amount int) error {
		if cost += amount; cost > budget {
			return errOverBudget
		}
		return nil
	}
	if spend(n+n*n/indexedPairsPerCost) != nil {
		return cost
	}
	segments := segmentBoxes(g.parts)
	own, edge := rtree.BulkLoad(segments), a.edge()
	for _, s := range segments {
		atEdge := edge.RangeSearch(s.Box, func(int) error { return spend(1) })
		inItself := own.RangeSearch(s.Box, func(other int) error {
			if other <= s.RecordID+1 { // itself, the next one, or a pair that the other counts
				return nil
			}
			return spend(ownPairCost)
		})
		if atEdge != nil || inItself != nil {
			break
		}
	}
	return cost
}
