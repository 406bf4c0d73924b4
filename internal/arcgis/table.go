package arcgis

// A section lists the operations of one type of service. If only is set, it
// applies to those services alone and is tried before the general section.
type section struct {
	service string
	only    string // "folder/name" or "name", separated by spaces
	rules   []rule
}

// A rule names what lies at a path below a service. In a pattern:
//
//	a|b     either word, in any ASCII case
//	[a]     an optional segment
//	{n}     a number
//	{tile}  a number, with or without a file extension
//	{id}    a portal ID: 32 hex digits
//	{key}   the ID of a job, upload or replica: it has a digit, so it is no verb
//	{name}  any one segment
//	{path}  one or more segments
//	{file}  a {path} that ends in a file extension, so it is no verb
//	{image} a {file} that is a picture, and no geoprocessing task's
//	{map}   an {image}, or another format in which a map is exported
//	?Word   no segment: the OGC request of that name
//
// A word reserves its place: a segment that equals it never matches {name}.
type rule struct {
	pattern string
	name    string
	class   Class
	traits  Trait
}

// verb, as a rule's name, stands for the last word of its pattern.
const verb = ""

// The usual sets of traits.
const (
	describes = Repeatable | Postable | Metadata
	document  = Repeatable | Metadata
	asks      = Repeatable | Postable
	file      = Repeatable | Download
	paid      = Billable | Postable
	starts    = Postable | Metadata | Receipt
	stored    = file | GetOnly
)

const (
	vectorBasemaps = "World_Basemap_v2 World_Basemap_GCS_v2 World_Contours_v2 World_Hillshade_v2 OpenStreetMap_v2 OpenBasemap_v2"
	rasterBasemaps = "World_Imagery Elevation/World_Hillshade Elevation/World_Hillshade_Dark Ocean/World_Ocean_Base"
)

// table is every operation that the proxy knows. What it lacks is Unknown.
func table() []section {
	return append([]section{
		{"FeatureServer", "", []rule{
			{"[{n}]", "metadata", Read, describes},
			{"layers|relationships|sources", "metadata", Read, describes},
			{"{n}/metadata|contingentValues|fieldGroups|sources", "metadata", Read, describes},
			{"[{n}]/info/[{path}]", "serviceInfo", Read, file},
			{"{n}/itemInfo|thumbnail", "serviceInfo", Read, file},
			{"query", verb, Read, asks | AllLayers},
			{"{n}/query", verb, Read, asks},
			{"[{n}]/getEstimates", verb, Read, asks},
			{"queryDomains|queryDataElements|queryContingentValues", verb, Read, asks},
			{"{n}/queryAttachments|queryRelatedRecords|queryTopFeatures|queryAnalytic|queryBins|queryDateBins|queryPivot", verb, Read, asks},
			{"{n}/queryAssets|query3D|hasAssets|generateRenderer|validateSQL", verb, Read, asks},
			{"sharedTemplates/[query|templates]", "sharedTemplates", Read, asks},
			{"{n}/{n}/[htmlPopup]", "feature", Read, asks},
			{"{n}/{n}/attachments", verb, Read, asks},
			{"{n}/{n}/attachments/{n}/[{file}]", "attachment", Read, file},
			{"{n}/images/{key}", "image", Read, file},
			{"{n}/assets/{key}", "asset", Read, file},
			{"[{n}]/applyEdits", verb, Edit, starts},
			{"[{n}]/append", verb, Edit, starts | Sweeping}, // it can truncate first, and copy from any item
			{"{n}/addFeatures|updateFeatures", verb, Edit, Postable},
			{"{n}/deleteFeatures|calculate|uploadAssets", verb, Edit, starts},
			{"{n}/truncate|cleanupAssets", verb, Edit, starts | Sweeping},
			{"{n}/{n}/addAttachment|updateAttachment|deleteAttachments", verb, Edit, Postable},
			{"sharedTemplates/add|update|delete", "editSharedTemplates", Edit, Postable | Sweeping},
			{"synchronizeReplica", verb, Edit, starts},
			{"cleanupChangeTracking", verb, Edit, starts | Sweeping},
			{"unRegisterReplica", verb, Edit, Postable | Sweeping}, // one login owns every visitor's replica
			{"uploads/upload|register|info", "uploads", Edit, 0},
			{"uploads/{key}/[uploadPart|commit|parts|delete]", "uploads", Edit, 0},
			{"createReplica|extractChanges", verb, Job, starts},
			{"[{n}]/convert3D", verb, Job, starts},
			{"replicas/[{key}]", "replicas", Job, asks},
			{"[{n}]/jobs/{key}", "jobStatus", Job, describes | Receipt},
			{"replicafiles|changefiles/{key}", "jobResults", Job, file},
		}},
		{"MapServer", rasterBasemaps, []rule{
			{"tile/{n}/{n}/{tile}", "tile", Read, Billable | Download},
		}},
		{"MapServer", "", []rule{
			{"[{n}]", "metadata", Read, describes},
			{"layers|dynamicLayer", "metadata", Read, describes},
			{"{n}/metadata", "metadata", Read, describes},
			{"info/[{path}]", "serviceInfo", Read, file},
			{"{n}/itemInfo|thumbnail", "serviceInfo", Read, file},
			{"generateKml", verb, Read, asks},
			{"kml/mapImage.kmz", "generateKml", Read, asks},
			{"tile/{n}/{n}/{tile}", "tile", Read, file},
			{"tilemap/{n}/{n}/{n}/{n}/{n}", "tilemap", Read, Repeatable},
			{"export", verb, Read, describes},
			{"identify|find|legend|queryLegends|queryDomains", verb, Read, asks},
			{"{n}|dynamicLayer/query|queryRelatedRecords|queryAttachments|queryAnalytic|queryBins|queryDateBins|generateRenderer|getEstimates", verb, Read, asks},
			{"{n}|dynamicLayer/{n}/[htmlPopup]", "feature", Read, asks},
			{"{n}|dynamicLayer/{n}/attachments", verb, Read, asks},
			{"{n}|dynamicLayer/{n}/attachments/{n}", "attachment", Read, file},
			{"{n}/images/{key}", "image", Read, file},
			{"exportTiles|estimateExportTilesSize", verb, Job, Postable},
			{"[exportTiles|estimateExportTilesSize]/jobs/{key}", "jobStatus", Job, describes},
			{"[exportTiles|estimateExportTilesSize]/jobs/{key}/results|inputs/{name}", "jobResults", Job, describes},
			// A geoprocessing job's result, drawn as a map service.
			{"jobs/{key}/{n}|layers|export", "jobResults", Job, describes},
			{"jobs/{key}/legend|identify|find", "jobResults", Job, asks},
			{"jobs/{key}/{n}/query", "jobResults", Job, asks},
		}},
		{"ImageServer", "", []rule{
			{"", "metadata", Read, describes},
			{"keyProperties|rasterFunctionInfos|multidimensionalInfo", "metadata", Read, describes},
			{"info/[{path}]", "serviceInfo", Read, file},
			{"tile/{n}/{n}/{tile}", "tile", Read, file},
			{"tilemap/{n}/{n}/{n}/{n}/{n}", "tilemap", Read, Repeatable},
			{"exportImage", verb, Read, describes},
			{"query|identify|find|legend|getSamples|measure|project|queryBoundary|queryGPSInfo", verb, Read, asks},
			{"colormap|histograms|statistics|rasterAttributeTable|slices", verb, Read, asks},
			{"computeHistograms|computeStatisticsHistograms|computeClassStatistics|computeAngles|computePixelLocation|computeMultidimensionalInfo", verb, Read, asks},
			{"imageToMap|imageToMapMultiray|mapToImage|measureFromImage|calculateVolume", verb, Read, asks},
			{"{n}/[image|thumbnail|imageSupportData]", "raster", Read, asks},
			{"{n}/info/[keyProperties|histograms|metadata|ics|icsToPixel]", "raster", Read, asks},
			{"getImageUrl", verb, Unknown, Postable}, // it signs a URL into the store of source images
			{"add|update|delete", verb, Edit, Postable},
			{"uploads/upload|register|info", "uploads", Edit, 0},
			{"uploads/{key}/[uploadPart|commit|parts|delete]", "uploads", Edit, 0},
			{"exportTiles|estimateExportTilesSize|download", verb, Job, Postable},
			{"file", "download", Job, Download},
			{"jobs/{key}", "jobStatus", Job, describes},
			{"jobs/{key}/results|inputs/{name}", "jobResults", Job, describes},
		}},
		{"VectorTileServer", vectorBasemaps, []rule{
			{"tile/{n}/{n}/{tile}", "tile", Read, Billable | Download},
		}},
		{"VectorTileServer", "", []rule{
			{"", "metadata", Read, describes},
			{"tile/{n}/{n}/{tile}", "tile", Read, file},
			{"tilemap", verb, Read, Repeatable},
			{"tilemap/{n}/{n}/{n}/{n}/{n}", "tilemap", Read, Repeatable},
			{"resources/styles/[{name}]", "style", Read, document},
			{"resources/fonts/{name}/{name}", "fonts", Read, file},
			{"resources/sprites/{name}", "sprites", Read, file},
			{"resources/info/[{name}]", "serviceInfo", Read, file},
			{"info/[{path}]", "serviceInfo", Read, file},
			{"exportTiles", verb, Job, Postable},
			{"jobs/{key}", "jobStatus", Job, describes},
			{"jobs/{key}/results|inputs/{name}", "jobResults", Job, describes},
		}},
		{"SceneServer", "", []rule{
			{"[layers]", "metadata", Read, describes},
			{"layers/{n}/[sublayers]", "metadata", Read, describes},
			{"layers/{n}/sublayers/{n}", "metadata", Read, describes},
			{"layers/{n}/nodepages|nodes|statistics|variables/{path}", "nodes", Read, file},
			{"layers/{n}/sublayers/{n}/nodepages|nodes|statistics/{path}", "nodes", Read, file},
			{"layers/{n}/query", verb, Read, asks},
			{"info/[{path}]", "serviceInfo", Read, file},
		}},
		{"3DTilesServer", "", []rule{
			{"", "metadata", Read, describes},
			{"tileset.json", "metadata", Read, document | stored},
			{"{file}", "tile", Read, stored},
		}},
		{"OGCFeatureServer", "", []rule{
			{"[api|conformance|collections]", "metadata", Read, document | GetOnly},
			{"collections/{name}/[queryables|sortables|schema]", "metadata", Read, document | GetOnly},
			{"collections/{name}/items/[{name}]", "items", Read, Repeatable | GetOnly},
		}},
		{"VideoServer", "", []rule{
			{"[{n}]", "metadata", Read, describes},
			{"{n}/coverage|coverageArea|coverageSensorPoints|coverageTelemetry", "coverage", Read, Repeatable},
			{"{n}/original|poster", "video", Read, stored},
			{"{n}/content/{file}", "video", Read, stored},
			{"{n}/start|stop|process|clip|frameset|update|updateCamera|updateLayer|updatePoster|delete", "editVideo", Unknown, 0},
		}},
		{"StreamServer", "", []rule{
			{"[{n}]", "metadata", Read, describes},
			{"[{n}]/subscribe", verb, Read, Repeatable},
		}},
		{"GeocodeServer", "", []rule{
			{"", "metadata", Read, describes},
			{"suggest", verb, Read, asks},
			{"findAddressCandidates|reverseGeocode|geocodeAddresses", verb, Read, paid},
			{"find", "findAddress", Read, paid}, // a map service's find is free
		}},
		{"NAServer", "", []rule{
			{"[{name}]", "metadata", Read, describes},
			{"{name}/retrieveTravelModes", verb, Read, asks},
			{"{name}/solve|solveServiceArea|solveClosestFacility|solveODCostMatrix", verb, Read, paid},
		}},
		{"GPServer", "World/Utilities", []rule{
			{"GetTravelModes/execute", "GetTravelModes", Read, asks},
			{"GetToolInfo/execute", "GetToolInfo", Read, asks},
		}},
		{"GPServer", "", []rule{
			{"[{name}]", "metadata", Read, describes},
			{"{name}/execute|submitJob", verb, Job, paid | Metadata},
			{"{name}/jobs/{key}", "jobStatus", Job, describes},
			{"{name}/jobs/{key}/results|inputs/{name}", "jobResults", Job, describes},
			{"{name}/jobs/{key}/cancel", verb, Job, Postable},
			{"uploads/[upload|register|info]", "uploads", Job, 0},
			{"uploads/{key}/[uploadPart|commit|parts|delete]", "uploads", Job, 0},
		}},
		{"GeometryServer", "", []rule{
			{"", "metadata", Read, describes},
			{"project|findTransformations|fromGeoCoordinateString|toGeoCoordinateString", verb, Read, asks},
			{"areasAndLengths|lengths|distance|relation|labelPoints|simplify|densify|generalize", verb, Read, asks},
			{"autoComplete|buffer|convexHull|cut|difference|intersect|offset|reshape|trimExtend|union", verb, Read, asks},
		}},
		{"GeoEnrichmentServer", "", []rule{
			{"[Geoenrichment]", "metadata", Read, describes},
			{"Geoenrichment/enrich|createReport", verb, Read, paid},
			{"Geoenrichment/countries|dataCollections|reports|standardGeographyLevels|dataLayers|serviceLimits/[{path}]", verb, Read, asks},
			{"standardGeographyQuery/[execute]", "standardGeographyQuery", Read, asks},
		}},
		{"places", "", []rule{
			{"places/near-point|within-extent", verb, Read, Billable | Metadata},
			{"places/{key}", "place", Read, Billable},
			{"categories/[{name}]", verb, Read, Repeatable},
		}},
		{"elevation", "", []rule{
			{"elevation/at-point|at-many-points", verb, Read, Billable},
		}},
		{"styles", "", []rule{
			{"v2/styles|webmaps/self", "metadata", Read, document},
			{"v2/styles/arcgis|open|osm|items/{path}", "style", Read, document},
			{"v2/webmaps/arcgis|open|osm|items/{path}", "webmap", Read, document},
			{"{name}", "style", Read, document}, // version 1
		}},
		{"staticTiles", "", []rule{
			{"self", "metadata", Read, document},
			{"arcgis|open/{name}/[{name}]/static", "metadata", Read, document},
			{"arcgis|open/{name}/[{name}]/static/tile/{n}/{n}/{tile}", "tile", Read, Billable | Download},
		}},
		{"staticMaps", "", []rule{
			{"static-maps/arcgis|open/{name}/attribution", "metadata", Read, document},
			{"static-maps/arcgis|open/{name}/with-point|with-many-points|with-polyline|with-polygon|with-overlay", "staticMap", Read, Billable},
		}},
		{"WMS", "", []rule{
			{"?GetCapabilities", verb, Read, document},
			{"?GetMap|?GetFeatureInfo|?GetLegendGraphic|?GetStyles|?GetSchemaExtension", verb, Read, Repeatable},
		}},
		{"WMTS", rasterBasemaps, []rule{
			{"?GetTile", verb, Read, Billable | Download},
			{"tile/1.0.0/{name}/{name}/{name}/{n}/{n}/{tile}", "GetTile", Read, Billable | Download},
		}},
		{"WMTS", "", []rule{
			{"?GetCapabilities", verb, Read, document},
			{"", "GetCapabilities", Read, document},
			{"1.0.0/WMTSCapabilities.xml", "GetCapabilities", Read, document},
			{"?GetTile", verb, Read, file},
			{"tile/1.0.0/{name}/{name}/{name}/{n}/{n}/{tile}", "GetTile", Read, file},
		}},
		{"WFS", "", []rule{
			{"?GetCapabilities|?DescribeFeatureType", verb, Read, document},
			{"?GetFeature|?GetPropertyValue|?ListStoredQueries|?DescribeStoredQueries", verb, Read, Repeatable},
			{"?Transaction|?LockFeature|?GetFeatureWithLock", verb, Edit, 0},
		}},
		{"WCS", "", []rule{
			{"?GetCapabilities|?DescribeCoverage", verb, Read, document},
			{"?GetCoverage", verb, Read, Repeatable},
		}},
		{"directory", "", []rule{
			{"rest/services/[{name}]", "catalog", Read, describes},
			{"rest/info", verb, Read, describes},
			{"[rest]/directories/{name}/{map}", "output", Read, file},
			{"arcgisoutput/{map}", "output", Read, file},
			{"[rest]/directories/arcgisjobs|{name}/{path}", "output", Job, file},
			{"arcgisoutput|arcgisjobs/{path}", "output", Job, file},
		}},
		{"portal", "", []rule{
			{"", "version", Read, asks},
			{"info", verb, Read, describes},
			{"portals/self", verb, Read, describes},
			{"portals/self/resources/{image}", "logo", Read, file},
			{"content/items/{id}", "item", Read, describes},
			{"content/items/{id}/data", "itemData", Read, document | Download},
			{"content/items/{id}/resources/[{path}]", "itemResources", Read, document | Download},
			{"content/items/{id}/info/{path}", "itemInfo", Read, file},
			// These change nothing, but list what the account can see, so "read" leaves them out.
			{"content/items/{id}/relatedItems", verb, Unknown, Postable | Metadata},
			{"search", verb, Unknown, Postable | Metadata},
			{"content/groups/{id}/search", verb, Unknown, Postable | Metadata},
			{"community/self", "currentUser", Unknown, Postable | Metadata},
			{"community/users/[{name}]", "users", Unknown, Postable | Metadata},
			{"community/users/{name}/info/{name}", "users", Unknown, Download},
			{"portals/self|{name}/users", "users", Unknown, Postable | Metadata},
			{"community/groups/[{id}]", "groups", Unknown, Postable | Metadata},
			{"community/groups/{id}/users|userList", "users", Unknown, Postable | Metadata},
			{"community/groups/{id}/info/{name}", "groups", Unknown, Download},
			{"content/items/{id}/groups", "groups", Unknown, Postable | Metadata},
			{"content/users/{name}/[{id}]", "content", Unknown, Postable | Metadata},
			{"content/users/{name}/[{id}]/items/{id}", "content", Unknown, Postable | Metadata},
			{"content/groups/{id}", "content", Unknown, Postable | Metadata},
			{"content/items/{id}/comments|rating", verb, Unknown, Postable},
			{"portals/{name}", "organization", Unknown, Postable | Metadata},
			{"portals/self|{name}/settings|resources|urls|categorySchema", "organization", Unknown, Postable | Metadata},
			{"portals/self|{name}/classification/classificationSchema", "organization", Unknown, Postable | Metadata},
			{"portals/self|{name}/resources/{file}", "organization", Unknown, Download | GetOnly},
		}},
	}, geodatabaseSections()...)
}
