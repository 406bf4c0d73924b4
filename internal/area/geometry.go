package area

import (
	"bytes"
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/peterstace/simplefeatures/geom"
)

// These are ArcGIS's names for the types of geometry.
const (
	Point      = "esriGeometryPoint"
	Multipoint = "esriGeometryMultipoint"
	Polyline   = "esriGeometryPolyline"
	Polygon    = "esriGeometryPolygon"
	Envelope   = "esriGeometryEnvelope"
)

// A Geometry is one that a client has sent, in two dimensions.
type Geometry struct {
	Type      string
	Reference Reference
	// parts has the paths or rings, or else one list: of points, or of two corners.
	parts [][]geom.XY
}

// esriGeometry has every member that a geometry without curves may have.
type esriGeometry struct {
	X      *float64   `json:"x"`
	Y      *float64   `json:"y"`
	XMin   *float64   `json:"xmin"`
	YMin   *float64   `json:"ymin"`
	XMax   *float64   `json:"xmax"`
	YMax   *float64   `json:"ymax"`
	Points []vertex   `json:"points"`
	Paths  [][]vertex `json:"paths"`
	Rings  [][]vertex `json:"rings"`

	SpatialReference jsontext.Value `json:"spatialReference"`

	Z    any `json:"z"`
	M    any `json:"m"`
	HasZ any `json:"hasZ"`
	HasM any `json:"hasM"`
	Type any `json:"type"`
}

// A vertex is x and y, and perhaps a height and a measure.
type vertex []coordinate

// A coordinate is NaN if it is not a number. A measure may be null, but a null x must
// not pass for zero.
type coordinate float64

func (c *coordinate) UnmarshalJSON(text []byte) error {
	*c = coordinate(math.NaN())
	if n, err := strconv.ParseFloat(string(text), 64); err == nil {
		*c = coordinate(n)
	}
	return nil
}

// usable keeps the arithmetic finite. No spatial reference reaches as far.
func (c coordinate) usable() bool { return -1e12 < c && c < 1e12 }

func lenient(text []byte, into any) error { return json.Unmarshal(text, into) }

var errNoGeometry = errors.New("it is not a point, line, polygon or envelope in Esri's JSON, with no curves")

// ParseGeometry reads Esri's JSON, or the numbers that are short for a point or an
// envelope. It refuses whatever ArcGIS might read in another way.
func ParseGeometry(text []byte) (Geometry, error) {
	if !bytes.HasPrefix(text, []byte("{")) {
		return parseNumbers(text)
	}
	var e esriGeometry
	if json.Unmarshal(text, &e, json.RejectUnknownMembers(true)) != nil {
		return Geometry{}, errNoGeometry
	}
	return e.geometry()
}

func parseNumbers(text []byte) (Geometry, error) {
	var n []float64
	if lenient(slices.Concat([]byte("["), text, []byte("]")), &n) != nil {
		return Geometry{}, errNoGeometry
	}
	switch len(n) {
	case 2:
		return esriGeometry{X: &n[0], Y: &n[1]}.geometry()
	case 4:
		return esriGeometry{XMin: &n[0], YMin: &n[1], XMax: &n[2], YMax: &n[3]}.geometry()
	}
	return Geometry{}, errNoGeometry
}

func (e esriGeometry) geometry() (g Geometry, err error) {
	var parts [][]vertex
	forms := 0
	take := func(present bool, name string, lists [][]vertex) {
		if present {
			g.Type, parts = name, lists
			forms++
		}
	}
	take(e.X != nil || e.Y != nil, Point, [][]vertex{{pair(e.X, e.Y)}})
	take(e.XMin != nil || e.YMin != nil || e.XMax != nil || e.YMax != nil, Envelope, [][]vertex{{pair(e.XMin, e.YMin), pair(e.XMax, e.YMax)}})
	take(e.Points != nil, Multipoint, [][]vertex{e.Points})
	take(e.Paths != nil, Polyline, e.Paths)
	take(e.Rings != nil, Polygon, e.Rings)
	if forms != 1 {
		return Geometry{}, errNoGeometry
	}
	if g.parts, err = toParts(parts); err != nil {
		return Geometry{}, err
	}
	if g.Type == Envelope && (*e.XMin > *e.XMax || *e.YMin > *e.YMax) { // it may be read as going round the globe
		return Geometry{}, errNoGeometry
	}
	g.Reference, err = ParseReference(string(e.SpatialReference))
	return g, err
}

func pair(x, y *float64) vertex {
	if x == nil || y == nil {
		return nil
	}
	return vertex{coordinate(*x), coordinate(*y)}
}

func toParts(lists [][]vertex) ([][]geom.XY, error) {
	parts := make([][]geom.XY, len(lists))
	for i, list := range lists {
		parts[i] = make([]geom.XY, len(list))
		for j, v := range list {
			if len(v) < 2 || !v[0].usable() || !v[1].usable() {
				return nil, errors.New("it has a vertex that is not two numbers")
			}
			parts[i][j] = geom.XY{X: float64(v[0]), Y: float64(v[1])}
		}
	}
	if len(parts) == 0 || slices.ContainsFunc(parts, func(part []geom.XY) bool { return len(part) == 0 }) {
		return nil, errors.New("it is empty")
	}
	return parts, nil
}

// Vertices returns how many g has.
func (g Geometry) Vertices() (n int) {
	for _, part := range g.parts {
		n += len(part)
	}
	return n
}

func (g Geometry) box() (box geom.Envelope) {
	for _, part := range g.parts {
		box = box.ExpandToIncludeEnvelope(geom.NewEnvelope(part...))
	}
	return box
}

// Matches reports whether other is g, but for the rounding that clients apply.
func (g Geometry) Matches(other Geometry) bool {
	// A client that sends more digits has rounded less, and may mean a small move.
	metre := g.Reference.metre(g.box())
	tolerance := max(0.01*metre, min(math.Pow10(-g.decimals()), 0.2*metre))
	return slices.EqualFunc(g.parts, other.parts, func(ours, theirs []geom.XY) bool {
		return slices.EqualFunc(ours, theirs, func(p, q geom.XY) bool { return p.Sub(q).Length() <= tolerance })
	})
}

// decimals returns the most digits that a coordinate has after its point.
func (g Geometry) decimals() (most int) {
	for _, part := range g.parts {
		for _, n := range flatten(part) {
			_, fraction, _ := strings.Cut(strconv.FormatFloat(n, 'f', -1, 64), ".")
			most = max(most, len(fraction))
		}
	}
	return most
}

// JSON writes g afresh.
func (g Geometry) JSON() string {
	var out strings.Builder
	writePair := func(before, between string, p geom.XY) {
		var room [64]byte
		text := strconv.AppendFloat(append(room[:0], before...), p.X, 'f', -1, 64)
		out.Write(strconv.AppendFloat(append(text, between...), p.Y, 'f', -1, 64))
	}
	writeList := func(before string, part []geom.XY) {
		for _, p := range part {
			writePair(before, ",", p)
			before = "],["
		}
		out.WriteString("]]")
	}
	switch g.Type {
	case Point:
		writePair(`{"x":`, `,"y":`, g.parts[0][0])
	case Envelope:
		writePair(`{"xmin":`, `,"ymin":`, g.parts[0][0])
		writePair(`,"xmax":`, `,"ymax":`, g.parts[0][1])
	case Multipoint:
		writeList(`{"points":[[`, g.parts[0])
	default:
		before := map[string]string{Polyline: `{"paths":[[[`, Polygon: `{"rings":[[[`}[g.Type]
		for _, part := range g.parts {
			writeList(before, part)
			before = ",[["
		}
		out.WriteByte(']')
	}
	if g.Reference != "" {
		out.WriteString(`,"spatialReference":` + string(g.Reference))
	}
	out.WriteByte('}')
	return out.String()
}

// shape returns all that ArcGIS could take g for. Of one that is not valid, that is its hull.
func (g Geometry) shape() geom.Geometry {
	var shape geom.Geometry
	switch g.Type {
	case Envelope:
		return g.box().AsGeometry()
	case Polyline:
		lines := make([]geom.LineString, len(g.parts))
		for i, part := range g.parts {
			lines[i] = geom.NewLineStringXY(flatten(part)...)
		}
		shape = geom.NewMultiLineString(lines).AsGeometry()
	case Polygon:
		shape = plainPolygon(g.parts)
	default:
		return geom.NewMultiPointXY(flatten(g.parts[0])...).AsGeometry()
	}
	if shape.IsEmpty() || shape.Validate() != nil {
		return geom.NewMultiPointXY(flatten(slices.Concat(g.parts...))...).ConvexHull()
	}
	return shape
}

func flatten(part []geom.XY) []float64 {
	flat := make([]float64, 0, 2*len(part))
	for _, p := range part {
		flat = append(flat, p.X, p.Y)
	}
	return flat
}
