package simulator

import (
	"bytes"
	"encoding/binary"
	"image"
	"image/color"
	"image/png"
	"math"
	"strconv"
)

// tile is a square of the Web Mercator tiling scheme.
type tile struct{ z, y, x int }

// tileInPath reads the path's z, y and x, of which the last ends in suffix.
func (c *call) tileInPath(suffix string) (tile, bool) {
	x := c.r.PathValue("x")
	var n [3]int
	for i, text := range []string{c.r.PathValue("z"), c.r.PathValue("y"), x[:max(0, len(x)-len(suffix))]} {
		var err error
		if n[i], err = strconv.Atoi(text); err != nil {
			return tile{}, false
		}
	}
	return tile{n[0], n[1], n[2]}, true
}

// place returns p in units of which the tile has size each way, from its north-west corner.
func (t tile) place(p point, size float64) (x, y float64) {
	x, y = mercator.project(p)
	const world = 2 * math.Pi * earthRadius
	return (math.Ldexp(0.5+x/world, t.z) - float64(t.x)) * size, (math.Ldexp(0.5-y/world, t.z) - float64(t.y)) * size
}

// shows reports whether the tile overlaps b, at a scale where streets can be told apart.
func (t tile) shows(b box) bool {
	west, south := t.place(b.sw, 1)
	east, north := t.place(b.ne, 1)
	return t.z >= 13 && t.z < 20 && west < 1 && east > 0 && north < 1 && south > 0
}

// lawnCorners outlines the park, clockwise.
func lawnCorners() []point {
	return []point{{-0.1498, 51.5026}, {-0.1424, 51.5068}, {-0.1388, 51.5037}, {-0.1412, 51.5021}}
}

// drawLawn returns a PNG that is clear but for the park.
func drawLawn(t tile) []byte {
	const size = 256
	img := image.NewPaletted(image.Rect(0, 0, size, size), color.Palette{color.RGBA{205, 230, 195, 255}, color.RGBA{}})
	corners := lawnCorners()
	for i, from := range corners {
		x0, y0 := t.place(from, size)
		x1, y1 := t.place(corners[(i+1)%len(corners)], size)
		for n := range img.Pix {
			if (x1-x0)*(float64(n/size)-y0) < (y1-y0)*(float64(n%size)-x0) {
				img.Pix[n] = 1
			}
		}
	}
	var buf bytes.Buffer
	_ = png.Encode(&buf, img) // It fails only for an empty image.
	return buf.Bytes()
}

// streets returns invented streets, which run along and away from each side of the park.
func streets() (lines [][2]point) {
	corners := lawnCorners()
	// A degree of longitude is this much shorter than one of latitude.
	squeeze := math.Cos(corners[0].lat * math.Pi / 180)
	for i, a := range corners {
		b := corners[(i+1)%len(corners)]
		east, north := (b.lon-a.lon)*squeeze, b.lat-a.lat
		length := math.Hypot(east, north)
		at := func(along, away float64) point {
			return point{a.lon + (east*along-north*away)/length/squeeze, a.lat + (north*along+east*away)/length}
		}
		const block, blocks = 0.0011, 6
		for n := range blocks {
			away := float64(n) * block
			lines = append(lines, [2]point{at(0, away), at(length, away)})
		}
		across := math.Round(length / block / 1.3)
		for n := 0.0; n <= across; n++ {
			lines = append(lines, [2]point{at(length*n/across, 0), at(length*n/across, blocks*block)})
		}
	}
	return lines
}

// streetLayer returns the layer "streets" of a vector tile, or nothing far from the park.
func streetLayer(t tile) []byte {
	if !t.shows(box{point{-0.162, 51.495}, point{-0.127, 51.514}}) {
		return nil
	}
	const moveTo, lineTo = 9, 10
	var path []byte
	var penX, penY int64
	for _, line := range streets() {
		for i, command := range []byte{moveTo, lineTo} {
			x, y := t.place(line[i], 4096)
			// Go's signed varint is the zigzag encoding of vector tiles.
			path = binary.AppendVarint(binary.AppendVarint(append(path, command), int64(x)-penX), int64(y)-penY)
			penX, penY = int64(x), int64(y)
		}
	}
	return vectorLayer("streets", lineGeometry, path)
}
