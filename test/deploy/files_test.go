package deploy

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.yaml.in/yaml/v4"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

// wantValid checks a configuration, given only what its deployment supplies.
func wantValid(t *testing.T, config string, supplied ...proxytest.Option) {
	t.Helper()
	r := proxytest.RunWith(t, append(supplied, proxytest.File("proxy.yaml", config), proxytest.Args("check", "--config", "proxy.yaml"))...)
	if r.Code != 0 || r.Stderr != "" {
		t.Errorf("check exited with %d:\n%s%s", r.Code, r.Stdout, r.Stderr)
	}
}

func TestSystemd(t *testing.T) {
	wantValid(t, shipped(t, "deploy/systemd/proxy.yaml"), proxytest.Env(
		"ARCGIS_PROXY_LISTEN=127.0.0.1:8081", "ARCGIS_PROXY_ADMIN_LISTEN=127.0.0.1:9091", "ARCGIS_CLIENT_ID="+proxytest.ClientID, "ARCGIS_CLIENT_SECRET="+proxytest.ClientSecret,
		"ARCGIS_PROXY_REDIS_URL=redis://127.0.0.1:6379/0", "ARCGIS_PROXY_SECRET_KEYS="+secretKey))

	dir := t.TempDir()
	unit := write(t, filepath.Join(dir, "arcgis-proxy@1.service"),
		shipped(t, "deploy/systemd/arcgis-proxy@.service", "/usr/local/bin/arcgis-proxy", proxytest.Binary(t, "arcgis-proxy")))
	must(t, os.Chmod(unit, 0o644))
	// A misspelt key is only a warning.
	if out, err := command(t, dir, nil, "systemd-analyze", "verify", unit).CombinedOutput(); err != nil || strings.Contains(string(out), "arcgis-proxy@") {
		t.Errorf("systemd-analyze verify: %v\n%s", err, out)
	}
	// An exposure of 2.0 out of 10, at most.
	output(t, command(t, dir, nil, "systemd-analyze", "security", "--offline=true", "--threshold=20", unit))
}

func TestCompose(t *testing.T) {
	dir := tracked(t, "deploy/compose")
	env := write(t, filepath.Join(t.TempDir(), "env"), shipped(t, "deploy/compose/env.example",
		"ARCGIS_CLIENT_ID=", "ARCGIS_CLIENT_ID="+proxytest.ClientID, "ARCGIS_CLIENT_SECRET=", "ARCGIS_CLIENT_SECRET="+proxytest.ClientSecret, "KEYS=", "KEYS="+secretKey))
	cmd := command(t, dir, nil, "docker-compose", "--env-file", env, "--file", "compose.yaml", "--profile", "monitoring", "config")
	cmd.Env = []string{"PATH=" + os.Getenv("PATH")}
	var project struct {
		Services map[string]struct {
			Environment map[string]string
			Volumes     []any
		}
	}
	must(t, yaml.Unmarshal([]byte(output(t, cmd)), &project))

	var supplied []proxytest.Option
	for name, value := range project.Services["proxy"].Environment {
		supplied = append(supplied, proxytest.Env(name+"="+value))
	}
	wantValid(t, read(t, dir, "config/proxy.yaml"), supplied...)

	for name, service := range project.Services {
		for _, volume := range service.Volumes {
			short, _ := volume.(string)
			source, _, bound := strings.Cut(short, ":")
			if long, ok := volume.(map[string]any); ok {
				source, bound = long["source"].(string)
			}
			if _, err := os.Stat(source); bound && filepath.IsAbs(source) && err != nil {
				t.Errorf("%s mounts what is not there: %v", name, err)
			}
		}
	}
	if !strings.Contains(shipped(t, "deploy/prometheus/prometheus.yml"), "proxy:9090") {
		t.Error("Prometheus does not scrape the service proxy")
	}
}
