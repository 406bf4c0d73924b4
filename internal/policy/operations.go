package policy

import (
	"io"
	"slices"
	"strings"
	"sync"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// A Plan is what remains to do with a call that has been narrowed.
type Plan struct {
	// Answer, if not nil, is the answer. ArcGIS is not to be called.
	Answer any
	// Rebuild, if not nil, must be applied to ArcGIS's JSON answer.
	Rebuild func(answer []byte) ([]byte, error)
	// Filter, if not nil, must be applied to ArcGIS's answer as it streams.
	Filter func(answer io.Reader) io.Reader
	// Image is set if ArcGIS's answer must be a picture.
	Image bool
}

// A call is a request on its way to being narrowed.
type call struct {
	view *View
	// layer is nil for a call to the service itself.
	*layer
	// ids are the numbers in the path after the layer's: a feature's, an attachment's.
	ids    []string
	params params
	// onMap is set for a call to a map service.
	onMap bool
	// wantsEdited is set if the answer to a service's edits is to list the features.
	wantsEdited bool
	Plan
}

type operation struct {
	params map[string]param
	narrow func(*call) error
}

// operations is all that a policy can narrow, by path below the service, in lower
// case and with # for a number. newParams explains the lists.
var operations = sync.OnceValue(func() map[string]operation {
	const (
		metadata = "outSR:json returnAdvancedSymbols:flag returnUpdates:flag returnDomainNames:off option:off"
		shapes   = " returnGeometry:flag returnZ:flag returnM:flag returnTrueCurves:flag outSR:json datumTransformation:json " +
			"maxAllowableOffset:number geometryPrecision:integer "
		area  = " geometry:json geometryType:word inSR:json spatialRel:word "
		pages = " orderByFields:text resultOffset:integer resultRecordCount:integer returnCountOnly:flag cacheHint:flag "
		edits = " rollbackOnFailure:flag returnEditMoment:flag trueCurveClient:flag datumTransformation:json " +
			"async:off usePreviousEditMoment:off "
		batch = edits + " useGlobalIds:flag returnEditResults:flag returnServiceEditsOption:drop returnServiceEditsInSourceSR:drop"
		files = " attachment:file file:file keywords:text" + edits
		onMap = " layers:text layerDefs:text dynamicLayers:text spatialFilter:json clipping:json datumTransformations:json time:numbers timeRelation:word "
		found = onMap + "sr:json returnGeometry:flag returnZ:flag returnM:flag maxAllowableOffset:number geometryPrecision:integer " +
			"returnFieldName:flag returnUnformattedValues:flag "
	)
	op := func(narrow func(*call) error, list string) operation { return operation{newParams(list), narrow} }
	return map[string]operation{
		"":       op((*call).serviceMetadata, metadata),
		"layers": op((*call).allLayers, metadata),
		"#":      op((*call).layerMetadata, metadata),
		"#/query": op((*call).query, shapes+area+pages+"where:text objectIds:text outFields:text time:numbers sqlFormat:word "+
			"outStatistics:text groupByFieldsForStatistics:text having:text havingClause:text "+
			"distance:number units:word relationParam:relation defaultSR:json quantizationParameters:json resultType:word maxRecordCountFactor:integer "+
			"multipatchOption:word featureEncoding:word applyVCSProjection:flag returnIdsOnly:flag returnExtentOnly:flag returnDistinctValues:flag "+
			"returnCentroid:flag returnEnvelope:flag returnQueryGeometry:flag returnGeodetic:flag returnExceededLimitFeatures:flag "+
			"returnExceededLimitGeometries:flag returnAllRecords:flag returnUniqueIdsOnly:off returnStatisticsAggregatedIds:off"),
		"#/queryrelatedrecords": op((*call).queryRelated, shapes+pages+"objectIds:text relationshipId:integer definitionExpression:text outFields:text"),
		"#/queryattachments": op((*call).queryAttachments, pages+"objectIds:text globalIds:text definitionExpression:text "+
			"attachmentsDefinitionExpression:text attachmentTypes:text size:numbers keywords:text returnUrl:flag returnMetadata:flag"),
		"#/generaterenderer": op((*call).generateRenderer, "classificationDef:text where:text"),

		"#/#":               op((*call).feature, shapes),
		"#/#/attachments":   op((*call).attachments, ""),
		"#/#/attachments/#": op((*call).attachments, "w:number s:number"),
		"#/images":          op(func(*call) error { return nil }, ""), // a symbol's picture

		"export": op(exportMap, onMap+"f:output bbox:json bboxSR:json imageSR:json size:numbers dpi:number format:picture transparent:flag "+
			"rotation:number mapScale:number proxy:drop"), // esri-leaflet sends its proxy's URL
		"legend":   op(legend, "dynamicLayers:text size:numbers dpi:number"),
		"identify": op(identify, found+"geometry:json geometryType:word tolerance:number mapExtent:json imageDisplay:numbers"),
		"find":     op(findText, found+"searchText:text searchFields:text contains:flag"),

		"applyedits":            op((*call).serviceEdits, "edits:text honorSequenceOfEdits:flag"+batch),
		"#/applyedits":          op((*call).layerEdits, "adds:text updates:text deletes:text attachments:text"+batch),
		"#/addfeatures":         op((*call).addFeatures, "features:text useGlobalIds:off"+edits),
		"#/updatefeatures":      op((*call).updateFeatures, "features:text useGlobalIds:off"+edits),
		"#/deletefeatures":      op((*call).deleteFeatures, "objectIds:text where:text returnDeleteResults:flag"+area+edits),
		"#/#/addattachment":     op((*call).addAttachment, files),
		"#/#/updateattachment":  op((*call).changeAttachments, "attachmentId:integer"+files),
		"#/#/deleteattachments": op((*call).changeAttachments, "attachmentIds:numbers"+edits),
	}
})

// find returns the operation at a path below the service, and the numbers in it.
func (v *View) find(op arcgis.Operation, path []string) (found operation, numbers []string, err error) {
	switch op.Name {
	case "image":
		path = path[:len(path)-1]
	case "attachment":
		path = path[:min(len(path), 4)] // a file's name may follow
	}
	pattern := make([]string, len(path))
	for i, segment := range path {
		id, isNumber := parseID(segment)
		if pattern[i] = strings.ToLower(segment); isNumber {
			pattern[i], numbers = "#", append(numbers, segment)
		}
		if isNumber && i == 0 {
			if err := v.listed(id); err != nil {
				return found, nil, err
			}
		}
	}
	found, ok := operations()[strings.Join(pattern, "/")]
	if !ok || op.Class == arcgis.Unknown || op.Service != "FeatureServer" && op.Service != "MapServer" || slices.Contains(path, "#") {
		return found, nil, refusal.New(refusal.OperationDenied,
			"This route has a policy, and this operation cannot be limited to your layers, rows and fields. %s", instead(op, pattern)).In(refusal.BeyondPolicy)
	}
	return found, numbers, nil
}

// instead says what a visitor can do in place of an operation that is refused.
func instead(op arcgis.Operation, path []string) string {
	switch name := strings.ToLower(op.Name); {
	case slices.Contains(path, "uploads"):
		return "Send the file with addAttachment, or as an attachment's data in applyEdits."
	case strings.Contains(name, "replica"):
		return "Work online, with each layer's query and applyEdits."
	case strings.Contains(name, "tile"):
		return "Draw the service as a map image layer, which uses export."
	case op.Class == arcgis.Edit:
		return "Send the changes with applyEdits."
	case op.Class == arcgis.Read && (strings.HasPrefix(name, "query") || listed("getestimates generaterenderer", name)):
		return "Use each layer's own query."
	}
	return "Only a rule with layers: all serves it."
}

// Allows refuses, without calling ArcGIS, an operation or a layer that the visitor
// cannot use. The path is below the service.
func (v *View) Allows(op arcgis.Operation, path []string) error {
	if v.Whole() {
		return nil
	}
	_, _, err := v.find(op, path)
	return err
}

// Narrow rewrites req so that it reaches only what the visitor may see or change,
// or refuses it. The view must not be Whole.
func (v *View) Narrow(op arcgis.Operation, path []string, req *request.Request) (Plan, error) {
	found, numbers, err := v.find(op, path)
	if err != nil {
		return Plan{}, err
	}
	c := &call{view: v, onMap: op.Service == "MapServer", wantsEdited: asksForEdited(req)}
	if c.params, err = readParams(req, found.params); err != nil {
		return Plan{}, err
	}
	if len(numbers) > 0 {
		id, _ := parseID(numbers[0])
		if c.ids = numbers[1:]; op.Answer == arcgis.Description {
			c.layer = &layer{id: id} // its answer has the fields
		} else if c.layer, err = v.layer(id); err != nil {
			return Plan{}, err
		} else if c.objectID.Name == "" {
			return Plan{}, malformed("This layer has no object IDs, so it has no rows to ask for.")
		}
	}
	if err := found.narrow(c); err != nil {
		return Plan{}, err
	}
	if op.Class == arcgis.Edit && c.Rebuild == nil {
		c.Rebuild = editResults
	}
	if c.Rebuild != nil {
		c.params["f"] = "json"
	}
	c.Filter = c.fieldsFilter(op)
	req.Restate(c.params)
	return c.Plan, nil
}
