package rewrite

import "strings"

// rules decide what becomes of each part of one JSON document.
type rules struct {
	*Options
	style  bool // the document is known to be a vector style
	failed bool // the document is an error envelope
	account
	offered
}

// enter returns the role of the member key in an object with role parent.
func (r *rules) enter(parent role, key []byte) role {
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

// comparedWithRows returns the role of a member that holds values of a field, or
// leads to them.
func (r *rules) comparedWithRows(parent role, key []byte) (role, bool) {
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
func inReceipt(parent role, key []byte) role {
	if parent == root {
		switch strings.ToLower(string(key)) {
		case "statusurl", "resulturl", "responseurl", "url":
			return pointer
		}
	}
	return data
}

// inResults picks by whole path, because a feature's fields can have any name.
func inResults(parent role, key []byte) role {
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

func (r *rules) topLevel(key string) role {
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

// word notes a number or literal with role p.
func (r *rules) word(p role, raw []byte) {
	r.style = r.style || (p == version && string(raw) == "8")
}

// text returns what to write for raw, the inside of a string with role p.
func (r *rules) text(p role, raw []byte) []byte {
	if p == data || p == rowValue || (r.Kind == Receipt || r.Kind == Results) && p != pointer {
		return raw
	}
	switch p {
	case user, trustedOrigins, streamURLs, layerList, listedLayer, layerID, limitParam, conditional,
		verbatim, organization, helpers, helper, basemap, content, person, caller, failure:
		return raw
	case streamCapabilities:
		return respell(jsonSpelling{}, raw, withoutBroadcast)
	case capabilities:
		return respell(jsonSpelling{}, raw, r.servedCapabilities)
	case queryFormats:
		return respell(jsonSpelling{}, raw, r.servedFormats)
	case scalar:
		return respell(jsonSpelling{}, raw, r.mapURL)
	case owner:
		return respell(jsonSpelling{}, raw, publicOwner)
	case groupQuery:
		return respell(jsonSpelling{}, raw, withoutOwner)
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
