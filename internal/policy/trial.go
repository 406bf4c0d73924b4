package policy

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"image/png"
	"maps"
	"math"
	"strconv"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

// The parameters by which a map is narrowed.
const byLayers, byLayerDefs, byDynamicLayers, bySpatialFilter = "layers", "layerDefs", "dynamicLayers", "spatialFilter"

const (
	// proofLifetime is how long a service that has obeyed a parameter is trusted to.
	proofLifetime = time.Hour
	// trialPixels is the side of a trial's image.
	trialPixels = 256
)

// ErrDisobeys is the cause of a refusal to use a service that drew what it was told not to.
var ErrDisobeys = errors.New("a filter that selects nothing drew something")

// errNothingDrawn ends a trial that could not have failed.
var errNothingDrawn = errors.New("it draws nothing even with no filter")

// A trial shows whether a service obeys a parameter. An image cannot be checked, and a
// server does not say that it has ignored one.
type trial struct {
	read    Reader
	service *mapService
	param   string
	// schema may be nil in a trial of the list of layers, which needs no layer.
	schema *schema
	id     int
}

// A verdict is the last trial of a parameter that could have failed.
type verdict struct {
	err error
	// trusted is zero unless the service obeyed.
	trusted time.Time
}

// confirm refuses a service that ignores a parameter. It tries each layer until one
// draws something. If none does, the last verdict stands.
func (m *mapCall) confirm(param string, layers []*mapLayer) error {
	memory := m.view.policy.memory
	kept, _ := memory.verdicts.Load(param)
	last, _ := kept.(verdict)
	if time.Now().Before(last.trusted) {
		return nil
	}
	var trials []trial
	if param == byLayers {
		trials = []trial{{service: m.service, param: param}}
	}
	for _, l := range layers {
		if !m.tree.nodes[l.id].table {
			trials = append(trials, trial{service: m.service, param: param, schema: l.schema, id: l.id})
		}
	}
	for _, t := range trials {
		key := fmt.Sprintf("trial %s %d %s", param, t.id, m.view.Account)
		result := m.view.once(key, func(read Reader) readResult {
			if recent, fresh := memory.trials.get(key); fresh {
				return recent
			}
			t.read = read
			err := t.run()
			if err == nil || errors.Is(err, ErrDisobeys) || errors.Is(err, errNothingDrawn) {
				memory.trials.put(key, readResult{err: err})
			}
			return readResult{err: err}
		})
		switch {
		case errors.Is(result.err, errNothingDrawn):
			continue
		case errors.Is(result.err, ErrDisobeys):
			memory.verdicts.Store(param, verdict{err: result.err})
		case result.err == nil:
			memory.verdicts.Store(param, verdict{trusted: time.Now().Add(proofLifetime)})
		}
		return result.err
	}
	if trials == nil { // the call does not rely on the parameter
		return nil
	}
	return last.err
}

// run wants a blank image with a filter that selects nothing, and a drawn one without.
func (t trial) run() error {
	extent, reference := t.extent()
	frame := params{"bbox": extent.grown(extent.size() / 20).text(), "bboxSR": asJSON(reference)}
	if near, ok := t.closeUp(); ok {
		frame = params{"bbox": near.text(), "bboxSR": "3857", "imageSR": "3857"}
	}
	all, none := t.requests(extent, reference)
	drawn, err := t.draws(frame, none)
	if err != nil {
		return err
	}
	if drawn {
		return refusal.New(refusal.OperationDenied, "This map service ignores the parameter %s, so a policy cannot filter its maps. Use its layers as feature layers.", t.param).In(refusal.BeyondPolicy).
			Because(ErrDisobeys)
	}
	if drawn, err = t.draws(frame, all); err == nil && !drawn {
		return errNothingDrawn
	}
	return err
}

// requests returns one that draws all of the layer, and one that should draw nothing.
func (t trial) requests(extent box, reference any) (all, none params) {
	show := "show:" + strconv.Itoa(t.id)
	switch t.param {
	case byLayers:
		if t.schema == nil {
			show = ""
		}
		return params{"layers": show}, params{"layers": "show:-1"}
	case byLayerDefs:
		return params{"layers": show}, params{"layers": show, t.param: asJSON(map[int]string{t.id: noRow})}
	case byDynamicLayers:
		unseen := dynamicEntry(t.id, noRow)
		if !t.schema.filterable() {
			unseen = dynamicEntry(t.id, "")
			unseen["drawingInfo"] = object{"transparency": 100}
		}
		return params{t.param: asJSON([]any{dynamicEntry(t.id, "")})}, params{t.param: asJSON([]any{unseen})}
	}
	step := extent.size() / 1000
	x, y := extent[0]-step, extent[1]-step
	outside := object{"rings": [][][2]float64{{{x, y}, {x, y - step}, {x - step, y}, {x, y}}}, "spatialReference": reference}
	return params{"layers": show}, params{"layers": show, t.param: spatialFilter(asJSON(outside))}
}

// extent returns one that holds the layer's rows, and is never a point.
func (t trial) extent() (_ box, reference any) {
	extents := []object{t.service.extent}
	if t.schema != nil {
		extents = []object{asObject(t.schema.Extent), t.service.extent}
	}
	for _, extent := range extents {
		if b, ok := readBox(extent); ok && extent["spatialReference"] != nil {
			return b.grown(1e-4), extent["spatialReference"]
		}
	}
	return box{-160, -70, 160, 70}, object{"wkid": 4326}
}

// closeUp returns a view of one row, in Web Mercator, for a layer that is drawn only at some scales.
func (t trial) closeUp() (box, bool) {
	n := t.service.tree.nodes[t.id]
	if t.schema == nil || n.minScale == 0 && n.maxScale == 0 {
		return box{}, false
	}
	query := params{"where": everyRow, "resultRecordCount": "1", "returnGeometry": "true", "outSR": "3857"}
	answer, err := t.read(strconv.Itoa(t.id)+"/query", t.schema.queryValues(query))
	document, _ := decode(answer) // without a row, the trial takes the whole extent
	rows := asList(asObject(document)["features"])
	if err != nil || len(rows) == 0 {
		return box{}, false
	}
	g := asObject(asObject(rows[0])["geometry"])
	vertex := []any{g["x"], g["y"]}
	for _, key := range [...]string{"points", "paths", "rings"} {
		for list := asList(g[key]); len(list) > 0; list = asList(list[0]) {
			vertex = list
		}
	}
	if len(vertex) < 2 {
		return box{}, false
	}
	const metresPerPixel = 0.0254 / 96
	scale := math.Sqrt(cmp.Or(n.minScale, 4*n.maxScale) * cmp.Or(n.maxScale, n.minScale/4))
	x, y := asFloat(vertex[0]), asFloat(vertex[1])
	return box{x, y, x, y}.grown(scale * metresPerPixel * trialPixels / 2), true
}

func (b box) text() string { return fmt.Sprintf("%f,%f,%f,%f", b[0], b[1], b[2], b[3]) }

// draws reports whether an export has any pixel that is not transparent.
func (t trial) draws(frame, layers params) (bool, error) {
	p := params{"size": fmt.Sprint(trialPixels, ",", trialPixels), "dpi": "96", "format": "png32", "transparent": "true"}
	maps.Copy(p, frame)
	maps.Copy(p, layers)
	values := p.values()
	values.Set("f", "image")
	answer, err := t.read("export", values)
	if err != nil {
		return false, err
	}
	if size, err := png.DecodeConfig(bytes.NewReader(answer)); err != nil || max(size.Width, size.Height) > trialPixels {
		return false, unreadable(errors.New("an export is not the PNG that was asked for"))
	}
	picture, err := png.Decode(bytes.NewReader(answer))
	if err != nil {
		return false, unreadable(err)
	}
	for y := range picture.Bounds().Dy() {
		for x := range picture.Bounds().Dx() {
			if _, _, _, alpha := picture.At(x, y).RGBA(); alpha > 0 {
				return true, nil
			}
		}
	}
	return false, nil
}

// A MapCheck is what came of trying a map service's filters on one layer.
type MapCheck struct {
	// Drawn is false for a group or a table, which has nothing to try.
	Drawn bool
	// Obeyed has the parameters that turned a drawn image into a blank one.
	Obeyed []string
}

// CheckMap tries each parameter that maps of one of Layers would need. Its error says
// why those maps are refused.
func (p *Policy) CheckMap(read Reader, id int) (check MapCheck, _ error) {
	v := &View{policy: p, read: read}
	service, err := v.mapService()
	if err != nil {
		return check, err
	}
	if n, ok := service.tree.nodes[id]; !ok || n.group || n.table {
		return check, nil
	}
	if service.cached {
		return check, errCached()
	}
	s, err := v.schema(id)
	if err != nil {
		return check, err
	}
	needed := map[string]bool{byLayers: true, byLayerDefs: s.filterable(), byDynamicLayers: service.dynamic}
	for _, rule := range p.rules {
		own := rule.Layers.ByID[id]
		if err := refusesRule(id, s, own); err != nil {
			return check, err
		}
		if own.Area != nil && !service.spatial {
			return check, errNoSpatialFilter(id)
		}
		needed[bySpatialFilter] = needed[bySpatialFilter] || own.Area != nil
	}
	check.Drawn = true
	for _, param := range [...]string{byLayers, byLayerDefs, byDynamicLayers, bySpatialFilter} {
		if !needed[param] {
			continue
		}
		if err := (trial{read, service, param, s, id}).run(); err == nil {
			check.Obeyed = append(check.Obeyed, param)
		} else if errors.Is(err, errNothingDrawn) {
			return MapCheck{Drawn: true}, nil
		} else {
			return check, err
		}
	}
	return check, nil
}
