package rewrite

import "strings"

// A place is what a JSON value means, as far as rewriting cares.
type place uint8

const (
	metadata place = iota // anywhere without a rule of its own
	root
	data    // never changed
	dropped // removed with its key

	version    // of a style
	glyphs     // of a style
	sprite     // of a style: a reference, or a list of objects with a url
	sources    // of a style
	source     // a member of sources
	sourceType // of a source
	reference  // a URL that may be relative, or a list of them

	pointer // of a receipt or of results: the one kind of string that changes there

	links            // of results: a list of links, or one of them
	attachmentGroups // likewise
	attachmentInfos  // likewise

	// Clients compare these with rows, whose URLs are never changed.
	rowValue    // a value or a list of them; an object there is metadata
	valueClass  // a renderer's class of unique values, or a list of them
	featureType // a layer's type, or a list of them

	advertised // this and all above it are the places of advertise.go
)

// element returns the place of the elements of an array at p.
func (p place) element() place {
	switch p {
	case data, reference, sprite, links, attachmentGroups, attachmentInfos, rowValue, valueClass, featureType:
		return p
	case layerList:
		return listedLayer
	}
	if p >= scalar {
		return p
	}
	return metadata
}

// rules decide what becomes of each part of one JSON document.
type rules struct {
	*Options
	style  bool // the document is known to be a vector style
	failed bool // the document is an error envelope
	account
	offered
}

// enter returns the place of the member key in an object at parent.
func (r *rules) enter(parent place, key []byte) place {
	if r.Kind == Receipt {
		return inReceipt(parent, key)
	}
	if r.Kind == Results {
		return inResults(parent, key)
	}
	if p, ok := r.allowed(parent, key); ok {
		return p
	}
	if r.private(key) {
		return dropped
	}
	if parent == data {
		return data
	}
	if parent == sources {
		return source
	}
	if p, ok := r.advertises(parent, key); ok {
		return p
	}
	if p, ok := r.comparedWithRows(parent, key); ok {
		return p
	}
	switch string(key) {
	case "features", "attributes", "featureSet":
		return data
	case "wfsNamespace": // must match the xmlns in the capabilities, which never changes
		return data
	case "preferredHost", "tileServers":
		return dropped
	case "url":
		if parent == source || parent == sprite {
			return reference
		}
	case "tiles":
		if parent == source || (parent == root && r.Kind == TileService) {
			return reference
		}
	case "type":
		if parent == source {
			return sourceType
		}
	}
	if parent == root {
		return r.topLevel(string(key))
	}
	return metadata
}

// comparedWithRows returns the place of a member that holds values of a field, or
// leads to them.
func (r *rules) comparedWithRows(parent place, key []byte) (place, bool) {
	switch string(key) {
	case "codedValues", "defaultValues", "contingentValues", "stringDicts", "fieldValues":
		return data, true
	case "defaultValue", "defaultSubtypeCode", "code", "filter", "enum", "const":
		return rowValue, true
	case "uniqueValueInfos", "classes", "colorUniqueValueInfos", "uniqueValues":
		return valueClass, true
	case "value", "values", "label":
		return rowValue, parent == valueClass
	case "types":
		return featureType, true
	case "id", "name":
		return rowValue, parent == featureType
	case "paint", "layout": // their expressions match a tile's attributes
		return data, r.style
	}
	return metadata, false
}

// inReceipt picks by name, because a receipt repeats what the visitor wrote, such
// as a replica's name, and that could be the URL of anyone's file.
func inReceipt(parent place, key []byte) place {
	if parent == root {
		switch strings.ToLower(string(key)) {
		case "statusurl", "resulturl", "responseurl", "url":
			return pointer
		}
	}
	return data
}

// inResults picks by whole path, because a feature's fields can have any name.
func inResults(parent place, key []byte) place {
	switch {
	case parent == root && string(key) == "links":
		return links
	case parent == root && string(key) == "attachmentGroups":
		return attachmentGroups
	case parent == attachmentGroups && string(key) == "attachmentInfos":
		return attachmentInfos
	case parent == links && string(key) == "href", parent == attachmentInfos && string(key) == "url":
		return pointer
	}
	return data
}

func (r *rules) topLevel(key string) place {
	if key == "error" && r.Kind.strict() {
		r.failed = true
		return data
	}
	if r.Kind == Document || r.Kind == Style {
		switch key {
		case "version":
			return version
		case "glyphs":
			return glyphs
		case "sprite":
			return sprite
		case "sources":
			return sources
		}
	}
	return metadata
}

// word notes a number or literal at p.
func (r *rules) word(p place, raw []byte) {
	r.style = r.style || (p == version && string(raw) == "8")
}

// text returns what to write for raw, the inside of a string at p.
func (r *rules) text(p place, raw []byte) []byte {
	if p == data || p == rowValue || (r.Kind == Receipt || r.Kind == Results) && p != pointer {
		return raw
	}
	if p >= advertised {
		return r.advertisedText(p, raw)
	}
	switch p {
	case glyphs, sprite, reference:
		return respell(jsonSpelling{}, raw, r.absolute)
	case sourceType:
		r.style = r.style || string(raw) == "vector"
	}
	if len(raw) == 0 || (!mayStartURL(raw[0]) && raw[0] != '\\') {
		return raw
	}
	return respell(jsonSpelling{}, raw, r.mapURL)
}

// absolute rewrites a reference of a style or tile service. A style's version
// may come after its references, too late for a stream, so a reference that only
// a style would hold is also proof of one.
func (r *rules) absolute(ref string) string {
	r.style = r.style || strings.HasPrefix(ref, "../") || strings.Contains(ref, "{fontstack}") || strings.Contains(ref, "{z}")
	if isRelative(ref) && (r.style || r.Kind == TileService) {
		return r.resolve(ref)
	}
	return r.mapURL(ref)
}
