package simulator

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/peterstace/simplefeatures/geom"
)

// identify answers with the rows at a geometry. The layers are "top", "visible" or
// "all", and a list after any of those names the only layers to look in.
func identify(root *layer, c *call) (any, error) {
	svc := root.service
	param := svc.mapServer.params(c)
	m, err := svc.readMap(param)
	if err != nil {
		return nil, err
	}
	target, err := identifyTarget(param, svc.projection())
	if err != nil {
		return nil, err
	}
	option, list, _ := strings.Cut(cmp.Or(param("layers"), "top"), ":")
	ids, hasList := parseNumbers(list)
	results := []object{}
	for _, l := range m.layers {
		if l.Table || hasList && !l.listed(ids) || !hasList && option != "all" && !l.dynamic && !l.visible() {
			continue
		}
		rows, err := m.rows(l)
		if err != nil {
			return nil, err
		}
		if rows, err = target.keep(l.layer, rows); err != nil {
			return nil, err
		}
		if l.Raster {
			results = append(results, object{"layerId": l.shownID, "layerName": l.name, "attributes": object{"Pixel Value": "96"}})
		}
		for _, r := range rows {
			results = append(results, l.result(r, param, target.sr))
		}
		if option == "top" && len(results) > 0 {
			break
		}
	}
	return object{"results": results}, nil
}

// identifyTarget widens the geometry by the tolerance, which is in pixels.
func identifyTarget(param func(string) string, sr projection) (*spatialFilter, error) {
	sr, known := parseProjection(param("sr"), sr)
	f, ok := parseFigure(param("geometry"), cmp.Or(param("geometryType"), Point), sr)
	extent, hasExtent := parseFigure(param("mapExtent"), envelopeKind, sr)
	display, hasDisplay := parseNumbers(param("imageDisplay"))
	tolerance, err := strconv.ParseUint(param("tolerance"), 10, 16)
	if !known || !ok || f.empty() || !hasExtent || !hasDisplay || display[0] < 1 || err != nil {
		return nil, unable(400, "Invalid or missing 'geometry', 'sr', 'tolerance', 'mapExtent' or 'imageDisplay'.")
	}
	area := f.sr.carry(f.geometry(), sr)
	if reach := float64(tolerance) * extent.in(sr).bounds().Width() / display[0]; reach > 0 {
		if area, err = geom.Buffer(area, reach); err != nil {
			return nil, invalid("geometry")
		}
	}
	return newSpatialFilter(area, sr, "", "")
}

// find answers once for each field of each row that has the text. With no
// searchFields it looks in them all.
func find(root *layer, c *call) (any, error) {
	svc := root.service
	param := svc.mapServer.params(c)
	m, err := svc.readMap(param)
	if err != nil {
		return nil, err
	}
	text, searchFields := param("searchText"), items(strings.ToLower(param("searchFields")))
	ids, hasList := parseNumbers(param("layers"))
	sr, known := parseProjection(param("sr"), svc.projection())
	if text == "" || !known || c.param("layers")+param("dynamicLayers") == "" {
		return nil, unable(400, "Invalid or missing 'searchText', 'layers' or 'sr'.")
	}
	matches := func(v any) bool {
		if param("contains") == "false" {
			return spell(v) == text
		}
		return strings.Contains(strings.ToLower(spell(v)), strings.ToLower(text))
	}
	results := []object{}
	for _, l := range m.layers {
		if hasList && !l.listed(ids) {
			continue
		}
		rows, err := m.rows(l)
		if err != nil {
			return nil, err
		}
		for _, r := range rows {
			for _, f := range l.Fields {
				v := r.Attributes[f.Name]
				if v != nil && matches(v) && (len(searchFields) == 0 || slices.Contains(searchFields, strings.ToLower(f.Name))) {
					result := l.result(r, param, sr)
					result["foundFieldName"], result["value"] = f.key(param), spell(v)
					results = append(results, result)
				}
			}
		}
	}
	return object{"results": results}, nil
}

// key is what a result calls the field: its alias, unless names were asked for.
func (f Field) key(param func(string) string) string {
	if alias, ok := f.Metadata["alias"].(string); ok && param("returnFieldName") != "true" {
		return alias
	}
	return f.Name
}

// result has every field of a row, as text unless unformatted values were asked for.
func (m mapLayer) result(r Row, param func(string) string, sr projection) object {
	attributes := object{}
	v := object{"layerId": m.shownID, "layerName": m.name, "displayFieldName": m.displayField(), "attributes": attributes}
	for _, f := range m.Fields {
		value := r.Attributes[f.Name]
		text := spell(cmp.Or(value, any("Null")))
		if param("returnUnformattedValues") != "true" {
			value = text
		}
		attributes[f.key(param)] = value
		if f.Name == m.displayField() {
			v["value"] = text
		}
	}
	if shape := m.figure(r).in(sr).json(); shape != nil && param("returnGeometry") != "false" {
		shape["spatialReference"] = sr.json()
		v["geometryType"], v["geometry"] = m.Geometry, shape
	}
	return v
}
