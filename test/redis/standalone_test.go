package redis

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

func TestTLSAndTheDocumentedUser(t *testing.T) {
	t.Parallel()
	o := hardened(t)
	server := redistest.StartWith(t, o)
	f := start(t, 2, "standalone", userinfo+server.Addr()+"/2", o.TLS)
	f.wantEverythingShared()
	f.wantNothingDenied(server)
	if keyspace := server.Do("INFO", "keyspace"); !strings.Contains(keyspace, "db2:") || strings.Contains(keyspace, "db0:") {
		t.Errorf("want keys in database 2 alone: %s", keyspace)
	}

	host, port, _ := strings.Cut(redistest.StartReal(t).Addr(), ":")
	for _, fault := range []struct {
		cause      string
		begin, end []any
	}{
		{"READONLY", []any{"REPLICAOF", host, port}, []any{"REPLICAOF", "NO", "ONE"}},
		{"OOM", []any{"CONFIG", "SET", "maxmemory", 1}, []any{"CONFIG", "SET", "maxmemory", 0}},
	} {
		server.Do(fault.begin...)
		// These may come before a probe does.
		f.want(http.StatusOK, proxytest.Get(t, f.replicas[0].URL+"/open"+trees))
		f.want(http.StatusServiceUnavailable, proxytest.Get(t, f.replicas[1].URL+"/open"+geocode))
		f.replicas[0].WaitLog("Redis is down", fault.cause)
		f.wantOutage()
		server.Do(fault.end...)
		f.waitForRedis(1)
		f.useUp()
	}
}

func TestWrongPassword(t *testing.T) {
	t.Parallel()
	o := hardened(t)
	server := redistest.StartWith(t, o)
	f := start(t, 1, "standalone", "rediss://arcgis-proxy:hunter4@"+server.Addr(), o.TLS)
	f.replicas[0].WaitLog("Redis is down", "WRONGPASS")
	f.wantNotReady()

	server.Do("ACL", "SETUSER", "arcgis-proxy", ">hunter4")
	f.waitForRedis(1)
	proxytest.Eventually(t, "the bans to be read", func() bool { return proxytest.Get(t, f.replicas[0].AdminURL+"/readyz").Status == http.StatusOK })
	f.useUp()
}

func TestServerIsCheckedAndAsksForACertificate(t *testing.T) {
	t.Parallel()
	o := hardened(t)
	server := redistest.StartWith(t, o)
	_, port, _ := strings.Cut(server.Addr(), ":")
	for name, tt := range map[string]struct {
		addr  string
		files redistest.Authority
		cause string
	}{
		"no ca_file":     {server.Addr(), redistest.Authority{Cert: o.TLS.Cert, Key: o.TLS.Key}, "x509"},
		"another name":   {"localhost:" + port, *o.TLS, "x509"},
		"no certificate": {server.Addr(), redistest.Authority{CA: o.TLS.CA}, ""}, // an alert, or a reset
	} {
		t.Run(name, func(t *testing.T) {
			f := start(t, 1, "standalone", userinfo+tt.addr, &tt.files)
			f.replicas[0].WaitLog("Redis is down", tt.cause)
			f.wantNotReady()
		})
	}
}

func TestChangedFilesReconnect(t *testing.T) {
	t.Parallel()
	o := hardened(t)
	server := redistest.StartWith(t, o)
	f := start(t, 1, "standalone", userinfo+server.Addr(), redistest.NewAuthority(t))
	p := f.replicas[0]
	replace := func(name, content string) {
		if err := os.WriteFile(filepath.Join(p.Dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	p.WaitLog("Redis is down", "unknown authority")

	replace("ca.pem", o.TLS.CA)
	proxytest.Eventually(t, "a new connection to be refused", func() bool { return len(p.Entries("Redis is down")) == 2 })
	replace("cert.pem", o.TLS.Cert)
	p.WaitLog("reload failed", "redis.cert_file", "not a usable pair")
	replace("key.pem", o.TLS.Key)
	f.waitForRedis(1)
	f.useUp()
}

func TestCheckNamesMistakes(t *testing.T) {
	t.Parallel()
	for keys, want := range map[string]string{
		`mode: ring, url: "redis://:hunter2@a"`:                          "redis.mode",
		`mode: sentinel, url: "redis://:hunter2@a"`:                      "master_name",
		`url: "redis://:12/hunter2@a"`:                                   "percent-encode",
		`url: "rediss://:hunter2@a?skip_verify=true"`:                    "unknown query option",
		`url: "redis://:hunter2@a", ca_file: proxy.yaml`:                 "has no TLS",
		`url: "rediss://:hunter2@a", ca_file: proxy.yaml`:                "no PEM certificate",
		`url: "rediss://:hunter2@a", ca_file: absent.pem`:                "cannot be read",
		`url: "rediss://a", cert_file: proxy.yaml`:                       "redis.key_file",
		`url: "rediss://a", cert_file: proxy.yaml, key_file: proxy.yaml`: "not a usable pair",
	} {
		yaml := proxytest.Complete(strings.NewReplacer("%s", keys, "<arcgis>", public).Replace(configuration))
		got := proxytest.RunWith(t, proxytest.File("proxy.yaml", yaml), proxytest.Args("check", "--config", "proxy.yaml"))
		if out := got.Stdout + got.Stderr; got.Code != 1 || !strings.Contains(out, want) || strings.Contains(out, "hunter2") {
			t.Errorf("%s: exit %d and %q, want %q and no password", keys, got.Code, out, want)
		}
	}
}
