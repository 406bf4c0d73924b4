package config

import (
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/preset"
)

// cache follows routes. It leaves the size at zero unless one of them has a cache.
func (v *validator) cache() {
	size := &v.cfg.Cache.Size
	positive(v, "cache.size", size, 64<<20)
	if *size > 0 && *size < 8<<20 {
		v.fail("cache.size", "must be at least 8MiB, or a few large answers would fill it")
	}
	for _, r := range v.cfg.Routes {
		if r.Cache != nil {
			return
		}
	}
	*size = 0
	if v.given("cache") {
		v.warn("cache", "has no effect, because no route has a cache; add `cache: {ttl: 30s}` to a route")
	}
}

func (v *validator) routeCache(key string, r *Route) {
	if r.Cache == nil {
		return
	}
	key += ".cache"
	const longest = 24 * time.Hour
	positive(v, key+".ttl", &r.Cache.TTL, 30*time.Second)
	if r.Cache.TTL > longest {
		v.fail(key+".ttl", "must be at most 24h")
	}
	if stale := r.Cache.StaleIfError; stale < 0 || stale > longest {
		v.fail(key+".stale_if_error", "must be from 0s to 24h")
	}
	switch age := r.Cache.MaxAge; {
	case age == 0 && !v.given(key+".max_age"):
	case age <= r.Cache.TTL || age > longest:
		v.fail(key+".max_age", "must be longer than ttl, which is "+r.Cache.TTL.String()+", and at most 24h; write `max_age: 24h`, or remove it")
	case age < r.Cache.StaleIfError:
		v.warn(key+".stale_if_error", "is cut short, because no answer is kept beyond max_age; raise max_age")
	}
	switch login := v.cfg.Credentials[r.Credential].Type; {
	case login == "user", login == "broker":
		v.fail(key, "cannot be used with a credential of type "+login+", because each visitor may see different data; remove it")
	case r.Preset != "" && r.Preset != preset.Portal, slices.ContainsFunc(r.Mounts, isLocationService):
		v.fail(key, "cannot be used for Esri's location services, whose terms forbid sharing an answer between visitors; remove it")
	}
}

func isLocationService(m Mount) bool {
	u, err := url.Parse(m.Upstream)
	if err != nil {
		return false
	}
	path := strings.FieldsFunc(u.Path, func(r rune) bool { return r == '/' })
	return arcgis.IsLocationService(u.Host, path, path)
}
