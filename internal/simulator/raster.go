package simulator

// Paths of the services that draw basemaps as images.
const (
	ImageryPath   = ServicesPath + "/World_Imagery/MapServer"
	HillshadePath = ServicesPath + "/Elevation/World_Hillshade/MapServer"
	OceanPath     = ServicesPath + "/Ocean/World_Ocean_Base/MapServer"
	// StaticTilesPath is followed by a style of two or three segments and "/static/tile/z/y/x".
	StaticTilesPath = ServicesPath + "/static-basemap-tiles-service/v1"
	// StaticMapsPath is followed by a style of two segments and a request, such as "/with-point".
	StaticMapsPath = ServicesPath + "/static-maps-service/v1/static-maps"
)

// mountRasterBasemaps charges for each image returned. Every one is plain lawn.
func (s *Server) mountRasterBasemaps() {
	const tile = "/tile/{z}/{y}/{x}"
	draw := func(w work) func(*call) {
		return func(c *call) {
			s.charge(w, 1)
			c.content("image/png", drawTile(256, 256, 0))
		}
	}
	for _, service := range []string{ImageryPath, HillshadePath, OceanPath} {
		s.secured(service+tile, RefuseEnvelope, draw(basemapTile))
	}
	for _, style := range []string{"/{family}/{style}", "/{family}/{style}/{part}"} {
		s.secured(StaticTilesPath+style+"/static"+tile, RefuseUnauthorized, draw(basemapTile))
	}
	for _, overlay := range []string{"point", "many-points", "polyline", "polygon", "overlay"} {
		s.secured(StaticMapsPath+"/{family}/{style}/with-"+overlay, RefuseUnauthorized, draw(staticMap))
	}
}
