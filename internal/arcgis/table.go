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
	answer  Answer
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

// serviceTraits returns the traits of every call to a type of service, whether
// or not the table lists the call.
func serviceTraits(service string) Trait {
	switch service {
	case "StreamServer":
		return Streaming | Uncacheable
	case "VideoServer":
		return Uncacheable
	case "GPServer":
		return Geoprocessing | Uncacheable
	case "VectorTileServer":
		return VectorTiles
	case "WMS", "WMTS", "WFS", "WCS", "OGCFeatureServer":
		return StandardClients
	case "styles":
		return BasemapStyles
	case "directory":
		return Directory
	case "portal":
		return Portal
	}
	return 0
}

// table is every operation that the proxy knows. What it lacks is Unknown.
func table() []section {
	return append([]section{
		{"FeatureServer", "", []rule{
			{"[{n}]", "metadata", Read, Description, describes},
			{"layers|relationships|sources", "metadata", Read, Description, describes},
			{"{n}/metadata|contingentValues|fieldGroups|sources", "metadata", Read, Description, describes},
			{"[{n}]/info/[{path}]", "serviceInfo", Read, Ordinary, file},
			{"{n}/itemInfo|thumbnail", "serviceInfo", Read, Ordinary, file},
			{"query", verb, Read, QueryResult, asks | AllLayers},
			{"{n}/query", verb, Read, QueryResult, asks},
			{"[{n}]/getEstimates", verb, Read, Ordinary, asks},
			{"queryDomains|queryDataElements|queryContingentValues", verb, Read, Ordinary, asks},
			{"{n}/queryAttachments", verb, Read, AttachmentList, asks},
			{"{n}/queryRelatedRecords", verb, Read, RelatedRecords, asks},
			{"{n}/queryTopFeatures|queryAnalytic|queryBins|queryDateBins|queryPivot", verb, Read, Ordinary, asks},
			{"{n}/queryAssets|query3D|hasAssets|generateRenderer|validateSQL", verb, Read, Ordinary, asks},
			{"sharedTemplates/[query|templates]", "sharedTemplates", Read, Ordinary, asks},
			{"{n}/{n}/[htmlPopup]", "feature", Read, Feature, asks},
			{"{n}/{n}/attachments", verb, Read, Ordinary, asks},
			{"{n}/{n}/attachments/{n}/[{file}]", "attachment", Read, Ordinary, file},
			{"{n}/images/{key}", "image", Read, Ordinary, file},
			{"{n}/assets/{key}", "asset", Read, Ordinary, file},
			{"[{n}]/applyEdits", verb, Edit, Ordinary, starts},
			{"[{n}]/append", verb, Edit, Ordinary, starts | Sweeping | Asynchronous}, // it can truncate first, and copy from any item
			{"{n}/addFeatures|updateFeatures", verb, Edit, Ordinary, Postable},
			{"{n}/deleteFeatures|calculate|uploadAssets", verb, Edit, Ordinary, starts},
			{"{n}/truncate|cleanupAssets", verb, Edit, Ordinary, starts | Sweeping},
			{"{n}/{n}/addAttachment|updateAttachment|deleteAttachments", verb, Edit, Ordinary, Postable},
			{"sharedTemplates/add|update|delete", "editSharedTemplates", Edit, Ordinary, Postable | Sweeping},
			{"synchronizeReplica", verb, Edit, Ordinary, starts},
			{"cleanupChangeTracking", verb, Edit, Ordinary, starts | Sweeping},
			{"unRegisterReplica", verb, Edit, Ordinary, Postable | Sweeping}, // one login owns every visitor's replica
			{"uploads/upload|register|info", "uploads", Edit, Ordinary, 0},
			{"uploads/{key}/[uploadPart|commit|parts|delete]", "uploads", Edit, Ordinary, 0},
			{"createReplica|extractChanges", verb, Job, Ordinary, starts},
			{"[{n}]/convert3D", verb, Job, Ordinary, starts},
			{"replicas/[{key}]", "replicas", Job, Ordinary, asks},
			{"[{n}]/jobs/{key}", "jobStatus", Job, JobStatus, describes | Receipt},
			{"replicafiles|replicafilescache|changefiles/{key}", "jobResults", Job, JobResult, file},
		}},
		{"MapServer", rasterBasemaps, []rule{
			{"tile/{n}/{n}/{tile}", "tile", Read, Tile, Billable | Download},
		}},
		{"MapServer", "", []rule{
			{"[{n}]", "metadata", Read, Description, describes},
			{"layers|dynamicLayer", "metadata", Read, Description, describes},
			{"{n}/metadata", "metadata", Read, Description, describes},
			{"info/[{path}]", "serviceInfo", Read, Ordinary, file},
			{"{n}/itemInfo|thumbnail", "serviceInfo", Read, Ordinary, file},
			{"generateKml", verb, Read, Ordinary, asks},
			{"kml/mapImage.kmz", "generateKml", Read, Ordinary, asks},
			{"tile/{n}/{n}/{tile}", "tile", Read, Tile, file},
			{"tilemap/{n}/{n}/{n}/{n}/{n}", "tilemap", Read, Ordinary, Repeatable},
			{"export", verb, Read, MapExport, describes},
			{"identify|find|legend|queryLegends|queryDomains", verb, Read, Ordinary, asks},
			{"{n}|dynamicLayer/query", verb, Read, QueryResult, asks},
			{"{n}|dynamicLayer/queryRelatedRecords", verb, Read, RelatedRecords, asks},
			{"{n}|dynamicLayer/queryAttachments", verb, Read, AttachmentList, asks},
			{"{n}|dynamicLayer/queryAnalytic|queryBins|queryDateBins|generateRenderer|getEstimates", verb, Read, Ordinary, asks},
			{"{n}|dynamicLayer/{n}/[htmlPopup]", "feature", Read, Feature, asks},
			{"{n}|dynamicLayer/{n}/attachments", verb, Read, Ordinary, asks},
			{"{n}|dynamicLayer/{n}/attachments/{n}", "attachment", Read, Ordinary, file},
			{"{n}/images/{key}", "image", Read, Ordinary, file},
			{"exportTiles|estimateExportTilesSize", verb, Job, Ordinary, Postable},
			{"[exportTiles|estimateExportTilesSize]/jobs/{key}", "jobStatus", Job, JobStatus, describes},
			{"[exportTiles|estimateExportTilesSize]/jobs/{key}/results|inputs/{name}", "jobResults", Job, JobResult, describes},
			// A geoprocessing job's result, drawn as a map service.
			{"jobs/{key}/{n}|layers|export", "jobResults", Job, JobResult, describes},
			{"jobs/{key}/legend|identify|find", "jobResults", Job, JobResult, asks},
			{"jobs/{key}/{n}/query", "jobResults", Job, JobResult, asks},
		}},
		{"ImageServer", "", []rule{
			{"", "metadata", Read, Description, describes},
			{"keyProperties|rasterFunctionInfos|multidimensionalInfo", "metadata", Read, Description, describes},
			{"info/[{path}]", "serviceInfo", Read, Ordinary, file},
			{"tile/{n}/{n}/{tile}", "tile", Read, Tile, file},
			{"tilemap/{n}/{n}/{n}/{n}/{n}", "tilemap", Read, Ordinary, Repeatable},
			{"exportImage", verb, Read, MapExport, describes},
			{"query", verb, Read, QueryResult, asks},
			{"identify|find|legend|getSamples|measure|project|queryBoundary|queryGPSInfo", verb, Read, Ordinary, asks},
			{"colormap|histograms|statistics|rasterAttributeTable|slices", verb, Read, Ordinary, asks},
			{"computeHistograms|computeStatisticsHistograms|computeClassStatistics|computeAngles|computePixelLocation|computeMultidimensionalInfo", verb, Read, Ordinary, asks},
			{"imageToMap|imageToMapMultiray|mapToImage|measureFromImage|calculateVolume", verb, Read, Ordinary, asks},
			{"{n}/[image|thumbnail|imageSupportData]", "raster", Read, Ordinary, asks},
			{"{n}/info/[keyProperties|histograms|metadata|ics|icsToPixel]", "raster", Read, Ordinary, asks},
			{"getImageUrl", verb, Read, Ordinary, Postable}, // it signs a URL, which expires, so it is not cached
			{"add|update|delete", verb, Edit, Ordinary, Postable},
			{"uploads/upload|register|info", "uploads", Edit, Ordinary, 0},
			{"uploads/{key}/[uploadPart|commit|parts|delete]", "uploads", Edit, Ordinary, 0},
			{"exportTiles|estimateExportTilesSize|download", verb, Job, Ordinary, Postable},
			{"file", "download", Job, Ordinary, Download},
			{"jobs/{key}", "jobStatus", Job, JobStatus, describes},
			{"jobs/{key}/results|inputs/{name}", "jobResults", Job, JobResult, describes},
		}},
		{"VectorTileServer", vectorBasemaps, []rule{
			{"tile/{n}/{n}/{tile}", "tile", Read, Tile, Billable | Download},
		}},
		{"VectorTileServer", "", []rule{
			{"", "metadata", Read, Description, describes},
			{"tile/{n}/{n}/{tile}", "tile", Read, Tile, file},
			{"tilemap", verb, Read, Ordinary, Repeatable},
			{"tilemap/{n}/{n}/{n}/{n}/{n}", "tilemap", Read, Ordinary, Repeatable},
			{"resources/styles/[{name}]", "style", Read, Style, document},
			{"resources/fonts/{name}/{name}", "fonts", Read, Ordinary, file},
			{"resources/sprites/{name}", "sprites", Read, Ordinary, file},
			{"resources/info/[{name}]", "serviceInfo", Read, Ordinary, file},
			{"info/[{path}]", "serviceInfo", Read, Ordinary, file},
			{"exportTiles", verb, Job, Ordinary, Postable},
			{"jobs/{key}", "jobStatus", Job, JobStatus, describes},
			{"jobs/{key}/results|inputs/{name}", "jobResults", Job, JobResult, describes},
		}},
		{"SceneServer", "", []rule{
			{"[layers]", "metadata", Read, Description, describes},
			{"layers/{n}/[sublayers]", "metadata", Read, Description, describes},
			{"layers/{n}/sublayers/{n}", "metadata", Read, Description, describes},
			{"layers/{n}/nodepages|nodes|statistics|variables/{path}", "nodes", Read, Ordinary, file},
			{"layers/{n}/sublayers/{n}/nodepages|nodes|statistics/{path}", "nodes", Read, Ordinary, file},
			{"layers/{n}/layer", "nodes", Read, Ordinary, stored}, // a voxel layer's definition
			{"layers/{n}/resources/styles/{name}/resource/{name}", "nodes", Read, Ordinary, stored},
			{"layers/{n}/query", verb, Read, QueryResult, asks},
			{"info/[{path}]", "serviceInfo", Read, Ordinary, file},
		}},
		{"3DTilesServer", "", []rule{
			{"", "metadata", Read, Description, describes},
			{"tileset.json", "metadata", Read, Description, document | stored},
			{"{file}", "tile", Read, Tile, stored},
		}},
		{"OGCFeatureServer", "", []rule{
			{"[api|conformance|collections]", "metadata", Read, Description, document | GetOnly},
			{"collections/{name}/[queryables|sortables|schema]", "metadata", Read, Description, document | GetOnly},
			{"collections/{name}/items/[{name}]", "items", Read, FeaturePage, Repeatable | GetOnly},
		}},
		{"VideoServer", "", []rule{
			{"[{n}]", "metadata", Read, Description, describes},
			{"{n}/coverage|coverageArea|coverageSensorPoints|coverageTelemetry", "coverage", Read, Ordinary, Repeatable},
			{"{n}/original|poster", "video", Read, Ordinary, stored},
			{"{n}/content/{file}", "video", Read, Ordinary, stored},
			{"{n}/start|stop|process|clip|frameset|update|updateCamera|updateLayer|updatePoster|delete", "editVideo", Unknown, Ordinary, 0},
		}},
		{"StreamServer", "", []rule{
			{"[{n}]", "metadata", Read, Description, describes},
			{"[{n}]/subscribe", verb, Read, Subscription, Repeatable},
		}},
		{"GeocodeServer", "", []rule{
			{"", "metadata", Read, Description, describes},
			{"suggest", verb, Read, Ordinary, asks},
			{"findAddressCandidates|reverseGeocode|geocodeAddresses", verb, Read, Ordinary, paid},
			{"find", "findAddress", Read, Ordinary, paid}, // a map service's find is free
		}},
		{"NAServer", "", []rule{
			{"[{name}]", "metadata", Read, Description, describes},
			{"{name}/retrieveTravelModes", verb, Read, Ordinary, asks},
			{"{name}/solve|solveServiceArea|solveClosestFacility|solveODCostMatrix", verb, Read, Ordinary, paid},
		}},
		{"GPServer", "World/Utilities", []rule{
			{"GetTravelModes/execute", "GetTravelModes", Read, Ordinary, asks},
			{"GetToolInfo/execute", "GetToolInfo", Read, Ordinary, asks},
		}},
		{"GPServer", "", []rule{
			{"[{name}]", "metadata", Read, Description, describes},
			{"{name}/execute", verb, Job, TaskResult, paid | Metadata | RunsTask},
			{"{name}/submitJob", verb, Job, Ordinary, paid | Metadata | RunsTask},
			{"{name}/jobs/{key}", "jobStatus", Job, JobStatus, describes},
			{"{name}/jobs/{key}/results|inputs/{name}", "jobResults", Job, JobResult, describes},
			{"{name}/jobs/{key}/cancel", verb, Job, Cancellation, Postable},
			{"uploads/[upload|register|info]", "uploads", Job, Ordinary, 0},
			{"uploads/{key}/[uploadPart|commit|parts|delete]", "uploads", Job, Ordinary, 0},
		}},
		{"GeometryServer", "", []rule{
			{"", "metadata", Read, Description, describes},
			{"project|findTransformations|fromGeoCoordinateString|toGeoCoordinateString", verb, Read, Ordinary, asks},
			{"areasAndLengths|lengths|distance|relation|labelPoints|simplify|densify|generalize", verb, Read, Ordinary, asks},
			{"autoComplete|buffer|convexHull|cut|difference|intersect|offset|reshape|trimExtend|union", verb, Read, Ordinary, asks},
		}},
		{"GeoEnrichmentServer", "", []rule{
			{"[Geoenrichment]", "metadata", Read, Description, describes},
			{"Geoenrichment/enrich|createReport", verb, Read, Ordinary, paid},
			{"Geoenrichment/countries|dataCollections|reports|standardGeographyLevels|dataLayers|serviceLimits/[{path}]", verb, Read, Ordinary, asks},
			{"GetVariables/[execute]", "GetVariables", Read, Ordinary, asks},
			{"standardGeographyQuery/[execute]", "standardGeographyQuery", Read, Ordinary, asks},
		}},
		{"places", "", []rule{
			{"places/near-point|within-extent", verb, Read, Ordinary, Billable | Metadata},
			{"places/{key}", "place", Read, Ordinary, Billable},
			{"categories/[{name}]", verb, Read, Ordinary, Repeatable},
		}},
		{"elevation", "", []rule{
			{"elevation/at-point|at-many-points", verb, Read, Ordinary, Billable},
		}},
		{"styles", "", []rule{
			{"v2/styles|webmaps/self", "metadata", Read, Description, document},
			{"v2/styles/arcgis|open|osm|items/{path}", "style", Read, Style, document},
			{"v2/webmaps/arcgis|open|osm|items/{path}", "webmap", Read, Ordinary, document},
			{"{name}", "style", Read, Style, document}, // version 1
		}},
		{"staticTiles", "", []rule{
			{"self", "metadata", Read, Description, document},
			{"arcgis|open/{name}/[{name}]/static", "metadata", Read, Description, document},
			{"arcgis|open/{name}/[{name}]/static/tile/{n}/{n}/{tile}", "tile", Read, Tile, Billable | Download},
		}},
		{"staticMaps", "", []rule{
			{"static-maps/arcgis|open/{name}/attribution", "metadata", Read, Description, document},
			{"static-maps/arcgis|open/{name}/with-point|with-many-points|with-polyline|with-polygon|with-overlay", "staticMap", Read, Ordinary, Billable},
		}},
		{"WMS", "", []rule{
			{"?GetCapabilities", verb, Read, Capabilities, document},
			{"?GetMap|?GetFeatureInfo|?GetLegendGraphic|?GetStyles|?GetSchemaExtension", verb, Read, Ordinary, Repeatable},
		}},
		{"WMTS", rasterBasemaps, []rule{
			{"?GetTile", verb, Read, Tile, Billable | Download},
			{"tile/1.0.0/{name}/{name}/{name}/{n}/{n}/{tile}", "GetTile", Read, Tile, Billable | Download},
		}},
		{"WMTS", "", []rule{
			{"?GetCapabilities", verb, Read, Capabilities, document},
			{"", "GetCapabilities", Read, Capabilities, document},
			{"1.0.0/WMTSCapabilities.xml", "GetCapabilities", Read, Capabilities, document},
			{"?GetTile", verb, Read, Tile, file},
			{"tile/1.0.0/{name}/{name}/{name}/{n}/{n}/{tile}", "GetTile", Read, Tile, file},
		}},
		{"WFS", "", []rule{
			{"?GetCapabilities", verb, Read, Capabilities, document},
			{"?DescribeFeatureType", verb, Read, Ordinary, document},
			{"?GetFeature|?GetPropertyValue", verb, Read, FeaturePage, Repeatable},
			{"?ListStoredQueries|?DescribeStoredQueries", verb, Read, Ordinary, Repeatable},
			{"?Transaction|?LockFeature|?GetFeatureWithLock", verb, Edit, Ordinary, 0},
		}},
		{"WCS", "", []rule{
			{"?GetCapabilities", verb, Read, Capabilities, document},
			{"?DescribeCoverage", verb, Read, Ordinary, document},
			{"?GetCoverage", verb, Read, Ordinary, Repeatable},
		}},
		{"directory", "", []rule{
			{"rest/services/[{name}]", "catalog", Read, Catalog, describes},
			{"rest/info", verb, Read, ServerInfo, describes},
			{"[rest]/directories/{name}/{map}", "output", Read, OutputFile, file},
			{"arcgisoutput/{map}", "output", Read, OutputFile, file},
			{"[rest]/directories/arcgisjobs|{name}/{path}", "output", Job, OutputFile, file},
			{"arcgisoutput|arcgisjobs/{path}", "output", Job, OutputFile, file},
		}},
		{"portal", "", []rule{
			{"", "version", Read, Ordinary, asks},
			{"info", verb, Read, ServerInfo, describes},
			{"portals/self", verb, Read, PortalSelf, describes},
			{"portals/self/resources/{image}", "logo", Read, Ordinary, file},
			{"content/items/{id}", "item", Read, Item, describes},
			{"content/items/{id}/data", "itemData", Read, ItemData, document | Download},
			{"content/items/{id}/resources/[{path}]", "itemResources", Read, Ordinary, document | Download},
			{"content/items/{id}/info/{path}", "itemInfo", Read, Ordinary, file},
			// These change nothing, but list what the account can see, so "read" leaves them out.
			{"content/items/{id}/relatedItems", verb, Unknown, ItemList, Postable | Metadata},
			{"search", verb, Unknown, ItemList, Postable | Metadata},
			{"content/groups/{id}/search", verb, Unknown, ItemList, Postable | Metadata},
			{"community/self", "currentUser", Unknown, CurrentUser, Postable | Metadata},
			{"community/users/[{name}]", "users", Unknown, UserList, Postable | Metadata},
			{"community/users/{name}/info/{name}", "users", Unknown, UserList, Download},
			{"portals/self|{name}/users", "users", Unknown, UserList, Postable | Metadata},
			{"community/groups/[{id}]", "groups", Unknown, ItemList, Postable | Metadata},
			{"community/groups/{id}/users|userList", "users", Unknown, UserList, Postable | Metadata},
			{"community/groups/{id}/info/{name}", "groups", Unknown, ItemList, Download},
			{"content/items/{id}/groups", "groups", Unknown, ItemList, Postable | Metadata},
			{"content/users/{name}/[{id}]", "content", Unknown, ItemList, Postable | Metadata},
			{"content/users/{name}/[{id}]/items/{id}", "content", Unknown, ItemList, Postable | Metadata},
			{"content/groups/{id}", "content", Unknown, ItemList, Postable | Metadata},
			{"content/items/{id}/comments|rating", verb, Unknown, Ordinary, Postable},
			{"portals/{name}", "organization", Unknown, Organization, Postable | Metadata},
			{"portals/self|{name}/settings|resources|urls|categorySchema", "organization", Unknown, Organization, Postable | Metadata},
			{"portals/self|{name}/classification/classificationSchema", "organization", Unknown, Organization, Postable | Metadata},
			{"portals/self|{name}/resources/{file}", "organization", Unknown, Organization, Download | GetOnly},
		}},
	}, geodatabaseSections()...)
}
