package report

import (
	"net/url"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/price"
	"github.com/arcgis-proxy/arcgis-proxy/internal/cache"
)

const msgRequest, msgEdit = "request", "edit"

// An entry is one line of the log. Its strings share the memory of the whole line.
type entry struct {
	time                                time.Time // in UTC
	level, msg                          string
	requestID, visitor, address, origin string
	route, operation, outcome           string

	// Of a request's line.
	path, target, cache string
	bytes, attempts     int64
	cost                price.Amount
	unsent              bool

	// Of an edit's line.
	server, service, layer, selector, job     string
	added, updated, deleted, attached, failed []string
	fields                                    []string
	geometry, fieldsCut                       bool
}

func (e *entry) refused() bool { return e.outcome == "refused" }

// cached reports whether the answer's body came from the cache.
func (e *entry) cached() bool {
	return slices.Contains([]string{cache.Hit, cache.Collapsed, cache.Renewed, cache.Revalidated, cache.Stale}, e.cache)
}

// sentEdit reports whether a request's line is that of an edit that reached
// ArcGIS. The names are those of the releases that wrote no edit lines, so the
// list does not follow the table of operations.
func (e *entry) sentEdit() bool {
	switch e.operation {
	case "applyEdits", "addFeatures", "updateFeatures", "deleteFeatures", "calculate", "append", "truncate",
		"addAttachment", "updateAttachment", "deleteAttachments", "uploadAssets", "cleanupAssets",
		"synchronizeReplica", "add", "update", "delete", "Transaction":
		// A policy may ask ArcGIS about the rows, and then refuse.
		return e.attempts > 0 && !e.refused() && !e.unsent
	}
	return false
}

// written returns the names of what an edit sent.
func (e *entry) written() []string {
	names := slices.Clone(e.fields)
	if e.fieldsCut {
		names = append(names, "(more)")
	}
	if e.geometry {
		names = append(names, "(geometry)")
	}
	return names
}

// place returns the entry's service, such as "Parks/FeatureServer", and its
// layer's number. Either may be empty.
func (e *entry) place() (service, layer string) {
	if e.msg == msgEdit {
		return e.service, e.layer
	}
	if e.route == "" {
		return "", "" // a scanner's guesses are not layers
	}
	p := arcgis.ParsePath(e.upstreamPath())
	if p.Type == "" {
		return "", ""
	}
	return path.Join(p.Folder, p.Name, p.Type), p.Layer
}

// layerName is the place as one name, such as "Parks/FeatureServer/0".
func (e *entry) layerName() string { return path.Join(e.place()) }

// upstreamPath returns the end of the path that ArcGIS was asked for, in segments.
func (e *entry) upstreamPath() []string {
	if e.target != "" {
		return decodedSegments(e.target)
	}
	segments := decodedSegments(e.path)
	site, below, inDirectory := arcgis.CutDirectory(segments)
	if !inDirectory {
		return segments
	}
	// The services directory has a folder for each route, which ArcGIS does not.
	namesRoute := func(segment string) bool {
		return strings.EqualFold(segment, e.route) || strings.EqualFold(segment, e.route+"_")
	}
	if !slices.ContainsFunc(site, namesRoute) && len(below) > 0 && namesRoute(below[0]) {
		return append([]string{"rest", "services"}, below[1:]...)
	}
	return segments[len(site):] // a route's name may spell another API
}

func decodedSegments(path string) []string {
	segments := slices.DeleteFunc(strings.Split(path, "/"), func(s string) bool { return s == "" })
	if !strings.Contains(path, "%") {
		return segments
	}
	for i, segment := range segments {
		if decoded, err := url.PathUnescape(segment); err == nil {
			segments[i] = strings.ToValidUTF8(decoded, "\uFFFD")
		}
	}
	return segments
}
