package policy

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"
)

// Metadata is rebuilt from these keys, so one that Esri adds later stays private.
// The flags that advertise calls are in flags.go.
const (
	sharedKeys = `currentVersion description copyrightText serviceItemId spatialReference heightModelInfo minScale maxScale maxRecordCount
		capabilities supportedQueryFormats allowGeometryUpdates allowTrueCurvesUpdates onlyAllowTrueCurveUpdatesByTrueCurveClients
		enableZDefaults zDefault allowUpdateWithoutMValues `
	serviceKeys = sharedKeys + "serviceDescription mapName initialExtent fullExtent units layers tables"
	entryKeys   = "id name type geometryType parentLayerId subLayerIds defaultVisibility minScale maxScale"
	layerKeys   = sharedKeys + `id name type geometryType defaultVisibility extent sourceSpatialReference hasZ hasM hasAttachments attachmentProperties
		objectIdField globalIdField geometryField fields relationships dateFieldsTimeReference preferredTimeReference
		standardMaxRecordCount standardMaxRecordCountNoGeometry tileMaxRecordCount maxRecordCountFactor maxIdsCount advancedQueryCapabilities
		supportedCurveTypes supportedTrueCurvePbfFeatureEncodings`
	// These stay as far as they name nothing hidden.
	styleKeys = `drawingInfo popupInfo templates types typeIdField subtypes subtypeField defaultSubtypeCode timeInfo editFieldsInfo floorInfo
		geometryProperties defaultSymbol`
)

func pick(from object, keys string) object {
	picked := object{}
	for key := range strings.FieldsSeq(keys) {
		if value, ok := from[key]; ok {
			picked[key] = value
		}
	}
	return picked
}

// shows reports whether a decoded ID is that of a layer that the visitor may see.
func (v *View) shows(id any) bool {
	n, ok := parseID(asText(id))
	return ok && v.listed(n) == nil
}

func (c *call) serviceMetadata() error {
	v := c.view
	c.Rebuild = func(answer []byte) ([]byte, error) {
		return rebuild(answer, func(document any) (any, error) {
			service, editable := pick(asObject(document), serviceKeys+flagKeys()), false
			for _, key := range [...]string{"layers", "tables"} {
				keep(service, key, func(entry object) bool { return v.shows(entry["id"]) })
				for i, theirs := range asList(service[key]) {
					entry := pick(asObject(theirs), entryKeys)
					if entry["parentLayerId"] != nil && !v.shows(entry["parentLayerId"]) {
						entry["parentLayerId"] = -1
					}
					if children := asList(entry["subLayerIds"]); children != nil {
						entry["subLayerIds"] = slices.DeleteFunc(children, func(id any) bool { return !v.shows(id) })
					}
					id, _ := parseID(asText(entry["id"]))
					editable = editable || v.policy.rules[v.Rule].Layers.ByID[id].Where == ""
					asList(service[key])[i] = idFirst(entry)
				}
			}
			advertise(service, editable)
			return service, nil
		})
	}
	return nil
}

// allLayers is for the service's resource "layers", which has each one's metadata.
func (c *call) allLayers() error {
	c.Rebuild = func(answer []byte) ([]byte, error) {
		return rebuild(answer, func(document any) (any, error) {
			all := pick(asObject(document), "layers tables")
			for key := range all {
				keep(all, key, func(entry object) bool { return c.view.shows(entry["id"]) })
				for i, theirs := range asList(all[key]) {
					id, _ := parseID(asText(asObject(theirs)["id"]))
					ours, err := c.view.describe(id, asObject(theirs))
					if err != nil {
						return nil, err
					}
					asList(all[key])[i] = idFirst(ours)
				}
			}
			return all, nil
		})
	}
	return nil
}

func (c *call) layerMetadata() error {
	// An answer with only the latest extents must not be taken for the layer's fields.
	delete(c.params, "returnUpdates")
	c.Rebuild = func(answer []byte) ([]byte, error) {
		if err := c.view.policy.learn(c.id, answer); err != nil {
			return nil, err
		}
		return rebuild(answer, func(document any) (any, error) { return c.view.describe(c.id, asObject(document)) })
	}
	return nil
}

// describe returns a layer's metadata as the visitor may see it.
func (v *View) describe(id int, theirs object) (object, error) {
	l, err := v.layer(id)
	if err != nil {
		return nil, err
	}
	ours, style := pick(theirs, layerKeys+flagKeys()), pick(theirs, styleKeys)
	hadRenderer, hadTemplates := asObject(style["drawingInfo"])["renderer"] != nil, len(asList(style["types"]))+len(asList(style["templates"])) > 0
	l.clean(style, true)
	maps.Copy(ours, style)
	if drawing := asObject(ours["drawingInfo"]); hadRenderer && drawing["renderer"] == nil {
		drawing["renderer"] = plainRenderer(asText(ours["geometryType"]))
	}
	if hadTemplates && len(asList(ours["types"]))+len(asList(ours["templates"])) == 0 { // editors offer nothing without one
		ours["templates"] = []any{object{"name": ours["name"], "description": "", "prototype": object{"attributes": object{}}}}
	}
	if ours["displayField"] = l.display; theirs["displayField"] == "" {
		ours["displayField"] = ""
	}
	keep(ours, "fields", l.cleanField)
	keep(ours, "relationships", func(r object) bool {
		id, ok := parseID(asText(r["id"]))
		other, lookupErr := l.related(id)
		err = cmp.Or(err, lookupErr)
		return ok && other != nil
	})
	if queries := asObject(ours["advancedQueryCapabilities"]); queries != nil {
		ours["advancedQueryCapabilities"] = pick(queries, flagKeys())
	}
	_, readOnly := l.editor()
	advertise(ours, readOnly == nil)
	return ours, err
}

// advertise leaves the capabilities and formats that a policy serves.
func advertise(document object, editable bool) {
	for key, served := range map[string]func(string) bool{
		"capabilities": func(word string) bool {
			return listed("query data", word) || editable && listed("create update delete editing", word)
		},
		"supportedQueryFormats": isFormat,
	} {
		if list, ok := document[key].(string); ok {
			words := slices.DeleteFunc(strings.Split(list, ","), func(word string) bool { return !served(strings.ToLower(strings.TrimSpace(word))) })
			document[key] = strings.TrimSpace(strings.Join(words, ","))
		}
	}
}

// idFirst is a layer in a list. The rewriter of metadata reads it as a stream, and
// must know whose capabilities it is reading.
type idFirst object

func (o idFirst) MarshalJSON() ([]byte, error) {
	id := asText(o["id"])
	delete(o, "id")
	rest, err := encode(object(o))
	if err != nil || len(o) == 0 {
		return []byte(`{"id":` + id + "}"), err
	}
	return append([]byte(`{"id":`+id+","), rest[1:]...), nil
}

// plainRenderer stands in for one that needs a hidden field, with which a client
// would draw nothing.
func plainRenderer(geometryType string) json.RawMessage {
	const line = `{"type":"esriSLS","style":"esriSLSSolid","color":[0,92,170,255],"width":1.5}`
	symbol := `{"type":"esriSFS","style":"esriSFSSolid","color":[0,121,193,128],"outline":` + line + "}"
	switch geometryType {
	case "esriGeometryPoint", "esriGeometryMultipoint":
		symbol = `{"type":"esriSMS","style":"esriSMSCircle","color":[0,121,193,255],"size":8,"outline":` + line + "}"
	case "esriGeometryPolyline":
		symbol = line
	}
	return json.RawMessage(`{"type":"simple","symbol":` + symbol + "}")
}
