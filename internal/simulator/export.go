package simulator

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"math"
	"slices"
	"strings"

	"github.com/peterstace/simplefeatures/geom"
)

func (svc *service) outputPath() string {
	return "/arcgis/rest/directories/arcgisoutput/" + svc.name + "_MapServer/"
}

func asPublished(string) string { return "" }

// exportMap draws the map. The same rows, in the same styles, give the same bytes.
func (store *featureStore) exportMap(root *layer, c *call) (any, error) {
	svc := root.service
	out, err := svc.canvasFor(c)
	if err != nil {
		return nil, err
	}
	format := strings.ToLower(cmp.Or(c.param("format"), "png"))
	if !slices.Contains([]string{"png", "png8", "png24", "png32", "jpg"}, format) {
		return nil, unable(400, "Invalid 'format'")
	}
	if format == "jpg" || c.param("transparent") != "true" {
		out.flood(color.White)
	}
	param := svc.mapServer.params(c)
	if svc.mapServer.Cached {
		param = asPublished
	}
	if err := svc.draw(out, param); err != nil {
		return nil, err
	}
	file := out.encode(format)
	if c.param("f") == "image" {
		return file, nil
	}
	name := fmt.Sprintf("_ags_map%.16x.%s", sha256.Sum256(file.data), format[:3])
	store.images[name] = file
	metres := map[projection]float64{wgs84: earthRadius * degree, mercator: 1, statePlane: usFoot}[out.sr]
	return object{
		"href": c.base + svc.outputPath() + name, "width": out.Rect.Dx(), "height": out.Rect.Dy(), "extent": extentJSON(out.view, out.sr),
		"scale": out.view.Width() * metres / float64(out.Rect.Dx()) * 96 / 0.0254,
	}, nil
}

func (store *featureStore) exportedMap(_ *layer, c *call) (any, error) {
	if file, ok := store.images[c.r.PathValue("file")]; ok {
		return file, nil
	}
	return nil, unable(404, "File not found.")
}

// canvasFor reads size, bbox, bboxSR and imageSR. With no bbox it shows every row.
func (svc *service) canvasFor(c *call) (canvas, error) {
	width, height, sized := parseSize(cmp.Or(c.param("size"), "400,400"))
	boxSR, boxKnown := parseProjection(c.param("bboxSR"), svc.projection())
	sr, known := parseProjection(c.param("imageSR"), svc.projection())
	f, boxed := parseFigure(c.param("bbox"), envelopeKind, boxSR)
	switch {
	case !sized:
		return canvas{}, unable(400, "Invalid 'size'")
	case !known || !boxKnown:
		return canvas{}, unable(400, "Invalid 'bboxSR' or 'imageSR'")
	case c.param("bbox") == "":
		return newCanvas(width, height, svc.bounds(sr), sr), nil
	case !boxed:
		return canvas{}, unable(400, "Invalid 'bbox'")
	}
	return newCanvas(width, height, f.sr.carry(f.geometry(), sr).Envelope(), sr), nil
}

func cachedTile(root *layer, c *call) (any, error) {
	t, ok := c.tileInPath("")
	if !ok || !root.service.mapServer.Cached {
		return nil, unable(404, "Tile not found.")
	}
	const halfWorld = math.Pi * earthRadius
	side := math.Ldexp(2*halfWorld, -t.z)
	corner := geom.XY{X: float64(t.x)*side - halfWorld, Y: halfWorld - float64(t.y)*side}
	out := newCanvas(256, 256, geom.NewEnvelope(corner, corner.Add(geom.XY{X: side, Y: -side})), mercator)
	if err := root.service.draw(out, asPublished); err != nil {
		return nil, err
	}
	return out.encode("png"), nil
}

func (svc *service) draw(out canvas, param func(string) string) error {
	m, err := svc.readMap(param)
	if err != nil {
		return err
	}
	for _, l := range slices.Backward(m.shown(param("layers"))) {
		rows, err := m.rows(l)
		if err != nil {
			return err
		}
		drawing := out.blank()
		if err := l.draw(drawing, rows); err != nil {
			return err
		}
		opacity := uint8(255 * (1 - min(max(l.look.Transparency, 0), 100)/100))
		var mask image.Image = image.NewUniform(color.Alpha{opacity})
		if clip := m.clipFor(l); clip != nil {
			stencil := out.blank()
			stencil.paint(stencil.pixels(clip.area, clip.sr), &symbol{Color: &[4]uint8{3: opacity}})
			mask = stencil.RGBA
		}
		draw.DrawMask(out.RGBA, out.Rect, drawing.RGBA, image.Point{}, mask, image.Point{}, draw.Over)
	}
	return nil
}

func (m mapLayer) draw(out canvas, rows []Row) error {
	if m.Raster {
		out.flood(color.NRGBA{120, 90, uint8(40 * m.ID), 96}) //nolint:gosec // Any shade will do.
		return nil
	}
	for _, r := range rows {
		out.paint(out.pixels(m.figure(r).geometry(), m.sr), m.look.Renderer.symbolFor(m.layer, r))
	}
	if shown := m.look.ShowLabels; shown != nil && !*shown {
		return nil
	}
	for _, class := range m.look.LabelingInfo {
		labelled, err := m.filter(rows, class.Where)
		if err != nil {
			return err
		}
		expression := cmp.Or(class.LabelExpressionInfo.Expression, class.LabelExpressionInfo.Value, class.LabelExpression)
		for _, r := range labelled {
			out.label(out.pixels(m.figure(r).geometry(), m.sr), m.expand(expression, r), class.Symbol)
		}
	}
	return nil
}

// legend lists every class of every layer, whether or not a row has it.
func legend(root *layer, c *call) (any, error) {
	m, err := root.service.readMap(root.service.mapServer.params(c))
	if err != nil {
		return nil, err
	}
	layers := []object{}
	for _, l := range m.layers {
		if l.Table {
			continue
		}
		entries := []object{}
		for _, class := range l.look.Renderer.classes() {
			entries = append(entries, class.legendEntry(l.Geometry))
		}
		v := object{"layerId": l.shownID, "layerName": l.name, "layerType": l.layerType(), "minScale": 0, "maxScale": 0, "legend": entries}
		if rd := l.look.Renderer; rd != nil {
			v["legendGroups"] = []object{{"id": "0", "heading": strings.Join(rd.fields(), ", ")}}
		}
		layers = append(layers, v)
	}
	return object{"layers": layers}, nil
}

func (c class) legendEntry(kind string) object {
	const size = 20
	sample := geom.NewPointXY(10, 10).AsGeometry()
	switch kind {
	case Polyline:
		sample = geom.NewLineStringXY(2, 10, 18, 10).AsGeometry()
	case Polygon:
		sample = geom.NewSingleRingPolygonXY(2, 2, 2, 18, 18, 18, 18, 2, 2, 2).AsGeometry()
	}
	swatch := canvas{RGBA: image.NewRGBA(image.Rect(0, 0, size, size))}
	swatch.paint(sample, c.Symbol)
	file := swatch.encode("png")
	v := object{
		"label": c.Label, "url": fmt.Sprintf("%.16x", sha256.Sum256(file.data)), "imageData": file.data,
		"contentType": file.contentType, "groupId": "0", "width": size, "height": size,
	}
	if c.Value != nil {
		v["values"] = []any{c.Value}
	}
	return v
}
