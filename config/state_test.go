package config_test

import (
	"path/filepath"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/config"
)

func TestWhereTheStateFileIs(t *testing.T) {
	const (
		budget = "guards: {g: {budgets: [{credits: 1, period: month}]}}\n"
		key    = "0123456789abcdef0123456789abcdef"
	)
	variable := vars{"ARCGIS_PROXY_STATE_FILE": "variable.state"}
	for _, tc := range []struct {
		keys string
		env  vars
		want string
	}{
		{budget, nil, "maps.state"},
		{budget, variable, "variable.state"},
		{budget + "state_file: key.state", variable, "key.state"},
		{budget + "state_file: key.state\nredis: {url: 'redis://127.0.0.1:6379'}\nsecret_keys: [" + key + "]", nil, ""},
		{"guards: {g: {rate_limits: [{per: ip, requests: 1, window: 1d}]}}", nil, "maps.state"},
		{"guards: {g: {rate_limits: [{per: ip, requests: 1, window: 1h}]}}", variable, ""},
		{"guards: {g: {origins: [none]}}\nadmin: {token: " + key + "}", nil, "maps.state"},
	} {
		dir := t.TempDir()
		text := "version: 1\nroutes: {r: {upstream: 'https://example.com/arcgis/rest/services', guard: g}}\n" + tc.keys
		cfg, err := config.Load(write(t, dir, "maps.yaml", text), tc.env.lookup)
		if err != nil {
			t.Fatal(err)
		}
		if tc.want != "" {
			tc.want = filepath.Join(dir, tc.want)
		}
		equal(t, cfg.StateFile, tc.want)
	}

	cfg, err := config.Load("", vars{"ARCGIS_API_KEY": key}.lookup)
	if err != nil {
		t.Fatal(err)
	}
	equal(t, cfg.StateFile, "proxy.state")
}
