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
	params     params
	byGlobalID bool
	layers     map[int]*changes
	size       int
	// cost counts the work of testing geometries against areas.
	cost int
	// out is the parameter that is being rewritten. Each part is written straight to
	// it, since a copy of a photo is large.
	out strings.Builder
}

func (c *call) newBatch() *batch {
	return &batch{view: c.view, params: c.params, byGlobalID: c.params["useGlobalIds"] == "true", layers: map[int]*changes{}}
}

// rewrite replaces a parameter with what write makes of it.
func (b *batch) rewrite(name string, write func(jsontext.Value) error) error {
	return b.params.reprint(name, func(text string) (string, error) {
		b.out.Reset()
		b.out.Grow(len(text))
		err := write(jsontext.Value(text))
		return b.out.String(), err
	})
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

// check looks up the rows that the batch names, once no other call can change them.
func (b *batch) check() error {
	ids, rows := slices.Sorted(maps.Keys(b.layers)), Rows{}
	for _, id := range ids {
		if err := b.layers[id].findParents(); err != nil {
			return err
		}
		rows.add(b.layers[id])
	}
	if err := b.view.hold(rows); err != nil {
		return err
	}
	for _, id := range ids {
		if err := b.layers[id].check(); err != nil {
			return err
		}
	}
	return nil
}

// editKinds are the parameters of a layer's applyEdits, and the members of an entry in a service's.
func editKinds() []string { return []string{"adds", "updates", "deletes", "attachments"} }

func (c *call) layerEdits() error {
	return c.editLayer(map[string]string{"adds": "adds", "updates": "updates", "deletes": "deletes", "attachments": "attachments"})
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
	for _, kind := range editKinds() {
		if err := b.rewrite(parameters[kind], func(source jsontext.Value) error { return ch.write(kind, source) }); err != nil {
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
	err := b.rewrite("edits", func(source jsontext.Value) error {
		return writeArray(&b.out, source, func(entry jsontext.Value) error {
			if entries++; entries > maxEditedLayers {
				return errors.New("it has more than 100 entries")
			}
			return b.writeEntry(entry)
		})
	})
	if err != nil {
		return err
	}
	if c.wantsEdited {
		idFields := map[int]string{}
		for id, ch := range b.layers {
			idFields[id] = ch.objectID.Name
		}
		c.Rebuild = listEdited(idFields, keepResults)
	}
	return b.check()
}

// writeEntry rewrites one layer's entry in a service's edits.
func (b *batch) writeEntry(entry jsontext.Value) error {
	members, err := readMembers(entry, append(editKinds(), "id")...)
	if err != nil {
		return err
	}
	id, ok := parseID(strings.Trim(string(members["id"]), `"`))
	if !ok {
		return errors.New("each entry needs a layer's id")
	}
	ch, err := b.changes(id)
	if err != nil {
		return err
	}
	b.out.WriteString(`{"id":` + strconv.Itoa(id))
	for _, kind := range editKinds() {
		if members[kind] == nil {
			continue
		}
		b.out.WriteString(`,"` + kind + `":`)
		if err := ch.write(kind, members[kind]); err != nil {
			return err
		}
	}
	b.out.WriteByte('}')
	return nil
}

// deleteFeatures narrows the condition itself, so that it selects only the visitor's rows.
func (c *call) deleteFeatures() error {
	p, b := c.params, c.newBatch()
	if p["objectIds"]+p["where"]+p["geometry"] == "" {
		return malformed("Say which features to delete, by objectIds, where or geometry.")
	}
	ch, err := b.changes(c.id)
	if err != nil {
		return err
	}
	if err := ch.permit("delete"); err != nil {
		return err
	}
	ids, err := readIDs(p["objectIds"], c.objectID)
	if err != nil {
		return invalid("objectIds", err)
	}
	rows, err := c.selectRows("where", ch.own)
	if err != nil {
		return err
	}
	if len(ids.literals) == 0 {
		if err := c.view.hold(Rows{c.id: {}}); err != nil {
			return err
		}
		return ch.selectForDelete(rows, p)
	}
	p["where"], _ = rows.split() // check holds each row against the areas
	// ArcGIS gives a result for each row only if the call lists them.
	ch.changed, p["objectIds"] = ids.literals, strings.Join(ids.literals, ",")
	return b.check()
}

func (c *call) addAttachment() error { return c.editAttachments(nil) }

func (c *call) changeAttachments() error {
	var ids []string
	for _, name := range [...]string{"attachmentId", "attachmentIds"} {
		list, err := splitList(c.params[name])
		if err != nil {
			return err
		}
		c.params[name], ids = strings.Join(list, ","), append(ids, list...)
	}
	if len(ids) == 0 {
		return malformed("Say which attachments to change, by their IDs.")
	}
	return c.editAttachments(ids)
}

// editAttachments checks a change to some of a feature's attachments or, with no IDs, a new one.
func (c *call) editAttachments(ids []string) error {
	ch, err := c.newBatch().changes(c.id)
	if err != nil {
		return err
	}
	if err := ch.permitAttachments(len(ids) > 0); err != nil {
		return err
	}
	if len(ids) > 0 {
		ch.changed = c.ids
	} else {
		ch.parents = slices.Clone(c.ids)
	}
	if err := ch.batch.check(); err != nil {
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
			return !strings.HasSuffix(key, "Result") && !strings.HasSuffix(key, "Results") && !listed("id objectId globalId success editMoment error attachments", key)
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
