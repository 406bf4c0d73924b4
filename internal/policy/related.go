package policy

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
)

// queryRelated applies this layer's rule to the sources, and the related layer's to
// the records.
func (c *call) queryRelated() error {
	id, isID := parseID(c.params["relationshipId"])
	other, err := c.related(id)
	if err != nil || other == nil || !isID || other.objectID.Name == "" {
		return cmp.Or(err, NoRelationship())
	}
	if err := c.params.selectRelated(other); err != nil {
		return err
	}
	sources, err := c.selectRows("where", c.filter)
	if err != nil {
		return err
	}
	if err := c.keepVisible(sources, "relatedRecordGroups"); err != nil || c.Answer != nil {
		return err
	}
	return c.confineRelated(other)
}

// selectRelated limits the records' fields to the visible ones of other, and the records
// to those that meet its condition. confineRelated must follow, for its area.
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
	p["definitionExpression"], _ = other.filter.and(p["definitionExpression"]).split()
	p.enclose("definitionExpression")
	return nil
}

const relatedParams = "objectIds relationshipId definitionExpression timeReferenceUnknownClient"

// confineRelated names the records that are in the related layer's area. It then makes
// the call for IDs alone, and refuses if the server has not applied the filter.
func (c *call) confineRelated(other *layer) error {
	if other.filter.all() {
		return nil
	}
	if _, regions := other.filter.split(); len(regions) > 0 {
		if err := c.keepRelatedInArea(other); err != nil {
			return err
		}
	}
	names := relatedParams
	if c.params["returnCountOnly"] != "true" {
		names += " orderByFields resultOffset resultRecordCount"
	}
	ids, _, err := c.askRelated(other, names)
	if err != nil {
		return err
	}
	if visible, err := other.hasAll(other.filter, other.objectID, ids); err != nil || !visible {
		return cmp.Or(err, unreadable(errors.New("the server does not apply definitionExpression to related records")))
	}
	return nil
}

func (c *call) keepRelatedInArea(other *layer) error {
	candidates, complete, err := c.askRelated(other, relatedParams)
	if err != nil {
		return err
	}
	rows := other.filter
	if complete {
		rows = rows.and(in(other.objectID.Name, candidates))
	}
	ids, err := other.objectIDs(rows)
	c.params["definitionExpression"] = and(c.params["definitionExpression"], in(other.objectID.Name, ids))
	c.params.enclose("definitionExpression")
	return err
}

// askRelated returns the object IDs of the records that some of the call's parameters select.
func (c *call) askRelated(other *layer, names string) (ids []string, complete bool, _ error) {
	trial := c.params.pick(names)
	trial["outFields"], trial["returnGeometry"] = other.objectID.Name, "false"
	var answer struct {
		RelatedRecordGroups []struct {
			RelatedRecords []struct{ Attributes map[string]any }
		}
		ExceededTransferLimit bool
	}
	if err := c.ask("queryRelatedRecords", trial, &answer); err != nil {
		return nil, false, err
	}
	for _, group := range answer.RelatedRecordGroups {
		for _, record := range group.RelatedRecords {
			id, ok := record.Attributes[other.objectID.Name].(float64)
			if !ok {
				return nil, false, unreadable(errors.New("a related record has no object ID"))
			}
			ids = append(ids, strconv.FormatFloat(id, 'f', -1, 64))
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(ids))), !answer.ExceededTransferLimit, nil
}
