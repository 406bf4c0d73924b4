package price

import "github.com/arcgis-proxy/arcgis-proxy/internal/request"

// A meter measures one call.
type meter struct {
	params  *request.Params
	unknown string // why the size cannot be known
}

func (m *meter) measure(c Call) (rowID, int64) {
	switch c.Operation.Name {
	case "tile", "GetTile":
		return basemapTile, 1
	}
	m.unknown = "This operation may be billed, and the route gives it no price."
	return 0, 0
}
