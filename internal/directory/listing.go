package directory

import (
	"cmp"
	"encoding/json"
	"errors"
	"slices"

	"github.com/arcgis-proxy/arcgis-proxy/internal/access"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// Directory is safe for concurrent use.
type Directory struct {
	publicURL string
	gates     access.Gates
	rivals    []*guard.Session // the sessions of every guard that take an app's token
}

// New returns the Directory of a proxy at publicURL.
func New(publicURL string, routes *route.Table, gates access.Gates) *Directory {
	d := &Directory{publicURL: publicURL, gates: gates}
	for _, m := range routes.Mounts() {
		for _, s := range gates[m].Guard.Sessions {
			if s.User == nil && s.Keys == nil && !slices.Contains(d.rivals, s) {
				d.rivals = append(d.rivals, s)
			}
		}
	}
	return d
}

// Catalog is a page of a services directory.
type Catalog struct {
	CurrentVersion float64          `json:"currentVersion"`
	Folders        []string         `json:"folders"`
	Services       []catalogService `json:"services"`
}

type catalogService struct {
	Name string `json:"name"`
	Type string `json:"type"`
}

// Entries returns what an upstream's catalog lists.
func Entries(catalog []byte) (entries []route.Entry, _ error) {
	var theirs Catalog
	if json.Unmarshal(catalog, &theirs) != nil {
		return nil, upstream.Explain(errors.New("the metadata is not the JSON of a catalog"))
	}
	for _, name := range theirs.Folders {
		entries = append(entries, route.Entry{Name: name})
	}
	for _, s := range theirs.Services {
		entries = append(entries, route.Entry{Name: s.Name, Type: s.Type})
	}
	return entries, nil
}

// layerMetadata is what a service's metadata would say of one layer.
type layerMetadata struct {
	listedLayer
	CurrentVersion float64
	Capabilities   string
	MaxRecordCount int64
	Extent         map[string]any
}

type listedLayer struct {
	ID           int64  `json:"id"`
	Name         string `json:"name"`
	Type         string `json:"type,omitempty"`
	GeometryType string `json:"geometryType,omitempty"`
}

// Service describes a service that has only one layer. The real service's
// metadata is outside the route, and would name the other layers.
func Service(layer []byte) (map[string]any, error) {
	var l layerMetadata
	if json.Unmarshal(layer, &l) != nil {
		return nil, upstream.Explain(errors.New("the metadata is not the JSON of a layer"))
	}
	service := map[string]any{
		"currentVersion": cmp.Or(l.CurrentVersion, serverVersion), "capabilities": l.Capabilities,
		"layers": []listedLayer{l.listedLayer}, "tables": []listedLayer{},
	}
	if l.Type == "Table" {
		service["layers"], service["tables"] = service["tables"], service["layers"]
	}
	if l.MaxRecordCount > 0 {
		service["maxRecordCount"] = l.MaxRecordCount
	}
	if l.Extent != nil {
		service["spatialReference"], service["initialExtent"], service["fullExtent"] = l.Extent["spatialReference"], l.Extent, l.Extent
	}
	return service, nil
}
