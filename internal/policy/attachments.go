package policy

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/sql"
)

// An attachment inside applyEdits is judged by its parent, which must be a new row
// of the same call or one that the visitor may change.

func (ch *changes) writeAttachments(source jsontext.Value) error {
	lists, err := readMembers(source, "adds", "updates", "deletes")
	if err != nil {
		return err
	}
	out, separator, before := &ch.batch.out, "", ch.batch.size
	out.WriteByte('{')
	for _, kind := range [...]string{"adds", "updates", "deletes"} {
		if lists[kind] == nil {
			continue
		}
		out.WriteString(separator + `"` + kind + `":`)
		separator = ","
		if kind == "deletes" {
			err = ch.writeIDs(lists[kind], &ch.attachments)
		} else {
			err = writeArray(out, lists[kind], func(file jsontext.Value) error { return ch.writeAttachment(file, kind == "adds") })
		}
		if err != nil {
			return err
		}
	}
	out.WriteByte('}')
	switch {
	case ch.batch.size == before:
		return nil
	case !ch.batch.byGlobalID:
		return errors.New("attachments need useGlobalIds=true")
	}
	return ch.permitAttachments(len(ch.attachments) > 0)
}

// permitAttachments lets a visitor change or delete a file only if they can see it, and
// own its row or may update it.
func (e *editor) permitAttachments(changesAny bool) error {
	mayChange := e.showsAttachments() && (e.rule.Owner != nil || permits(e.rule, "update"))
	if changesAny && !mayChange {
		return denied("You cannot change or delete this layer's attachments. Nothing was changed.")
	}
	return e.permit("attach")
}

func (f *fit) showsAttachments() bool { return f.rule.Attachments == nil || *f.rule.Attachments }

// writeAttachment refuses an uploadId, since that upload may be another visitor's.
func (ch *changes) writeAttachment(source jsontext.Value, isNew bool) error {
	members, err := readMembers(source, "globalId", "parentGlobalId", "contentType", "name", "keywords", "data")
	if err = cmp.Or(err, ch.batch.count(1)); err != nil {
		return err
	}
	for name, value := range members {
		if value.Kind() != '"' {
			return fmt.Errorf("an attachment's %s must be text", name)
		}
	}
	id, ok := globalID(members["globalId"])
	if !ok {
		return errors.New("each attachment needs a valid globalId")
	}
	if !isNew {
		ch.attachments = append(ch.attachments, id)
	}
	if isNew || members["parentGlobalId"] != nil {
		parent, ok := globalID(members["parentGlobalId"])
		if !ok {
			return errors.New("an attachment needs a valid parentGlobalId")
		}
		ch.parents = append(ch.parents, parent)
	}
	writeObject(&ch.batch.out, members)
	return nil
}

// globalID returns a literal, which is the same for each spelling of an ID.
func globalID(value jsontext.Value) (string, bool) {
	text, _ := textOf(value)
	literal, err := sql.Literal(text, sql.GUID)
	return literal, err == nil
}

// findParents leaves in parents the rows that exist already, and counts those whose
// attachments change among the changed rows.
func (ch *changes) findParents() error {
	isNew := map[string]bool{}
	for _, id := range ch.added {
		isNew[id] = true
	}
	named := len(ch.parents)
	ch.parents = slices.DeleteFunc(ch.parents, func(parent string) bool { return isNew[parent] })
	if len(ch.parents) < named {
		// If the add fails because its ID is in use, the file must not go to that row.
		ch.batch.params["rollbackOnFailure"] = "true"
	}
	if len(ch.attachments) == 0 {
		return nil
	}
	parentOf, err := ch.askParents()
	if err != nil {
		return err
	}
	for _, id := range ch.attachments {
		if parentOf[id] == "" {
			return notYours()
		}
		ch.changed = append(ch.changed, parentOf[id])
	}
	return nil
}

// askParents returns the rows that attachments are on now, whatever the call says.
// The answer is matched here, so a server may ignore either filter.
func (ch *changes) askParents() (map[string]string, error) {
	var answer struct {
		AttachmentGroups []struct {
			ParentGlobalID  jsontext.Value
			AttachmentInfos []struct{ GlobalID jsontext.Value }
		}
	}
	condition, _ := ch.own.split() // it only shortens the answer: the parents are checked as changed rows
	query := params{"definitionExpression": cmp.Or(condition, "1 = 1"), "attachmentsDefinitionExpression": in("GLOBALID", ch.attachments)}
	if err := ch.ask("queryAttachments", query, &answer); err != nil {
		return nil, err
	}
	parentOf := map[string]string{}
	for _, group := range answer.AttachmentGroups {
		parent, _ := globalID(group.ParentGlobalID)
		for _, info := range group.AttachmentInfos {
			id, _ := globalID(info.GlobalID)
			parentOf[id] = parent
		}
	}
	return parentOf, nil
}
