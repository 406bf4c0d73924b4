package arcgis

import (
	"strconv"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/loosejson"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// urlInputs names the parameters that a type of service will fetch from a URL.
func urlInputs(service string) string {
	switch service {
	case "NAServer":
		return "stops facilities incidents origins destinations barriers polylineBarriers polygonBarriers"
	case "GeometryServer":
		return "geometries geometries1 geometries2 geometry geometry1 geometry2 polygons polylines target cutter reshaper trimExtendTo"
	}
	return ""
}

// pointsToURL reports whether an input is an object with a "url" of its
// own. An object that might have one and does not parse counts too.
func pointsToURL(value string) bool {
	if !strings.Contains(value, "{") || !strings.Contains(value, `\`) && !mentions(value, "url") {
		return false
	}
	input, ok := loosejson.Parse(loosejson.Trim(value))
	if !ok || !input.IsObject() {
		return true
	}
	found := false
	input.Members(func(name string, _ loosejson.Value) { found = found || equalASCII(loosejson.Trim(name), "url") })
	return found
}

// fetchesStyle reports whether an OGC call may make the server fetch a URL: by
// "sld", or from within a style that the call holds.
func fetchesStyle(c Call, service string) bool {
	style := c.param("sld_body")
	return c.param("sld") != "" || mentions(style, "OnlineResource") || mentions(style, "<!DOCTYPE") ||
		service == "WMS" && c.XMLRoot != "" && c.XMLRoot != "GetCapabilities"
}

// NamesOwnData reports whether a call may define a layer on data that the
// service does not publish: a table, query, raster, join or layer file in one of
// the server's workspaces, or a raster at a URL or in an item.
func NamesOwnData(op Operation, params []request.Param) bool {
	if op.IsOGC() {
		return false // its "layer" is a name
	}
	for _, p := range params {
		switch {
		case listed("layer dynamicLayers", p.Name):
			if p.In == request.InFile || !onlyMapLayers(p.Value) {
				return true
			}
		case listed("renderingRule renderingRules mosaicRule", p.Name):
			if p.In == request.InFile || namesOtherRaster(p.Value) {
				return true
			}
		case equalASCII(p.Name, "Web_Map_as_JSON"):
			// A source can stand at many depths of a web map, but each has one of these.
			if p.In == request.InFile || mentions(p.Value, "workspaceId") || mentions(p.Value, "leftTableSource") {
				return true
			}
		}
	}
	return false
}

// namesOtherRaster reports whether a chain of raster functions has a URL or an
// item at any depth. One that might have, and does not parse, counts too.
func namesOtherRaster(text string) bool {
	if mentions(text, "://") {
		return true
	}
	if !mentions(text, "url") && !mentions(text, "uri") && !mentions(text, "itemId") {
		return false
	}
	// These letters are also in words such as "hourly".
	rule, ok := loosejson.Parse(loosejson.Trim(text))
	return !ok || hasAddress(rule)
}

func hasAddress(v loosejson.Value) (found bool) {
	if v.IsString() {
		return mentions(string(v), "{") // JSON within a string, which a server may read too
	}
	v.Elements(func(element loosejson.Value) { found = found || hasAddress(element) })
	v.Members(func(name string, member loosejson.Value) {
		isAddress := listed("url urls uri itemId itemIds", loosejson.Fold(name)) && !member.IsNull() && member.Text() != ""
		found = found || isAddress || hasAddress(member)
	})
	return found
}

// onlyMapLayers reports whether every source in a layer, or in a list of layers,
// is clearly one of the service's own.
func onlyMapLayers(text string) bool {
	if !strings.ContainsAny(text, `{%\`) {
		return true
	}
	layers, ok := loosejson.Parse(loosejson.Trim(text))
	if !ok {
		return false
	}
	check := func(layer loosejson.Value) {
		ok = ok && layer.IsObject()
		layer.Members(func(name string, member loosejson.Value) {
			switch loosejson.Fold(name) {
			case "source":
				ok = ok && isMapLayer(member)
			case "layerdefinition", "datasource":
				ok = ok && !mentions(string(member), "workspaceId") && !mentions(string(member), "leftTableSource")
			}
		})
	}
	if layers.IsArray() {
		layers.Elements(check)
	} else {
		check(layers)
	}
	return ok
}

func isMapLayer(source loosejson.Value) bool {
	ok := source.IsObject() || source.IsNull()
	source.Members(func(name string, member loosejson.Value) {
		if equalASCII(name, "type") {
			ok = ok && equalASCII(member.Text(), "mapLayer")
		} else {
			ok = ok && (member.IsNull() || listed("mapLayerId gdbVersion", name))
		}
	})
	return ok
}

// mentions reports whether text holds an ASCII word, in any case and under any
// of JSON's escapes. It never steps back, so the word must not repeat its own
// first two letters.
func mentions(text, word string) bool {
	matched := 0
	for i := 0; i < len(text) && matched < len(word); i++ {
		c := text[i]
		if c == '\\' {
			if !strings.HasPrefix(text[i:], `\u00`) || i+5 >= len(text) || !madeOf(text[i+4:i+6], isHex) {
				continue // lax parsers drop a backslash that escapes nothing
			}
			n, _ := strconv.ParseUint(text[i+4:i+6], 16, 8)
			c, i = byte(n), i+5
		}
		switch lowerASCII(c) {
		case lowerASCII(word[matched]):
			matched++
		case lowerASCII(word[0]):
			matched = 1
		default:
			matched = 0
		}
	}
	return matched == len(word)
}
