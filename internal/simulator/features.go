package simulator

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"strconv"
	"strings"

	"github.com/peterstace/simplefeatures/geom"
)

const (
	maxRecordCount   = 2000
	editCapabilities = "Create,Delete,Query,Update,Editing"
)

// failureError is an error with its own code and message. Any other is reported as a bad query.
type failureError struct {
	code            int
	message, detail string
}

func (f failureError) Error() string { return f.detail }

func unable(code int, detail string) error {
	return failureError{code, "Unable to complete operation.", detail}
}

func invalid(param string) error { return fmt.Errorf("'%s' parameter is invalid", param) }

// Answers that are not sent as plain JSON.
type (
	metadata object
	location string
	picture  struct {
		contentType string
		data        []byte
	}
)

// resource answers for a layer, or for its service, with the store locked.
type resource func(*layer, *call) (any, error)

// publish stores a service and mounts whichever of its paths are new.
func (s *Server) publish(svc *service) {
	store := &s.features
	store.mu.Lock()
	defer store.mu.Unlock()
	store.services[svc.name] = svc
	mount := func(path string, id int, refusal Refusal, h resource) {
		if !store.mounted[path] && path != ParksPath && path != PublicPath {
			store.mounted[path] = true
			s.secured(path, refusal, func(c *call) { c.answer(store.run(c, svc.name, id, h)) })
		}
	}
	for _, root := range []string{FeaturePath(svc.name), MapPath(svc.name)} {
		twin := root == MapPath(svc.name)
		if twin && svc.metadata != nil { // the Trees
			break
		}
		mount(root, -1, refusePage, func(l *layer, c *call) (any, error) { return l.service.describe(c, twin), nil })
		mount(root+"/layers", -1, refusePage, func(l *layer, _ *call) (any, error) {
			return l.service.list(twin, func(l *layer) object { return l.describe(twin) }), nil
		})
		if twin && root != ParksPath && root != PublicPath {
			for name, h := range map[string]resource{"export": store.exportMap, "legend": legend, "identify": identify, "find": find, "tile/{z}/{y}/{x}": cachedTile} {
				mount(root+"/"+name, -1, RefuseEnvelope, h)
			}
			mount(svc.outputPath()+"{file}", -1, RefuseEnvelope, store.exportedMap)
		}
		if !twin {
			mount(root+"/query", -1, RefuseEnvelope, queryLayers)
			mount(root+"/applyEdits", -1, RefuseEnvelope, needsPost(store.editLayers))
		}
		for _, l := range svc.layers {
			path := root + "/" + strconv.Itoa(l.ID)
			if twin || l.hasRows() {
				mount(path, l.ID, refusePage, func(l *layer, _ *call) (any, error) { return metadata(l.describe(twin)), nil })
			}
			if !l.hasRows() {
				continue
			}
			resources := map[string]resource{
				"query": needsQuery((*layer).query), "queryRelatedRecords": (*layer).queryRelated, "generateRenderer": (*layer).generateRenderer,
				"queryAttachments": (*layer).queryAttachments, "{id}": (*layer).feature,
				"{id}/attachments": (*layer).listAttachments, "{id}/attachments/{attachment}": store.signAttachment,
			}
			if !twin {
				maps.Copy(resources, store.editResources())
			}
			for name, h := range resources {
				if root != ParksPath && root != PublicPath || name == "query" { // their tiles have the other paths
					mount(path+"/"+name, l.ID, RefuseEnvelope, h)
				}
			}
		}
	}
}

// run calls h on a layer. For the ID -1, the layer has only its service.
func (store *featureStore) run(c *call, name string, id int, h resource) (any, error) {
	store.mu.Lock()
	defer store.mu.Unlock()
	l := &layer{service: store.services[name]}
	if id >= 0 {
		if l = l.service.layer(id); l == nil {
			return nil, failureError{400, "Invalid URL", "Invalid URL"}
		}
	}
	defer store.dateEdits(l, store.edits)
	return h(l, c)
}

func (c *call) answer(v any, err error) {
	if err != nil {
		f := failureError{400, "Cannot perform query. Invalid query parameters.", err.Error()}
		errors.As(err, &f)
		c.fail(f.code, f.message, f.detail)
		return
	}
	switch v := v.(type) {
	case metadata:
		c.describe(v)
	case location:
		c.redirect(string(v))
	case picture:
		c.content(v.contentType, v.data)
	default:
		c.json(v)
	}
}

func needsPost(h resource) resource {
	return func(l *layer, c *call) (any, error) {
		if c.r.Method != http.MethodPost {
			return nil, failureError{405, "Method not supported.", "Use POST."}
		}
		return h(l, c)
	}
}

// needsQuery refuses the queries of a layer whose Metadata has capabilities without Query.
func needsQuery(h resource) resource {
	return func(l *layer, c *call) (any, error) {
		if list, ok := l.Metadata["capabilities"].(string); ok && !strings.Contains(list, "Query") {
			return nil, failureError{400, "This operation is not supported.", "This operation is not supported."}
		}
		return h(l, c)
	}
}

func capabilities(twin bool) string {
	if twin {
		return "Map,Query,Data"
	}
	return editCapabilities
}

// list sorts the service's layers from its tables.
func (svc *service) list(twin bool, describe func(*layer) object) metadata {
	layers, tables := []object{}, []object{}
	for _, l := range svc.layers {
		if l.Table {
			tables = append(tables, describe(l))
		} else if twin || l.hasRows() {
			layers = append(layers, describe(l))
		}
	}
	return metadata{"layers": layers, "tables": tables}
}

func (svc *service) describe(c *call, twin bool) metadata {
	v := svc.list(twin, func(l *layer) object {
		if l.Table {
			return object{"id": l.ID, "name": l.Name, "type": "Table"}
		}
		return l.summary(twin)
	})
	sr := svc.projection()
	extent := extentJSON(svc.bounds(sr), sr)
	maps.Copy(v, metadata{
		"currentVersion": version, "serviceDescription": svc.name,
		"capabilities": capabilities(twin), "maxRecordCount": maxRecordCount, "supportedQueryFormats": "JSON",
		"preferredHost": c.host(), "hasVersionedData": false, "allowGeometryUpdates": true, "units": sr.units(),
		"spatialReference": sr.json(), "initialExtent": extent, "fullExtent": extent,
	})
	if extent == nil || svc.metadata != nil {
		v["initialExtent"] = park().json(sr)
	}
	if twin {
		svc.mapServer.describe(v, svc.name)
	}
	maps.Copy(v, svc.metadata)
	return v
}

// projection returns the service's reference, which is that of its first layer.
func (svc *service) projection() projection {
	for _, l := range svc.layers {
		if l.hasRows() && !l.Table {
			return l.sr
		}
	}
	return wgs84
}

func (svc *service) bounds(sr projection) (e geom.Envelope) {
	for _, l := range svc.layers {
		e = e.ExpandToIncludeEnvelope(l.bounds(l.Rows, sr))
	}
	return e
}

func (l *layer) describe(twin bool) object {
	if !l.hasRows() {
		v := l.describeInMap()
		maps.Copy(v, l.Metadata)
		return v
	}
	fields, relationships := []object{}, []object{}
	for _, f := range l.Fields {
		fields = append(fields, f.describe())
	}
	for _, r := range l.Relationships {
		role := "esriRelRoleOrigin"
		if r.RelatedLayer < l.ID {
			role = "esriRelRoleDestination"
		}
		v := object{"id": r.ID, "relatedTableId": r.RelatedLayer, "keyField": r.KeyField, "role": role, "cardinality": "esriRelCardinalityOneToMany"}
		if related := l.service.layer(r.RelatedLayer); related != nil {
			v["name"] = related.Name
		}
		relationships = append(relationships, v)
	}
	v := object{
		"currentVersion": version, "id": l.ID, "name": l.Name, "type": "Table", "objectIdField": l.oid, "displayField": l.displayField(),
		"capabilities": capabilities(twin), "maxRecordCount": maxRecordCount, "supportedQueryFormats": "JSON, geoJSON",
		"standardMaxRecordCount": maxRecordCount, "tileMaxRecordCount": maxRecordCount, "maxRecordCountFactor": 1,
		"defaultVisibility": true, "minScale": 0, "maxScale": 0, "hasZ": false, "hasM": false,
		"hasAttachments": true, "allowGeometryUpdates": true, "supportsAdvancedQueries": true,
		"supportsAttachmentsResizing": true, "supportsStatistics": true, "supportsCoordinatesQuantization": false,
		"advancedQueryCapabilities": object{
			"supportsPagination": true, "supportsReturningQueryExtent": true, "supportsStatistics": true, "supportsOrderBy": true,
			"supportsDistinct": true, "supportsHavingClause": true, "supportsSqlExpression": true, "supportsQueryAttachments": true,
		},
		"fields": fields, "relationships": relationships, "types": []object{}, "templates": []object{},
	}
	if l.globalID != "" {
		v["globalIdField"], v["supportsApplyEditsWithGlobalIds"] = l.globalID, !twin
	}
	if twin {
		delete(v, "objectIdField") // A map service leaves it to be found among the fields.
	}
	if !l.Table {
		v["type"], v["geometryType"], v["extent"] = "Feature Layer", l.Geometry, extentJSON(l.bounds(l.Rows, l.sr), l.sr)
		v["drawingInfo"] = object{"renderer": object{"type": "simple", "symbol": plainSymbol(l.Geometry)}}
		v["defaultVisibility"] = !l.Hidden
	}
	if twin && !l.Table {
		maps.Copy(v, l.describeInMap())
	}
	if !l.LastEdit.IsZero() {
		v["editingInfo"] = object{"lastEditDate": l.LastEdit.UnixMilli()}
	}
	if l.DefinitionExpression != "" {
		v["definitionExpression"] = l.DefinitionExpression
	}
	// A layer that states its geometry offers what the Maps SDK uses for tiles.
	if l.Geometry != Point || l.WKID != 0 {
		v["supportsCoordinatesQuantization"] = true
		maps.Copy(v["advancedQueryCapabilities"].(object), object{
			"supportsDefaultSR": true, "supportsQueryWithResultType": true, "supportsQueryWithDistance": true, "supportsReturningQueryGeometry": true,
			"supportsReturningGeometryCentroid": l.Geometry == Polygon,
		})
	}
	maps.Copy(v, l.Metadata)
	return v
}

func marker() object {
	return object{
		"type": "esriSMS", "style": "esriSMSCircle", "size": 10, "color": []int{34, 120, 60, 255},
		"outline": object{"color": []int{255, 255, 255, 255}, "width": 1},
	}
}

func (f Field) describe() object {
	own := f.Type != "OID" && f.Type != "GlobalID"
	v := object{"name": f.Name, "alias": f.Name, "type": "esriFieldType" + f.Type, "editable": own, "nullable": own}
	if f.Type == "String" {
		v["length"] = 256
	}
	maps.Copy(v, f.Metadata)
	return v
}

// rowInPath returns the row that the path names.
func (l *layer) rowInPath(c *call) (*Row, error) {
	if i := l.index(l.oid, c.r.PathValue("id")); i >= 0 {
		return &l.Rows[i], nil
	}
	return nil, unable(404, "Feature not found.")
}

func (l *layer) feature(c *call) (any, error) {
	r, err := l.rowInPath(c)
	if err != nil {
		return nil, err
	}
	return object{"feature": l.whole(*r)}, nil
}

// whole returns a row as a feature with all its fields.
func (l *layer) whole(r Row) object {
	v := object{"attributes": maps.Clone(r.Attributes)}
	if !l.Table {
		v["geometry"] = l.figure(r).json()
	}
	return v
}
