package simulator

import (
	"encoding/json"
	"math"
	"strconv"
	"strings"
)

// point is a WGS 84 longitude and latitude.
type point struct{ lon, lat float64 }

// box is a bounding box from its south-west to its north-east corner.
type box struct{ sw, ne point }

// park returns the bounds of Green Park, London, where the simulated data lies.
func park() box { return box{point{-0.1500, 51.5015}, point{-0.1385, 51.5070}} }

func (b box) json(sr projection) object {
	xmin, ymin := sr.project(b.sw)
	xmax, ymax := sr.project(b.ne)
	return object{"xmin": xmin, "ymin": ymin, "xmax": xmax, "ymax": ymax, "spatialReference": sr.json()}
}

// parseBox reads an envelope, as JSON or as four numbers.
func parseBox(text string, sr projection) (box, bool) {
	if n, ok := parseNumbers(text); ok && len(n) == 4 {
		return box{sr.unproject(n[0], n[1]), sr.unproject(n[2], n[3])}, true
	}
	var e struct {
		XMin, YMin, XMax, YMax *float64
		SpatialReference       json.RawMessage
	}
	if json.Unmarshal([]byte(text), &e) != nil || e.XMin == nil || e.YMin == nil || e.XMax == nil || e.YMax == nil {
		return box{}, false
	}
	sr, ok := parseProjection(string(e.SpatialReference), sr)
	return box{sr.unproject(*e.XMin, *e.YMin), sr.unproject(*e.XMax, *e.YMax)}, ok
}

// parseNumbers reads a comma-separated list, with or without brackets.
func parseNumbers(text string) ([]float64, bool) {
	var numbers []float64
	for part := range strings.SplitSeq(strings.Trim(text, "[]"), ",") {
		n, err := strconv.ParseFloat(strings.TrimSpace(part), 64)
		if err != nil || math.IsNaN(n) || math.IsInf(n, 0) {
			return nil, false
		}
		numbers = append(numbers, n)
	}
	return numbers, true
}

// metres is the distance to q, on a plane that is good over a few kilometres.
func (p point) metres(q point) float64 {
	east := (q.lon - p.lon) * math.Cos(p.lat*math.Pi/180)
	return math.Hypot(east, q.lat-p.lat) * math.Pi / 180 * earthRadius
}

// tileInfo describes the usual Web Mercator tiling scheme.
func tileInfo(format string, size int) object {
	const halfWorld = math.Pi * earthRadius
	var lods []object
	for level := range 20 {
		resolution := 2 * halfWorld / float64(size<<level)
		lods = append(lods, object{"level": level, "resolution": resolution, "scale": resolution * 96 / 0.0254})
	}
	return object{
		"rows": size, "cols": size, "dpi": 96, "format": format, "lods": lods,
		"origin": object{"x": -halfWorld, "y": halfWorld}, "spatialReference": mercator.json(),
	}
}
