package demo

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
)

// variables point a configuration, the demo's or a guide's, at the stand-ins.
// No value has a quote in it, so each can be printed between quotes.
type variables map[string]string

func newVariables(arcgisURL, pageURL string, app simulator.Config) variables {
	return variables{
		"ARCGIS_PORTAL_URL":    arcgisURL,
		"ARCGIS_CLIENT_ID":     app.ClientID,
		"ARCGIS_CLIENT_SECRET": app.ClientSecret,
		"ARCGIS_SERVICES_URL":  arcgisURL + simulator.ServicesPath,
		"ORG_SERVICES_URL":     arcgisURL + simulator.ServicesPath,
		"LAYER_URL":            arcgisURL + simulator.TreesPath + "/0",
		"WEB_MAP_ID":           simulator.WebMapID,
		"DEMO_URL":             pageURL,
		"ISSUER_URL":           pageURL + issuerPath,
		"APP_CHECK_URL":        pageURL + appCheckPath,
	}
}

func (v variables) lookup(name string) (string, bool) {
	value, ok := v[name]
	return value, ok
}

// format writes each name and its value by a format, in the order of the names.
func (v variables) format(line string) string {
	var lines strings.Builder
	for _, name := range slices.Sorted(maps.Keys(v)) {
		fmt.Fprintf(&lines, line, name, v[name])
	}
	return lines.String()
}
