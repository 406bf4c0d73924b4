package simulator

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// filter returns the rows for which a condition is true. Blank text admits all.
func (l *layer) filter(rows []Row, where string) ([]Row, error) {
	// The parser refuses line breaks inside text, which ArcGIS does not.
	where = strings.NewReplacer("\r", " ", "\n", " ").Replace(where)
	n, err := l.scope().Tree(cmp.Or(strings.TrimSpace(where), "1=1"))
	if err == nil {
		_, err = l.scope().Where(where) // It must be a condition, without aggregates.
	}
	if err != nil {
		return nil, invalid("where")
	}
	var kept []Row
	for _, r := range rows {
		v, err := evaluate(n, r.Attributes, nil)
		if err != nil {
			return nil, err
		}
		if v == true {
			kept = append(kept, r)
		}
	}
	return kept, nil
}

// byIDs returns the rows whose object IDs are in a list.
func (l *layer) byIDs(list string) ([]Row, error) {
	ids, ok := parseNumbers(list)
	if !ok {
		return nil, invalid("objectIds")
	}
	return slices.DeleteFunc(slices.Clone(l.Rows), func(r Row) bool { return !slices.Contains(ids, float64(l.id(r))) }), nil
}

// selected applies where (or else text), time and a geometry, or objectIds,
// which overrides them all. Either way the publisher's filter holds.
func (l *layer) selected(c *call) ([]Row, error) {
	rows, err := l.asked(c)
	if err != nil || l.DefinitionExpression == "" {
		return rows, err
	}
	return l.filter(rows, l.DefinitionExpression)
}

func (l *layer) asked(c *call) ([]Row, error) {
	where := c.param("where")
	spatial, err := l.spatialFilter(c.param)
	switch {
	case err != nil:
		return nil, err
	case c.param("objectIds") != "":
		return l.byIDs(c.param("objectIds"))
	case where == "" && c.param("text") != "":
		where = l.displayField() + " LIKE '%" + strings.ReplaceAll(c.param("text"), "'", "''") + "%'"
	case where+c.param("geometry")+c.param("time")+c.param("outStatistics") == "":
		return nil, errors.New("one of 'where', 'objectIds' and 'geometry' is required")
	}
	rows, err := l.filter(l.Rows, where)
	if err != nil {
		return nil, err
	}
	return spatial.keep(l, l.during(rows, c.param("time")))
}

// during removes the rows that are outside an instant or a span of time.
func (l *layer) during(rows []Row, span string) []Row {
	info, _ := l.Metadata["timeInfo"].(object)
	timeField, _ := info["startTimeField"].(string)
	instants := strings.Split(span, ",")
	from, fromErr := strconv.ParseFloat(instants[0], 64) // "null" leaves an end open
	to, toErr := strconv.ParseFloat(instants[len(instants)-1], 64)
	return slices.DeleteFunc(rows, func(r Row) bool {
		at, dated := r.Attributes[timeField].(float64)
		return timeField != "" && (fromErr == nil && (!dated || at < from) || toErr == nil && (!dated || at > to))
	})
}

// outProjection returns the reference in which a query wants its answer.
func (l *layer) outProjection(c *call) (projection, bool) {
	sr := l.sr
	if strings.EqualFold(c.param("f"), "geojson") {
		sr = wgs84
	}
	return parseProjection(cmp.Or(c.param("outSR"), c.param("defaultSR")), sr)
}

func (l *layer) query(c *call) (any, error) {
	rows, err := l.selected(c)
	if err != nil {
		return nil, err
	}
	sr, srOK := l.outProjection(c)
	offset, offsetErr := strconv.Atoi(cmp.Or(c.param("resultOffset"), "0"))
	count, countErr := strconv.Atoi(cmp.Or(c.param("resultRecordCount"), strconv.Itoa(maxRecordCount)))
	switch {
	case !srOK:
		return nil, invalid("outSR")
	case offsetErr != nil || countErr != nil || offset < 0 || count < 0:
		return nil, errors.New("'resultOffset' or 'resultRecordCount' parameter is invalid")
	case c.param("f") == "pbf":
		return nil, invalid("f")
	case l.Metadata["datesInUnknownTimezone"] == true && c.param("timeReferenceUnknownClient") != "true":
		return nil, invalid("timeReferenceUnknownClient")
	case c.param("returnExtentOnly") == "true":
		return object{"count": len(rows), "extent": extentJSON(l.bounds(rows, sr), sr)}, nil
	}
	result, err := l.tabulate(rows, c.param)
	switch {
	case err != nil:
		return nil, err
	case c.param("returnCountOnly") == "true":
		return object{"count": len(result.records)}, nil
	case c.param("returnIdsOnly") == "true":
		ids := []int{}
		for _, r := range result.records {
			ids = append(ids, l.id(r.Row))
		}
		return object{"objectIdFieldName": l.oid, "objectIds": ids}, nil
	}
	records := result.records[min(offset, len(result.records)):]
	result.records = records[:min(count, maxRecordCount, len(records))]
	answer := l.featureSet(c, result, sr, len(result.records) < len(records))
	if f, ok := l.queryFigure(c.param); ok && !f.empty() && c.param("returnQueryGeometry") == "true" {
		answer["queryGeometry"] = f.in(sr).json()
	}
	return answer, nil
}

func (l *layer) featureSet(c *call, result table, sr projection, more bool) object {
	geoJSON := strings.EqualFold(c.param("f"), "geojson")
	cells := parseGrid(c.param("quantizationParameters"))
	features := []object{}
	for _, r := range result.records {
		shape := l.figure(r.Row).in(sr)
		feature := object{"attributes": r.out, "geometry": cells.snap(shape).json()}
		if c.param("returnCentroid") == "true" && l.Geometry == Polygon && !result.summary {
			feature["centroid"] = cells.snap(shape.centroid()).json()
		}
		if geoJSON {
			feature = object{"type": "Feature", "id": r.out[l.oid], "properties": r.out, "geometry": shape.geoJSON()}
		}
		if c.param("returnGeometry") == "false" || l.Table || result.summary {
			delete(feature, "geometry")
		}
		features = append(features, feature)
	}
	if geoJSON {
		return object{"type": "FeatureCollection", "features": features, "properties": object{"exceededTransferLimit": more}}
	}
	v := object{"objectIdFieldName": l.oid, "fields": result.fields, "features": features, "exceededTransferLimit": more}
	if !l.Table {
		v["geometryType"], v["spatialReference"] = l.Geometry, sr.json()
	}
	if cells != nil {
		v["transform"] = cells.transform()
	}
	if !l.stock { // As in ArcGIS, these are named whether or not they were asked for.
		v["displayFieldName"], v["globalIdFieldName"] = l.displayField(), l.globalID
	}
	return v
}

// only stands for a request's parameters when it has just outFields.
func only(outFields string) func(string) string {
	return func(name string) string { return map[string]string{"outFields": outFields}[name] }
}

// queryLayers is the service's query. It ignores where, and layerDefs that it
// cannot read. With none that it can, it answers for every layer.
func queryLayers(root *layer, c *call) (any, error) {
	type layerDef struct {
		LayerID          int
		Where, OutFields string
	}
	var defs []layerDef
	var byID map[int]string
	if text := []byte(c.param("layerDefs")); json.Unmarshal(text, &byID) == nil || json.Unmarshal(text, &defs) != nil {
		defs = nil
	}
	layers := []object{}
	for _, l := range root.service.layers {
		if !l.hasRows() {
			continue
		}
		where, listed := byID[l.ID]
		def := layerDef{Where: where}
		if i := slices.IndexFunc(defs, func(d layerDef) bool { return d.LayerID == l.ID }); i >= 0 {
			def = defs[i]
		} else if !listed && len(defs)+len(byID) > 0 {
			continue
		}
		if _, err := l.scope().Where(def.Where); err != nil {
			def.Where = ""
		}
		rows, err := l.filter(l.Rows, def.Where)
		if err != nil {
			return nil, err
		}
		spatial, err := l.spatialFilter(c.param)
		if err != nil {
			return nil, err
		}
		if rows, err = spatial.keep(l, rows); err != nil {
			return nil, err
		}
		sr, known := l.outProjection(c)
		if !known {
			return nil, invalid("outSR")
		}
		result, err := l.tabulate(rows, only(cmp.Or(def.OutFields, "*")))
		if err != nil {
			return nil, err
		}
		v := l.featureSet(c, result, sr, false)
		if c.param("returnCountOnly") == "true" {
			v = object{"count": len(rows)}
		}
		v["id"] = l.ID
		layers = append(layers, v)
	}
	return object{"layers": layers}, nil
}

// relationship returns the layer's end of a relationship.
func (l *layer) relationship(id string) (Relationship, bool) {
	if l != nil {
		for _, r := range l.Relationships {
			if strconv.Itoa(r.ID) == id {
				return r, true
			}
		}
	}
	return Relationship{}, false
}

// queryRelated applies definitionExpression, outFields and orderByFields to the related layer.
func (l *layer) queryRelated(c *call) (any, error) {
	near, found := l.relationship(c.param("relationshipId"))
	related := l.service.layer(near.RelatedLayer)
	far, mutual := related.relationship(c.param("relationshipId"))
	if !found || !mutual {
		return nil, invalid("relationshipId")
	}
	sources, err := l.byIDs(c.param("objectIds"))
	if err != nil {
		return nil, err
	}
	rows, err := related.filter(related.Rows, c.param("definitionExpression"))
	if err != nil {
		return nil, err
	}
	all, err := related.tabulate(rows, c.param)
	if err != nil {
		return nil, err
	}
	sr, known := related.outProjection(c)
	if !known {
		return nil, invalid("outSR")
	}
	groups := []object{}
	for _, source := range sources {
		key, some := source.Attributes[near.KeyField], all
		some.records = slices.DeleteFunc(slices.Clone(all.records), func(r record) bool { return key == nil || r.Attributes[far.KeyField] != key })
		switch {
		case len(some.records) == 0:
		case c.param("returnCountOnly") == "true":
			groups = append(groups, object{"objectId": l.id(source), "count": len(some.records)})
		default:
			groups = append(groups, object{"objectId": l.id(source), "relatedRecords": related.featureSet(c, some, sr, false)["features"]})
		}
	}
	return object{"fields": all.fields, "relatedRecordGroups": groups}, nil
}

// generateRenderer makes a class for each unique value, or one class from the least value to the greatest.
func (l *layer) generateRenderer(c *call) (any, error) {
	var def struct {
		ClassificationField string
		UniqueValueFields   []string
	}
	if json.Unmarshal([]byte(c.param("classificationDef")), &def) != nil || def.ClassificationField == "" && len(def.UniqueValueFields) == 0 {
		return nil, invalid("classificationDef")
	}
	rows, err := l.filter(l.Rows, c.param("where"))
	if err != nil {
		return nil, err
	}
	fields := cmp.Or(strings.Join(def.UniqueValueFields, ","), def.ClassificationField)
	params := map[string]string{"outFields": fields, "orderByFields": fields, "returnDistinctValues": "true"}
	result, err := l.tabulate(rows, func(name string) string { return params[name] })
	if err != nil {
		return nil, err
	}
	infos := []object{}
	for _, r := range result.records {
		var parts []string
		for _, f := range result.fields {
			parts = append(parts, fmt.Sprint(r.out[f["name"].(string)]))
		}
		infos = append(infos, object{"value": strings.Join(parts, ","), "symbol": marker()})
	}
	if len(def.UniqueValueFields) > 0 {
		return object{"type": "uniqueValue", "field1": def.UniqueValueFields[0], "uniqueValueInfos": infos}, nil
	}
	if len(infos) == 0 {
		return object{"type": "classBreaks", "field": fields, "classBreakInfos": infos}, nil
	}
	name := result.fields[0]["name"].(string)
	return object{
		"type": "classBreaks", "field": fields, "minValue": result.records[0].out[name],
		"classBreakInfos": []object{{"classMaxValue": result.records[len(infos)-1].out[name], "symbol": marker()}},
	}, nil
}
