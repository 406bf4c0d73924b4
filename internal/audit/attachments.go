package audit

import (
	"cmp"
	"encoding/json"
	"net/url"
	"strconv"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/loosejson"
)

// A file is an attachment inside an applyEdits. Its result has only its own IDs.
type file struct {
	kind   string // adds, updates or deletes
	global string
	parent id
}

// A file takes the memory of this many object IDs.
const fileWeight = 20

func (e *Edit) readFiles(l *layer, lists loosejson.Value) {
	lists.Members(func(kind string, list loosejson.Value) {
		kind = loosejson.Fold(kind)
		list.Elements(func(value loosejson.Value) {
			if e.room < fileWeight {
				l.Selector = unreadable
				return
			}
			e.room -= fileWeight
			f := file{kind: kind, global: globalID(value.Text())}
			value.Members(func(name string, member loosejson.Value) {
				switch loosejson.Fold(name) {
				case "globalid":
					f.global = globalID(member.Text())
				case "parentglobalid", "parentobjectid":
					f.parent = parseID(member.Text())
				}
			})
			l.files = append(l.files, f)
		})
	})
}

// What FindParents asks for one call.
const maxLookups, maxLookedUp = 4, 1000

// FindParents finds the features of the attachments that an applyEdits changes or
// deletes, which it names by their own IDs. Call it before the edit is sent. ask gets
// the answer to a layer's queryAttachments. If it fails, the record says less.
func (e *Edit) FindParents(ask func(layer string, query url.Values) ([]byte, error)) {
	lookups := 0
	for _, l := range e.layers {
		var ids []string
		for _, f := range l.files {
			if f.kind != "adds" && f.global != "" && len(ids) < maxLookedUp {
				ids = append(ids, "'"+f.global+"'") // it has only hex digits, hyphens and braces
			}
		}
		if len(ids) == 0 || l.Layer == NoLayer || lookups == maxLookups {
			continue
		}
		lookups++
		answer, err := ask(strconv.Itoa(l.Layer), url.Values{
			"f": {"json"}, "definitionExpression": {"1 = 1"}, "attachmentsDefinitionExpression": {"GLOBALID IN (" + strings.Join(ids, ", ") + ")"},
		})
		if err == nil {
			l.adoptParents(answer)
		}
	}
}

// adoptParents matches the answer itself, so a server may ignore the filter.
func (l *layer) adoptParents(answer []byte) {
	var found struct {
		AttachmentGroups []struct {
			ParentObjectID  json.Number
			ParentGlobalID  string
			AttachmentInfos []struct{ GlobalID string }
		}
	}
	_ = json.Unmarshal(answer, &found) // what could be read is of use
	parents := map[string]id{}
	for _, group := range found.AttachmentGroups {
		for _, info := range group.AttachmentInfos {
			parents[globalID(info.GlobalID)] = parseID(cmp.Or(group.ParentObjectID.String(), group.ParentGlobalID))
		}
	}
	for i, f := range l.files {
		if f.kind != "adds" && f.global != "" {
			l.files[i].parent = cmp.Or(parents[f.global], f.parent)
		}
	}
}

// noteFiles puts the features of a layer's attachments among its changed or failed
// ones. A feature that the same call added or updated gets its object ID.
func (e *Edit) noteFiles(l *layer, found *results) {
	if len(found.files) == 0 {
		return
	}
	byID, byKind := map[string]id{}, map[string][]id{}
	for _, f := range l.files {
		parent := cmp.Or(found.objectIDs[f.parent.global], f.parent)
		byID[f.global], byKind[f.kind] = parent, append(byKind[f.kind], parent)
	}
	for _, r := range found.files {
		parent := byID[r.global]
		if r.global == "" { // results are in the order of the call
			parent = id{}
			if r.position < len(byKind[r.kind]) {
				parent = byKind[r.kind][r.position]
			}
		}
		parent = cmp.Or(l.feature, parent)
		if !e.note(l, &l.Attached, parent, r.success) {
			l.Selector = cmp.Or(l.Selector, byFile)
		}
	}
	l.Failed.dropRepeats()
}

// note counts a result, and reports whether it could list its feature.
func (e *Edit) note(l *layer, ids *IDs, row id, success bool) bool {
	if success {
		l.succeeded++
		return ids.add(row, &e.room)
	}
	l.failed++
	return l.Failed.add(row, &e.room)
}
