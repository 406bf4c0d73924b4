package simulator

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// MapServer says how a Service's twin falls short of a current one, published
// from ArcGIS Pro. It never reports a parameter that it ignores.
//
// Any twin has the habits that are worst for a proxy. A filter in a request
// replaces the publisher's. dynamicLayers overrides layerDefs, and the layers of
// an export. Showing a group shows all that is in it. A layers, layerDefs,
// spatialFilter or clipping that cannot be read is ignored.
type MapServer struct {
	// Each of these makes the metadata deny an ability, and its parameter ignored.
	NoDynamicLayers, NoSpatialFilter, NoClipping bool
	// Old is version 10.5.1, whose metadata knows nothing of spatialFilter or clipping.
	Old bool
	// Cached has tiles, and exports the map as published whatever is asked.
	Cached bool
	// Ignores names parameters, such as layerDefs, that have no effect whatever the metadata says.
	Ignores []string
	// Metadata adds keys to the service's JSON, or replaces them.
	Metadata map[string]any
}

func (m MapServer) describe(v metadata, name string) {
	maps.Copy(v, metadata{
		"mapName": name, "singleFusedMapCache": m.Cached, "supportsDynamicLayers": m.heeds("dynamicLayers"),
		"supportsSpatialFilter": !m.NoSpatialFilter, "supportsClipping": !m.NoClipping,
		"supportedImageFormatTypes": "PNG32,PNG24,PNG,JPG", "maxImageWidth": 2048, "maxImageHeight": 2048,
	})
	if m.Cached {
		v["tileInfo"] = tileInfo("PNG32", 256)
	}
	if m.Old {
		delete(v, "supportsSpatialFilter")
		delete(v, "supportsClipping")
	}
	v["currentVersion"] = m.version()
	maps.Copy(v, m.Metadata)
}

func (m MapServer) version() float64 {
	if m.Old {
		return 10.51
	}
	return version
}

// heeds reports whether the service has the ability that a parameter needs.
func (m MapServer) heeds(param string) bool {
	switch param {
	case "dynamicLayers":
		return !m.NoDynamicLayers && !m.Cached
	case "spatialFilter":
		return !m.NoSpatialFilter && !m.Old
	case "clipping":
		return !m.NoClipping && !m.Old
	}
	return true
}

// params returns a call's parameters, less those that the service ignores.
func (m MapServer) params(c *call) func(string) string {
	return func(name string) string {
		if !m.heeds(name) || slices.Contains(m.Ignores, name) {
			return ""
		}
		return c.param(name)
	}
}

func (l *layer) hasRows() bool { return !l.Raster && l.Sublayers == nil }

// drawn reports whether the layer itself can appear in a map.
func (l *layer) drawn() bool { return !l.Table && l.Sublayers == nil }

func (l *layer) layerType() string {
	switch {
	case l.Raster:
		return "Raster Layer"
	case l.Sublayers != nil:
		return "Group Layer"
	}
	return "Feature Layer"
}

func (l *layer) parent() *layer {
	for _, group := range l.service.layers {
		if slices.Contains(group.Sublayers, l.ID) {
			return group
		}
	}
	return nil
}

// among reports whether the layer, or a group that holds it, is in a list.
func (l *layer) among(ids []float64) bool {
	return l != nil && (slices.Contains(ids, float64(l.ID)) || l.parent().among(ids))
}

func (l *layer) visible() bool { return l == nil || !l.Hidden && l.parent().visible() }

// summary is the layer's entry in its service's JSON.
func (l *layer) summary(twin bool) object {
	v := object{"id": l.ID, "name": l.Name, "type": l.layerType(), "parentLayerId": -1, "defaultVisibility": !l.Hidden, "minScale": 0, "maxScale": 0}
	if l.hasRows() {
		v["geometryType"] = l.Geometry
	}
	if twin {
		v["subLayerIds"] = l.Sublayers
	}
	if parent := l.parent(); twin && parent != nil {
		v["parentLayerId"] = parent.ID
	}
	return v
}

// describeInMap returns what a MapServer says of any layer.
func (l *layer) describeInMap() object {
	m := l.service.mapServer
	sublayers := []object{}
	for _, id := range l.Sublayers {
		if sublayer := l.service.layer(id); sublayer != nil {
			sublayers = append(sublayers, object{"id": id, "name": sublayer.Name})
		}
	}
	v := object{
		"currentVersion": m.version(), "id": l.ID, "name": l.Name, "type": l.layerType(), "parentLayer": nil, "subLayers": sublayers,
		"defaultVisibility": !l.Hidden, "minScale": 0, "maxScale": 0, "hasLabels": len(l.style(nil).LabelingInfo) > 0,
		"canModifyLayer": l.hasRows() && m.heeds("dynamicLayers"),
	}
	if parent := l.parent(); parent != nil {
		v["parentLayer"] = object{"id": parent.ID, "name": parent.Name}
	}
	if !l.hasRows() {
		v["capabilities"], v["fields"], v["geometryType"] = "Map", nil, nil
	}
	return v
}

// mapLayer is a layer as one request has it.
type mapLayer struct {
	*layer
	shownID int
	name    string
	where   string
	look    style
	dynamic bool
}

// listed reports whether a request's list of IDs has the layer.
func (m mapLayer) listed(ids []float64) bool {
	if m.dynamic {
		return slices.Contains(ids, float64(m.shownID))
	}
	return m.among(ids)
}

// mapRequest is what export, legend, identify and find have in common.
type mapRequest struct {
	layers        []mapLayer // from the top down
	time          string
	spatial, clip *spatialFilter
	unclipped     []float64
}

func (svc *service) readMap(param func(string) string) (*mapRequest, error) {
	m := &mapRequest{time: param("time")}
	m.spatial, _ = svc.readArea(param("spatialFilter"))
	m.clip, m.unclipped = svc.readArea(param("clipping"))
	var err error
	if m.layers, err = svc.dynamicLayers(param("dynamicLayers")); err != nil || m.layers != nil {
		return m, err
	}
	defs := parseLayerDefs(param("layerDefs"))
	for _, l := range svc.layers {
		where := defs[l.ID]
		if _, err := l.scope().Where(where); err != nil {
			where = ""
		}
		if l.Sublayers == nil {
			m.layers = append(m.layers, mapLayer{layer: l, shownID: l.ID, name: l.Name, where: where, look: l.style(nil)})
		}
	}
	return m, nil
}

// readArea reads a spatialFilter or a clipping.
func (svc *service) readArea(text string) (area *spatialFilter, excluded []float64) {
	var v struct {
		GeometryType, SpatialRel string
		Geometry                 json.RawMessage
		ExcludedLayers           []float64
	}
	if json.Unmarshal([]byte(text), &v) != nil {
		return nil, nil
	}
	f, ok := parseFigure(string(v.Geometry), v.GeometryType, svc.projection())
	if !ok || f.empty() {
		return nil, nil
	}
	area, _ = newSpatialFilter(f.geometry(), f.sr, v.SpatialRel, "")
	return area, v.ExcludedLayers
}

// parseLayerDefs reads a JSON object, or "0:a;1:b".
func parseLayerDefs(text string) map[int]string {
	defs := map[int]string{}
	if strings.HasPrefix(strings.TrimSpace(text), "{") {
		if json.Unmarshal([]byte(text), &defs) != nil {
			return nil
		}
		return defs
	}
	for def := range strings.SplitSeq(text, ";") {
		key, where, _ := strings.Cut(def, ":")
		if id, err := strconv.Atoi(strings.TrimSpace(key)); err == nil {
			defs[id] = where
		}
	}
	return defs
}

// dynamicLayers returns nil if no entry has a source.
func (svc *service) dynamicLayers(text string) ([]mapLayer, error) {
	var entries []struct {
		ID     *int
		Name   string
		Source *struct {
			Type       string
			MapLayerID int
		}
		DefinitionExpression string
		DrawingInfo          json.RawMessage
	}
	wrong := unable(400, "Invalid 'dynamicLayers' is specified.")
	if json.Unmarshal([]byte(cmp.Or(text, "[]")), &entries) != nil {
		return nil, wrong
	}
	var layers []mapLayer
	for _, e := range entries {
		if e.Source == nil {
			continue
		}
		l := svc.layer(e.Source.MapLayerID)
		if e.Source.Type != "mapLayer" || l == nil || !l.drawn() {
			return nil, wrong
		}
		layers = append(layers, mapLayer{
			layer: l, shownID: *cmp.Or(e.ID, &l.ID), name: cmp.Or(e.Name, l.Name),
			where: e.DefinitionExpression, look: l.style(e.DrawingInfo), dynamic: true,
		})
	}
	return layers, nil
}

// rows returns the rows of a layer that the request's filters leave.
func (m *mapRequest) rows(l mapLayer) ([]Row, error) {
	if l.Raster {
		return nil, nil
	}
	rows, err := l.filter(l.Rows, cmp.Or(strings.TrimSpace(l.where), l.DefinitionExpression))
	if err != nil {
		return nil, err
	}
	rows = l.during(rows, m.time)
	if l.Table {
		return rows, nil
	}
	if rows, err = m.spatial.keep(l.layer, rows); err != nil {
		return nil, err
	}
	return m.clipFor(l).keep(l.layer, rows)
}

func (m *mapRequest) clipFor(l mapLayer) *spatialFilter {
	if l.listed(m.unclipped) {
		return nil
	}
	return m.clip
}

// shown returns the layers that an export's layers parameter leaves.
func (m *mapRequest) shown(option string) []mapLayer {
	verb, list, _ := strings.Cut(option, ":")
	ids, ok := parseNumbers(list)
	return slices.DeleteFunc(slices.Clone(m.layers), func(l mapLayer) bool {
		switch {
		case l.Table || l.dynamic:
			return l.Table
		case ok && verb == "show":
			return !l.among(ids)
		case ok && verb == "hide":
			return l.among(ids)
		case ok && verb == "include":
			return !l.visible() && !l.among(ids)
		case ok && verb == "exclude":
			return !l.visible() || l.among(ids)
		}
		return !l.visible()
	})
}
