package simulator

import (
	"cmp"
	"encoding/json"
	"net/http"
	"slices"
)

// Edits returns how many features and attachments have been added, changed or deleted.
func (s *Server) Edits() int {
	s.trees.mu.Lock()
	defer s.trees.mu.Unlock()
	return s.trees.edits
}

type featureEdit struct {
	Attributes struct {
		ObjectID int
		Species  *string
		Height   *float64
	}
	Geometry *struct {
		X, Y             float64
		SpatialReference json.RawMessage
	}
}

func (e featureEdit) applyTo(t *tree) bool {
	if g := e.Geometry; g != nil {
		sr, ok := parseProjection(string(g.SpatialReference), wgs84)
		if !ok {
			return false
		}
		t.at = sr.unproject(g.X, g.Y)
	}
	if e.Attributes.Species != nil {
		t.species = *e.Attributes.Species
	}
	if e.Attributes.Height != nil {
		t.height = *e.Attributes.Height
	}
	return true
}

type layerEdits struct {
	ID            int
	Adds, Updates []featureEdit
	Deletes       []float64
}

// mountEdits lets only applyEdits insist on POST: a proxy must not trust ArcGIS
// to refuse an edit that arrives by GET.
func (s *Server) mountEdits() {
	s.secured(treeLayerPath+"/addFeatures", RefuseEnvelope, func(c *call) {
		s.edit(c, c.param("features"), "", "")
	})
	s.secured(treeLayerPath+"/updateFeatures", RefuseEnvelope, func(c *call) {
		s.edit(c, "", c.param("features"), "")
	})
	s.secured(treeLayerPath+"/deleteFeatures", RefuseEnvelope, s.deleteFeatures)
	s.secured(treeLayerPath+"/applyEdits", RefuseEnvelope, postOnly(func(c *call) {
		s.edit(c, c.param("adds"), c.param("updates"), c.param("deletes"))
	}))
	s.secured(TreesPath+"/applyEdits", RefuseEnvelope, postOnly(func(c *call) {
		var layers []layerEdits
		if json.Unmarshal([]byte(c.param("edits")), &layers) != nil || len(layers) != 1 || layers[0].ID != 0 {
			c.fail(400, "Unable to complete operation.", "'edits' parameter is invalid")
			return
		}
		results := s.trees.apply(layers[0])
		results["id"] = 0
		c.json([]object{results})
	}))
}

func postOnly(h func(*call)) func(*call) {
	return func(c *call) {
		if c.r.Method != http.MethodPost {
			c.fail(405, "Method not supported.")
			return
		}
		h(c)
	}
}

func (s *Server) edit(c *call, adds, updates, deletes string) {
	var e layerEdits
	var ok bool
	e.Deletes, ok = parseNumbers(deletes)
	if adds+updates+deletes == "" || (!ok && deletes != "" && deletes != "[]") ||
		json.Unmarshal([]byte(cmp.Or(adds, "[]")), &e.Adds) != nil ||
		json.Unmarshal([]byte(cmp.Or(updates, "[]")), &e.Updates) != nil {
		c.fail(400, "Unable to complete operation.", "The edits are missing or invalid.")
		return
	}
	c.json(s.trees.apply(e))
}

func (s *Server) deleteFeatures(c *call) {
	trees, err := s.selectTrees(c)
	if err != nil {
		c.fail(400, "Unable to complete operation.", err.Error())
		return
	}
	var e layerEdits
	for _, t := range trees {
		e.Deletes = append(e.Deletes, float64(t.id))
	}
	c.json(s.trees.apply(e))
}

func (ts *treeStore) apply(e layerEdits) object {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	result := func(id int, ok bool) object {
		if !ok {
			return object{"objectId": id, "success": false, "error": object{"code": 1019, "description": "The feature is missing or invalid."}}
		}
		ts.edits++
		return object{"objectId": id, "success": true}
	}
	added, updated, deleted := []object{}, []object{}, []object{}
	for _, add := range e.Adds {
		t := tree{id: ts.lastID + 1}
		ok := add.Geometry != nil && add.applyTo(&t)
		if ok {
			ts.lastID++
			ts.rows = append(ts.rows, t)
		}
		added = append(added, result(t.id, ok))
	}
	for _, update := range e.Updates {
		i := ts.index(update.Attributes.ObjectID)
		updated = append(updated, result(update.Attributes.ObjectID, i >= 0 && update.applyTo(&ts.rows[i])))
	}
	for _, id := range e.Deletes {
		i := ts.index(int(id))
		if i >= 0 {
			ts.rows = slices.Delete(ts.rows, i, i+1)
		}
		deleted = append(deleted, result(int(id), i >= 0))
	}
	return object{"addResults": added, "updateResults": updated, "deleteResults": deleted}
}
