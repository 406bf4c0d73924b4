package config

import (
	"cmp"
	"regexp"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/redis/go-redis/v9"

	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
)

const minSecretKey = 32

var prefixPattern = regexp.MustCompile(`^[\w.:/-]{1,64}$`)

// state checks Redis and the keys that seal what goes into it.
func (v *validator) state() {
	const generate = "make one with `openssl rand -base64 32`"
	for i, key := range v.cfg.SecretKeys {
		if utf8.RuneCountInString(key.Reveal()) < minSecretKey {
			v.fail(item("secret_keys", i), "is shorter than 32 characters; "+generate)
		}
	}
	if v.blank["redis.url"] { // "${NAME:-}", which makes Redis optional
		v.cfg.Redis = nil
	}
	r := v.cfg.Redis
	if r == nil || v.failed("redis") {
		return
	}
	v.require("redis.url", "write redis://HOST:6379/0, or remove redis to keep state in memory")
	r.URL = secret.New(strings.TrimSpace(r.URL.Reveal()))
	if options, err := redis.ParseURL(r.URL.Reveal()); err != nil || options.Network != "tcp" {
		v.fail("redis.url", "is not a Redis URL; write redis://HOST:6379/0 or rediss://USER:PASSWORD@HOST:6380/0, "+
			"with signs in the password percent-encoded")
	}
	if r.Prefix = cmp.Or(r.Prefix, "arcgis-proxy"); !prefixPattern.MatchString(r.Prefix) {
		v.fail("redis.prefix", "is not a usable prefix; use up to 64 ASCII letters, digits and . : / - _")
	}
	positive(v, "redis.timeout", &r.Timeout, time.Second)
	if len(v.cfg.SecretKeys) == 0 {
		if !v.given("secret_keys") {
			v.lines["secret_keys"] = v.line("redis")
		}
		v.fail("secret_keys", "needs a key, because replicas seal what they share in Redis; "+generate)
	}
}
