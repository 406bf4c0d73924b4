package audit

import (
	"cmp"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/loosejson"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// named is what a call says of a layer's rows. It stays as text, since most answers
// name the rows themselves.
type named struct {
	updates, deletes []loosejson.Value
	hasAdds          bool
	// feature is the one in the path of a call on attachments.
	feature id
	// files are the attachments inside an applyEdits.
	files []file
	// doubt is the selector to record if the answer does not name the rows.
	doubt string
}

// Begin reads a call as it will be sent to the upstream path segments.
func Begin(op arcgis.Operation, segments []string, req *request.Request) *Edit {
	p := arcgis.ParsePath(segments)
	e := &Edit{op: op, params: &req.Params, own: layerNumber(p.Layer), listsRows: true, room: maxRows}
	if p.Type != "" {
		e.Service = path.Join(p.Folder, p.Name, p.Type)
	}
	if op.Name == "applyEdits" && p.Layer == "" {
		e.readEntries(loosejson.Value(e.param("edits")))
		return e
	}
	l := e.layer(e.own)
	switch op.Name {
	case "applyEdits":
		for _, kind := range [...]string{"adds", "updates", "deletes", "attachments"} {
			e.readPart(l, kind, loosejson.Value(e.param(kind)))
		}
	case "addFeatures":
		e.readPart(l, "adds", loosejson.Value(e.param("features")))
	case "updateFeatures":
		e.readPart(l, "updates", loosejson.Value(e.param("features")))
	case "deleteFeatures":
		e.readSelection(l)
	case "addAttachment", "updateAttachment", "deleteAttachments":
		if len(p.Rest) > 0 {
			l.feature = parseID(p.Rest[0])
		}
	case "add", "update", "delete": // an image service's rasters
		l.doubt = byOperation
		loosejson.Value(e.param("attributes")).Members(l.noteField)
	case "calculate":
		l.Selector, e.listsRows = byWhere, false
		l.readCalculation(loosejson.Value(e.param("calcExpression")))
	default:
		selectors := map[string]string{"truncate": allRows, "append": byUpload, "synchronizeReplica": byReplica}
		l.Selector, e.listsRows = cmp.Or(selectors[op.Name], byOperation), false
	}
	return e
}

func layerNumber(text string) int {
	n, err := strconv.ParseUint(text, 10, 31)
	if err != nil {
		return NoLayer
	}
	return int(n)
}

// readEntries reads a service's edits, which have an entry for each layer.
func (e *Edit) readEntries(edits loosejson.Value) {
	r := edits.Reader()
	for range r.Elements {
		e.readEntry(&r)
	}
	if !edits.IsArray() || !r.Whole() {
		e.layer(NoLayer).Selector = unreadable
	}
}

func (e *Edit) readEntry(r *loosejson.Reader) {
	// The ID may come last.
	number, found, kinds := NoLayer, &layer{}, map[string]bool{}
	for name := range r.Members {
		switch name = loosejson.Fold(name); name {
		case "id":
			number = layerNumber(r.Value().Text())
		case "adds", "updates", "deletes", "attachments":
			if kinds[name] {
				found.Selector = unreadable
			}
			kinds[name] = true
			e.readNext(found, name, r)
		}
	}
	if len(e.layers) >= maxLayers && e.find(number) == nil {
		number = NoLayer
	}
	if number == NoLayer {
		found.Selector = unreadable
	}
	e.layer(number).join(found)
}

// join adds what one entry of a call says.
func (l *layer) join(entry *layer) {
	l.updates, l.deletes, l.files = append(l.updates, entry.updates...), append(l.deletes, entry.deletes...), append(l.files, entry.files...)
	l.Geometry, l.FieldsCut = l.Geometry || entry.Geometry, l.FieldsCut || entry.FieldsCut
	l.hasAdds = l.hasAdds || entry.hasAdds
	l.Selector = cmp.Or(l.Selector, entry.Selector)
	for _, name := range entry.Fields {
		l.noteField(name, "")
	}
}

// readPart reads one kind of a layer's edits.
func (e *Edit) readPart(l *layer, kind string, value loosejson.Value) {
	if value == "" || value.IsNull() {
		return
	}
	if kind == "deletes" { // which need not be JSON
		l.deletes = append(l.deletes, value)
		return
	}
	r := value.Reader()
	e.readNext(l, kind, &r)
	if !r.Whole() {
		l.Selector = unreadable
	}
}

// readNext is readPart for a reader's next value.
func (e *Edit) readNext(l *layer, kind string, r *loosejson.Reader) {
	rest := r.Rest()
	switch {
	case kind == "attachments":
		e.readFiles(l, r.Value())
	case kind == "deletes":
		if ids := r.Value(); !ids.IsNull() {
			l.deletes = append(l.deletes, ids)
		}
	case rest.IsObject():
		l.noteFeature(kind, r)
	case rest.IsArray():
		for range r.Elements {
			l.noteFeature(kind, r)
		}
	case !r.Value().IsNull():
		l.Selector = unreadable
	}
	if kind == "updates" {
		l.updates = append(l.updates, rest[:len(rest)-len(r.Rest())])
	}
}

// features visits a list of features, or one alone.
func features(value loosejson.Value, visit func(loosejson.Value)) {
	if value.IsObject() {
		visit(value)
	} else {
		value.Elements(visit)
	}
}

func (l *layer) noteFeature(kind string, r *loosejson.Reader) {
	l.hasAdds = l.hasAdds || kind == "adds"
	for name := range r.Members {
		switch {
		case name == "geometry" || name != "attributes" && strings.EqualFold(name, "geometry"):
			l.Geometry = !r.Value().IsNull() || l.Geometry
		case name == "attributes" || strings.EqualFold(name, "attributes"):
			l.noteAttributes(r)
		}
	}
}

func (l *layer) noteAttributes(r *loosejson.Reader) {
	i := 0
	for name := range r.Members {
		// Most features have the fields of the first, in its order.
		if i >= len(l.Fields) || l.Fields[i] != name {
			l.noteField(name, "")
		}
		i++
	}
}

func (l *layer) noteField(name string, _ loosejson.Value) {
	name = name[:min(len(name), maxName)]
	switch {
	case l.hasField(name):
	case len(l.Fields) == maxFields:
		l.FieldsCut = true
	default:
		if l.Fields == nil {
			l.Fields = make([]string, 0, fewFields)
		}
		l.Fields = append(l.Fields, name)
	}
}

// fewFields are searched in less time than it takes to make a map of them.
const fewFields = 8

func (l *layer) hasField(name string) bool {
	if len(l.Fields) <= fewFields {
		return slices.Contains(l.Fields, name)
	}
	if l.fields == nil {
		l.fields = map[string]bool{}
	}
	for _, newer := range l.Fields[len(l.fields):] {
		l.fields[newer] = true
	}
	return l.fields[name]
}

func (l *layer) readCalculation(expressions loosejson.Value) {
	features(expressions, func(expression loosejson.Value) {
		expression.Members(func(name string, value loosejson.Value) {
			if strings.EqualFold(name, "field") {
				l.noteField(value.Text(), "")
			}
		})
	})
}

// readSelection reads a deleteFeatures. Beside IDs, a filter may spare some of them.
func (e *Edit) readSelection(l *layer) {
	if e.param("where") != "" {
		l.doubt = byWhere
	} else if e.param("geometry") != "" {
		l.doubt = byGeometry
	}
	if ids := e.param("objectIds"); ids != "" {
		l.deletes = append(l.deletes, loosejson.Value(ids))
	} else {
		l.Selector = cmp.Or(l.doubt, unreadable)
	}
}

// listNamed lists the rows that the call named, for want of an answer that does.
func (e *Edit) listNamed(l *layer) {
	updated, deleted, attached := &l.Updated, &l.Deleted, &l.Attached
	if l.Outcome == Rejected {
		updated, deleted, attached = &l.Failed, &l.Failed, &l.Failed
	}
	l.Selector = cmp.Or(l.Selector, l.doubt)
	list := func(ids *IDs, row id, otherwise string) {
		if !ids.add(row, &e.room) {
			l.Selector = cmp.Or(l.Selector, otherwise)
		}
	}
	byGlobalID := e.paramIs("useGlobalIds", "true")
	for _, value := range l.updates {
		features(value, func(feature loosejson.Value) { list(updated, keyOf(feature, byGlobalID), unreadable) })
	}
	for _, value := range l.deletes {
		for text := range strings.FieldsFuncSeq(string(value), func(r rune) bool { return r <= ' ' || strings.ContainsRune(`[],"'`, r) }) {
			list(deleted, parseID(text), unreadable)
		}
	}
	if l.hasAdds && l.Outcome != Rejected && len(l.Added.Objects)+len(l.Added.Globals) == 0 {
		l.Selector = cmp.Or(l.Selector, byAdding)
	}
	attached.add(l.feature, &e.room)
	for _, f := range l.files {
		list(attached, f.parent, byFile)
	}
	for _, ids := range [...]*IDs{updated, deleted, attached} {
		ids.dropRepeats()
	}
}

// keyOf returns the ID of a feature that is to be updated. Only the layer's metadata
// says which field holds it, and ArcGIS may just have failed. So it goes by the names
// that ArcGIS gives such fields, and names nothing if two of them disagree.
func keyOf(feature loosejson.Value, byGlobalID bool) (key id) {
	unclear := false
	feature.Members(func(name string, attributes loosejson.Value) {
		if !strings.EqualFold(name, "attributes") {
			return
		}
		attributes.Members(func(field string, value loosejson.Value) {
			if isKeyName(field, byGlobalID) {
				found := parseID(value.Text())
				unclear = unclear || key != id{} && key != found
				key = found
			}
		})
	})
	if unclear {
		return id{}
	}
	return key
}

func isKeyName(field string, byGlobalID bool) bool {
	// A copy of a layer gets OBJECTID_1, OBJECTID2 and so on.
	switch strings.Trim(strings.ToLower(field), "_0123456789") {
	case "globalid", "global_id":
		return byGlobalID
	case "objectid", "object_id", "oid", "fid", "esri_oid":
		return !byGlobalID
	}
	return false
}
