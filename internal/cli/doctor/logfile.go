package doctor

import "github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"

// logFile checks that the log can be written to path.
func logFile(path string) Finding {
	if err := telemetry.CheckFile(path); err != nil {
		return found(Fail, "%v", err).fix("if the proxy runs under another account, run doctor under that one")
	}
	return found(Pass, "this account can write the log there")
}
