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
	s.secured(GeocodePath+"/findAddressCandidates", RefuseEnvelope, findAddressCandidates)
	s.secured(GeocodePath+"/reverseGeocode", RefuseEnvelope, reverseGeocode)
	s.secured(GeocodePath+"/geocodeAddresses", RefuseEnvelope, geocodeAddresses)
	s.secured(GeocodePath+"/suggest", RefuseEnvelope, func(c *call) {
		suggestions := []object{}
		for i, p := range findPlaces(c.param("text")) {
			suggestions = append(suggestions, object{"text": p.name, "magicKey": strconv.Itoa(i), "isCollection": false})
		}
		c.json(object{"suggestions": suggestions})
	})
}

func findAddressCandidates(c *call) {
	sr, ok := parseProjection(c.param("outSR"), wgs84)
	if !ok {
		c.fail(400, "Unable to complete operation.", "'outSR' parameter is invalid")
		return
	}
	candidates := []object{}
	for _, p := range findPlaces(cmp.Or(c.param("SingleLine"), c.param("singleLine"), c.param("address"))) {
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

func reverseGeocode(c *call) {
	at, ok := parsePoint(c.param("location"))
	if !ok {
		c.fail(400, "Unable to complete operation.", "'location' parameter is invalid")
		return
	}
	p := slices.MinFunc(gazetteer(), func(a, b place) int { return cmp.Compare(at.metres(a.at), at.metres(b.at)) })
	c.json(object{
		"address":  object{"Match_addr": p.name},
		"location": object{"x": p.at.lon, "y": p.at.lat, "spatialReference": wgs84.json()},
	})
}

func geocodeAddresses(c *call) {
	var batch struct {
		Records []struct {
			Attributes struct {
				ObjectID            int
				SingleLine, Address string
			}
		}
	}
	if json.Unmarshal([]byte(c.param("addresses")), &batch) != nil {
		c.fail(400, "Unable to complete operation.", "'addresses' parameter is invalid")
		return
	}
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
