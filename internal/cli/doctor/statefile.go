package doctor

import "github.com/arcgis-proxy/arcgis-proxy/internal/store/statefile"

// stateFile checks that budgets and bans can be kept at path.
func stateFile(path string) Finding {
	if err := statefile.Check(path); err != nil {
		return found(Fail, "it %v", err).fix("if the proxy runs under another account, run doctor under that one")
	}
	return found(Pass, "this account can keep budgets and bans there")
}
