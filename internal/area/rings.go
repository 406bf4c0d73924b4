package area

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/peterstace/simplefeatures/geom"
)

// Esri's rings are not grouped with their holes, may touch themselves, and are not
// always wound as documented. So a ring is a hole if an odd number of others hold it.

// A loop is a ring that passes no vertex twice.
type loop struct {
	geom.Polygon
	size      float64
	box       geom.Envelope
	clockwise bool
	// shell is the loop of which this one is a hole, or nil.
	shell *loop
	holes []geom.LineString
}

// loopsOf splits rings where they touch themselves, and closes those that are open.
// The largest loop comes first.
func loopsOf(rings [][]geom.XY) (loops []*loop) {
	for _, ring := range rings {
		var path []geom.XY
		seen := make(map[geom.XY]int, len(ring))
		for _, p := range append(slices.Clip(ring), ring[0]) {
			start, closes := seen[p]
			if !closes {
				seen[p] = len(path)
				path = append(path, p)
				continue
			}
			if len(path)-start > 2 {
				loops = append(loops, newLoop(append(slices.Clip(path[start:]), p)))
			}
			for _, passed := range path[start+1:] {
				delete(seen, passed)
			}
			path = path[:start+1]
		}
	}
	slices.SortStableFunc(loops, func(a, b *loop) int { return cmp.Compare(b.size, a.size) })
	return loops
}

func newLoop(ring []geom.XY) *loop {
	polygon := geom.NewSingleRingPolygonXY(flatten(ring)...)
	signed := polygon.Area(geom.SignedArea)
	return &loop{Polygon: polygon, size: max(signed, -signed), box: polygon.Envelope(), clockwise: signed < 0}
}

// nest gives each hole to its shell. The loops must be valid.
func nest(loops []*loop) geom.MultiPolygon {
	for i, inner := range loops {
		point := inner.PointOnSurface().AsGeometry()
		for _, outer := range slices.Backward(loops[:i]) {
			if !outer.box.Covers(inner.box) || !geom.Intersects(outer.AsGeometry(), point) {
				continue
			}
			if outer.shell == nil {
				inner.shell = outer
				outer.holes = append(outer.holes, inner.ExteriorRing())
			}
			break
		}
	}
	var polygons []geom.Polygon
	for _, l := range loops {
		if l.shell == nil {
			polygons = append(polygons, geom.NewPolygon(slices.Insert(l.holes, 0, l.ExteriorRing())))
		}
	}
	return geom.NewMultiPolygon(polygons)
}

// maxRings bounds the rings of a boundary's polygon, and maxPlainRings those of a
// visitor's, since nesting compares each ring with the others.
const maxRings, maxPlainRings = 10_000, 100

// boundaryPolygon returns the valid polygon that an operator's rings stand for.
func boundaryPolygon(rings [][]geom.XY) (geom.Geometry, error) {
	loops := loopsOf(rings)
	if len(loops) > maxRings {
		return geom.Geometry{}, fmt.Errorf("it has more than %d rings", maxRings)
	}
	for _, l := range loops {
		if err := l.Validate(); err != nil {
			return geom.Geometry{}, fmt.Errorf("a ring crosses itself (%w)", err)
		}
	}
	polygon := nest(loops).AsGeometry()
	if polygon.IsEmpty() {
		return polygon, errors.New("it encloses nothing")
	}
	if polygon.Validate() == nil {
		return polygon, nil
	}
	return withoutHoles(loops)
}

// withoutHoles is for holes that share an edge with their shell or cut it in two, and
// for shells that overlap.
func withoutHoles(loops []*loop) (geom.Geometry, error) {
	var pieces []geom.Geometry
	for _, l := range loops {
		if l.shell != nil {
			continue
		}
		holes := make([]geom.Geometry, len(l.holes))
		for i, ring := range l.holes {
			holes[i] = geom.NewPolygon([]geom.LineString{ring}).AsGeometry()
		}
		gaps, err := geom.UnionMany(holes)
		if err != nil {
			return geom.Geometry{}, err
		}
		piece, err := geom.Difference(l.AsGeometry(), gaps)
		if err != nil {
			return geom.Geometry{}, err
		}
		pieces = append(pieces, piece)
	}
	return geom.UnionMany(pieces)
}

// plainPolygon returns a visitor's polygon if winding and nesting agree on its holes,
// and it has no stray line. Otherwise the result is empty.
func plainPolygon(rings [][]geom.XY) geom.Geometry {
	loops, loose := loopsOf(rings), 0
	for _, ring := range rings {
		loose += len(slices.Compact(slices.Clone(ring)))
	}
	for _, l := range loops {
		loose -= l.ExteriorRing().Coordinates().Length()
	}
	if loose > 0 || len(loops) != len(rings) || len(loops) > maxPlainRings || slices.ContainsFunc(loops, func(l *loop) bool { return l.Validate() != nil }) {
		return geom.Geometry{}
	}
	polygon := nest(loops)
	if slices.ContainsFunc(loops, func(l *loop) bool { return l.shell != nil && (l.clockwise || !l.shell.clockwise) }) {
		return geom.Geometry{}
	}
	return polygon.AsGeometry()
}

// ringsOf returns a shape's polygons as Esri winds them, and whether it has nothing else.
func ringsOf(shape geom.Geometry) (rings [][]geom.XY, polygonal bool) {
	polygonal = true
	for _, piece := range shape.ForceCW().Dump() {
		polygon, ok := piece.AsPolygon()
		if !ok {
			polygonal = polygonal && piece.IsEmpty()
			continue
		}
		for _, sequence := range polygon.Coordinates() {
			ring := make([]geom.XY, sequence.Length())
			for i := range ring {
				ring[i] = sequence.GetXY(i)
			}
			rings = append(rings, ring)
		}
	}
	return rings, polygonal
}
