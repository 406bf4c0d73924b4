package simulator

import (
	"cmp"
	"maps"
	"path"
	"slices"
)

// Paths of the routing services' operations and tasks. A task takes
// "/submitJob" or "/execute".
const (
	SolveRoutePath           = RoutePath + "/Route_World/solve"
	SolveServiceAreaPath     = ServicesPath + "/World/ServiceAreas/NAServer/ServiceArea_World/solveServiceArea"
	SolveClosestFacilityPath = ServicesPath + "/World/ClosestFacility/NAServer/ClosestFacility_World/solveClosestFacility"
	SolveMatrixPath          = ServicesPath + "/World/OriginDestinationCostMatrix/NAServer/OriginDestinationCostMatrix_World/solveODCostMatrix"

	RoutesTask             = ServicesPath + "/World/Route/GPServer/FindRoutes"
	ServiceAreasTask       = ServicesPath + "/World/ServiceAreas/GPServer/GenerateServiceAreas"
	ClosestFacilitiesTask  = ServicesPath + "/World/ClosestFacility/GPServer/FindClosestFacilities"
	MatrixTask             = ServicesPath + "/World/OriginDestinationCostMatrix/GPServer/GenerateOriginDestinationCostMatrix"
	LocationAllocationTask = ServicesPath + "/World/LocationAllocation/GPServer/SolveLocationAllocation"
	VehicleRoutingTask     = ServicesPath + "/World/VehicleRoutingProblem/GPServer/SolveVehicleRoutingProblem"
	EditVehicleRoutingTask = ServicesPath + "/World/VehicleRoutingProblemSync/GPServer/EditVehicleRoutingProblem"
	LastMileTask           = ServicesPath + "/World/VehicleRoutingProblem/GPServer/SolveLastMileDelivery"
	SnapToRoadsTask        = ServicesPath + "/World/SnapToRoadsSync/GPServer/SnapToRoads"
)

// A solver does and charges for an analysis. If the inputs are wrong, it
// answers the call and returns nil.
type solver func(*call) object

// mountNetwork mounts the solvers. Direct calls and tasks name the same options differently.
func (s *Server) mountNetwork() {
	s.page(RoutePath, func(*call) object {
		return object{"currentVersion": version, "routeLayers": []string{"Route_World"}}
	})
	s.page(RoutePath+"/Route_World", func(*call) object {
		return object{"currentVersion": version, "layerName": "Route_World", "layerType": "esriNAServerRouteLayer"}
	})
	for target, solve := range map[string]solver{
		SolveRoutePath:           s.routes("findBestSequence"),
		SolveServiceAreaPath:     s.serviceAreas("defaultBreaks", "Breaks_TravelTime"),
		SolveClosestFacilityPath: s.closestFacilities("defaultTargetFacilityCount"),
		SolveMatrixPath:          s.matrix,
	} {
		s.operations(path.Dir(target), map[string]func(*call){path.Base(target): func(c *call) {
			if answer := solve(c); answer != nil {
				answer["messages"] = []object{}
				c.json(answer)
			}
		}})
	}
	for task, solve := range map[string]solver{
		RoutesTask:             s.routes("reorder_stops_to_find_optimal_routes"),
		ServiceAreasTask:       s.serviceAreas("break_values", "Breaks"),
		ClosestFacilitiesTask:  s.closestFacilities("number_of_facilities_to_find"),
		MatrixTask:             s.matrix,
		LocationAllocationTask: s.allocate,
		VehicleRoutingTask:     s.dispatch,
		EditVehicleRoutingTask: s.dispatch,
		LastMileTask:           s.deliver,
		SnapToRoadsTask:        s.snap,
	} {
		s.mountTask(task, "output", func(c *call) object {
			if answer := solve(c); answer != nil {
				return object{"dataType": "GPString", "value": answer}
			}
			return nil
		})
	}
}

// routes joins the stops of each RouteName with straight lines.
func (s *Server) routes(optimise string) solver {
	return func(c *call) object {
		stops, _ := parseRows(c.arg("stops"))
		byName := map[string][]point{}
		for _, stop := range stops {
			name := stop.attribute("RouteName")
			byName[name] = append(byName[name], stop.at)
		}
		var features []object
		for _, name := range slices.Sorted(maps.Keys(byName)) {
			if len(byName[name]) > 1 {
				features = append(features, straightRoute(len(features)+1, byName[name]))
			}
		}
		if len(features) == 0 {
			c.fail(400, "Unable to complete operation.", "At least two valid stops are required.")
			return nil
		}
		kind := plainRoute
		if c.flag(optimise) {
			kind = optimisedRoute
		}
		s.charge(kind, len(features))
		return object{"routes": object{"geometryType": "esriGeometryPolyline", "spatialReference": wgs84.json(), "features": features}}
	}
}

func straightRoute(id int, stops []point) object {
	var line [][]float64
	metres := 0.0
	for i, stop := range stops {
		line = append(line, []float64{stop.lon, stop.lat})
		metres += stops[max(i-1, 0)].metres(stop)
	}
	return object{
		"attributes": object{"ObjectID": id, "StopCount": len(stops), "Total_Kilometers": metres / 1000},
		"geometry":   object{"paths": [][][]float64{line}},
	}
}

// produce charges for n results and returns a set of that many, without geometry.
func (s *Server) produce(name string, w work, n int) object {
	s.charge(w, n)
	features := make([]object, n)
	for i := range features {
		features[i] = object{"attributes": object{"ObjectID": i + 1}}
	}
	return object{name: object{"features": features}}
}

// serviceAreas makes an area for each break of each facility, which may have breaks of its own.
func (s *Server) serviceAreas(breaks, ownBreaks string) solver {
	return func(c *call) object {
		facilities, ok := c.rows("facilities")
		if !ok {
			return nil
		}
		areas := 0
		for _, f := range facilities {
			areas += cmp.Or(len(items(f.attribute(ownBreaks))), len(items(c.arg(breaks))), 3)
		}
		return s.produce("saPolygons", serviceArea, areas)
	}
}

// closestFacilities routes each incident to as many facilities as it, or the request, asks for.
func (s *Server) closestFacilities(wanted string) solver {
	return func(c *call) object {
		incidents, facilities, ok := c.twoInputs("incidents", "facilities")
		if !ok {
			return nil
		}
		routes := 0
		for _, incident := range incidents {
			routes += min(len(facilities), positive(incident.attribute("TargetFacilityCount"), positive(c.arg(wanted), 1)))
		}
		return s.produce("routes", facilityRoute, routes)
	}
}

func (s *Server) matrix(c *call) object {
	origins, destinations, ok := c.twoInputs("origins", "destinations")
	if !ok {
		return nil
	}
	return s.produce("odLines", matrixPair, len(origins)*len(destinations))
}

func (s *Server) allocate(c *call) object {
	_, demand, ok := c.twoInputs("facilities", "demand_points")
	if !ok {
		return nil
	}
	return s.produce("allocationLines", demandPoint, len(demand))
}

// dispatch gives each vehicle an order while there are any. An idle vehicle is free.
func (s *Server) dispatch(c *call) object {
	orders, vehicles, ok := c.twoInputs("orders", "routes")
	if !ok {
		return nil
	}
	return s.produce("routes", vehicleRoute, min(len(orders), len(vehicles)))
}

// deliver charges for every order, whether or not a vehicle takes it.
func (s *Server) deliver(c *call) object {
	orders, _, ok := c.twoInputs("orders", "depots")
	if !ok {
		return nil
	}
	return s.produce("orders", deliveryOrder, len(orders))
}

func (s *Server) snap(c *call) object {
	points, ok := c.rows("points")
	if !ok {
		return nil
	}
	return s.produce("snappedPoints", snappedPoint, len(points))
}

func (c *call) twoInputs(first, second string) (a, b []row, ok bool) {
	if a, ok = c.rows(first); ok {
		b, ok = c.rows(second)
	}
	return a, b, ok
}
