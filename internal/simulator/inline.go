package simulator

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// attachmentEdits are the attachments inside applyEdits.
type attachmentEdits struct {
	Adds, Updates []attachmentEdit
	Deletes       []string
}

type attachmentEdit struct {
	GlobalID, ParentGlobalID, Name, ContentType string
	Data                                        []byte
}

func (a Attachment) globalID() string {
	return cmp.Or(a.GlobalID, fmt.Sprintf("{A77AC4ED-0000-4000-8000-%012X}", a.ID))
}

// attachmentByGlobalID returns the row that has an attachment, or nil, and its position there.
func (l *layer) attachmentByGlobalID(id string) (*Row, int) {
	for i, r := range l.Rows {
		j := slices.IndexFunc(r.Attachments, func(a Attachment) bool {
			return strings.EqualFold(strings.Trim(a.globalID(), "{}"), strings.Trim(id, "{}"))
		})
		if j >= 0 {
			return &l.Rows[i], j
		}
	}
	return nil, 0
}

// applyAttachments finds an attachment by its own ID, whichever parent the edit names.
func (store *featureStore) applyAttachments(l *layer, e attachmentEdits) object {
	added, updated, deleted := []object{}, []object{}, []object{}
	for _, add := range e.Adds {
		parent := l.index(l.globalID, add.ParentGlobalID)
		if taken, _ := l.attachmentByGlobalID(add.GlobalID); parent < 0 || taken != nil {
			added = append(added, store.result(nil, add.GlobalID, errNoRow))
			continue
		}
		l.lastAttachment++
		a := Attachment{ID: l.lastAttachment, Name: add.Name, ContentType: add.ContentType, Data: add.Data, GlobalID: add.GlobalID}
		l.Rows[parent].Attachments = append(l.Rows[parent].Attachments, a)
		added = append(added, store.result(float64(a.ID), add.GlobalID, nil))
	}
	for _, update := range e.Updates {
		r, i := l.attachmentByGlobalID(update.GlobalID)
		if r == nil {
			updated = append(updated, store.result(nil, update.GlobalID, errNoRow))
			continue
		}
		a := &r.Attachments[i]
		a.Name, a.ContentType, a.Data = update.Name, update.ContentType, update.Data
		updated = append(updated, store.result(float64(a.ID), update.GlobalID, nil))
	}
	for _, id := range e.Deletes {
		r, i := l.attachmentByGlobalID(id)
		if r == nil {
			deleted = append(deleted, store.result(nil, id, errNoRow))
			continue
		}
		deleted = append(deleted, store.result(float64(r.Attachments[i].ID), id, nil))
		r.Attachments = slices.Delete(r.Attachments, i, i+1)
	}
	return object{"addResults": added, "updateResults": updated, "deleteResults": deleted}
}

// applyAll makes a layer's edits, attachments too. With rollbackOnFailure=true, one
// that fails undoes the layer's others.
func (store *featureStore) applyAll(l *layer, e layerEdits, c *call) object {
	rows, edits := slices.Clone(l.Rows), store.edits
	for i := range rows {
		rows[i].Attachments = slices.Clone(rows[i].Attachments)
	}
	useGlobalIDs := c.param("useGlobalIds") == "true"
	answer := store.apply(l, e, useGlobalIDs)
	results := resultsIn(answer)
	if e.Attachments != nil && useGlobalIDs {
		files := store.applyAttachments(l, *e.Attachments)
		answer["attachments"], results = files, append(results, resultsIn(files)...)
	}
	if c.param("rollbackOnFailure") != "true" || store.edits-edits == len(results) {
		return answer
	}
	l.Rows, store.edits = rows, edits
	for _, result := range results {
		if result["error"] == nil {
			result["success"], result["error"] = false, object{"code": 1003, "description": "Operation rolled back."}
		}
	}
	return answer
}

func resultsIn(answer object) (results []object) {
	for _, value := range answer {
		list, _ := value.([]object)
		results = append(results, list...)
	}
	return results
}
