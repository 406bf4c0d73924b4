// Package price estimates what ArcGIS will charge for a call, before it is sent. Where
// a size is uncertain it takes the upper bound, and where there is none it says why.
//
// A call is priced by its operation, whatever the host. The exception is premium
// demographic maps, which are recognised by their host. Other queries, edits, metadata,
// "suggest", your own tiles, a job's status and results, and portal calls are free.
//
// Prices are rounded up to a millionth.
//
// # Units
//
// Capitalised names are geoprocessing tasks, run by "execute" or submitJob. A billable
// call counts as at least one unit. Each item gives a call, its row of the table, and
// its units:
//
//   - findAddressCandidates, findAddress, reverseGeocode: "geocode"; with forStorage,
//     geocode_stored. One unit.
//   - geocodeAddresses: geocode_stored. Units: Records in "addresses".
//   - "solve", FindRoutes: "route"; with findBestSequence or
//     reorder_stops_to_find_optimal_routes, route_optimized. Units: One for each
//     RouteName in "stops", and one for the stops with none.
//   - solveServiceArea, GenerateServiceAreas: service_area. Units: "facilities" ×
//     breaks in defaultBreaks or break_values (3 if absent). A facility's own Breaks…
//     attribute counts if it has more.
//   - solveClosestFacility, FindClosestFacilities: closest_facility. Units: "incidents"
//     × defaultTargetFacilityCount or number_of_facilities_to_find (1 if absent), up to
//     the number of "facilities". An incident's own TargetFacilityCount counts if it is
//     higher.
//   - solveODCostMatrix, GenerateOriginDestinationCostMatrix: od_matrix. Units:
//     "origins" × "destinations".
//   - SolveVehicleRoutingProblem, EditVehicleRoutingProblem: vehicle_routing. Units:
//     "routes".
//   - SolveLocationAllocation: location_allocation. Units: demand_points.
//   - SolveLastMileDelivery: last_mile. Units: "orders".
//   - SnapToRoads: snap_to_roads. Units: "points".
//   - "enrich": "enrichment". Units: studyAreas (each of their "ids") × bufferRadii ×
//     analysisVariables; × 4 with addDerivativeVariables.
//   - createReport: "report". Units: studyAreas (each of their "ids").
//   - "enrich" or createReport with an areaType other than RingBuffer, RingBufferBands
//     or StandardGeography: also service_area. Units: studyAreas × bufferRadii.
//   - "enrich" or createReport of an "address": also geocode_stored. Units: Addresses
//     in studyAreas.
//   - A read on demographics.arcgis.com, or on demographics1 and so on, except
//     metadata, legends and symbols: demographic_map. One unit.
//   - A tile of an Esri basemap: basemap_tile. One unit.
//   - A static map: static_map. One unit.
//   - near-point, within-extent: places_search. One unit.
//   - One place: place_details. Units: Groups in requestedFields: place, address,
//     location, details. "all", or a field the proxy does not know, is 4.
//   - at-point, at-many-points: "elevation". Units: 1, or the points in "coordinates".
//
// Twenty points enriched with five variables over one drive time cost 11 credits. Esri
// states that charge for its analysis tools; the proxy assumes it for the REST call and
// for reports. It also assumes that a query of a demographic map costs the same as an
// image. And it assumes that a study area's address is billed as a stored geocode.
//
// Parameters count wherever they are: query, form, multipart or JSON body. An input may
// be x,y;x,y, a feature set or an array, and its JSON may have bare names, single
// quotes and trailing commas. Where a call could be read in two ways, the proxy takes
// the more expensive:
//
//   - A flag is set unless its value is "false", in any letter case. forStorage=0 is a
//     stored geocode.
//   - What raises the price counts in any letter case. What lowers it (defaultBreaks=5)
//     counts only in its documented spelling, and not from the body when the input is
//     in the query.
//   - If "features" appears twice in one object, both lists count.
//
// Study areas with intersectingGeographies, comparisonLevels or a wildcard in their IDs
// cannot be priced. Nor can an enrichment by dataCollections, or JSON with comments.
package price
