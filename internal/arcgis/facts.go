package arcgis

import (
	"slices"
	"strings"
)

// HasLinks reports whether the operation's answer has URLs that must lead through the proxy.
func (o Operation) HasLinks() bool { return o.Is(Metadata) || o.HasLinkedResults() }

// HasLinkedResults reports whether the operation answers with users' data that has
// links around it: to the next page, the schema or the files.
func (o Operation) HasLinkedResults() bool {
	switch o.Service {
	case "OGCFeatureServer":
		return o.Name == "items"
	case "WFS":
		return o.Name == "GetFeature" || o.Name == "GetPropertyValue"
	}
	return o.LinksToFiles()
}

// LinksToFiles reports whether the links in the operation's answer are to attachments.
func (o Operation) LinksToFiles() bool { return o.Name == "queryAttachments" }

// FollowedAsWritten reports whether the links in the operation's answer are used
// by clients that add no token to them. ArcGIS's own clients add theirs, and
// renew it, which a token in the link would defeat.
func (o Operation) FollowedAsWritten() bool {
	return o.IsOGC() || o.Service == "OGCFeatureServer" || o.LinksToFiles()
}

// MakesFiles reports whether the operation leaves files in the server's output directories.
func (o Operation) MakesFiles() bool {
	return o.Class == Job || o.Is(Receipt) || o.Name == "export" || o.Name == "exportImage"
}

// ServesContent reports whether the operation's whole answer can be a user's work.
func (o Operation) ServesContent() bool {
	switch o.Name {
	case "feature", "style", "jobResults":
		return true
	case "tile", "GetTile":
		return false
	}
	return o.Is(Download)
}

// Holder returns the path of the item or service that holds what lies at path, or nil.
func Holder(path []string) []string {
	if id, isItem := ItemID(path); isItem {
		return path[:slices.IndexFunc(path, func(s string) bool { return equalASCII(s, id) })+1]
	}
	if p := ParsePath(path); strings.HasSuffix(p.Type, "Server") {
		return p.Service
	}
	return nil
}
