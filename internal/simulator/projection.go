package simulator

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"

	"github.com/peterstace/simplefeatures/geom"
)

// The spatial references that the simulator knows, by their well-known IDs.
const (
	WGS84       = 4326
	WebMercator = 102100 // also 3857
	// StatePlane is NAD83 California zone 5, in US feet, which has Los Angeles
	// (-118.25, 34.05). Its datum is taken to be WGS 84.
	StatePlane = 2229 // also 102645
)

const (
	earthRadius = 6378137.0
	degree      = math.Pi / 180
	usFoot      = 1200.0 / 3937
)

// projection is a spatial reference.
type projection int

const (
	wgs84      projection = WGS84
	mercator   projection = WebMercator
	statePlane projection = StatePlane
)

// Project converts a coordinate from one spatial reference to another. It panics
// if it does not know one of them.
func Project(x, y float64, from, to int) (float64, float64) {
	source, sourceOK := projectionOf(from)
	target, targetOK := projectionOf(to)
	if !sourceOK || !targetOK {
		panic(fmt.Sprintf("simulator: cannot project from %d to %d", from, to))
	}
	at := source.to(target)(geom.XY{X: x, Y: y})
	return at.X, at.Y
}

func projectionOf(wkid int) (projection, bool) {
	switch wkid {
	case WGS84:
		return wgs84, true
	case 3857, WebMercator:
		return mercator, true
	case 102645, StatePlane:
		return statePlane, true
	}
	return 0, false
}

// parseProjection reads a bare WKID or a spatial reference object.
func parseProjection(text string, fallback projection) (projection, bool) {
	if text == "" || text == "null" {
		return fallback, true
	}
	var sr struct{ WKID, LatestWKID int }
	if json.Unmarshal([]byte(text), &sr.WKID) != nil && json.Unmarshal([]byte(text), &sr) != nil {
		return 0, false
	}
	return projectionOf(cmp.Or(sr.WKID, sr.LatestWKID))
}

func (sr projection) json() object {
	switch sr {
	case mercator:
		return object{"wkid": 102100, "latestWkid": 3857}
	case statePlane:
		return object{"wkid": 102645, "latestWkid": 2229}
	default:
		return object{"wkid": 4326, "latestWkid": 4326}
	}
}

func (sr projection) units() string {
	return map[projection]string{wgs84: "esriDecimalDegrees", mercator: "esriMeters", statePlane: "esriFeet"}[sr]
}

func (sr projection) project(p point) (x, y float64) {
	switch sr {
	case mercator:
		return earthRadius * p.lon * math.Pi / 180, earthRadius * math.Asinh(math.Tan(p.lat*math.Pi/180))
	case statePlane:
		return zone5.project(p)
	default:
		return p.lon, p.lat
	}
}

func (sr projection) unproject(x, y float64) point {
	switch sr {
	case mercator:
		return point{x / earthRadius * 180 / math.Pi, math.Atan(math.Sinh(y/earthRadius)) * 180 / math.Pi}
	case statePlane:
		return zone5.unproject(x, y)
	default:
		return point{x, y}
	}
}

// to returns the conversion of a vertex to another reference.
func (sr projection) to(target projection) func(geom.XY) geom.XY {
	return func(at geom.XY) geom.XY {
		if sr != target {
			at.X, at.Y = target.project(sr.unproject(at.X, at.Y))
		}
		return at
	}
}

// carry converts a geometry to another reference. It adds vertices, because an
// edge that is straight in one reference bends in another.
func (sr projection) carry(g geom.Geometry, target projection) geom.Geometry {
	if sr == target {
		return g
	}
	if g.Dimension() > 0 {
		bounds := g.Envelope()
		if size := max(bounds.Width(), bounds.Height()); size > 0 {
			g = g.Densify(size / 64)
		}
	}
	return g.TransformXY(sr.to(target))
}

// conic is a Lambert conformal conic projection of the GRS 80 ellipsoid, in US feet.
type conic struct {
	n, scale     float64
	meridian     float64
	apexX, apexY float64 // in metres
}

const eccentricity = 0.0818191910428158

var zone5 = newConic(point{-118, 33.5}, 34+2.0/60, 35+28.0/60, 2_000_000, 500_000)

func newConic(origin point, south, north, easting, northing float64) conic {
	parallel := func(lat float64) float64 {
		sin := eccentricity * math.Sin(lat*degree)
		return earthRadius * math.Cos(lat*degree) / math.Sqrt(1-sin*sin)
	}
	c := conic{meridian: origin.lon, apexX: easting}
	c.n = math.Log(parallel(south)/parallel(north)) / (isometric(north) - isometric(south))
	c.scale = parallel(south) / c.n * math.Exp(c.n*isometric(south))
	c.apexY = northing + c.radius(origin.lat)
	return c
}

// isometric returns the isometric latitude.
func isometric(lat float64) float64 {
	return math.Asinh(math.Tan(lat*degree)) - eccentricity*math.Atanh(eccentricity*math.Sin(lat*degree))
}

func (c conic) radius(lat float64) float64 { return c.scale * math.Exp(-c.n*isometric(lat)) }

func (c conic) project(p point) (x, y float64) {
	sin, cos := math.Sincos(c.n * (p.lon - c.meridian) * degree)
	radius := c.radius(p.lat)
	return (c.apexX + radius*sin) / usFoot, (c.apexY - radius*cos) / usFoot
}

func (c conic) unproject(x, y float64) point {
	east, south := x*usFoot-c.apexX, c.apexY-y*usFoot
	wanted := math.Log(c.scale/math.Hypot(east, south)) / c.n
	var lat float64
	for range 8 { // Each round gains two digits.
		lat = math.Atan(math.Sinh(wanted + eccentricity*math.Atanh(eccentricity*math.Sin(lat))))
	}
	return point{c.meridian + math.Atan2(east, south)/c.n/degree, lat / degree}
}
