package config

import (
	"maps"
	"regexp"
	"slices"
	"strings"
)

var fileReference = regexp.MustCompile(`\$\{file:([^}]*)\}`)

// files lists every file that the configuration names.
func (v *validator) files() []string {
	c := v.cfg
	names := []string{c.Outbound.CAFile}
	if c.TLS != nil {
		names = append(names, c.TLS.CertFile, c.TLS.KeyFile)
	}
	if c.Redis != nil {
		names = append(names, c.Redis.CAFile, c.Redis.CertFile, c.Redis.KeyFile)
	}
	for _, login := range c.Credentials {
		names = append(names, login.CertFile, login.KeyFile)
	}
	for _, g := range c.Guards {
		if g.IP != nil {
			names = slices.Concat(names, g.IP.AllowFiles, g.IP.DenyFiles)
		}
	}
	names = slices.AppendSeq(names, maps.Keys(v.areaFiles))
	for _, node := range v.nodes {
		for _, m := range fileReference.FindAllStringSubmatch(node.Value, -1) {
			names = append(names, resolve(v.dir, strings.TrimSpace(m[1])))
		}
	}
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return name == "" })
}
