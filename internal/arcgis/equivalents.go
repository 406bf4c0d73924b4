package arcgis

import (
	"slices"
	"strings"
	"sync"

	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// A relation says how a second way of doing something stands to the first.
type relation uint8

const (
	// shares: the other operation reads the parameter alike, so a rule binds it too.
	shares relation = iota
	// renames: the other parameter means the same, so its value must be one that
	// the rule lets through.
	renames
	// overrides: a call that has the other parameter acts as if the first had the
	// implied value.
	overrides
	// ignores: the other operation acts as if the parameter had the implied value.
	// The other parameter, if there is one, is what it reads instead.
	ignores
	// performs: the other operation does this one when it has the other parameter.
	performs
)

// An Equivalent is a row of the table: a second way to do what an operation does
// with a parameter. Spaces separate the names in a list.
type Equivalent struct {
	operations string
	// param is "name", or "name=a|b" with the implied values, which all mean the
	// same. An empty one is absence, and "*" is everything. No name is any parameter.
	param           string
	relation        relation
	otherOperations string
	// otherParams may hold "name:member", for a member of the JSON in a parameter.
	otherParams string
}

// serviceQuery is the table's name for a query with the trait AllLayers.
const serviceQuery = "serviceQuery"

// Operations, by how they choose features.
const (
	summaries   = "queryAnalytic queryBins queryDateBins queryPivot generateRenderer"
	byWhere     = "query queryTopFeatures query3D " + summaries
	byLayerDefs = "export identify find queryLegends GetMap GetFeatureInfo " + serviceQuery
	records     = "feature raster nodes createReplica extractChanges synchronizeReplica GetFeature GetPropertyValue GetFeatureWithLock " +
		"items generateKml queryGraph searchGraph graphReplicas trace synthesizeAssociationGeometries queryNetwork exportSubnetwork differences conflicts"
	tiles      = "tile GetTile exportTiles GetCoverage"
	unfiltered = records + " " + tiles + " attachment attachments queryAttachments queryRelatedRecords image asset queryAssets getEstimates download"
	bulkEdits  = "append synchronizeReplica Transaction editGraph editParcels restoreRows deleteForwardEdits reconcile post"
	tasks      = "execute submitJob"
)

// equivalents is every case that the proxy knows where ArcGIS offers two ways
// to do one thing. A route's rule for one binds the other, or the other is refused.
var equivalents = sync.OnceValue(func() []Equivalent {
	const (
		where     = "where=|1=1"
		layerDefs = "layerDefs="
		geometry  = "geometry="
		anyEdits  = " edits editsUploadId"
	)
	return []Equivalent{
		// Which rows are read.
		{"query", "", shares, "queryTopFeatures query3D", ""},
		{byWhere, "where", shares, byWhere, ""},
		{byWhere, where, overrides, byWhere, "objectIds uniqueIds text fullText"},
		{"query", where, ignores, byLayerDefs, "layerDefs"},
		{"query", where, ignores, unfiltered, ""},
		{"query", "where", renames, byLayerDefs + " queryRelatedRecords queryAttachments", "layerDefs definitionExpression"},
		{"query", "where=*", overrides, byLayerDefs + " " + byWhere, "dynamicLayers:definitionExpression layer:definitionExpression"},
		{"query " + byLayerDefs, "layerDefs", shares, "query " + byLayerDefs, ""},
		{byLayerDefs, layerDefs, overrides, byLayerDefs, "dynamicLayers"},
		{byLayerDefs, layerDefs, ignores, byWhere, "where"},
		{byLayerDefs, layerDefs, ignores, unfiltered, ""},
		{"query", geometry, overrides, byWhere, "objectIds uniqueIds distance relationParam spatialRel inSR"},
		{"query", geometry, ignores, unfiltered + " export identify find GetMap GetFeatureInfo " + summaries, ""},
		{"query", "objectIds=*", overrides, byWhere, "uniqueIds"},
		{"query", "objectIds=*", ignores, "feature", ""},

		// Which fields, layers and versions are read, and how much.
		{"query", "outFields=*", overrides, byWhere, "outStatistics groupByFieldsForStatistics"},
		{"query", "outFields=*", overrides, "export", "dynamicLayers:labelingInfo"},
		{"query", "outFields=*", ignores, records + " " + summaries + " identify find GetFeatureInfo " + serviceQuery, ""},
		{"query", "outFields", shares, "queryRelatedRecords", ""},
		{"query", "returnGeometry", shares, "queryRelatedRecords identify find", ""},
		{"query", "returnGeometry", renames, byWhere, "returnCentroid returnEnvelope returnExtentOnly"},
		{"query", "returnGeometry=true", ignores, records, ""},
		{"export identify find", "layers=", overrides, "export identify find", "dynamicLayers"},
		{"export", "layers=", ignores, tiles + " generateKml", ""},
		{"GetMap", "layers", shares, "GetFeatureInfo", ""},
		{"GetMap", "layers", renames, "GetFeatureInfo", "query_layers"},
		{"GetMap", "layers=", overrides, "GetMap GetFeatureInfo", "sld_body"},
		{"GetMap", "crs", renames, "GetMap", "srs"},
		{"GetMap", "srs", renames, "GetMap", "crs"},
		{"GetFeature", "", shares, "GetPropertyValue GetFeatureWithLock", ""},
		{"GetFeature", "typeNames", renames, records, "typeName"},
		{"GetFeature", "typeName", renames, records, "typeNames"},
		{"GetFeature", "count", renames, records, "maxFeatures"},
		{"GetFeature", "maxFeatures", renames, records, "count"},
		{"GetFeature", "typeNames=", overrides, records, "resourceId featureId storedQuery_id"},
		{"GetFeature", "typeName=", overrides, records, "resourceId featureId storedQuery_id"},
		{"GetFeature", "filter=", overrides, records, "resourceId featureId storedQuery_id bbox"},
		{"query export", "gdbVersion=*", overrides, byWhere + " " + byLayerDefs + " " + unfiltered, "layer:gdbVersion dynamicLayers:gdbVersion"},
		{byWhere, "having", renames, byWhere, "havingClause"},
		{byWhere, "havingClause", renames, byWhere, "having"},

		// Edits.
		{"addFeatures", "", performs, "applyEdits", "adds"},
		{"updateFeatures", "", performs, "applyEdits", "updates"},
		{"deleteFeatures", "", performs, "applyEdits", "deletes"},
		{"applyEdits", "", shares, "addFeatures updateFeatures deleteFeatures", ""},
		{"deleteFeatures", where, overrides, "deleteFeatures applyEdits", "objectIds uniqueIds deletes" + anyEdits},
		{"deleteFeatures", geometry, overrides, "deleteFeatures applyEdits", "objectIds uniqueIds spatialRel inSR deletes" + anyEdits},
		{"deleteFeatures", "objectIds=*", overrides, "deleteFeatures applyEdits", "uniqueIds deletes" + anyEdits},
		{"deleteFeatures", "where=*", ignores, "truncate", ""},
		{"deleteFeatures", where, ignores, bulkEdits, ""},
		{"deleteFeatures", geometry, ignores, bulkEdits + " truncate", ""},
		{"calculate updateFeatures", where, overrides, "calculate applyEdits", "objectIds updates attachments" + anyEdits},
		{"calculate updateFeatures", where, ignores, bulkEdits + " updateFeatures addAttachment updateAttachment deleteAttachments", ""},
		{"addFeatures", "features=*", overrides, "applyEdits", "adds" + anyEdits},
		{"updateFeatures", "features=*", overrides, "applyEdits", "updates" + anyEdits},
		{"applyEdits", "adds=*", overrides, "applyEdits", anyEdits},
		{"applyEdits", "updates=*", overrides, "applyEdits", anyEdits},
		{"applyEdits", "deletes=*", overrides, "applyEdits", anyEdits},
		{"applyEdits", "adds=*", ignores, bulkEdits + " addFeatures", ""},
		{"applyEdits", "updates=*", ignores, bulkEdits + " updateFeatures calculate", ""},
		{"applyEdits", "deletes=*", ignores, bulkEdits + " deleteFeatures truncate", ""},
		{"applyEdits", "attachments=*", overrides, "applyEdits", "edits:attachments editsUploadId"},
		{"applyEdits", "attachments=*", ignores, "addAttachment updateAttachment deleteAttachments", ""},

		// What is billed.
		{tasks, "", shares, tasks, ""},
		{"findAddressCandidates", "", shares, "findAddress", ""},
		{"findAddressCandidates", "searchExtent=", ignores, "findAddress", "bbox"},
		{"findAddressCandidates", "countryCode=", ignores, "findAddress", "sourceCountry"},
		{"findAddressCandidates", "singleLine", renames, "findAddress", "text"},
		{"findAddressCandidates", "forStorage", shares, "reverseGeocode", ""},
		{"reverseGeocode", "forStorage", shares, "findAddressCandidates findAddress", ""},
		{"findAddressCandidates", "forStorage=true", ignores, "geocodeAddresses", ""},
		{"findAddressCandidates", "sourceCountry", renames, "findAddressCandidates findAddress", "countryCode"},
		{"findAddressCandidates", "countryCode", renames, "findAddressCandidates geocodeAddresses", "sourceCountry"},
		{"solve", "findBestSequence", renames, tasks, "reorder_stops_to_find_optimal_routes reorder_stops_to_find_optimal_route"},
		{tasks, "reorder_stops_to_find_optimal_routes", renames, "solve " + tasks, "findBestSequence reorder_stops_to_find_optimal_route"},
		{"solveServiceArea", "defaultBreaks", renames, tasks, "break_values"},
		{"solveServiceArea", "defaultBreaks=*", overrides, "solveServiceArea " + tasks, "facilities:Breaks"},
		{"solveClosestFacility", "defaultTargetFacilityCount", renames, tasks, "number_of_facilities_to_find"},
		{"solveClosestFacility", "defaultTargetFacilityCount=*", overrides, "solveClosestFacility " + tasks, "incidents:TargetFacilityCount"},
		{"enrich", "analysisVariables=", overrides, "enrich", "dataCollections"},
	}
})

// editOptions are the parameters of applyEdits that carry no edits.
const editOptions = "f rollbackOnFailure useGlobalIds returnEditMoment returnEditResults returnServiceEditsOption returnServiceEditsInSourceSR " +
	"gdbVersion sessionID trueCurveClient usePreviousEditMoment timeReferenceUnknownClient datumTransformation async"

// Binds reports whether a rule for one operation's parameter binds another operation.
func Binds(ruled, param, other string) bool {
	return equalASCII(ruled, other) || slices.ContainsFunc(equivalents(), func(e Equivalent) bool {
		return e.relation == shares && (e.param == "" || equalASCII(e.param, param)) && listed(e.operations, ruled) && listed(e.otherOperations, other)
	})
}

// Parts returns the operations that an applyEdits does, or may do. It is exact
// if the call does nothing else: a parameter that is not known to be harmless may
// carry any edit.
func Parts(op Operation, params []request.Param) (parts []string, exact bool) {
	var rows []Equivalent
	for _, e := range equivalents() {
		if e.relation == performs && e.otherOperations == op.Name {
			rows = append(rows, e)
		}
	}
	if rows == nil {
		return nil, false
	}
	exact = true
	for _, p := range params {
		if listed(editOptions, p.Name) || isBlank(op, p) {
			continue
		}
		known := slices.IndexFunc(rows, func(e Equivalent) bool { return equalASCII(e.otherParams, p.Name) })
		exact = exact && known >= 0
		for i, e := range rows {
			if (known < 0 || known == i) && !slices.Contains(parts, e.operations) {
				parts = append(parts, e.operations)
			}
		}
	}
	return parts, exact
}

func isBlank(op Operation, p request.Param) bool {
	return p.In != request.InFile && (p.Value == "" || p.Value == "[]" && op.Name == "applyEdits")
}

// A Rule is a route's rule for a parameter.
type Rule interface {
	// Binds reports whether the rule applies to the named operation.
	Binds(operation string) bool
	// Keeps reports whether the rule forwards a value as it is. An empty one is absence.
	Keeps(value string) bool
}

// Detours returns the ways round a rule for the named parameter.
func Detours(param string, rule Rule) (found []Equivalent) {
	for _, e := range equivalents() {
		name, implied, _ := strings.Cut(e.param, "=")
		if e.relation == shares || !equalASCII(name, param) {
			continue
		}
		ruled := strings.Fields(strings.ReplaceAll(e.operations, serviceQuery, "query"))
		if slices.ContainsFunc(ruled, rule.Binds) && (e.relation == renames || !slices.ContainsFunc(strings.Split(implied, "|"), rule.Keeps)) {
			found = append(found, e)
		}
	}
	return found
}

// Taken reports whether a call takes a detour round the rule, and by which
// parameter, if not by its operation alone. own returns the route's rule for
// another parameter of this call, or nil: where there is one, it decides instead.
func (e Equivalent) Taken(rule Rule, op Operation, params *request.Params, own func(param string) Rule) (by string, taken bool) {
	name := op.Name
	if op.Is(AllLayers) {
		name = serviceQuery
	}
	// An unknown operation may be any other in disguise.
	if name != "unknown" && !listed(e.otherOperations, name) {
		return "", false
	}
	if e.relation == ignores {
		instead := own(e.otherParams)
		return "", instead == nil || instead.Keeps("") || instead.Keeps("1=1")
	}
	for other := range strings.FieldsSeq(e.otherParams) {
		other, member, nested := strings.Cut(other, ":")
		p, sent := params.Get(other)
		if !sent || isBlank(op, p) || own(other) != nil {
			continue
		}
		if p.In == request.InFile || (!nested || mentions(p.Value, member)) && (e.relation != renames || !rule.Keeps(p.Value)) {
			return other, true
		}
	}
	return "", false
}
