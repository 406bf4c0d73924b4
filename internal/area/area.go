// Package area reads the polygons of a policy, and compares them with the geometries
// that clients send. It asks nothing of ArcGIS.
package area

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"sync"

	"github.com/peterstace/simplefeatures/geom"
	"github.com/peterstace/simplefeatures/rtree"
)

// MaxVertices bounds an area, and a geometry that is tested against one.
const MaxVertices = 100_000

// An Area is a polygon, with any number of parts and holes. It is safe for concurrent use.
type Area struct {
	Reference Reference
	// JSON is the polygon in Esri's JSON, and Digest is short for it.
	JSON, Digest string
	Vertices     int

	shape geom.Geometry
	box   geom.Envelope
	// An exact test can be slow, so it has an index of its own, and no tile waits for it.
	boxes, shapes index
	// edge has the boxes of the area's segments.
	edge func() *rtree.RTree
	// forms has the *Area in other references, by Reference.
	forms sync.Map
}

func newArea(shape geom.Geometry, reference Reference) *Area {
	rings, _ := ringsOf(shape)
	g := Geometry{Polygon, reference, rings}
	text := g.JSON()
	digest := sha256.Sum256([]byte(text))
	edge := sync.OnceValue(func() *rtree.RTree {
		rings, _ := ringsOf(shape) // again, so that an area with no edits holds no copy
		return rtree.BulkLoad(segmentBoxes(rings))
	})
	return &Area{Reference: reference, JSON: text, Digest: fmt.Sprintf("%x", digest[:16]), Vertices: g.Vertices(), shape: shape, box: shape.Envelope(), edge: edge}
}

// An index prepares a shape when it is first tested. The result goes on changing
// as it is used, so tests take turns.
type index struct {
	mu       sync.Mutex
	prepared *geom.PreparedGeometry
}

// test reports false if the relation cannot be computed.
func (i *index) test(shape geom.Geometry, relation func(geom.PreparedGeometry, geom.Geometry) (bool, error), other geom.Geometry) bool {
	i.mu.Lock()
	defer i.mu.Unlock()
	if i.prepared == nil {
		prepared, err := geom.Prepare(shape)
		if err != nil {
			return false
		}
		i.prepared = &prepared
	}
	holds, err := relation(*i.prepared, other)
	return holds && err == nil
}

// In returns the area in a reference. If that takes ArcGIS's help, it returns what
// Learn was given, and whether Learn has been called.
func (a *Area) In(to Reference) (_ *Area, known bool) {
	if to == a.Reference {
		return a, true
	}
	if form, ok := a.forms.Load(to); ok {
		return form.(*Area), true
	}
	if !to.IsGlobal() || !a.Reference.IsGlobal() {
		return nil, false
	}
	project := toDegrees
	if to == WebMercator {
		project = toMercator
	}
	form, _ := a.forms.LoadOrStore(to, newArea(a.dense().TransformXY(project), to))
	return form.(*Area), true
}

// Learn has In return form, which is nil if ArcGIS cannot give it.
func (a *Area) Learn(to Reference, form *Area) { a.forms.Store(to, form) }

// Dense returns the area in Esri's JSON, to be projected. An edge that is straight in
// one reference bends in another, so it has a vertex every kilometre or so.
func (a *Area) Dense() string { return newArea(a.dense(), a.Reference).JSON }

func (a *Area) dense() geom.Geometry {
	const mostAdded = 2000
	return a.shape.Densify(max(1000*a.Reference.metre(a.box), a.shape.Boundary().Length()/mostAdded))
}

// A Place is where a geometry lies.
type Place int

// Across is also the place of whatever is too near the edge to tell.
const (
	Across Place = iota
	Inside
	Outside
	// Around is the place of an envelope that holds the whole area.
	Around
)

// Place says where a geometry in the area's reference lies, by its envelope. It leaves
// a margin, so that the result holds when ArcGIS has projected both.
func (a *Area) Place(g Geometry) Place {
	box := g.box()
	if g.Type == Envelope && box.Covers(a.padded(a.box)) {
		return Around
	}
	if a.Reference.IsGlobal() && !a.Reference.world().Covers(box) {
		return Across
	}
	box = a.padded(box)
	switch {
	case g.Type == Polygon && (len(g.parts) > 1 || !newLoop(g.parts[0]).clockwise):
		return Across // on a sphere, such a ring may stand for all that is outside it
	case !box.Intersects(a.box):
		return Outside
	case a.holds(box):
		return Inside
	}
	return Across
}

func (a *Area) holds(box geom.Envelope) bool {
	return a.box.Covers(box) && a.boxes.test(a.shape, geom.PreparedGeometry.ContainsProperly, box.AsGeometry())
}

func (a *Area) padded(box geom.Envelope) geom.Envelope {
	margin := max(box.Width(), box.Height())/50 + max(a.box.Width(), a.box.Height())/10_000
	low, high, _ := box.MinMaxXYs()
	pad := geom.XY{X: margin, Y: margin}
	return geom.NewEnvelope(low.Sub(pad), high.Add(pad))
}

// ErrNotPolygon is the error of an intersection that Esri's JSON cannot hold.
var ErrNotPolygon = errors.New("the intersection is not a polygon")

// Clip returns the part of the area in an envelope as Esri's JSON, or "" if there is none.
func (a *Area) Clip(envelope Geometry) (string, error) {
	box := envelope.box()
	if a.Reference.IsGlobal() && !a.Reference.world().Covers(box) {
		return "", ErrNotPolygon
	}
	if a.boxes.test(a.shape, geom.PreparedGeometry.Disjoint, box.AsGeometry()) {
		return "", nil
	}
	shared, err := geom.Intersection(a.shape, box.AsGeometry())
	if err != nil {
		return "", err
	}
	rings, polygonal := ringsOf(shared)
	if !polygonal || rings == nil { // they only touch, there or everywhere
		return "", ErrNotPolygon
	}
	return Geometry{Polygon, a.Reference, rings}.JSON(), nil
}

// Covers reports whether every point of a geometry in the area's reference is in the
// area. cost counts the vertices and segments that it takes to tell. If it is over the
// budget, covered means nothing.
func (a *Area) Covers(g Geometry, budget int) (covered bool, cost int) {
	switch box := g.box(); {
	case !a.box.Covers(box):
		return false, 0
	case a.holds(a.padded(box)):
		return true, 0
	}
	if cost = a.cost(g, budget); cost > budget {
		return false, cost
	}
	shape := g.shape()
	if a.shapes.test(a.shape, geom.PreparedGeometry.ContainsProperly, shape) {
		return true, cost
	}
	// The prepared form of this test takes the square of the points where segments meet.
	covered, err := geom.Covers(a.shape, shape)
	return covered && err == nil, cost + a.Vertices
}
