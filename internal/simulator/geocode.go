package simulator

import (
	"cmp"
	"encoding/json"
	"slices"
	"strconv"
	"strings"
)

type place struct {
	name string
	at   point
}

func gazetteer() []place {
	return []place{
		{"Green Park, London", point{-0.1437, 51.5040}},
		{"Wellington Arch, London", point{-0.1508, 51.5025}},
		{"Buckingham Palace, London", point{-0.1419, 51.5014}},
		{"Piccadilly Circus, London", point{-0.1346, 51.5100}},
	}
}

func findPlaces(text string) []place {
	return slices.DeleteFunc(gazetteer(), func(p place) bool {
		return text == "" || !strings.Contains(strings.ToLower(p.name), strings.ToLower(text))
	})
}

func (p place) candidate(sr projection) object {
	x, y := sr.project(p.at)
	around := box{point{p.at.lon - 0.002, p.at.lat - 0.002}, point{p.at.lon + 0.002, p.at.lat + 0.002}}
	return object{"address": p.name, "score": 100, "location": object{"x": x, "y": y}, "extent": around.json(sr), "attributes": object{}}
}

func (s *Server) mountGeocode() {
	s.page(GeocodePath, func(*call) object {
		return object{
			"currentVersion": version, "capabilities": "Geocode,ReverseGeocode,Suggest", "spatialReference": wgs84.json(),
			"singleLineAddressField": object{"name": "SingleLine", "type": "esriFieldTypeString"},
			"locatorProperties":      object{"MaxBatchSize": 1000, "SuggestedBatchSize": 150},
		}
	})
	s.operations(GeocodePath, map[string]func(*call){
		"findAddressCandidates": s.findAddressCandidates, "reverseGeocode": s.reverseGeocode,
		"geocodeAddresses": s.geocodeAddresses, "suggest": suggest,
	})
}

func suggest(c *call) {
	suggestions := []object{}
	for i, p := range findPlaces(c.arg("text")) {
		suggestions = append(suggestions, object{"text": p.name, "magicKey": strconv.Itoa(i), "isCollection": false})
	}
	c.json(object{"suggestions": suggestions})
}

func (s *Server) chargeGeocode(c *call) {
	if c.flag("forStorage") {
		s.charge(geocodeStored, 1)
	} else {
		s.charge(geocodeShown, 1)
	}
}

func (s *Server) findAddressCandidates(c *call) {
	sr, ok := parseProjection(c.arg("outSR"), wgs84)
	if !ok {
		c.invalid("outSR")
		return
	}
	s.chargeGeocode(c)
	candidates := []object{}
	for _, p := range findPlaces(cmp.Or(c.arg("singleLine"), c.arg("address"))) {
		candidates = append(candidates, p.candidate(sr))
	}
	c.json(object{"spatialReference": sr.json(), "candidates": candidates})
}

// parsePoint reads "x,y" or a point object.
func parsePoint(text string) (point, bool) {
	if n, ok := parseNumbers(text); ok && len(n) == 2 {
		return point{n[0], n[1]}, true
	}
	var p struct {
		X, Y             *float64
		SpatialReference json.RawMessage
	}
	if json.Unmarshal([]byte(text), &p) != nil || p.X == nil || p.Y == nil {
		return point{}, false
	}
	sr, ok := parseProjection(string(p.SpatialReference), wgs84)
	return sr.unproject(*p.X, *p.Y), ok
}

func (s *Server) reverseGeocode(c *call) {
	at, ok := parsePoint(c.arg("location"))
	if !ok {
		c.invalid("location")
		return
	}
	s.chargeGeocode(c)
	p := slices.MinFunc(gazetteer(), func(a, b place) int { return cmp.Compare(at.metres(a.at), at.metres(b.at)) })
	c.json(object{
		"address":  object{"Match_addr": p.name},
		"location": object{"x": p.at.lon, "y": p.at.lat, "spatialReference": wgs84.json()},
	})
}

func (s *Server) geocodeAddresses(c *call) {
	var batch struct {
		Records []struct {
			Attributes struct {
				ObjectID            int
				SingleLine, Address string
			}
		}
	}
	if json.Unmarshal([]byte(c.arg("addresses")), &batch) != nil {
		c.invalid("addresses")
		return
	}
	s.charge(geocodeStored, len(batch.Records))
	locations := []object{}
	for _, record := range batch.Records {
		location, status := object{"address": "", "score": 0}, "U"
		if found := findPlaces(cmp.Or(record.Attributes.SingleLine, record.Attributes.Address)); len(found) > 0 {
			location, status = found[0].candidate(wgs84), "M"
		}
		location["attributes"] = object{"ResultID": record.Attributes.ObjectID, "Status": status}
		locations = append(locations, location)
	}
	c.json(object{"spatialReference": wgs84.json(), "locations": locations})
}
