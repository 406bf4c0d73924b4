package simulator

import (
	"cmp"
	"encoding/json"
	"math"
	"net/http"
	"strconv"
	"strings"
)

// mountLocation mounts routing, enrichment, places and elevation. The last two
// are newer services, which use real HTTP statuses.
func (s *Server) mountLocation() {
	s.page(RoutePath, func(*call) object {
		return object{"currentVersion": version, "routeLayers": []string{"Route_World"}}
	})
	s.page(RoutePath+"/Route_World", func(*call) object {
		return object{"currentVersion": version, "layerName": "Route_World", "layerType": "esriNAServerRouteLayer"}
	})
	s.secured(RoutePath+"/Route_World/solve", RefuseEnvelope, solve)
	s.secured(EnrichPath+"/GeoEnrichment/enrich", RefuseEnvelope, enrich)
	s.secured(EnrichPath+"/Geoenrichment/enrich", RefuseEnvelope, enrich)
	s.secured(PlacesPath+"/places/near-point", RefuseUnauthorized, placesNearPoint)
	s.secured(PlacesPath+"/places/{place}", RefuseUnauthorized, placeDetails)
	s.secured(ElevationPath+"/elevation/at-point", RefuseUnauthorized, elevationAtPoint)
}

// parseStops reads "x,y;x,y" or a feature set.
func parseStops(text string) ([]point, bool) {
	parts := strings.Split(text, ";")
	var set struct {
		Features []struct{ Geometry json.RawMessage }
	}
	if json.Unmarshal([]byte(text), &set) == nil {
		parts = nil
		for _, f := range set.Features {
			parts = append(parts, string(f.Geometry))
		}
	}
	var stops []point
	for _, part := range parts {
		p, ok := parsePoint(part)
		if !ok {
			return nil, false
		}
		stops = append(stops, p)
	}
	return stops, true
}

// solve joins the stops with straight lines.
func solve(c *call) {
	stops, ok := parseStops(c.param("stops"))
	if !ok || len(stops) < 2 {
		c.fail(400, "Unable to complete operation.", "At least two valid stops are required.")
		return
	}
	var path [][]float64
	metres := 0.0
	for i, stop := range stops {
		path = append(path, []float64{stop.lon, stop.lat})
		metres += stops[max(i-1, 0)].metres(stop)
	}
	c.json(object{"messages": []object{}, "routes": object{
		"geometryType": "esriGeometryPolyline", "spatialReference": wgs84.json(),
		"features": []object{{
			"attributes": object{"ObjectID": 1, "StopCount": len(stops), "Total_Kilometers": metres / 1000},
			"geometry":   object{"paths": [][][]float64{path}},
		}},
	}})
}

func enrich(c *call) {
	var areas []json.RawMessage
	if json.Unmarshal([]byte(c.param("studyAreas")), &areas) != nil || len(areas) == 0 {
		c.fail(400, "Unable to complete operation.", "'studyAreas' parameter is invalid")
		return
	}
	var features []object
	for i := range areas {
		features = append(features, object{"attributes": object{"OBJECTID": i + 1, "TOTPOP": 12000 + 100*i}})
	}
	c.json(object{"messages": []object{}, "results": []object{{
		"paramName": "GeoEnrichmentResult", "dataType": "GeoEnrichmentResult",
		"value": object{"version": "2.0", "FeatureSet": []object{{"features": features}}},
	}}})
}

func (p place) summary(id int) object {
	return object{"placeId": strconv.Itoa(id), "name": p.name, "location": object{"x": p.at.lon, "y": p.at.lat}}
}

func placesNearPoint(c *call) {
	n, ok := parseNumbers(c.param("x") + "," + c.param("y") + "," + cmp.Or(c.param("radius"), "500"))
	if !ok {
		c.refuseJSON(http.StatusBadRequest, envelope(400, "Invalid parameter: x, y or radius."))
		return
	}
	results := []object{}
	for id, p := range gazetteer() {
		if p.at.metres(point{n[0], n[1]}) <= n[2] {
			results = append(results, p.summary(id))
		}
	}
	c.json(object{"results": results})
}

func placeDetails(c *call) {
	for id, p := range gazetteer() {
		if strconv.Itoa(id) == c.r.PathValue("place") {
			c.json(object{"placeDetails": p.summary(id)})
			return
		}
	}
	c.refuseJSON(http.StatusNotFound, envelope(404, "Place not found."))
}

// elevationAtPoint models a cone with its top in the park.
func elevationAtPoint(c *call) {
	at, ok := parsePoint(c.param("lon") + "," + c.param("lat"))
	if !ok {
		c.refuseJSON(http.StatusBadRequest, envelope(400, "Invalid parameter: lon or lat."))
		return
	}
	z := math.Round(max(0, 20-at.metres(gazetteer()[0].at)/100))
	c.json(object{
		"elevationInfo": object{"relativeTo": "meanSeaLevel"},
		"result":        object{"point": object{"x": at.lon, "y": at.lat, "z": z, "spatialReference": wgs84.json()}},
	})
}
