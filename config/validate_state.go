package config

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/counter"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/redisurl"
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
	v.require("redis.url", "write redis://HOST:6379/0, or remove redis to run a single replica")
	r.URL = secret.New(strings.TrimSpace(r.URL.Reveal()))
	v.oneOf("redis.mode", &r.Mode, redisurl.Standalone, redisurl.Standalone, redisurl.Sentinel, redisurl.Cluster)
	if !v.failed("redis.mode") {
		if target, err := redisurl.Parse(r.Mode, r.URL); err != nil {
			v.fail("redis.url", err.Error())
		} else if !target.TLS {
			v.notFor("redis", "a redis:// URL, which has no TLS", "ca_file", "cert_file", "key_file")
		}
	}
	v.redisFiles(r)
	r.Prefix = cmp.Or(r.Prefix, "arcgis-proxy")
	if !prefixPattern.MatchString(r.Prefix) {
		v.fail("redis.prefix", "is not a usable prefix; use up to 64 ASCII letters, digits and . : / - _")
	}
	positive(v, "redis.timeout", &r.Timeout, time.Second)
	if len(v.cfg.SecretKeys) == 0 {
		if !v.given("secret_keys") {
			v.lines["secret_keys"] = v.line("redis")
		}
		v.fail("secret_keys", "needs a key, because replicas encrypt what they share in Redis; "+generate)
	}
}

// stateFile chooses the file that keeps budgets and bans. The variable lets an
// image or a service give it a place, whatever configuration it runs.
func (v *validator) stateFile(name string, env Env) {
	c := v.cfg
	if c.Redis != nil || !c.hasLastingState() {
		c.StateFile = ""
		return
	}
	fromEnv, _ := lookup(env, "ARCGIS_PROXY_STATE_FILE")
	c.StateFile = resolve(v.dir, cmp.Or(c.StateFile, fromEnv, name+".state"))
}

// hasLastingState reports whether a restart could lift a ban or refill a cap.
func (c *Config) hasLastingState() bool {
	for _, g := range c.Guards {
		if len(g.Budgets) > 0 || slices.ContainsFunc(g.RateLimits, func(l RateLimit) bool { return l.Window > counter.LongWindow }) {
			return true
		}
	}
	return !c.Admin.Token.IsZero()
}

// redisFiles loads what TLS needs. With the content among the settings, a
// renewed certificate is a change of settings, and so reconnects.
func (v *validator) redisFiles(r *Redis) {
	read := func(key string, path *string) string {
		if *path == "" {
			return ""
		}
		*path = resolve(v.dir, *path)
		text, _ := v.readFile(key, *path)
		return text
	}
	r.CA = read("redis.ca_file", &r.CAFile)
	if r.CAFile != "" && !x509.NewCertPool().AppendCertsFromPEM([]byte(r.CA)) {
		v.fail("redis.ca_file", "holds no PEM certificate; convert a binary one with `openssl x509 -inform der`")
	}
	if r.CertFile == "" && r.KeyFile == "" {
		return
	}
	v.require("redis.cert_file", "name the PEM file with the client certificate")
	v.require("redis.key_file", "name the PEM file with the client certificate's private key")
	r.Cert, r.Key = read("redis.cert_file", &r.CertFile), secret.New(read("redis.key_file", &r.KeyFile))
	// The parser's messages name PEM block types and never quote their content.
	if _, err := tls.X509KeyPair([]byte(r.Cert), []byte(r.Key.Reveal())); err != nil && !v.failed("redis.key_file") {
		v.fail("redis.cert_file", "and key_file are not a usable pair ("+err.Error()+"); give a PEM certificate and its unencrypted PEM key")
	}
}
