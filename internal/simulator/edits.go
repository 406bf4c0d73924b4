package simulator

import (
	"cmp"
	"encoding/json"
	"errors"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/sql"
)

// Edits returns how many features and attachments have been added, changed or deleted.
func (s *Server) Edits() int {
	s.features.mu.Lock()
	defer s.features.mu.Unlock()
	return s.features.edits
}

type featureEdit struct {
	Attributes object
	Geometry   *json.RawMessage
}

// move gives r the edit's geometry, if it has one. One that names no reference is
// in the layer's, and an empty one clears the row's.
func (l *layer) move(r *Row, e featureEdit) error {
	if e.Geometry == nil || l.Table {
		return nil
	}
	f, ok := parseFigure(string(*e.Geometry), l.Geometry, l.sr)
	if !ok {
		return invalid("geometry")
	}
	l.place(r, f)
	return nil
}

type layerEdits struct {
	ID            int
	Adds, Updates []featureEdit
	Deletes       []any
	Attachments   *attachmentEdits
}

// editResources lets only applyEdits and the attachments insist on POST: a proxy
// must not trust ArcGIS to refuse an edit that arrives by GET.
func (store *featureStore) editResources() map[string]resource {
	return map[string]resource{
		"addFeatures":    func(l *layer, c *call) (any, error) { return store.edit(l, c, c.param("features"), "", "") },
		"updateFeatures": func(l *layer, c *call) (any, error) { return store.edit(l, c, "", c.param("features"), "") },
		"deleteFeatures": store.deleteFeatures,
		"applyEdits": needsPost(func(l *layer, c *call) (any, error) {
			return store.edit(l, c, c.param("adds"), c.param("updates"), c.param("deletes"))
		}),
		"{id}/addAttachment":     needsPost(store.addAttachment),
		"{id}/updateAttachment":  needsPost(store.updateAttachment),
		"{id}/deleteAttachments": needsPost(store.deleteAttachments),
	}
}

// parseKeys reads IDs from a comma-separated list or a JSON array.
func parseKeys(text string) (keys []any) {
	for _, key := range strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune("[],\"' \n", r) }) {
		keys = append(keys, key)
	}
	return keys
}

func (store *featureStore) edit(l *layer, c *call, adds, updates, deletes string) (any, error) {
	e := layerEdits{Deletes: parseKeys(deletes)}
	if adds+updates+deletes+c.param("attachments") == "" ||
		json.Unmarshal([]byte(cmp.Or(c.param("attachments"), "null")), &e.Attachments) != nil ||
		json.Unmarshal([]byte(cmp.Or(adds, "[]")), &e.Adds) != nil ||
		json.Unmarshal([]byte(cmp.Or(updates, "[]")), &e.Updates) != nil {
		return nil, unable(400, "The edits are missing or invalid.")
	}
	return store.applyAll(l, e, c), nil
}

// editLayers is the service's applyEdits. With returnServiceEditsOption, it
// answers with the whole of each row that it added, changed or deleted.
func (store *featureStore) editLayers(root *layer, c *call) (any, error) {
	var edits []layerEdits
	if json.Unmarshal([]byte(c.param("edits")), &edits) != nil || len(edits) == 0 ||
		slices.ContainsFunc(edits, func(e layerEdits) bool { return root.service.layer(e.ID) == nil }) {
		return nil, unable(400, "'edits' parameter is invalid")
	}
	var all []object
	for _, e := range edits {
		l := root.service.layer(e.ID)
		before := slices.Clone(l.Rows)
		results := store.applyAll(l, e, c)
		if results["id"] = l.ID; c.param("returnServiceEditsOption") == "originalAndCurrentFeatures" {
			results["editedFeatures"] = l.changesSince(before)
		}
		all = append(all, results)
	}
	return all, nil
}

func (l *layer) changesSince(before []Row) object {
	adds, updates, deletes := []object{}, [][]object{}, []object{}
	for _, old := range before {
		if i := l.index(l.oid, old.Attributes[l.oid]); i < 0 {
			deletes = append(deletes, l.whole(old))
		} else if now := l.Rows[i]; !maps.Equal(old.Attributes, now.Attributes) || !reflect.DeepEqual(l.figure(old), l.figure(now)) {
			updates = append(updates, []object{l.whole(old), l.whole(now)})
		}
	}
	for _, r := range l.Rows {
		if !slices.ContainsFunc(before, func(old Row) bool { return l.id(old) == l.id(r) }) {
			adds = append(adds, l.whole(r))
		}
	}
	return object{"adds": adds, "updates": updates, "deletes": deletes}
}

// deleteFeatures gives a result for each row only if the call lists the rows. Some servers
// always give them, and so do the Trees.
func (store *featureStore) deleteFeatures(l *layer, c *call) (any, error) {
	rows, err := l.selected(c)
	if err != nil {
		return nil, unable(400, err.Error())
	}
	var e layerEdits
	for _, r := range rows {
		e.Deletes = append(e.Deletes, r.Attributes[l.oid])
	}
	results := store.apply(l, e, false)
	if c.param("objectIds") == "" && !l.stock {
		return object{"success": true}, nil
	}
	return results, nil
}

// result reports one edit, and counts it if it was made.
func (store *featureStore) result(objectID, globalID any, err error) object {
	id, _ := read(objectID, sql.Integer) // An ID that is not a number is null.
	v := object{"objectId": id, "success": err == nil}
	if globalID != nil {
		v["globalId"] = globalID
	}
	if err != nil {
		v["error"] = object{"code": 1019, "description": "The feature is missing or invalid."}
	} else {
		store.edits++
	}
	return v
}

var errNoRow = errors.New("no such row")

// apply makes those edits that it can. It rolls nothing back.
func (store *featureStore) apply(l *layer, e layerEdits, useGlobalIDs bool) object {
	key := l.oid
	if useGlobalIDs {
		key = l.globalID
	}
	added, updated, deleted := []object{}, []object{}, []object{}
	report := func(list *[]object, attributes object, err error) {
		*list = append(*list, store.result(attributes[l.oid], attributes[l.globalID], err))
	}
	for _, add := range e.Adds {
		attributes, err := l.add(add, useGlobalIDs)
		report(&added, attributes, err)
	}
	for _, update := range e.Updates {
		attributes, err := l.update(update, key)
		report(&updated, attributes, err)
	}
	for _, id := range e.Deletes {
		if i := l.index(key, id); i >= 0 {
			report(&deleted, l.Rows[i].Attributes, nil)
			l.Rows = slices.Delete(l.Rows, i, i+1)
		} else {
			report(&deleted, object{key: id}, errNoRow)
		}
	}
	return object{"addResults": added, "updateResults": updated, "deleteResults": deleted}
}

func (l *layer) add(e featureEdit, keepGlobalID bool) (object, error) {
	attributes, err := l.typed(e.Attributes)
	r := Row{Attributes: attributes}
	if err = cmp.Or(err, l.move(&r, e)); err != nil || e.Geometry == nil && !l.Table {
		return nil, cmp.Or(err, invalid("geometry"))
	}
	if delete(attributes, l.oid); !keepGlobalID {
		delete(attributes, l.globalID)
	}
	return attributes, l.insert(r)
}

func (l *layer) update(e featureEdit, key string) (object, error) {
	changes, err := l.typed(e.Attributes)
	i := l.index(key, changes[key])
	if err != nil || i < 0 {
		return object{key: changes[key]}, cmp.Or(err, errNoRow)
	}
	r := &l.Rows[i]
	if err := l.move(r, e); err != nil {
		return r.Attributes, err
	}
	delete(changes, l.oid)
	delete(changes, l.globalID)
	r.Attributes = maps.Clone(r.Attributes) // Earlier copies of the row keep theirs.
	maps.Copy(r.Attributes, changes)
	return r.Attributes, nil
}
