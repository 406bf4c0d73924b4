package config_test

import (
	"strings"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
)

func TestCacheDefaults(t *testing.T) {
	cfg := parse(t, policyHead+parks("cache: {}"), nil)
	equal(t, cfg.Routes["parks"].Cache, &config.RouteCache{TTL: 30 * time.Second})
	equal(t, cfg.Cache.Size, 64<<20)
	equal(t, parse(t, policyHead+parks("credential: app"), nil).Cache.Size, 0)
}

func TestCacheMistakes(t *testing.T) {
	const shared, terms = "cache: {ttl: 1m}, credential: app, ", "Esri's location services"
	for text, want := range map[string]string{
		parks(shared + "preset: basemaps"): terms,
		parks(shared + "preset: geocode"):  terms,
		parks(shared + "upstream: 'https://geocode-api.arcgis.com/arcgis/rest/services/World/GeocodeServer'"): terms,
		parks(shared + "upstream: 'https://basemaps-api.arcgis.com/arcgis/rest/services'"):                    terms,

		parks("cache: {ttl: 1m}, credential: people"):     "credential of type user",
		parks("cache: {ttl: 1m}, credential: own"):        "credential of type broker",
		parks("cache: {max_age: 30s}"):                    "max_age: must be longer than ttl, which is 30s",
		parks("cache: {max_age: 0s}"):                     "max_age: must be longer than ttl",
		parks("cache: {max_age: 25h}"):                    "at most 24h",
		parks("cache: {ttl: 25h}"):                        "ttl: must be at most 24h",
		parks("cache: {stale_if_error: 25h}"):             "stale_if_error: must be from 0s to 24h",
		parks("cache: {ttl: 1m}") + "cache: {size: 7MiB}": "size: must be at least 8MiB",
	} {
		if got := refuse(t, policyHead+text, nil); len(got) != 1 || !strings.Contains(got.Error(), want) {
			t.Errorf("%s\ngot %v\nwant only %q", text, got, want)
		}
	}
}
