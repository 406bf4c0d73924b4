package rewrite

import (
	"slices"
	"strconv"
	"strings"
	"sync"
)

// An Offer is what one caller may do with the service that a document describes.
//
// A call is a sample request: a path below the service, in which a first segment
// "L" is the layer, and a query, in which a parameter with no value has any that
// suits. An empty layer is the document's own, or else any.
type Offer interface {
	// Service returns the service's type, such as "FeatureServer".
	Service() string
	// Admits reports whether the call would be served as it is.
	Admits(layer, call string) bool
	// Limit returns the most that the call's parameters with no value may ask for.
	Limit(layer, call string) (limit int64, limited bool)
}

// A requirement is what a route must allow for a flag or a count in a service's
// metadata to be true. Spaces separate calls, and any one of them is enough.
type requirement struct {
	// needs are the calls without which a flag is false and a count is left out.
	needs string
	// limit is the call whose limit a count may not exceed.
	limit string
}

const (
	pageSize = "L/query?resultRecordCount"
	// Clients multiply their page by the factor, and step on by that much.
	largePage = "L/query?maxRecordCountFactor=5&resultRecordCount=1000000000"

	adds    = "L/addFeatures?features=[{}] L/applyEdits?adds=[{}] applyEdits?edits=[{}]"
	updates = "L/updateFeatures?features=[{}] L/applyEdits?updates=[{}] applyEdits?edits=[{}]"
	deletes = "L/deleteFeatures?objectIds L/deleteFeatures?where L/applyEdits?deletes applyEdits?edits=[{}]"
	edits   = adds + " " + updates + " " + deletes
)

// requirements are by service type and key. Flags that only qualify an operation, and
// those that restrict, such as allowOthersToUpdate, are left as they are.
var requirements = sync.OnceValue(func() map[string]map[string]requirement {
	layers := map[string]requirement{
		"maxRecordCount":                   {limit: pageSize},
		"maxIdsCount":                      {limit: pageSize},
		"maxUniqueIDCount":                 {limit: pageSize},
		"maxRecordCountFactor":             {needs: largePage},
		"tileMaxRecordCount":               {"L/query?resultType=tile", pageSize},
		"standardMaxRecordCount":           {"L/query?resultType=standard", pageSize},
		"standardMaxRecordCountNoGeometry": {"L/query?resultType=standard", pageSize},
	}
	for keys, needs := range map[string]string{
		"supportsMaxRecordCountFactor":                                 largePage,
		"supportsQueryWithResultType":                                  "L/query?resultType=tile",
		"supportsPagination supportsPaginationOnAggregatedQueries":     "L/query?resultOffset=1000000000&resultRecordCount",
		"supportsStatistics supportsPercentileStatistics":              "L/query?outStatistics",
		"supportsExceedsLimitStatistics":                               "L/query?outStatistics",
		"supportsSpatialAggregationStatistics":                         "L/query?outStatistics",
		"supportsHavingClause":                                         "L/query?outStatistics&havingClause",
		"supportsOrderBy":                                              "L/query?orderByFields",
		"supportsDistinct":                                             "L/query?returnDistinctValues=true",
		"supportsQueryWithDistance":                                    "L/query?distance",
		"supportsFullTextSearch":                                       "L/query?fullText",
		"supportsReturningQueryExtent":                                 "L/query?returnExtentOnly=true",
		"supportsReturningGeometryCentroid":                            "L/query?returnCentroid=true",
		"supportsReturningGeometryEnvelope":                            "L/query?returnEnvelope=true",
		"supportsCoordinatesQuantization supportsQuantizationEditMode": "L/query?quantizationParameters",
		"supportsQueryWithHistoricMoment":                              "L/query?historicMoment",
		"supportsQueryWithCacheHint":                                   "L/query?cacheHint=true",
		"supportsAdvancedQueryRelated supportsQueryRelatedPagination":  "L/queryRelatedRecords",
		"supportsQueryAttachments":                                     "L/queryAttachments",
		"hasAttachments":                                               "L/1/attachments L/queryAttachments L/1/attachments/1 L/1/addAttachment",
		"supportsTopFeaturesQuery":                                     "L/queryTopFeatures",
		"supportsQueryAnalytic":                                        "L/queryAnalytic",
		"supportsQueryBins queryBinsCapabilities":                      "L/queryBins",
		"supportsQueryDateBins":                                        "L/queryDateBins",
		"supportsQueryPivot":                                           "L/queryPivot",
		"supportsValidateSql supportsValidateSQL":                      "L/validateSQL",
		"supportsQueryDomains":                                         "queryDomains",
		"supportsQueryDataElements":                                    "queryDataElements",
		"supportsQueryContingentValues":                                "queryContingentValues",
		"supportsSharedTemplates hasSharedTemplates":                   "sharedTemplates/query",
		"supportsDynamicLayers":                                        "export?dynamicLayers=[] identify?dynamicLayers=[]",
		"exportTilesAllowed":                                           "exportTiles",
		"allowGeometryUpdates allowTrueCurvesUpdates":                  adds + " " + updates,
		"supportsApplyEditsWithGlobalIds supportsAsyncApplyEdits":      edits,
		"supportsCalculate supportsASyncCalculate":                     "L/calculate",
		"supportsAppend":                                               "L/append",
		"supportsTruncate":                                             "L/truncate",
		"supportsAsyncDelete":                                          "L/deleteFeatures",
		"supportsAsyncConvert3D":                                       "L/convert3D",
		"syncEnabled supportsDisconnectedEditing syncCapabilities":     "createReplica",
		"extractChangesCapabilities":                                   "extractChanges",
	} {
		for key := range strings.FieldsSeq(keys) {
			layers[key] = requirement{needs: needs}
		}
	}
	// An image service's catalog is queried as a layer is, but at the root.
	images := map[string]requirement{
		"allowRasterFunction":   {needs: "exportImage?renderingRule identify?renderingRule"},
		"allowComputeTiePoints": {needs: "computeTiePoints"},
	}
	for key, c := range layers {
		images[key] = requirement{strings.ReplaceAll(c.needs, "L/", ""), strings.ReplaceAll(c.limit, "L/", "")}
	}
	return map[string]map[string]requirement{
		"FeatureServer": layers, "MapServer": layers, "ImageServer": images,
		"VectorTileServer": {"exportTilesAllowed": {needs: "exportTiles"}},
		"WFS":              {}, "WMS": {}, "OGCFeatureServer": {}, // whose limits have no key of their own
		"GeocodeServer": {
			"MaxBatchSize":       {needs: "geocodeAddresses"},
			"SuggestedBatchSize": {needs: "geocodeAddresses"},
			"MaxResultSize":      {limit: "findAddressCandidates?maxLocations"},
		},
	}
})

// capabilityNeeds has the calls behind each word of "capabilities", by service
// type and word in lower case. A word that is not here stays.
var capabilityNeeds = sync.OnceValue(func() map[string]string {
	const tilemap = "tilemap/0/0/0/1/1"
	return map[string]string{
		"FeatureServer query":          "L/query",
		"FeatureServer create":         adds,
		"FeatureServer update":         updates,
		"FeatureServer delete":         deletes,
		"FeatureServer editing":        edits,
		"FeatureServer uploads":        "uploads/upload",
		"FeatureServer append":         "L/append",
		"FeatureServer sync":           "synchronizeReplica",
		"FeatureServer extract":        "createReplica",
		"FeatureServer changetracking": "extractChanges",
		"MapServer map":                "export tile/0/0/0",
		"MapServer query":              "L/query identify find",
		"MapServer data":               "L/query",
		"MapServer tilemap":            tilemap,
		"ImageServer image":            "exportImage tile/0/0/0",
		"ImageServer catalog":          "query",
		"ImageServer mensuration":      "measure",
		"ImageServer download":         "download",
		"ImageServer edit":             "add update delete",
		"ImageServer uploads":          "uploads/upload",
		"ImageServer tilemap":          tilemap,
		"VectorTileServer tilemap":     tilemap,
		"GeocodeServer geocode":        "findAddressCandidates geocodeAddresses",
		"GeocodeServer reversegeocode": "reverseGeocode",
		"GeocodeServer suggest":        "suggest",
	}
})

// offered is what a service's metadata has said so far.
type offered struct {
	requirements map[string]requirement // of this type of service
	layer        string                 // the ID of the listed layer being read
	requirement  requirement            // of the member being read
	// hasFields and hasPageSize are about the document's root.
	hasFields, hasPageSize bool
}

// admits reports whether any of the calls would be served.
func (r *rules) admits(calls string) bool {
	return calls == "" || slices.ContainsFunc(strings.Fields(calls), func(call string) bool { return r.Offer.Admits(r.layer, call) })
}

// inService returns the role of a member of a service's or a layer's metadata.
func (r *rules) inService(parent role, key []byte) role {
	if parent == root {
		r.layer = ""
		r.hasFields = r.hasFields || string(key) == "fields"
		r.hasPageSize = r.hasPageSize || string(key) == "maxRecordCount"
	}
	switch string(key) {
	case "layers", "tables":
		if parent == root {
			return layerList
		}
	case "id":
		if parent == listedLayer {
			return layerID
		}
	case "limit", "limitFeatures":
		return limitParam
	case "schema":
		if parent == limitParam {
			return limitParam
		}
	case "maximum", "default":
		if parent == limitParam {
			r.requirement = requirement{limit: "collections/0/items?limit"}
			return conditional
		}
	case "capabilities":
		return capabilities
	case "supportedQueryFormats":
		return queryFormats
	}
	if r.requirements == nil {
		r.requirements = requirements()[r.Offer.Service()]
	}
	c, ok := r.requirements[string(key)]
	switch {
	case !ok:
		return metadata
	case !isFlag(string(key)) && !r.admits(c.needs):
		return dropped
	}
	r.requirement = c
	return conditional
}

func isFlag(key string) bool {
	return strings.HasPrefix(key, "supports") || strings.HasPrefix(key, "allow") || strings.HasPrefix(key, "has") ||
		strings.HasSuffix(key, "Allowed") || strings.HasSuffix(key, "Enabled")
}

// advertisedWord returns what to write for a number or literal with role p. It
// may turn a flag off or lower a count, and never the reverse.
func (r *rules) advertisedWord(p role, raw []byte) []byte {
	switch {
	case p == layerID:
		r.layer = string(raw)
	case string(raw) == "true" && !r.admits(r.requirement.needs):
		return []byte("false")
	case r.requirement.limit != "":
		return atMost(r.Offer, r.layer, r.requirement.limit, raw)
	}
	return raw
}

// atMost returns count, or the call's limit if that is less. Clients read a count
// that is not a positive number as "no limit".
func atMost(offer Offer, layer, call string, count []byte) []byte {
	limit, limited := offer.Limit(layer, call)
	if n, err := strconv.ParseFloat(string(count), 64); !limited || err == nil && n > 0 && n <= float64(limit) {
		return count
	}
	return strconv.AppendInt(nil, limit, 10)
}

// missingPageSize returns the member that states the route's limit, for a layer
// that states none. Clients would assume 1,000 or 2,000.
func (r *rules) missingPageSize() [][]byte {
	call := requirements()[r.Offer.Service()]["maxRecordCount"].limit
	if call == "" || !r.hasFields || r.hasPageSize {
		return nil
	}
	if limit := atMost(r.Offer, "", call, nil); limit != nil {
		return [][]byte{append([]byte(`"maxRecordCount":`), limit...)}
	}
	return nil
}

// servedCapabilities returns a list of capabilities without those that are refused.
func (r *rules) servedCapabilities(list string) string {
	served := func(word string) bool { return r.admits(capabilityNeeds()[r.Offer.Service()+" "+word]) }
	kept := filterList(list, served)
	// Clients read Editing with none of its three kinds as all three.
	kinds := func(list string) string {
		return filterList(list, func(word string) bool { return word == "create" || word == "update" || word == "delete" })
	}
	const all = "Create,Update,Delete"
	switch others := filterList(kept, func(word string) bool { return word != "editing" }); {
	case others == kept || kinds(kept) != "":
	case kinds(list) != "":
		return others
	case filterList(all, served) != all:
		return kept + "," + filterList(all, served)
	}
	return kept
}

// servedFormats returns a list of query formats without those that are refused.
func (r *rules) servedFormats(list string) string {
	if !r.admits("L/query") {
		return list
	}
	return filterList(list, func(format string) bool { return r.admits("L/query?f=" + format) })
}

// filterList keeps, as they are spelled, the words of a list with commas for
// which keep is true. keep gets them in lower case.
func filterList(list string, keep func(word string) bool) string {
	words := strings.Split(list, ",")
	kept := slices.DeleteFunc(words, func(word string) bool { return !keep(strings.ToLower(strings.TrimSpace(word))) })
	if len(kept) == len(words) {
		return list
	}
	return strings.TrimSpace(strings.Join(kept, ","))
}

// Advertises reports whether an Offer changes the metadata of a type of service.
func Advertises(service string) bool { return requirements()[service] != nil }
