package simulator

import (
	"cmp"
	"encoding/json"
	"math"
	"slices"
	"strings"

	"github.com/peterstace/simplefeatures/geom"
)

// The kinds of geometry that a Layer can hold.
const (
	Point      = "esriGeometryPoint"
	Multipoint = "esriGeometryMultipoint"
	Polyline   = "esriGeometryPolyline"
	Polygon    = "esriGeometryPolygon"

	envelopeKind = "esriGeometryEnvelope"
)

// Shape is the paths of a line, the rings of a polygon, or one list of points.
// As in ArcGIS, outer rings run clockwise and holes the other way, in any order.
type Shape [][][2]float64

// figure is a geometry as ArcGIS has it. An envelope's shape is two corners.
type figure struct {
	kind  string
	shape Shape
	sr    projection
}

// parseFigure reads a geometry of the given kind, as JSON or as numbers with commas.
// Its own spatial reference overrides sr.
func parseFigure(text, kind string, sr projection) (figure, bool) {
	if n, ok := parseNumbers(text); ok {
		if kind == Point && len(n) == 2 {
			return figure{kind, Shape{{{n[0], n[1]}}}, sr}, true
		}
		if kind == envelopeKind && len(n) == 4 {
			return figure{kind, Shape{{{n[0], n[1]}, {n[2], n[3]}}}, sr}, true
		}
	}
	var g struct {
		X, Y, XMin, YMin, XMax, YMax *float64
		Points                       [][2]float64
		Paths, Rings                 Shape
		SpatialReference             json.RawMessage
	}
	if json.Unmarshal([]byte(text), &g) != nil {
		return figure{}, false
	}
	sr, known := parseProjection(string(g.SpatialReference), sr)
	var shape Shape
	switch {
	case kind == Point && g.X != nil && g.Y != nil:
		shape = Shape{{{*g.X, *g.Y}}}
	case kind == Point && g.X == nil && strings.Contains(text, `"x"`): // An empty point has a null x.
	case kind == envelopeKind && g.XMin != nil && g.YMin != nil && g.XMax != nil && g.YMax != nil:
		shape = Shape{{{*g.XMin, *g.YMin}, {*g.XMax, *g.YMax}}}
	case kind == Multipoint && g.Points != nil:
		shape = Shape{g.Points}
	case kind == Polyline && g.Paths != nil:
		shape = g.Paths
	case kind == Polygon && g.Rings != nil:
		shape = g.Rings
	default:
		return figure{}, false
	}
	f := figure{kind, shape, sr}.tidy()
	return f, known
}

// tidy returns a copy with its rings closed, and without parts that have too few vertices.
func (f figure) tidy() figure {
	least := max(1, map[string]int{Polyline: 2, Polygon: 4}[f.kind])
	var shape Shape
	for _, part := range f.shape {
		part = slices.Clone(part)
		if f.kind == Polygon && len(part) > 0 && part[0] != part[len(part)-1] {
			part = append(part, part[0])
		}
		if len(part) >= least {
			shape = append(shape, part)
		}
	}
	f.shape = shape
	return f
}

func (f figure) empty() bool { return len(f.shape) == 0 }

// in returns the figure with its vertices in another reference.
func (f figure) in(sr projection) figure {
	convert := f.sr.to(sr)
	out := figure{kind: f.kind, sr: sr}
	for _, part := range f.shape {
		moved := make([][2]float64, len(part))
		for i, v := range part {
			at := convert(geom.XY{X: v[0], Y: v[1]})
			moved[i] = [2]float64{at.X, at.Y}
		}
		out.shape = append(out.shape, moved)
	}
	return out
}

func (f figure) bounds() (e geom.Envelope) {
	for _, part := range f.shape {
		for _, v := range part {
			e = e.ExpandToIncludeXY(geom.XY{X: v[0], Y: v[1]})
		}
	}
	return e
}

// json returns nil for an empty figure.
func (f figure) json() object {
	switch {
	case f.empty():
		return nil
	case f.kind == Multipoint:
		return object{"points": f.shape[0]}
	case f.kind == Polyline:
		return object{"paths": f.shape}
	case f.kind == Polygon:
		return object{"rings": f.shape}
	}
	return object{"x": f.shape[0][0][0], "y": f.shape[0][0][1]}
}

func (f figure) geometry() geom.Geometry {
	if f.empty() {
		return geom.Geometry{}
	}
	parts := make([][]float64, len(f.shape))
	for i, part := range f.shape {
		for _, v := range part {
			parts[i] = append(parts[i], v[0], v[1])
		}
	}
	switch f.kind {
	case Multipoint:
		return geom.NewMultiPointXY(parts[0]...).AsGeometry()
	case Polyline:
		return geom.NewMultiLineStringXY(parts...).AsGeometry()
	case Polygon:
		return assemble(parts)
	case envelopeKind:
		return f.bounds().AsGeometry()
	}
	return geom.NewPointXY(parts[0][0], parts[0][1]).AsGeometry()
}

// assemble gives each hole to the smallest outer ring around it. A hole in no
// ring is an outer ring. Outer rings that overlap are joined, so a hole that runs
// the wrong way is filled.
func assemble(rings [][]float64) geom.Geometry {
	type outline struct {
		filled geom.Polygon
		area   float64 // negative if clockwise
		rings  [][]float64
	}
	var all, outer []*outline
	for _, ring := range rings {
		filled := geom.NewPolygonXY(ring)
		all = append(all, &outline{filled, filled.Area(geom.SignedArea), [][]float64{ring}})
	}
	slices.SortStableFunc(all, func(a, b *outline) int { return cmp.Compare(math.Abs(b.area), math.Abs(a.area)) })
	for _, o := range all {
		corner := geom.NewPointXY(o.rings[0][0], o.rings[0][1]).AsGeometry()
		var parent *outline
		for _, larger := range outer {
			if o.area > 0 && larger.filled.Envelope().Covers(o.filled.Envelope()) && geom.Intersects(larger.filled.AsGeometry(), corner) {
				parent = larger
			}
		}
		if parent == nil {
			outer = append(outer, o)
		} else {
			parent.rings = append(parent.rings, o.rings[0])
		}
	}
	var polygons [][][]float64
	for _, o := range outer {
		polygons = append(polygons, o.rings)
	}
	g := geom.NewMultiPolygonXY(polygons...).AsGeometry()
	if len(outer) > 1 && g.Validate() != nil {
		if joined, err := geom.UnionMany(g.Dump()); err == nil {
			return joined
		}
	}
	return g
}

// geoJSON returns nil for an empty figure.
func (f figure) geoJSON() any {
	if f.empty() {
		return nil
	}
	g := f.geometry().ForceCCW()
	if parts := g.Dump(); len(parts) == 1 && f.kind != Multipoint {
		return parts[0]
	}
	return g
}

// centroid returns a figure's centre of mass, as a point.
func (f figure) centroid() figure {
	at, ok := f.geometry().Centroid().XY()
	if !ok {
		return figure{kind: Point, sr: f.sr}
	}
	return figure{Point, Shape{{{at.X, at.Y}}}, f.sr}
}

func (l *layer) figure(r Row) figure {
	f := figure{kind: l.Geometry, sr: l.sr}
	switch {
	case l.Table || r.NoGeometry:
	case l.Geometry == Point:
		f.shape = Shape{{{r.X, r.Y}}}
	default:
		f.shape = r.Shape
	}
	return f
}

// place gives a row a copy of a geometry.
func (l *layer) place(r *Row, f figure) {
	f = f.in(l.sr)
	r.X, r.Y, r.Shape, r.NoGeometry = 0, 0, nil, f.empty()
	if l.Geometry != Point {
		r.Shape = f.shape
	} else if !f.empty() {
		r.X, r.Y = f.shape[0][0][0], f.shape[0][0][1]
	}
}

func (l *layer) bounds(rows []Row, sr projection) (e geom.Envelope) {
	for _, r := range rows {
		e = e.ExpandToIncludeEnvelope(l.figure(r).in(sr).bounds())
	}
	return e
}

// extentJSON returns nil for an empty extent.
func extentJSON(e geom.Envelope, sr projection) object {
	low, high, ok := e.MinMaxXYs()
	if !ok {
		return nil
	}
	return object{"xmin": low.X, "ymin": low.Y, "xmax": high.X, "ymax": high.Y, "spatialReference": sr.json()}
}

// grid is a query's quantizationParameters. Its extent is in the answer's reference.
type grid struct {
	Tolerance      float64
	OriginPosition string
	Extent         *struct{ XMin, YMin, YMax float64 }
}

// parseGrid returns nil unless the text asks for a grid.
func parseGrid(text string) *grid {
	var g grid
	if json.Unmarshal([]byte(text), &g) != nil || g.Extent == nil || g.Tolerance <= 0 {
		return nil
	}
	g.OriginPosition = cmp.Or(g.OriginPosition, "upperLeft")
	return &g
}

// origin returns the grid's first row, and the step to the next.
func (g *grid) origin() (y, step float64) {
	if g.OriginPosition == "upperLeft" {
		return g.Extent.YMax, -g.Tolerance
	}
	return g.Extent.YMin, g.Tolerance
}

func (g *grid) transform() object {
	y, _ := g.origin()
	return object{"originPosition": g.OriginPosition, "scale": []float64{g.Tolerance, g.Tolerance, 0, 0}, "translate": []float64{g.Extent.XMin, y, 0, 0}}
}

// snap gives each part's first vertex as a cell, and the others as steps from the one before.
func (g *grid) snap(f figure) figure {
	if g == nil {
		return f
	}
	y, step := g.origin()
	out := figure{kind: f.kind, sr: f.sr}
	for _, part := range f.shape {
		var steps [][2]float64
		var last [2]int64
		for i, v := range part {
			cell := [2]int64{int64(math.Round((v[0] - g.Extent.XMin) / g.Tolerance)), int64(math.Round((v[1] - y) / step))}
			if i == 0 || cell != last {
				steps = append(steps, [2]float64{float64(cell[0] - last[0]), float64(cell[1] - last[1])})
			}
			last = cell
		}
		out.shape = append(out.shape, steps)
	}
	return out
}
