package policy

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/sql"
	"github.com/arcgis-proxy/arcgis-proxy/internal/area"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

// A mapFilter confines the layers of a mapCall to the visitor's rows.
type mapFilter struct {
	call   *mapCall
	layers []*mapLayer
}

// apply sets each layer's condition and the call's spatialFilter, if the service obeys them.
func (f mapFilter) apply() error {
	if err := f.checkTime(); err != nil {
		return err
	}
	if err := f.readConditions(); err != nil {
		return err
	}
	spatial, err := f.confineToAreas()
	if err != nil {
		return err
	}
	for _, l := range f.layers {
		if err := l.keepPublished(); err != nil {
			return err
		}
	}
	if err := f.tryConditions(); err != nil {
		return err
	}
	m := f.call
	if m.dynamic {
		err = m.confirm(byDynamicLayers, f.layers)
	} else if err = m.confirm(byLayers, nil); err == nil {
		err = m.confirm(byLayerDefs, slices.DeleteFunc(slices.Clone(f.layers), func(l *mapLayer) bool { return l.condition == "" }))
	}
	if err == nil && spatial {
		err = m.confirm(bySpatialFilter, f.shaped())
	}
	return err
}

func (f mapFilter) checkTime() error {
	if !strings.ContainsAny(f.call.params["time"], "0123456789") {
		return nil
	}
	for _, l := range f.layers {
		if l.TimeInfo != nil && !l.showsTime() {
			return malformed("Layer %d cannot be filtered by time. Leave out that layer, or the parameter time.", l.id)
		}
	}
	return nil
}

// scope is the layer's. The rows that its publisher hid must not make SQL fail either.
func (l *mapLayer) scope() sql.Scope {
	scope := l.layer.scope()
	scope.Total = scope.Total || l.DefinitionExpression != ""
	return scope
}

// readConditions joins the visitor's SQL to the rule's.
func (f mapFilter) readConditions() error {
	name := "layerDefs"
	if len(f.layers) > 0 && f.layers[0].more != nil {
		name = "dynamicLayers"
	}
	for _, l := range f.layers {
		l.condition, _ = l.filter.split() // confineToAreas applies the rest
		if strings.TrimSpace(l.where) == "" || !l.filterable() {
			continue
		}
		var err error
		if l.asked, err = l.scope().Where(l.where); err != nil {
			return invalid(name, err)
		}
		l.condition = and(l.condition, l.asked)
	}
	return nil
}

// tryConditions has a query try the SQL that ArcGIS might not read. A server may draw
// every row if it cannot read a map's filter, and the rule's SQL would be lost with it.
func (f mapFilter) tryConditions() error {
	doubtful := map[int][]string{}
	for _, l := range f.layers {
		condition := l.asked
		if l.takesNativeSQL() { // a map cannot say that its SQL is standard
			condition = l.condition
		}
		if !l.filter.all() && condition != "" && condition != everyRow {
			doubtful[l.id] = append(doubtful[l.id], "("+condition+")")
		}
	}
	for _, l := range f.layers {
		if err := l.try(doubtful[l.id]); err != nil {
			return err
		}
		delete(doubtful, l.id)
	}
	return nil
}

func (l *mapLayer) try(conditions []string) error {
	if len(conditions) == 0 {
		return nil
	}
	if !l.queryable() {
		return cannotDraw("Layer %d answers no queries, so this route's policy cannot check a filter for it. Leave the filter out.", l.id)
	}
	where := strings.Join(append(conditions, noRow), " AND ")
	key, accepted := fmt.Sprint(l.id, " ", where), &l.view.policy.memory.conditions
	if _, fresh := accepted.get(key); fresh {
		return nil
	}
	query := l.queryValues(params{"where": where, "returnCountOnly": "true"})
	query.Del("sqlFormat") // as in a map
	err := l.askValues("query", query, new(struct{}))
	if err == nil {
		accepted.put(key, readResult{})
	} else if refusal.From(err).Reason == refusal.UpstreamInvalid {
		return refusal.New(refusal.Malformed, "ArcGIS does not accept the filter for layer %d.", l.id).Because(err)
	}
	return err
}

// keepPublished adds the publisher's filter, which one in a request may replace.
func (l *mapLayer) keepPublished() error {
	if l.condition == "" || strings.TrimSpace(l.DefinitionExpression) == "" {
		return nil
	}
	published, err := l.wholeScope().Where(l.DefinitionExpression)
	if err != nil {
		return refusal.New(refusal.OperationDenied, "Layer %d is published with a filter that cannot be joined to another. "+
			"Use it as a feature layer, or publish that filter in standardized SQL, on fields that the layer has.", l.id).Because(err).In(refusal.BeyondPolicy)
	}
	l.condition = and(published, l.condition)
	return nil
}

// shaped returns the layers that a spatial filter narrows.
func (f mapFilter) shaped() []*mapLayer {
	return slices.DeleteFunc(slices.Clone(f.layers), func(l *mapLayer) bool { return l.GeometryType == "" })
}

// confineToAreas reports whether it has used the call's one spatial filter. That serves
// if every layer has the same area, and the visitor has sent nothing that could
// replace or move it. Otherwise each layer gets the IDs of its area's rows.
func (f mapFilter) confineToAreas() (spatial bool, _ error) {
	p, shaped := f.call.params, f.shaped()
	first := slices.IndexFunc(shaped, func(l *mapLayer) bool { return l.regions() != nil })
	if first < 0 {
		return false, nil
	}
	if !f.call.service.spatial {
		return false, errNoSpatialFilter(shaped[first].id)
	}
	shared := shaped[first].regions()[0]
	differs := func(l *mapLayer) bool { return len(l.regions()) != 1 || l.regions()[0].Digest != shared.Digest }
	if p["spatialFilter"]+p["clipping"]+p["datumTransformations"] != "" || slices.ContainsFunc(shaped, differs) {
		return false, f.confineToIDs()
	}
	form, err := shared.form(shaped[0].layer, shaped[0].reference)
	if err != nil {
		return false, err
	}
	p["spatialFilter"] = spatialFilter(cmp.Or(form, shared.Area).JSON)
	return true, f.call.view.reserve(len(p["spatialFilter"]))
}

func spatialFilter(polygon string) string {
	return `{"spatialRel":"esriSpatialRelIntersects","geometryType":"` + area.Polygon + `","geometry":` + polygon + "}"
}

func (l *mapLayer) regions() []*region {
	_, regions := l.filter.split()
	return regions
}

// confineToIDs asks afresh each time, since a row may have moved.
func (f mapFilter) confineToIDs() error {
	lists := map[int]string{}
	for _, l := range f.layers {
		if l.regions() == nil {
			continue
		}
		if lists[l.id] == "" {
			ids, err := l.listRows()
			if err != nil {
				return err
			}
			lists[l.id] = in(l.objectID.Name, spell(ids))
		}
		if err := l.view.reserve(len(lists[l.id])); err != nil {
			return err
		}
		l.condition = and(l.condition, lists[l.id])
	}
	return nil
}

func (l *mapLayer) listRows() (ids []int64, err error) {
	query := params{}
	if l.objectID.Name == "" || !l.queryable() {
		err = errManyRows
	} else if err = l.confine(query, l.filter); err == nil {
		ids, err = l.askIDs(l.view.read, query)
	}
	if errors.Is(err, errManyRows) || len(ids) > maxIDs {
		return nil, cannotDraw("A map has one spatial filter, so layer %d needs a list of your area's features, and a query must give it in at most %d IDs. "+
			"Ask for that layer alone, with no spatialFilter, clipping or datumTransformations.", l.id, maxIDs)
	}
	return ids, err
}
