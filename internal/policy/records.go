package policy

import (
	"cmp"
	"encoding/json"
	"errors"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/sql"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

// These operations take no filter, or none that can be trusted. So the policy
// first asks which of their rows the visitor may see.

// ask decodes the answer to a read below the layer.
func (l *layer) ask(path string, p params, into any) error {
	if path == "query" {
		p = maps.Clone(p)
		l.addDialect(p)
		if l.DatesInUnknownTimezone { // such a layer answers no query without it
			p["timeReferenceUnknownClient"] = "true"
		}
	}
	values := url.Values{}
	for name, value := range p {
		if value != "" {
			values.Set(name, value)
		}
	}
	values.Set("f", "json")
	answer, err := l.view.read(strconv.Itoa(l.id)+"/"+path, values)
	if err != nil {
		return err
	}
	return decodeResult(answer, into)
}

// decodeResult decodes an answer. An error with no code must not pass for an empty result.
func decodeResult(answer []byte, into any) error {
	var failure struct{ Error any }
	if json.Unmarshal(answer, &failure) != nil || failure.Error != nil || json.Unmarshal(answer, into) != nil {
		return unreadable(errors.New("an answer is not the JSON that was asked for"))
	}
	return nil
}

// objectIDs returns the IDs of the rows that meet a condition, in order.
func (l *layer) objectIDs(where string) ([]string, error) {
	var answer struct{ ObjectIDs []int64 }
	if err := l.ask("query", params{"where": where, "returnIdsOnly": "true"}, &answer); err != nil {
		return nil, err
	}
	if len(answer.ObjectIDs) > maxIDs {
		return nil, tooMany()
	}
	slices.Sort(answer.ObjectIDs)
	var ids []string
	for _, id := range slices.Compact(answer.ObjectIDs) {
		ids = append(ids, strconv.FormatInt(id, 10))
	}
	return ids, nil
}

// hasAll reports whether each of the IDs, which are literals, names a row that
// meets a condition.
func (l *layer) hasAll(condition string, key field, ids []string) (bool, error) {
	if ids = slices.Compact(slices.Sorted(slices.Values(ids))); len(ids) == 0 {
		return true, nil
	}
	found, err := l.objectIDs(and(condition, in(key.Name, ids)))
	if key == l.objectID {
		slices.Sort(found)
		return slices.Equal(found, ids), err
	}
	return len(found) == len(ids), err
}

func noFeature() error { return refusal.New(refusal.NoRoute, "The layer has no such feature.") }

// feature answers from a query, since a feature's own URL returns every field.
func (c *call) feature() error {
	c.params["where"], c.params["outFields"] = and(c.filter, in(c.objectID.Name, c.ids)), c.star
	var answer struct{ Features []json.RawMessage }
	if err := c.ask("query", c.params, &answer); err != nil {
		return err
	}
	if len(answer.Features) != 1 {
		return noFeature()
	}
	c.Answer = map[string]json.RawMessage{"feature": answer.Features[0]}
	return nil
}

// attachments checks a feature's list of attachments, or one of them.
func (c *call) attachments() error {
	if visible, err := c.hasAll(c.filter, c.objectID, c.ids[:1]); err != nil || !visible {
		return cmp.Or(err, noFeature())
	}
	if len(c.ids) == 1 {
		c.params.wantJSON()
	}
	return c.checkAttached(c.ids[1:])
}

// checkAttached refuses attachments that are not the call's feature's. A server
// may find one by its own ID alone.
func (c *call) checkAttached(ids []string) error {
	if len(ids) == 0 {
		return nil
	}
	var answer struct{ AttachmentInfos []struct{ ID int64 } }
	if err := c.ask(c.ids[0]+"/attachments", nil, &answer); err != nil {
		return err
	}
	attached := map[string]bool{}
	for _, info := range answer.AttachmentInfos {
		attached[strconv.FormatInt(info.ID, 10)] = true
	}
	if slices.ContainsFunc(ids, func(id string) bool { return !attached[id] }) {
		return refusal.New(refusal.NoRoute, "The feature has no such attachment.")
	}
	return nil
}

// keepVisible replaces the condition that selectRows left in where with the IDs of
// its rows. If there are none it answers with an empty list of that name.
func (c *call) keepVisible(where, list string) error {
	ids, err := c.objectIDs(c.params[where])
	if c.params[where], c.params["objectIds"] = "", strings.Join(ids, ","); len(ids) == 0 {
		c.Answer = map[string][]string{"fields": {}, list: {}}
	}
	c.params.wantJSON()
	return err
}

func (c *call) queryAttachments() error {
	p, scope := c.params, sql.Scope{Total: true, Find: attachmentField}
	if strings.ContainsAny(p["attachmentTypes"]+p["keywords"], `'\`) {
		return malformed("Under this route's policy, attachmentTypes and keywords cannot hold an apostrophe or a backslash.")
	}
	if err := cmp.Or(p.reprint("attachmentsDefinitionExpression", scope.Where), p.reprint("orderByFields", scope.OrderBy)); err != nil {
		return err
	}
	p.enclose("attachmentsDefinitionExpression")
	named := p["objectIds"]+p["globalIds"] != ""
	if err := c.selectRows("definitionExpression", c.filter); err != nil {
		return err
	}
	var rows struct{ Count int }
	if !named {
		if err := c.ask("query", params{"where": p["definitionExpression"], "returnCountOnly": "true"}, &rows); err != nil {
			return err
		}
	}
	if rows.Count <= maxIDs {
		return c.keepVisible("definitionExpression", "attachmentGroups")
	}
	// There are too many to name, so the server gets the filter and its answer is checked.
	p.enclose("definitionExpression")
	c.Rebuild = func(answer []byte) ([]byte, error) { return answer, c.checkParents(answer) }
	return nil
}

// checkParents refuses an answer of queryAttachments that has a hidden row's.
func (l *layer) checkParents(answer []byte) error {
	var result struct {
		AttachmentGroups []struct{ ParentObjectID int64 }
	}
	if err := decodeResult(answer, &result); err != nil {
		return err
	}
	var parents []string
	for _, group := range result.AttachmentGroups {
		parents = append(parents, strconv.FormatInt(group.ParentObjectID, 10))
	}
	for ids := range slices.Chunk(parents, maxIDs) {
		if visible, err := l.hasAll(l.filter, l.objectID, ids); err != nil || !visible {
			return cmp.Or(err, unreadable(errors.New("the server does not apply definitionExpression to attachments")))
		}
	}
	return nil
}

// attachmentField finds a column of a table of attachments, as ArcGIS Online or
// Enterprise names it.
func attachmentField(name string) (sql.Field, bool) {
	switch name = strings.ToUpper(name); name {
	case "ATTACHMENTID", "DATA_SIZE":
		return sql.Field{Name: name, Type: sql.Integer}, true
	case "ATT_NAME", "CONTENT_TYPE", "KEYWORDS":
		return sql.Field{Name: name, Type: sql.Text}, true
	}
	return sql.Field{}, false
}

// queryRelated applies this layer's rule to the sources, and the related layer's to
// the records.
func (c *call) queryRelated() error {
	p := c.params
	id, isID := parseID(p["relationshipId"])
	other, err := c.related(id)
	if err != nil || other == nil || !isID || other.objectID.Name == "" {
		return cmp.Or(err, NoRelationship())
	}
	if err := p.selectRelated(other); err != nil {
		return err
	}
	if err := c.selectRows("where", c.filter); err != nil {
		return err
	}
	if err := c.keepVisible("where", "relatedRecordGroups"); err != nil || c.Answer != nil {
		return err
	}
	return c.checkRelated(other)
}

// selectRelated limits the records, and their fields, to the visible ones of other.
func (p params) selectRelated(other *layer) (err error) {
	if p["objectIds"] == "" {
		return malformed("The parameter objectIds is required.")
	}
	if p["outFields"], err = other.outFields(p["outFields"]); err != nil {
		return err
	}
	if err := cmp.Or(p.reprint("definitionExpression", other.scope().Where), p.reprint("orderByFields", other.scope().OrderBy)); err != nil {
		return err
	}
	p["definitionExpression"] = and(other.filter, p["definitionExpression"])
	p.enclose("definitionExpression")
	return nil
}

// checkRelated makes the call for IDs alone, and refuses if the server has not
// applied the filter to the related layer.
func (c *call) checkRelated(other *layer) error {
	if other.filter == "" {
		return nil
	}
	trial := params{"outFields": other.objectID.Name, "returnGeometry": "false"}
	names := []string{"objectIds", "relationshipId", "definitionExpression", "timeReferenceUnknownClient", "orderByFields", "resultOffset", "resultRecordCount"}
	counts := c.params["returnCountOnly"] == "true"
	if counts {
		names = names[:4]
	}
	for _, name := range names {
		trial[name] = c.params[name]
	}
	var answer struct {
		RelatedRecordGroups []struct {
			RelatedRecords []struct{ Attributes map[string]any }
		}
	}
	if err := c.ask("queryRelatedRecords", trial, &answer); err != nil {
		return err
	}
	var ids []string
	for _, group := range answer.RelatedRecordGroups {
		for _, record := range group.RelatedRecords {
			id, ok := record.Attributes[other.objectID.Name].(float64)
			if !ok {
				return unreadable(errors.New("a related record has no object ID"))
			}
			ids = append(ids, strconv.FormatFloat(id, 'f', -1, 64))
		}
	}
	if visible, err := other.hasAll(other.filter, other.objectID, ids); err != nil || !visible {
		return cmp.Or(err, unreadable(errors.New("the server does not apply definitionExpression to related records")))
	}
	return nil
}
