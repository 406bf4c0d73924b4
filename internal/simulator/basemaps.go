package simulator

import (
	"encoding/binary"
	"net/url"
)

const protobufType = "application/x-protobuf"

func (s *Server) mountBasemaps() {
	s.secured(StylesPath+"/styles/{family}/{style...}", RefuseUnauthorized, serveStyle)
	s.secured(VectorTilesPath+"/resources/styles/root.json", RefuseEnvelope, serveStyle)
	s.secured(VectorTilesPath, RefuseEnvelope, func(c *call) {
		world := box{point{-180, -85}, point{180, 85}}.json(mercator)
		c.json(object{
			"currentVersion": version, "name": "World_Basemap_v2", "type": "indexedVector", "capabilities": "TilesOnly",
			"defaultStyles": "resources/styles", "tiles": []string{"tile/{z}/{y}/{x}.pbf"},
			"tileInfo": tileInfo("pbf", 512), "initialExtent": world, "fullExtent": world,
		})
	})
	s.secured(VectorTilesPath+"/tile/{z}/{y}/{x}", RefuseEnvelope, func(c *call) { c.content(protobufType, vectorTile()) })
	s.secured(VectorTilesPath+"/resources/fonts/{stack}/{range}", RefuseEnvelope, func(c *call) {
		stack := append(protoField(1, []byte(c.r.PathValue("stack"))), protoField(2, []byte("0-255"))...)
		c.content(protobufType, protoField(1, stack))
	})
	for _, sprite := range []string{"/resources/sprites/sprite", "/resources/sprites/sprite@2x"} {
		s.secured(VectorTilesPath+sprite+".png", RefuseEnvelope, func(c *call) { c.content("image/png", drawTile(16, 16, 0)) })
		s.secured(VectorTilesPath+sprite+".json", RefuseEnvelope, func(c *call) {
			c.json(object{"lawn": object{"x": 0, "y": 0, "width": 16, "height": 16, "pixelRatio": 1}})
		})
	}
}

// serveStyle puts the caller's token in every URL unless echoToken is false.
func serveStyle(c *call) {
	service, query := c.base+VectorTilesPath, "?token="+url.QueryEscape(c.token)
	if c.param("echoToken") == "false" {
		query = ""
	}
	c.json(object{
		"version": 8,
		"sprite":  service + "/resources/sprites/sprite" + query,
		"glyphs":  service + "/resources/fonts/{fontstack}/{range}.pbf" + query,
		"sources": object{"esri": object{
			"type": "vector", "url": service + query, "tiles": []string{service + "/tile/{z}/{y}/{x}.pbf" + query},
		}},
		"layers": []object{{
			"id": "land", "type": "fill", "source": "esri", "source-layer": "land", "paint": object{"fill-color": "#e4efdc"},
		}},
	})
}

// protoField encodes one length-delimited protobuf field.
func protoField(number byte, data []byte) []byte {
	return append(binary.AppendUvarint([]byte{number<<3 | 2}, uint64(len(data))), data...)
}

// vectorTile returns a Mapbox vector tile whose layer "land" is one square that covers it.
func vectorTile() []byte {
	const moveTo, lineTo3, closePath, forward, back = 9, 26, 15, 8192, 8191
	var ring []byte
	for _, n := range []uint64{moveTo, 0, 0, lineTo3, forward, 0, 0, forward, back, 0, closePath} {
		ring = binary.AppendUvarint(ring, n)
	}
	feature := append([]byte{3 << 3, 3}, protoField(4, ring)...) // type: polygon
	layer := []byte{15 << 3, 2, 5 << 3, 0x80, 0x20}              // version 2, extent 4096
	layer = append(layer, protoField(1, []byte("land"))...)
	return protoField(3, append(layer, protoField(2, feature)...))
}
