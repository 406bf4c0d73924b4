package simulator

import (
	"cmp"
	"math"
	"regexp"
	"strconv"

	"github.com/peterstace/simplefeatures/geom"
)

// spatialFilter tests rows against a request's geometry. It does so in that
// geometry's reference, since a request may span more than a state plane can hold.
// A nil filter admits every row.
type spatialFilter struct {
	area  geom.Geometry
	sr    projection
	admit func(row geom.Geometry) (bool, error)
}

var relationPattern = regexp.MustCompile(`[TF012*]{9}`)

// spatialFilter reads a query's geometry, geometryType, inSR, defaultSR, distance,
// units, spatialRel and relationParam. An empty geometry is no filter.
func (l *layer) spatialFilter(param func(string) string) (*spatialFilter, error) {
	if param("geometry") == "" {
		return nil, nil
	}
	f, ok := l.queryFigure(param)
	if !ok {
		return nil, invalid("geometry")
	}
	if f.empty() || l.Table {
		return nil, nil
	}
	distance, err := strconv.ParseFloat(cmp.Or(param("distance"), "0"), 64)
	unit, known := map[string]float64{
		"esriSRUnit_Meter": 1, "esriSRUnit_Kilometer": 1000, "esriSRUnit_Foot": 0.3048, "esriSRUnit_StatuteMile": 1609.344,
		"esriSRUnit_NauticalMile": 1852, "esriSRUnit_USNauticalMile": 1853.248,
	}[cmp.Or(param("units"), "esriSRUnit_Meter")]
	if err != nil || !known || !(distance >= 0 && distance < 1e9) {
		return nil, invalid("distance")
	}
	area, sr := f.geometry(), f.sr
	if distance > 0 {
		if area, sr, err = widen(area, sr, distance*unit); err != nil {
			return nil, invalid("geometry")
		}
	}
	return newSpatialFilter(area, sr, param("spatialRel"), param("relationParam"))
}

func (l *layer) queryFigure(param func(string) string) (figure, bool) {
	sr, known := parseProjection(cmp.Or(param("inSR"), param("defaultSR")), l.sr)
	f, ok := parseFigure(param("geometry"), cmp.Or(param("geometryType"), envelopeKind), sr)
	return f, ok && known
}

// widen buffers a geometry by a distance on the ground, at the scale of its centre.
func widen(g geom.Geometry, sr projection, metres float64) (geom.Geometry, projection, error) {
	width := metres / usFoot
	if sr != statePlane {
		g, sr = sr.carry(g, mercator), mercator
		centre, _ := g.Envelope().Center().XY()
		width = metres / math.Cos(mercator.unproject(centre.X, centre.Y).lat*degree)
	}
	g, err := geom.Buffer(g, width, geom.BufferQuadSegments(32))
	return g, sr, err
}

// newSpatialFilter has the area on the left of the relation, as the Maps SDK does:
// "contains" admits the rows that lie in the area.
func newSpatialFilter(area geom.Geometry, sr projection, relation, relationParam string) (*spatialFilter, error) {
	f := &spatialFilter{area: area, sr: sr}
	bounds := area.Envelope()
	near := func(row geom.Geometry) (bool, error) { return bounds.Intersects(row.Envelope()), nil }
	prepared, err := geom.Prepare(area)
	if err != nil {
		return nil, invalid("geometry")
	}
	// The library compares most relations unprepared, so rows that are apart are spared that.
	meets := both(near, prepared.Intersects)
	switch cmp.Or(relation, "esriSpatialRelIntersects") {
	case "esriSpatialRelIntersects":
		f.admit = meets
	case "esriSpatialRelEnvelopeIntersects", "esriSpatialRelIndexIntersects":
		f.admit = near
	case "esriSpatialRelContains":
		f.admit = both(near, prepared.Contains)
	case "esriSpatialRelWithin":
		f.admit = both(meets, prepared.Within)
	case "esriSpatialRelTouches":
		f.admit = both(meets, prepared.Touches)
	case "esriSpatialRelOverlaps":
		f.admit = both(meets, prepared.Overlaps)
	case "esriSpatialRelCrosses":
		f.admit = both(meets, func(row geom.Geometry) (bool, error) { return geom.Crosses(area, row) })
	case "esriSpatialRelDisjoint":
		f.admit = prepared.Disjoint
	case "esriSpatialRelRelation":
		pattern := relationPattern.FindString(relationParam)
		if pattern == "" {
			return nil, invalid("relationParam")
		}
		f.admit = func(row geom.Geometry) (bool, error) {
			matrix, err := geom.Relate(area, row)
			if err != nil {
				return false, err
			}
			return geom.RelateMatches(matrix, pattern)
		}
	default:
		return nil, invalid("spatialRel")
	}
	return f, nil
}

func both(first, second func(geom.Geometry) (bool, error)) func(geom.Geometry) (bool, error) {
	return func(g geom.Geometry) (bool, error) {
		if ok, err := first(g); !ok {
			return false, err
		}
		return second(g)
	}
}

// keep returns the rows that pass. One with no geometry never does.
func (f *spatialFilter) keep(l *layer, rows []Row) ([]Row, error) {
	if f == nil {
		return rows, nil
	}
	var kept []Row
	for _, r := range rows {
		shape := l.figure(r)
		if shape.empty() {
			continue
		}
		ok, err := f.admit(l.sr.carry(shape.geometry(), f.sr))
		if err != nil {
			return nil, invalid("geometry")
		}
		if ok {
			kept = append(kept, r)
		}
	}
	return kept, nil
}
