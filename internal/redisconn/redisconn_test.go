package redisconn

import (
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/redistest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
)

func TestParseURL(t *testing.T) {
	opts, err := parseURL(secret.New("rediss://me:hunter2%2F%23%40@redis.example:6380/3"))
	if err != nil {
		t.Fatal(err)
	}
	if opts.Addr != "redis.example:6380" || opts.Username != "me" || opts.Password != "hunter2/#@" ||
		opts.DB != 3 || opts.TLSConfig == nil {
		t.Errorf("options = %+v", opts)
	}
}

func TestBadURLIsExplainedButNotQuoted(t *testing.T) {
	for url, want := range map[string]string{
		"":                                   "must start with",
		"http://:hunter2@redis.example":      "must start with",
		"hunter2@redis.example:6379":         "malformed",
		"redis:hunter2@redis.example":        "malformed",
		"redis://:hunter2%@redis.example":    "percent-encode",
		"redis://:12/hunter2@redis.example":  "percent-encode",
		"redis://:12?hunter2@redis.example":  "percent-encode",
		"redis://:12#hunter2@redis.example":  "percent-encode",
		"redis://redis.example/hunter2":      "database number",
		"redis://redis.example/0?hunter2=on": "query option",
	} {
		_, err := parseURL(secret.New(url))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: error %v, want %q and no password", url, err, want)
		}
	}
}

func TestNegativeTimeout(t *testing.T) {
	_, err := New(Config{URL: secret.New(redistest.Start(t).URL()), Timeout: -1})
	if err == nil || !strings.Contains(err.Error(), "negative") {
		t.Errorf("New = %v", err)
	}
}
