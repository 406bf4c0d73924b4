package simulator

import (
	"bytes"
	"image"
	"image/color"
	"image/draw"
	"image/jpeg"
	"image/png"
	"math"

	"github.com/peterstace/simplefeatures/geom"
	"golang.org/x/image/font"
	"golang.org/x/image/font/basicfont"
	"golang.org/x/image/math/fixed"
	"golang.org/x/image/vector"
)

const pixelsPerPoint = 96.0 / 72

// canvas is an image of a part of the world.
type canvas struct {
	*image.RGBA
	view geom.Envelope
	sr   projection
}

// newCanvas widens the view to the image's proportions, as ArcGIS does.
func newCanvas(width, height int, view geom.Envelope, sr projection) canvas {
	centre, _ := view.Center().XY()
	pixel := max(view.Width()/float64(width), view.Height()/float64(height), 1e-9)
	half := geom.XY{X: float64(width), Y: float64(height)}.Scale(pixel / 2)
	return canvas{image.NewRGBA(image.Rect(0, 0, width, height)), geom.NewEnvelope(centre.Sub(half), centre.Add(half)), sr}
}

// blank returns an empty canvas of the same view.
func (c canvas) blank() canvas { return canvas{image.NewRGBA(c.Rect), c.view, c.sr} }

func (c canvas) flood(colour color.Color) {
	draw.Draw(c.RGBA, c.Rect, image.NewUniform(colour), image.Point{}, draw.Over)
}

// pixels returns, in pixels, as much of a geometry as is on the canvas or near it.
func (c canvas) pixels(g geom.Geometry, sr projection) geom.Geometry {
	const margin = 256
	low, high, _ := c.view.MinMaxXYs()
	scale := float64(c.Rect.Dx()) / c.view.Width()
	g = sr.carry(g, c.sr).TransformXY(func(at geom.XY) geom.XY { return geom.XY{X: at.X - low.X, Y: high.Y - at.Y}.Scale(scale) })
	near := geom.NewEnvelope(geom.XY{X: -margin, Y: -margin}, geom.XY{X: float64(c.Rect.Dx() + margin), Y: float64(c.Rect.Dy() + margin)})
	switch bounds := g.Envelope(); {
	case near.Covers(bounds):
		return g
	case !near.Intersects(bounds):
		return geom.Geometry{}
	}
	g, _ = geom.Intersection(g, near.AsGeometry()) // An invalid geometry is left out.
	return g
}

// paint draws a geometry that is in pixels.
func (c canvas) paint(g geom.Geometry, s *symbol) {
	if s == nil {
		return
	}
	for _, part := range g.Dump() {
		switch part.Dimension() {
		case 0:
			at, _ := part.Centroid().XY()
			c.fill(markerRing(at, s), s.colour())
			c.stroke(markerRing(at, s), s.Outline)
		case 1:
			c.stroke(vertices(part), s)
		default:
			rings := vertices(part.ForceCW().Boundary())
			c.fill(rings, s.colour())
			c.stroke(rings, s.Outline)
		}
	}
}

func vertices(lines geom.Geometry) (paths [][]geom.XY) {
	for _, line := range lines.Dump() {
		sequence := line.DumpCoordinates()
		path := make([]geom.XY, sequence.Length())
		for i := range path {
			path[i] = sequence.GetXY(i)
		}
		paths = append(paths, path)
	}
	return paths
}

func markerRing(at geom.XY, s *symbol) [][]geom.XY {
	corners, radius := 16, min(s.Size, 100)*pixelsPerPoint/2
	if s.Style == "esriSMSSquare" {
		corners, radius = 4, radius*math.Sqrt2
	}
	var ring []geom.XY
	for i := range corners + 1 {
		sin, cos := math.Sincos(math.Pi/4 + 2*math.Pi*float64(i%corners)/float64(corners))
		ring = append(ring, at.Add(geom.XY{X: cos, Y: sin}.Scale(radius)))
	}
	return [][]geom.XY{ring}
}

// stroke draws each segment as a rectangle, long enough to cover the joints.
func (c canvas) stroke(paths [][]geom.XY, s *symbol) {
	if s == nil {
		return
	}
	var rectangles [][]geom.XY
	for _, path := range paths {
		for i := 1; i < len(path); i++ {
			if path[i] == path[i-1] {
				continue
			}
			along := path[i].Sub(path[i-1]).Unit().Scale(min(s.Width, 100) * pixelsPerPoint / 2)
			across := geom.XY{X: -along.Y, Y: along.X}
			from, to := path[i-1].Sub(along), path[i].Add(along)
			rectangles = append(rectangles, []geom.XY{from.Add(across), to.Add(across), to.Sub(across), from.Sub(across)})
		}
	}
	c.fill(rectangles, s.colour())
}

// fill paints rings, of which holes run the other way.
func (c canvas) fill(rings [][]geom.XY, colour color.Color) {
	var bounds geom.Envelope
	for _, ring := range rings {
		bounds = bounds.ExpandToIncludeEnvelope(geom.NewEnvelope(ring...))
	}
	low, high, _ := bounds.MinMaxXYs()
	area := image.Rect(int(low.X), int(low.Y), int(high.X)+1, int(high.Y)+1).Intersect(c.Rect)
	if area.Empty() {
		return
	}
	z := vector.NewRasterizer(area.Dx(), area.Dy())
	for _, ring := range rings {
		step := z.MoveTo
		for _, at := range ring {
			step(float32(at.X-float64(area.Min.X)), float32(at.Y-float64(area.Min.Y)))
			step = z.LineTo
		}
		z.ClosePath()
	}
	z.Draw(c.RGBA, area, image.NewUniform(colour), image.Point{})
}

// label writes above a geometry that is in pixels.
func (c canvas) label(g geom.Geometry, text string, s symbol) {
	at, ok := g.PointOnSurface().XY()
	if !ok {
		return
	}
	var ink color.Color = color.Black
	if s.Color != nil {
		ink = s.colour()
	}
	pen := font.Drawer{Dst: c.RGBA, Src: image.NewUniform(ink), Face: basicfont.Face7x13}
	pen.Dot = fixed.P(int(at.X)-pen.MeasureString(text).Round()/2, int(at.Y)-9)
	pen.DrawString(text)
}

// encode writes a JPEG for the format "jpg", and otherwise a PNG.
func (c canvas) encode(format string) picture {
	var buf bytes.Buffer
	if format == "jpg" {
		_ = jpeg.Encode(&buf, c.RGBA, nil) // It fails only for a size that callers rule out.
		return picture{"image/jpeg", buf.Bytes()}
	}
	_ = (&png.Encoder{CompressionLevel: png.BestSpeed}).Encode(&buf, c.RGBA) // likewise
	return picture{"image/png", buf.Bytes()}
}
