package config

import (
	"cmp"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/network/loopback"
	"github.com/arcgis-proxy/arcgis-proxy/internal/setting"
)

func (v *validator) version() {
	v.require("version", "start the file with `version: 1`")
	if v.cfg.Version != 1 {
		v.fail("version", "is not a version that this program reads; write `version: 1`")
	}
}

var secretParam = regexp.MustCompile(`(?i)token|secret|password|^(code|code_verifier|state|response|api_?key)$`)

func (v *validator) log() {
	v.oneOf("log.format", &v.cfg.Log.Format, "auto", "auto", "json", "console")
	v.oneOf("log.level", &v.cfg.Log.Level, "info", "debug", "info", "warn", "error")
	if !v.given("log.access") {
		v.cfg.Log.Access = true
	}
	v.logFile()
	for i, name := range v.cfg.Log.Params {
		if secretParam.MatchString(name) {
			v.fail(item("log.params", i), "names a parameter that carries a secret; remove it")
		}
	}
}

func (v *validator) logFile() {
	const day = 24 * time.Hour
	l := &v.cfg.Log
	positive(v, "log.keep", &l.Keep, 400*day)
	if l.Keep%day != 0 {
		v.fail("log.keep", "must be a whole number of days, such as 90d")
	}
	if l.File != "" {
		l.File = resolve(v.dir, l.File)
	} else if v.given("log.keep") && v.nodes["log.file"] == nil {
		v.fail("log.keep", "applies only to a log file; add `file: logs/proxy.log` to log, or remove it")
	}
}

func (v *validator) listeners() {
	const malformed = "must be a host and a port, such as 127.0.0.1:8080, or :8080 for every interface"
	c := v.cfg
	c.Listen = cmp.Or(c.Listen, "127.0.0.1:8080")
	host, port, ok := splitListen(c.Listen)
	if !ok {
		v.fail("listen", malformed)
	}
	v.publicURL(host, port)
	if loopback.Host(host) {
		c.OnlyHost = hostOf(c.PublicURL)
	}
	if slices.ContainsFunc(c.TrustedProxies, isVast) {
		v.fail("trusted_proxies", "covers much of the internet, so visitors could forge their address to escape ip lists, limits and bans; "+
			"list only your load balancers, as in `trusted_proxies: [10.0.0.0/8]`")
	}

	if v.given("admin.token") && len(c.Admin.Token.Reveal()) < minSecretKey {
		v.fail("admin.token", "is shorter than 32 characters; make one with `openssl rand -base64 32`")
	}
	if strings.EqualFold(c.Admin.Listen, "off") {
		c.Admin.Listen = ""
		return
	}
	c.Admin.Listen = cmp.Or(c.Admin.Listen, "127.0.0.1:9090")
	adminHost, adminPort, ok := splitListen(c.Admin.Listen)
	if loopback.Host(adminHost) {
		c.Admin.OnlyHost = hostOf(c.PublicURL)
	}
	switch {
	case !ok:
		v.fail("admin.listen", malformed+", or off")
	case port == adminPort && port != "0" && overlap(host, adminHost) && !v.failed("listen"):
		v.fail("admin.listen", "is the address that visitors reach; give the admin listener another port, or set it to off")
	}
}

func (v *validator) publicURL(host, port string) {
	if v.given("public_url") {
		if u, err := setting.ParseURL(v.cfg.PublicURL); v.check("public_url", err) {
			v.cfg.PublicURL = u.String()
		}
		return
	}
	if isWildcard(host) {
		host = "localhost"
		v.warn("public_url", "is not set while the proxy listens on every interface, so URLs in responses will name localhost; "+
			"set it to the address that visitors use")
	}
	v.cfg.PublicURL = "http://" + strings.TrimSuffix(net.JoinHostPort(host, port), ":80")
	if v.cfg.TLS != nil {
		v.cfg.PublicURL = "https://" + strings.TrimSuffix(net.JoinHostPort(host, port), ":443")
	}
}

// splitListen returns a listen address's host in lower case, and its port
// without leading zeros.
func splitListen(address string) (host, port string, ok bool) {
	host, port, err := net.SplitHostPort(strings.ToLower(address))
	if err != nil {
		return "", "", false
	}
	n, err := strconv.ParseUint(port, 10, 16)
	_, notIP := netip.ParseAddr(host)
	isName := setting.IsHostName(host) && strings.Trim(host, "0123456789.") != ""
	if err != nil || host != "" && notIP != nil && !isName {
		return "", "", false
	}
	return host, strconv.FormatUint(n, 10), true
}

func isWildcard(host string) bool {
	addr, err := netip.ParseAddr(host)
	return host == "" || err == nil && addr.IsUnspecified()
}

// overlap reports whether listeners on two hosts would compete for a port.
func overlap(a, b string) bool {
	same := strings.NewReplacer("localhost", "127.0.0.1")
	return same.Replace(a) == same.Replace(b) || isWildcard(a) || isWildcard(b)
}
