// This file keeps node_modules out of the main module and its ./... pattern.
module github.com/arcgis-proxy/arcgis-proxy/test/js

go 1.26.0
