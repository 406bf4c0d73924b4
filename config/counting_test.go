package config_test

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
)

const oneRoute = "version: 1\nroutes: {r: {upstream: 'https://example.com/arcgis/rest/services', guard: none}}\n"

func TestTheLogFileIsBesideTheConfiguration(t *testing.T) {
	dir := t.TempDir()
	cfg, err := config.Load(write(t, dir, "maps.yaml", oneRoute+"log: {file: logs/proxy.log}"), nil)
	if err != nil {
		t.Fatal(err)
	}
	equal(t, cfg.Log.File, filepath.Join(dir, "logs", "proxy.log"))
	equal(t, cfg.Log.Keep, 400*24*time.Hour)
	equal(t, parse(t, oneRoute+`log: {file: "${UNSET:-}", keep: 7d}`, nil).Log.File, "")
}

func TestMistakesInLogFilesAndCountsPerClaim(t *testing.T) {
	const sessions = "sessions: {app: {type: forward, url: 'https://example.com/me', subject_header: X-User}}\n"
	for text, want := range map[string]string{
		"log: {keep: 7d}":               "applies only to a log file",
		"log: {file: a.log, keep: 36h}": "whole number of days",
		"log: {file: a.log, keep: 0d}":  "log.keep",
		"guards: {g: {rate_limits: [{per: claim, requests: 1, window: 1m}]}}":                            "`claim: tenant`",
		"guards: {g: {rate_limits: [{claim: tenant, requests: 1, window: 1m}]}}":                         "add `per: claim`",
		"guards: {g: {rate_limits: [{per: claim, claim: sub, requests: 1, window: 1m}]}}":                "cannot have",
		sessions + "guards: {g: {session: app, budgets: [{per: claim, claim: a, usd: 1, period: day}]}}": "cannot have",
	} {
		if got := refuse(t, oneRoute+text, nil); len(got) != 1 || !strings.Contains(got.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, got, want)
		}
	}
}
