package simulator

import (
	"cmp"
	"encoding/json"
	"strings"
)

// Sizes of the data collections: the default one, KeyGlobalFacts, and any other.
const (
	keyFacts       = 5
	collectionSize = 40
)

func (s *Server) mountEnrichment() {
	for _, service := range []string{"/GeoEnrichment", "/Geoenrichment"} {
		s.operations(EnrichPath+service, map[string]func(*call){"enrich": s.enrich, "createReport": s.createReport})
	}
}

// studyAreas counts the areas asked about: one for each ring round a point, and
// one for each named geography. It answers the call if there are none.
func (c *call) studyAreas() int {
	type rings struct{ BufferRadii []float64 }
	var (
		areas []struct {
			rings
			IDs      []string
			Geometry struct{ Rings json.RawMessage }
		}
		options rings
	)
	if json.Unmarshal([]byte(c.arg("studyAreas")), &areas) != nil || len(areas) == 0 ||
		json.Unmarshal([]byte(cmp.Or(c.arg("studyAreasOptions"), "{}")), &options) != nil {
		c.invalid("studyAreas")
		return 0
	}
	n := 0
	for _, area := range areas {
		if area.Geometry.Rings != nil {
			n++
			continue
		}
		n += cmp.Or(len(area.IDs), len(area.BufferRadii), len(options.BufferRadii), 1)
	}
	return n
}

func (c *call) variables() int {
	size := func(collection string) int {
		if strings.EqualFold(collection, "KeyGlobalFacts") {
			return keyFacts
		}
		return collectionSize
	}
	n := 0
	for _, collection := range items(c.arg("dataCollections")) {
		n += size(collection)
	}
	for _, variable := range items(c.arg("analysisVariables")) {
		if collection, whole := strings.CutSuffix(variable, ".*"); whole {
			n += size(collection)
		} else {
			n++
		}
	}
	return cmp.Or(n, keyFacts)
}

func (s *Server) enrich(c *call) {
	areas := c.studyAreas()
	if areas == 0 {
		return
	}
	s.charge(enrichedAttribute, areas*c.variables())
	var features []object
	for i := range areas {
		features = append(features, object{"attributes": object{"OBJECTID": i + 1, "TOTPOP": 12000 + 100*i}})
	}
	c.json(object{"messages": []object{}, "results": []object{{
		"paramName": "GeoEnrichmentResult", "dataType": "GeoEnrichmentResult",
		"value": object{"version": "2.0", "FeatureSet": []object{{"features": features}}},
	}}})
}

func (s *Server) createReport(c *call) {
	if c.studyAreas() > 0 {
		s.charge(enrichmentReport, 1)
		c.content("application/pdf", []byte("%PDF-1.4\n%%EOF\n"))
	}
}
