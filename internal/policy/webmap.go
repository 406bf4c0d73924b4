package policy

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
)

// A Place is where a URL in a portal's item leads.
type Place struct {
	// Governed is set if a route with a policy serves the URL.
	Governed bool
	// View is nil if the visitor may not use that route.
	View *View
	// Path is below the service.
	Path []string
}

// An Item is a portal item's data, such as a web map, on its way to a visitor.
type Item struct {
	// Locate finds the place of a URL.
	Locate func(url string) Place
	// ServiceURL returns the URL of the service that the item itself stands for.
	ServiceURL func() (string, error)

	changed bool
	// layers has the map's layers by ID, with nil for one that was removed.
	layers map[string]*layer
}

// Rebuild removes the layers that the visitor may not see, and what the others say
// of hidden fields. Data that names no such layer is returned as it is.
func (it *Item) Rebuild(data []byte) ([]byte, error) {
	document, err := decode(data)
	if err != nil || !json.Valid(withoutBOM(data)) { // decode stops after one value
		return nil, unreadable(errors.New("the item's data is not valid JSON"))
	}
	it.layers = map[string]*layer{}
	root := asObject(document)
	if root["operationalLayers"] == nil && len(asList(root["layers"]))+len(asList(root["tables"])) > 0 {
		// A layer's item holds popups and styles, by layer ID alone.
		url, err := it.ServiceURL()
		if err != nil {
			return nil, err
		}
		if place := it.Locate(url); place.Governed {
			it.cleanService(root, place.View)
		}
	}
	it.walk(document)
	search := asObject(asObject(asObject(root["applicationProperties"])["viewing"])["search"])
	for _, key := range [...]string{"layers", "tables"} {
		keep(search, key, func(source object) bool {
			l, governed := it.layers[asText(source["id"])]
			return !governed || l != nil && l.shows(asText(asObject(source["field"])["name"]))
		})
	}
	if !it.changed {
		return data, nil
	}
	return encode(document)
}

// walk cleans every object that has a layer's URL, and reports whether value stays.
func (it *Item) walk(value any) bool {
	o := asObject(value)
	if url := cmp.Or(asText(o["url"]), asText(o["layerUrl"])); url != "" && !it.cleanEntry(o, it.Locate(url)) {
		return false
	}
	maps.DeleteFunc(o, func(key string, member any) bool {
		if list, ok := member.([]any); ok {
			o[key] = slices.DeleteFunc(list, func(element any) bool { return !it.walk(element) })
			return false
		}
		return !it.walk(member)
	})
	return true
}

func (it *Item) cleanEntry(entry object, place Place) bool {
	if !place.Governed || place.View != nil && place.View.Whole() {
		return true
	}
	it.changed, it.layers[asText(entry["id"])] = true, nil
	switch {
	case place.View == nil:
		return false
	case len(place.Path) == 0:
		it.cleanService(entry, place.View)
		return true
	}
	l := place.View.described(place.Path[0])
	if l == nil || !l.cleanEntry(entry) {
		return false
	}
	it.layers[asText(entry["id"])] = l
	return true
}

// cleanService cleans what an object says of a service's layers, by their IDs.
func (it *Item) cleanService(service object, view *View) {
	if view != nil && view.Whole() {
		return
	}
	it.changed = true
	whole, stays := readTree(asList(service["layers"]), nil), map[int]bool{}
	for _, key := range [...]string{"layers", "tables"} {
		keep(service, key, func(entry object) bool {
			stays[idOf(entry["id"])] = view != nil && cleanSublayer(entry, view)
			return stays[idOf(entry["id"])]
		})
	}
	own := whole.only(func(id int) bool { return stays[id] })
	for _, entry := range asList(service["layers"]) {
		own.place(asObject(entry))
	}
	if ids := asList(service["visibleLayers"]); ids != nil {
		service["visibleLayers"] = slices.DeleteFunc(ids, func(id any) bool {
			kept, hasEntry := stays[idOf(id)]
			return !kept && (hasEntry || view == nil || !view.shows(id))
		})
	}
}

// cleanSublayer fits an entry for one of a service's layers, and reports whether it stays.
func cleanSublayer(entry object, view *View) bool {
	id, source := entry["id"], asObject(asObject(entry["layerDefinition"])["source"])
	if source != nil { // a map image layer may draw a layer twice, under IDs of its own
		id = source["mapLayerId"]
	}
	if !view.shows(id) {
		return false
	}
	if l := view.described(id); l == nil || !l.cleanEntry(entry) {
		// With no entry, a client would load the layer from the service, unfiltered.
		maps.DeleteFunc(entry, func(key string, _ any) bool {
			return !listed("id parentLayerId subLayerIds minScale maxScale defaultVisibility", key)
		})
		definition := object{"definitionExpression": noRow}
		if source != nil {
			definition["source"] = source
		}
		entry["layerDefinition"] = definition
	}
	return true
}

// cleanEntry fits a map's entry to the layer, and reports whether it still selects
// the rows that its author chose.
func (l *layer) cleanEntry(entry object) bool {
	definition := asObject(entry["layerDefinition"])
	holds := l.holdFilter(definition, "definitionExpression")
	for _, holder := range [...]object{entry, definition} {
		for _, filter := range asList(asObject(holder["displayFilterInfo"])["filters"]) {
			holds = holds && l.holdFilter(asObject(filter), "where")
		}
	}
	if !holds {
		l.view.leftOut(fmt.Sprintf("a map's entry for layer %d", l.id), errors.New("it chooses its rows by a hidden field"))
		return false
	}
	if !l.cleanSublayers(entry) {
		return false
	}
	if !l.filter.all() {
		delete(definition, "extent")
	}
	own := pick(entry, "id title name url layerUrl layerType itemId layers")
	delete(entry, "layers")
	l.cleanStyle(entry)
	maps.Copy(entry, own)
	return true
}

// holdFilter fits the filter under a key, if any, and reports whether it could.
func (l *layer) holdFilter(o object, key string) bool {
	text := asText(o[key])
	if text == "" {
		return true
	}
	fitted, holds := l.fitFilter(text)
	o[key] = fitted
	return holds
}

// cleanSublayers leaves the entries for the visitor's own subtypes. It reports false
// if it has removed the last, since a client would then show every subtype.
func (l *layer) cleanSublayers(entry object) bool {
	name, had := cmp.Or(l.SubtypeField, l.TypeIDField), len(asList(entry["layers"]))
	keep(entry, "layers", func(sublayer object) bool {
		code := sublayer["subtypeCode"]
		return sublayer != nil && (code == nil || l.shows(name) && valueLists{l}.admits(name, code)) && l.cleanEntry(sublayer)
	})
	return had == 0 || len(asList(entry["layers"])) > 0
}
