package config

import (
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/loopback"
)

// routePrint checks that a route with "print" can run a print task.
func (v *validator) routePrint(key string, r *Route) {
	if !r.Print {
		return
	}
	allow, err := arcgis.NewAllowlist(r.Allow)
	if err != nil {
		return
	}
	runs := func(name string) bool {
		return allow.Allows(arcgis.Operation{Service: "GPServer", Name: name, Class: arcgis.Job})
	}
	switch {
	case r.Preset != "" || serviceOf(r.Upstream).Type != "GPServer":
		v.fail(key+".print", "needs an upstream that is a print service, such as https://HOST/arcgis/rest/services/Utilities/PrintingTools/GPServer")
	case !runs("execute") && !runs("submitJob"):
		v.fail(key+".print", "is set, but the route does not allow a task to run; add `allow: [jobs]`")
	case (v.cfg.PublicURL == "" || loopback.Host(hostOf(v.cfg.PublicURL))) && !loopback.Host(hostOf(r.Upstream)):
		v.warn(key+".print", "makes the print server fetch layers from public_url, which only this machine can reach; set public_url to an address that the print server can reach")
	}
}
