package policy

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/config"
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
			theirs := asObject(document)
			service, rules := pick(theirs, serviceKeys+flagKeys()), []config.LayerPolicy{}
			if v.hidesRows(asList(service["layers"])) { // to find the visitor's takes a query of each layer, which only a map needs
				delete(service, "fullExtent")
				delete(service, "initialExtent")
			}
			if c.onMap {
				v.describeMap(service, theirs)
			}
			own := v.own(readTree(asList(service["layers"]), asList(service["tables"])))
			for _, key := range [...]string{"layers", "tables"} {
				keep(service, key, func(entry object) bool { return v.shows(entry["id"]) })
				for i, listed := range asList(service[key]) {
					entry := pick(asObject(listed), entryKeys)
					own.place(entry)
					rules = append(rules, v.policy.rules[v.Rule].Layers.ByID[idOf(entry["id"])])
					asList(service[key])[i] = idFirst(entry)
				}
			}
			advertise(service, rules...)
			return service, nil
		})
	}
	return nil
}

// hidesRows reports whether any of a service's layers is hidden, or has hidden rows.
func (v *View) hidesRows(layers []any) bool {
	return slices.ContainsFunc(layers, func(entry any) bool {
		id := asObject(entry)["id"]
		return !v.shows(id) || narrowsRows(v.policy.rules[v.Rule].Layers.ByID[idOf(id)])
	})
}

// allLayers is for the service's resource "layers", which has each one's metadata.
func (c *call) allLayers() error {
	v := c.view
	v.listing = true
	c.Rebuild = func(answer []byte) ([]byte, error) {
		return rebuild(answer, func(document any) (any, error) {
			all := pick(asObject(document), "layers tables")
			for _, theirs := range slices.Concat(asList(all["layers"]), asList(all["tables"])) {
				v.take(asObject(theirs))
			}
			for key := range all {
				keep(all, key, func(entry object) bool { return v.described(entry["id"]) != nil })
				for i, entry := range asList(all[key]) {
					theirs := asObject(entry)
					asList(all[key])[i] = idFirst(v.described(theirs["id"]).describe(theirs))
				}
			}
			return all, nil
		})
	}
	return nil
}

// take fits the rule to a layer in a list, for this call alone: a server may say less
// there than a query needs. A layer that it cannot read is looked up as usual.
func (v *View) take(theirs object) {
	if _, complete := theirs["fields"]; !complete || !v.shows(theirs["id"]) {
		return
	}
	id, _ := parseID(asText(theirs["id"]))
	metadata, _ := encode(theirs) // it was decoded from JSON
	if s, err := readSchema(metadata); err == nil {
		put(&v.given, id, newFit(s, v.policy.rules[v.Rule].Layers.ByID[id]))
	}
}

func (c *call) layerMetadata() error {
	// An answer with only the latest extents must not be taken for the layer's fields.
	delete(c.params, "returnUpdates")
	c.Rebuild = func(answer []byte) ([]byte, error) { return c.view.rebuildLayer(c.id, answer) }
	return nil
}

// rebuildLayer returns a layer's metadata as the visitor may see it. Visitors to whom
// the rule gives the same rights share the result.
func (v *View) rebuildLayer(id int, answer []byte) ([]byte, error) {
	s, err := v.policy.memory.learn(id, answer)
	if err != nil {
		return nil, err
	}
	put(&v.given, id, v.policy.fitOnce(s, v.Rule, id))
	l, err := v.layer(id)
	if err != nil {
		return nil, err
	}
	_, readOnly := l.editor()
	key := fmt.Sprintf("%d %d %d %t %s %v", id, s.digest, v.Rule, readOnly == nil, l.filter.key(), family(l))
	for _, stamp := range l.writing.onAdd {
		key += fmt.Sprintf("%q", v.valuesOf(stamp.RowRule))
	}
	for _, r := range l.Relationships {
		key += fmt.Sprint(" ", l.across(strconv.Itoa(r.ID)) != nil)
	}
	if kept, ok := v.policy.documents.get(key); ok && v.join != nil {
		return kept.answer, nil
	}
	ours, err := rebuild(answer, func(document any) (any, error) { return l.describe(asObject(document)), nil })
	if err == nil && v.join != nil && !v.incomplete {
		v.policy.documents.put(key, readResult{answer: ours})
	}
	return ours, err
}

// describe returns the layer's metadata as the visitor may see it.
func (l *layer) describe(theirs object) object {
	ours, style := pick(theirs, layerKeys+flagKeys()), pick(theirs, styleKeys)
	hadRenderer, hadTemplates := asObject(style["drawingInfo"])["renderer"] != nil, len(asList(style["types"]))+len(asList(style["templates"])) > 0
	l.cleanStyle(style)
	maps.Copy(ours, style)
	maps.Copy(ours, family(l))
	if theirs["hasLabels"] != nil {
		ours["hasLabels"] = theirs["hasLabels"] == true && len(asList(asObject(ours["drawingInfo"])["labelingInfo"])) > 0
	}
	if drawing := asObject(ours["drawingInfo"]); hadRenderer && drawing["renderer"] == nil {
		drawing["renderer"] = object{"type": "simple", "symbol": plainSymbol(l.GeometryType)}
	}
	if hadTemplates && len(asList(ours["types"]))+len(asList(ours["templates"])) == 0 {
		ours["templates"] = valueLists{l}.ownTemplates(ours["name"], object{})
	}
	if all := asObject(ours["extent"]); all != nil && !l.filter.all() {
		ours["extent"] = l.extent(all)
	}
	if ours["displayField"] = l.display; theirs["displayField"] == "" {
		ours["displayField"] = ""
	}
	keep(ours, "fields", valueLists{l}.cleanField)
	keep(ours, "relationships", func(r object) bool { return l.across(r["id"]) != nil })
	if queries := asObject(ours["advancedQueryCapabilities"]); queries != nil {
		ours["advancedQueryCapabilities"] = pick(queries, flagKeys())
	}
	var editable []config.LayerPolicy
	if _, readOnly := l.editor(); readOnly == nil {
		editable = append(editable, l.rule)
	}
	advertise(ours, editable...)
	// A form offers a photo only if the layer has attachments.
	if ours["hasAttachments"] != nil && !l.showsAttachments() && (editable == nil || !permits(l.rule, "attach")) {
		ours["hasAttachments"] = false
	}
	return ours
}

// advertise leaves the formats that a policy serves, and the capabilities that any of
// some layers' rules serves.
func advertise(document object, rules ...config.LayerPolicy) {
	permitted := func(word string) bool {
		operation := map[string]string{"create": "add", "update": "update", "delete": "delete"}[word]
		return operation != "" && slices.ContainsFunc(rules, func(rule config.LayerPolicy) bool { return permits(rule, operation) })
	}
	// To a client, Editing with none of those three stands for them all.
	edits := []string{"create", "update", "delete"}
	theirs := strings.ToLower(asText(document["capabilities"]))
	stated := slices.DeleteFunc(slices.Clone(edits), func(word string) bool { return !strings.Contains(theirs, word) })
	if len(stated) > 0 {
		edits = stated
	}
	editing := slices.ContainsFunc(edits, permitted)
	keepWords(document, "capabilities", func(word string) bool {
		return listed("map query data", word) || permitted(word) || word == "editing" && editing
	})
	keepWords(document, "supportedQueryFormats", isFormat)
}

// keepWords cuts down a list with commas. served is given each word in lower case.
func keepWords(document object, key string, served func(string) bool) {
	if list, ok := document[key].(string); ok {
		words := slices.DeleteFunc(strings.Split(list, ","), func(word string) bool { return !served(strings.ToLower(strings.TrimSpace(word))) })
		document[key] = strings.TrimSpace(strings.Join(words, ","))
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

// plainSymbol draws the rows for which a renderer has lost its own, and which a client
// would not draw at all.
func plainSymbol(geometryType string) json.RawMessage {
	const line = `{"type":"esriSLS","style":"esriSLSSolid","color":[0,92,170,255],"width":1.5}`
	symbol := `{"type":"esriSFS","style":"esriSFSSolid","color":[0,121,193,128],"outline":` + line + "}"
	switch geometryType {
	case "esriGeometryPoint", "esriGeometryMultipoint":
		symbol = `{"type":"esriSMS","style":"esriSMSCircle","color":[0,121,193,255],"size":8,"outline":` + line + "}"
	case "esriGeometryPolyline":
		symbol = line
	}
	return json.RawMessage(symbol)
}
