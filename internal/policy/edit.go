package policy

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// maxEditedLayers bounds the entries of a service's edits, since each costs lookups.
const maxEditedLayers = 100

// A batch is the edits of one call. All are read and rewritten before any lookup,
// and all are looked up before any is sent.
type batch struct {
	view       *View
	byGlobalID bool
	layers     map[int]*changes
	size       int
}

func (c *call) newBatch() *batch {
	return &batch{view: c.view, byGlobalID: c.params["useGlobalIds"] == "true", layers: map[int]*changes{}}
}

// changes returns the part of the batch that concerns a layer.
func (b *batch) changes(id int) (*changes, error) {
	if b.layers[id] != nil {
		return b.layers[id], nil
	}
	l, err := b.view.layer(id)
	if err != nil {
		return nil, err
	}
	e, err := l.editor()
	if err != nil {
		return nil, err
	}
	ch := &changes{editor: e, batch: b, key: l.objectID}
	if b.byGlobalID {
		ch.key = l.globalID
	}
	if ch.key.Name == "" {
		return nil, malformed("The layer has no IDs of the kind that useGlobalIds asks for.")
	}
	b.layers[id] = ch
	return ch, nil
}

func (b *batch) count(n int) error {
	if b.size += n; b.size > maxIDs {
		return tooMany()
	}
	return nil
}

// check looks up the rows that the batch names.
func (b *batch) check() error {
	for _, id := range slices.Sorted(maps.Keys(b.layers)) {
		if err := b.layers[id].check(); err != nil {
			return err
		}
	}
	return nil
}

func (c *call) layerEdits() error {
	return c.editLayer(map[string]string{"adds": "adds", "updates": "updates", "deletes": "deletes"})
}
func (c *call) addFeatures() error    { return c.editLayer(map[string]string{"adds": "features"}) }
func (c *call) updateFeatures() error { return c.editLayer(map[string]string{"updates": "features"}) }

// editLayer rewrites the parameter that holds each kind of edit.
func (c *call) editLayer(parameters map[string]string) error {
	b := c.newBatch()
	ch, err := b.changes(c.id)
	if err != nil {
		return err
	}
	for _, kind := range [...]string{"adds", "updates", "deletes"} {
		if err := c.params.reprint(parameters[kind], func(text string) (string, error) { return ch.rewrite(kind, text) }); err != nil {
			return err
		}
	}
	if !b.byGlobalID { // the form that every version reads
		c.params["deletes"] = strings.Trim(c.params["deletes"], "[]")
	}
	return b.check()
}

func (c *call) serviceEdits() error {
	b, entries := c.newBatch(), 0
	err := c.params.reprint("edits", func(text string) (string, error) {
		return mapArray(text, func(entry jsontext.Value) (string, error) {
			if entries++; entries > maxEditedLayers {
				return "", errors.New("it has more than 100 entries")
			}
			return b.rewriteEntry(entry)
		})
	})
	if err != nil {
		return err
	}
	return b.check()
}

// rewriteEntry rewrites one layer's entry in a service's edits.
func (b *batch) rewriteEntry(entry jsontext.Value) (string, error) {
	members, err := readMembers(entry, "id", "adds", "updates", "deletes")
	if err != nil {
		return "", err
	}
	id, ok := parseID(strings.Trim(string(members["id"]), `"`))
	if !ok {
		return "", errors.New("each entry needs a layer's id")
	}
	ch, err := b.changes(id)
	if err != nil {
		return "", err
	}
	written := `{"id":` + strconv.Itoa(id)
	for _, kind := range [...]string{"adds", "updates", "deletes"} {
		if members[kind] == nil {
			continue
		}
		list, err := ch.rewrite(kind, string(members[kind]))
		if err != nil {
			return "", err
		}
		written += `,"` + kind + `":` + list
	}
	return written + "}", nil
}

// deleteFeatures narrows the condition itself, so that no row can change hands
// between a lookup and the delete.
func (c *call) deleteFeatures() error {
	p := c.params
	if p["objectIds"]+p["where"]+p["geometry"] == "" {
		return malformed("Say which features to delete, by objectIds, where or geometry.")
	}
	ch, err := c.newBatch().changes(c.id)
	if err != nil {
		return err
	}
	if _, err := ch.rewrite("deletes", p["objectIds"]); err != nil {
		return invalid("objectIds", err)
	}
	if err := c.selectRows("where", ch.own); err != nil {
		return err
	}
	if len(ch.changed) == 0 {
		return ch.spareOthers(p)
	}
	return ch.check()
}

func (c *call) editAttachments() error {
	ch, err := c.newBatch().changes(c.id)
	if err != nil {
		return err
	}
	var ids []string
	for _, name := range [...]string{"attachmentId", "attachmentIds"} {
		list, err := splitList(c.params[name])
		if err != nil {
			return err
		}
		c.params[name], ids = strings.Join(list, ","), append(ids, list...)
	}
	ch.changed = c.ids
	if err := ch.check(); err != nil {
		return err
	}
	return c.checkAttached(ids)
}

// editResults keeps of an edit's answer only what became of each feature. The rest
// may hold rows that were changed along with them, or a database's own words.
func editResults(answer []byte) ([]byte, error) {
	return rebuild(answer, func(document any) (any, error) { return keepResults(document), nil })
}

func keepResults(value any) any {
	switch v := value.(type) {
	case []any:
		for i := range v {
			v[i] = keepResults(v[i])
		}
		// An entry with only an ID is for a layer that was changed along with the others.
		return slices.DeleteFunc(v, func(entry any) bool { return len(asObject(entry)) == 1 && asObject(entry)["id"] != nil })
	case object:
		maps.DeleteFunc(v, func(key string, _ any) bool {
			return !strings.HasSuffix(key, "Result") && !strings.HasSuffix(key, "Results") && !listed("id objectId globalId success editMoment error", key)
		})
		for key := range v {
			if failure, ok := v[key].(object); ok && key == "error" {
				v[key] = object{"code": cmp.Or[any](number(failure["code"]), 1000), "description": "ArcGIS did not make this edit."}
			} else {
				v[key] = keepResults(v[key])
			}
		}
	}
	return value
}
