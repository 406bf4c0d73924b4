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
	values := p.values()
	if path == "query" {
		values = l.queryValues(p)
	}
	return l.askValues(path, values, into)
}

// askValues is ask, with the parameters exactly as they are to be sent.
func (l *layer) askValues(path string, values url.Values, into any) error {
	answer, err := l.view.read(strconv.Itoa(l.id)+"/"+path, values)
	if err != nil {
		return err
	}
	return decodeResult(answer, into)
}

// values returns the parameters of a lookup.
func (p params) values() url.Values {
	values := url.Values{}
	for name, value := range p {
		if value != "" {
			values.Set(name, value)
		}
	}
	values.Set("f", "json")
	return values
}

// queryValues adds what the layer needs in any query.
func (s *schema) queryValues(query params) url.Values {
	query = maps.Clone(query)
	s.addDialect(query)
	if s.DatesInUnknownTimezone { // such a layer answers no query without it
		query["timeReferenceUnknownClient"] = "true"
	}
	return query.values()
}

// decodeResult decodes an answer. An error with no code must not pass for an empty result.
func decodeResult(answer []byte, into any) error {
	var failure struct{ Error any }
	answer = withoutBOM(answer)
	if json.Unmarshal(answer, &failure) != nil || failure.Error != nil || json.Unmarshal(answer, into) != nil {
		return unreadable(errors.New("an answer is not the JSON that was asked for"))
	}
	return nil
}

func noFeature() error {
	return refusal.New(refusal.NoRoute, "The layer has no such feature.").In(refusal.OutsidePolicy)
}

func noAttachment() error {
	return refusal.New(refusal.NoRoute, "The feature has no such attachment.").In(refusal.OutsidePolicy)
}

// feature answers from a query, since a feature's own URL returns every field.
func (c *call) feature() error {
	c.params["outFields"] = c.star
	var answer struct{ Features []json.RawMessage }
	if err := c.askRows(c.filter.and(in(c.objectID.Name, c.ids)), c.params, &answer); err != nil {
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
	switch hidden := !c.showsAttachments(); {
	case hidden && len(c.ids) > 1:
		return noAttachment()
	case hidden:
		c.Answer = map[string][]string{"attachmentInfos": {}}
	case len(c.ids) == 1:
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
		return noAttachment()
	}
	return nil
}

// keepVisible has the call name the rows of a set by their IDs. If there are none it
// answers with an empty list of that name.
func (c *call) keepVisible(rows rowSet, list string) error {
	ids, err := c.objectIDs(rows)
	if c.params["objectIds"] = strings.Join(ids, ","); len(ids) == 0 {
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
	rows, err := c.selectRows("definitionExpression", c.filter)
	if err != nil || !c.showsAttachments() {
		c.Answer = map[string][]string{"fields": {}, "attachmentGroups": {}}
		return err
	}
	condition, regions := rows.split()
	var found struct{ Count int }
	if !named && len(regions) == 0 {
		if err := c.askRows(rows, params{"returnCountOnly": "true"}, &found); err != nil {
			return err
		}
	}
	if found.Count <= maxIDs {
		return c.keepVisible(rows, "attachmentGroups")
	}
	// There are too many to name, so the server gets the filter and its answer is checked.
	p["definitionExpression"] = cmp.Or(condition, "1 = 1")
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
