package policy

import (
	"cmp"
	"encoding/json"
	"net/url"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// A Relationship leads from a layer that no rule narrows to another of its service.
type Relationship struct{ ID, From, To int }

// NoRelationship is the refusal of a relationship that is hidden or does not exist.
func NoRelationship() error {
	return refusal.New(refusal.Malformed, "The layer has no such relationship.").In(refusal.NoRelationship)
}

// FindRelationship asks ArcGIS where a call to a layer's queryRelatedRecords leads.
func FindRelationship(read Reader, layer string, req *request.Request) (Relationship, error) {
	text, _ := req.Params.Lookup("relationshipId")
	id, isID := parseID(text)
	from, isLayer := parseID(layer)
	if !isID || !isLayer {
		return Relationship{}, NoRelationship()
	}
	metadata, err := read(layer, url.Values{"f": {"json"}})
	if err != nil {
		return Relationship{}, err
	}
	var described schema
	if err := json.Unmarshal(metadata, &described); err != nil {
		return Relationship{}, unreadable(err)
	}
	for _, r := range described.Relationships {
		if r.ID == id {
			return Relationship{ID: id, From: from, To: r.RelatedTableID}, nil
		}
	}
	return Relationship{}, NoRelationship()
}

// NarrowRelated rewrites a call to queryRelatedRecords so that it returns only what
// the visitor may see of the layer that r leads to. The view must not be Whole.
func (v *View) NarrowRelated(r Relationship, req *request.Request) error {
	if v.listed(r.To) != nil {
		return NoRelationship()
	}
	other, err := v.layer(r.To)
	if err != nil || other.hidesKey(r.ID) || other.objectID.Name == "" {
		return cmp.Or(err, NoRelationship())
	}
	c := &call{view: v, layer: &layer{view: v, id: r.From}}
	if c.params, err = readParams(req, operations()["#/queryrelatedrecords"].params); err != nil {
		return err
	}
	if err := c.params.selectRelated(other); err != nil {
		return err
	}
	if err := c.confineRelated(other); err != nil {
		return err
	}
	c.params.wantJSON()
	req.Restate(c.params)
	return nil
}
