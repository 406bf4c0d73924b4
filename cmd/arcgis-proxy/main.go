// Command arcgis-proxy stands between apps and ArcGIS. It logs in as the app
// and adds the token to the calls that it forwards, so that no secret reaches a
// browser or a phone.
//
// Run "arcgis-proxy help" for its commands. It exits with 0 on success, 1 on
// failure and 2 on a wrong call.
package main

import (
	"os"

	"github.com/arcgis-proxy/arcgis-proxy/internal/cli"
)

func main() { os.Exit(cli.Main(os.Args[1:], os.Stdout, os.Stderr)) }
