package policy

import (
	"maps"
	"slices"
	"strings"
	"sync"
)

// flags has each key of metadata that tells a client what it may ask, with samples of
// the calls that a client then makes. A policy advertises these flags and no others,
// and a test sends it each call.
func flags() map[string][]string {
	const (
		query       = "0/query?"
		related     = "0/queryRelatedRecords?objectIds=1&relationshipId=0&"
		attachments = "0/queryAttachments?objectIds=1&"
		count       = query + `outStatistics=[{"statisticType":"count","onStatisticField":"name","outStatisticFieldName":"n"}]&groupByFieldsForStatistics=name&`
		area        = query + "geometry=0,0,1,1&geometryType=esriGeometryEnvelope&"
		id          = `"{00000000-0000-4000-9000-000000000001}"`
		photo       = `{"adds":[{"globalId":"{00000000-0000-4000-9000-000000000002}","parentGlobalId":` + id + `,"name":"a.png","contentType":"image/png","data":"AA=="}]}`
		export      = "export?f=image&bbox=0,0,1,1&"
		dynamic     = `dynamicLayers=[{"id":7,"source":{"type":"mapLayer","mapLayerId":0},"definitionExpression":"units > 1","drawingInfo":{"transparency":50}}]`
		square      = `{"geometryType":"esriGeometryEnvelope","geometry":{"xmin":0,"ymin":0,"xmax":1,"ymax":1}}`
		unknownZone = "timeReferenceUnknownClient=true"
	)
	return map[string][]string{
		"datesInUnknownTimezone": {"0?" + unknownZone, query + unknownZone, related + unknownZone, attachments + unknownZone, "0/1/attachments?" + unknownZone, "applyEdits?" + unknownZone},
		"useStandardizedQueries": {query + "sqlFormat=standard&where=UPPER(name) LIKE 'A%'"},

		"supportsAdvancedQueries":      {query + "orderByFields=name&returnDistinctValues=true"},
		"supportsOrderBy":              {query + "orderByFields=name DESC"},
		"supportsDistinct":             {query + "outFields=name&returnDistinctValues=true"},
		"supportsCountDistinct":        {query + "outFields=name&returnDistinctValues=true&returnCountOnly=true"},
		"supportsPagination":           {query + "resultOffset=10&resultRecordCount=10"},
		"supportsMaxRecordCountFactor": {query + "maxRecordCountFactor=4"},
		"supportsQueryWithResultType":  {query + "resultType=tile"},
		"supportsQueryWithCacheHint":   {query + "cacheHint=true"},

		"supportsStatistics":                    {count},
		"supportsHavingClause":                  {count + "having=COUNT(name) > 1", count + "havingClause=COUNT(name) > 1"},
		"supportsPaginationOnAggregatedQueries": {count + "orderByFields=n&resultOffset=10&resultRecordCount=10"},
		"supportsPercentileStatistics":          {query + `outStatistics=[{"statisticType":"percentile_cont","onStatisticField":"price","statisticParameters":{"value":0.5}}]`},
		"supportsExceedsLimitStatistics":        {query + `outStatistics=[{"statisticType":"exceedslimit","outStatisticFieldName":"exceedslimit","maxPointCount":4000}]`},
		"supportsSqlExpression":                 {query + `outStatistics=[{"statisticType":"avg","onStatisticField":"LOG(price) / units"}]`, query + "orderByFields=price / units"},

		"supportsQueryWithDistance":            {area + "distance=1.5&units=esriSRUnit_Meter"},
		"supportsDisjointSpatialRel":           {area + "spatialRel=esriSpatialRelDisjoint"},
		"supportsReturningQueryGeometry":       {area + "returnQueryGeometry=true"},
		"supportsReturningQueryExtent":         {query + "returnExtentOnly=true"},
		"supportsReturningGeometryCentroid":    {query + "returnCentroid=true"},
		"supportsReturningGeometryEnvelope":    {query + "returnEnvelope=true"},
		"supportsDefaultSR":                    {query + "defaultSR=102100"},
		"supportsQueryWithDatumTransformation": {query + `outSR={"wkid":4326}&datumTransformation=1188`},
		"supportsCoordinatesQuantization":      {query + `quantizationParameters={"mode":"view","tolerance":1}`},
		"supportsQuantizationEditMode":         {query + `quantizationParameters={"mode":"edit"}`},
		"supportsDegeneratedQuantizedGeometry": {query + `quantizationParameters={"mode":"view","tolerance":1000}`},
		"supportsTrueCurve":                    {query + "returnTrueCurves=true", "0/applyEdits?trueCurveClient=true"},

		"supportsAdvancedQueryRelated":   {related + "orderByFields=name&returnCountOnly=true"},
		"supportsQueryRelatedPagination": {related + "resultOffset=10&resultRecordCount=10"},

		"supportsQueryAttachments":              {attachments + "attachmentTypes=image/png&size=1,9000", "0/queryAttachments?definitionExpression=1=1"},
		"supportsQueryAttachmentsWithReturnUrl": {attachments + "returnUrl=true"},
		"supportsQueryAttachmentsCountOnly":     {attachments + "returnCountOnly=true"},
		"supportsAttachmentsResizing":           {"0/1/attachments/1?w=400&s=4"},

		"supportsDynamicLayers":       {export + dynamic, "legend?" + dynamic, "identify?geometry=0,0&" + dynamic, "find?searchText=a&" + dynamic},
		"canModifyLayer":              {export + dynamic},
		"supportsSpatialFilter":       {export + "spatialFilter=" + square},
		"supportsClipping":            {export + "clipping=" + square},
		"supportsDatumTransformation": {export + "datumTransformations=[1188]"},

		"supportsRollbackOnFailureParameter": {"0/applyEdits?deletes=1&rollbackOnFailure=true"},
		"supportsApplyEditsWithGlobalIds": {
			`0/applyEdits?useGlobalIds=true&deletes=[` + id + `]`,
			`0/applyEdits?useGlobalIds=true&attachments=` + photo,
			`applyEdits?useGlobalIds=true&edits=[{"id":0,"attachments":` + photo + `}]`,
		},
	}
}

// flagKeys returns the names of the flags, each after a space.
var flagKeys = sync.OnceValue(func() string { return " " + strings.Join(slices.Sorted(maps.Keys(flags())), " ") })
