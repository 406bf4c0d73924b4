// api_test.go adds the Go version and the other requirements.
module example.com/importer

require github.com/arcgis-proxy/arcgis-proxy v0.0.0

replace github.com/arcgis-proxy/arcgis-proxy => ../../../../..
