package simulator

import (
	"fmt"
	"time"
)

// Update changes the row whose object ID is among the attributes, as an editor would
// who goes to ArcGIS directly.
func (s *Server) Update(serviceName string, layerID int, attributes map[string]any) error {
	store := &s.features
	store.mu.Lock()
	defer store.mu.Unlock()
	l := store.services[serviceName].layer(layerID)
	if l == nil {
		return fmt.Errorf("simulator: %s has no layer %d", serviceName, layerID)
	}
	defer store.dateEdits(l, store.edits)
	_, err := l.update(featureEdit{Attributes: attributes}, l.oid)
	if err == nil {
		store.edits++
	}
	return err
}

// dateEdits moves a layer's LastEdit if the count of edits is no longer before. A call
// to the service itself moves that of every layer.
func (store *featureStore) dateEdits(called *layer, before int) {
	if store.edits == before {
		return
	}
	for _, l := range called.service.layers {
		if !l.LastEdit.IsZero() && (l == called || called.oid == "") {
			l.LastEdit = time.UnixMilli(max(time.Now().UnixMilli(), l.LastEdit.UnixMilli()+1))
		}
	}
}
