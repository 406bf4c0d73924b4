package policy

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

// A mapCall is an export, a legend, an identify or a find. Nothing that chooses or
// styles its layers is forwarded. It is all written afresh, in one form: a list of
// layers with layerDefs, or else dynamicLayers.
type mapCall struct {
	view    *View
	params  params
	service *mapService
	// tree has only the visitor's layers.
	tree    tree
	wishes  []wish
	dynamic bool
}

// A mapLayer is one that a mapCall reaches.
type mapLayer struct {
	*layer
	wish
	// condition is all the SQL that ArcGIS is to apply to it, and asked is the visitor's part.
	condition, asked string
	// drawing overrides its drawingInfo, and order its orderBy.
	drawing object
	order   any
	// resultKeys has its fields by what a result may call them, in lower case.
	resultKeys map[string]describedField
}

// newMapCall takes the layers, and their filters and styles, out of a call's parameters.
func newMapCall(c *call) (*mapCall, error) {
	service, err := c.view.mapService()
	if err != nil {
		return nil, err
	}
	if service.cached {
		return nil, errCached()
	}
	m := &mapCall{view: c.view, params: c.params, service: service, tree: c.view.own(service.tree)}
	if m.wishes, err = readDynamicLayers(m.params["dynamicLayers"]); err != nil {
		return nil, invalid("dynamicLayers", err)
	}
	defs, err := readLayerDefs(m.params["layerDefs"])
	if err != nil {
		return nil, invalid("layerDefs", err)
	}
	delete(m.params, "dynamicLayers")
	delete(m.params, "layerDefs")
	if m.dynamic = m.wishes != nil; !m.dynamic {
		for _, id := range m.tree.order {
			m.wishes = append(m.wishes, wish{source: id, shownID: id, where: defs[id]})
		}
	} else if !service.dynamic {
		return nil, malformed("This map service has no dynamic layers. Leave out the parameter dynamicLayers.")
	}
	if slices.ContainsFunc(m.wishes, func(w wish) bool { return m.tree.lineage(w.source) == nil }) {
		return nil, noLayer()
	}
	// To name a group would show all that is in it.
	m.wishes = slices.DeleteFunc(m.wishes, func(w wish) bool { return m.tree.nodes[w.source].group })
	return m, nil
}

// names reports whether a selection's list has a layer.
func (m *mapCall) names(s selection, w wish) bool {
	if m.dynamic {
		return s.ids[w.shownID]
	}
	return m.tree.among(w.source, s.ids)
}

// open returns the layers that are wanted.
func (m *mapCall) open(wanted func(wish) bool) (layers []*mapLayer, _ error) {
	for _, w := range m.wishes {
		if !wanted(w) {
			continue
		}
		l, err := m.openOne(w)
		if err != nil {
			return nil, err
		}
		layers = append(layers, l)
	}
	return layers, nil
}

func (m *mapCall) openOne(w wish) (*mapLayer, error) {
	f, err := m.view.fit(w.source)
	if err != nil {
		return nil, err
	}
	if err := refusesRule(w.source, f.schema, f.rule); err != nil {
		return nil, err
	}
	l := &mapLayer{wish: w}
	if l.layer, err = m.view.layer(w.source); err != nil {
		return nil, err
	}
	if err := l.readStyle(); err != nil {
		return nil, invalid("dynamicLayers", err)
	}
	return l, nil
}

// restyle keeps a hidden field out of a layer's published symbols and labels.
func (m *mapCall) restyle(l *mapLayer) error {
	if !l.coverPublished() {
		return nil
	}
	if !m.service.dynamic || l.CanModifyLayer == false {
		return cannotDraw("Layer %d is published with symbols or labels that would show a hidden field. "+
			"Use it as a feature layer, or allow dynamic layers on the map service.", l.id)
	}
	m.dynamic = true
	return nil
}

// state returns the call's parameters with some layers as its only ones, and their IDs.
func (m *mapCall) state(layers []*mapLayer) (_ params, ids string) {
	var list []string
	var entries []object
	defs := object{}
	for _, l := range layers {
		list, entries = append(list, strconv.Itoa(l.shownID)), append(entries, l.entry(m.tree.nodes[l.id]))
		if l.condition != "" {
			defs[strconv.Itoa(l.id)] = l.condition
		}
	}
	p := maps.Clone(m.params)
	delete(p, "layers")
	if m.dynamic {
		p["dynamicLayers"] = asJSON(entries)
	} else if len(defs) > 0 {
		p["layerDefs"] = asJSON(defs)
	}
	return p, strings.Join(list, ",")
}

// entry returns the layer as one of dynamicLayers.
func (l *mapLayer) entry(n node) object {
	entry := dynamicEntry(l.id, cmp.Or(l.condition, l.DefinitionExpression))
	entry["id"] = l.shownID
	if name := textOrNone(l.more["name"]); name != "" {
		entry["name"] = name
	}
	for key, published := range map[string]float64{"minScale": n.minScale, "maxScale": n.maxScale} {
		if value := l.more[key]; value.Kind() == '0' {
			entry[key] = value
		} else if l.more == nil && published > 0 { // a dynamic layer is in no group
			entry[key] = published
		}
	}
	if len(l.drawing) > 0 {
		entry["drawingInfo"] = l.drawing
	}
	if l.order != nil {
		entry["orderBy"] = l.order
	}
	return entry
}

func dynamicEntry(id int, condition string) object {
	entry := object{"id": id, "source": object{"type": "mapLayer", "mapLayerId": id}}
	if condition != "" {
		entry["definitionExpression"] = condition
	}
	return entry
}

// asJSON is for a value that was made here, or decoded from JSON.
func asJSON(value any) string {
	text, _ := encode(value)
	return string(text)
}

func exportMap(c *call) error {
	c.params.wantJSON()
	if c.Image = c.params["f"] == "image"; !c.Image && c.view.SharesLinks {
		return refusal.New(refusal.ParamDenied, "This route has a policy, and cannot keep a link to an image for you alone. Ask for the image itself, with f=image.").In(refusal.BadCall)
	}
	if c.params["bbox"] == "" { // ArcGIS would show where all the rows are
		return malformed("The parameter bbox is missing.")
	}
	s, err := readSelection(c.params["layers"], "show hide include exclude")
	if err != nil {
		return err
	}
	m, err := newMapCall(c)
	if err != nil {
		return err
	}
	layers, err := m.open(func(w wish) bool { return !m.tree.nodes[w.source].table && (m.dynamic || m.draws(s, w)) })
	if err != nil {
		return err
	}
	for _, l := range layers {
		if err := m.restyle(l); err != nil {
			return err
		}
	}
	m.dynamic = m.dynamic && len(layers) > 0
	if err := (mapFilter{m, layers}).apply(); err != nil {
		return err
	}
	p, ids := m.state(layers)
	if !m.dynamic {
		p["layers"] = "show:" + cmp.Or(ids, "-1")
	}
	c.params = p
	return nil
}

// draws reports whether an export's selection leaves a layer on.
func (m *mapCall) draws(s selection, w wish) bool {
	named, byDefault := m.names(s, w), m.tree.drawnByDefault(w.source)
	switch {
	case s.ids == nil || s.verb == "":
		return byDefault
	case s.verb == "show":
		return named
	case s.verb == "hide":
		return !named
	case s.verb == "include":
		return byDefault || named
	}
	return byDefault && !named
}
