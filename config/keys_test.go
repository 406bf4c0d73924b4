package config_test

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
)

func withAccessKeys(session string) (*config.Config, error) {
	session = strings.ReplaceAll(session, "HASH", "sha256:"+strings.Repeat("Ab", 32))
	return config.Parse([]byte("version: 1\nguards: {g: {session: s}}\nroutes: {r: {upstream: 'https://example.com/arcgis/rest/services', guard: g}}\nsessions:\n  s: "+session), "", nil)
}

func TestAccessKeysLoad(t *testing.T) {
	cfg, err := withAccessKeys("{type: keys, keys: {acme: {hash: 'HASH', expires: 2127-06-30, claims: {regions: [north, south], tier: 007}}}}")
	if err != nil {
		t.Fatal(err)
	}
	want := config.Key{
		Hash: config.Values{"sha256:" + strings.Repeat("ab", 32)}, Expires: time.Date(2127, 6, 30, 0, 0, 0, 0, time.UTC),
		Claims: map[string]config.Values{"regions": {"north", "south"}, "tier": {"007"}},
	}
	if got := cfg.Sessions["s"].Keys["acme"]; !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestTenThousandAccessKeysLoad(t *testing.T) {
	text := []byte("\n    type: keys\n    keys:\n")
	for i := range 10_000 {
		text = fmt.Appendf(text, "      k%d: {hash: 'sha256:%064x', expires: 2127-06-30, claims: {regions: [a, b], tier: c}}\n", i, i)
	}
	if cfg, err := withAccessKeys(string(text)); err != nil || len(cfg.Sessions["s"].Keys) != 10_000 {
		t.Errorf("%.300v", err)
	}
}

func TestAccessKeyMistakes(t *testing.T) {
	const key = "agk1.qzvmw3k7hj2xrt5nbc6ydf4gplqzvmw3k7hj2xrt5nbc6ydf4gpl"
	for session, want := range map[string]string{
		"{type: keys}": "s.keys: is missing",
		"{type: keys, keys: {a: {expires: 2127-01-01}}}":                       "a.hash: is missing",
		"{type: keys, keys: {a: {hash: " + key + "}}}":                         "never the key itself",
		"{type: keys, keys: {a: " + key + "}}":                                 "must hold keys",
		"{type: keys, keys: {" + key + ": {hash: 'HASH'}}}":                    "not a usable name",
		"{type: keys, keys: {a: {hash: 'HASH'}, b: {hash: 'HASH'}}}":           "a key of its own",
		"{type: keys, keys: {a: {hash: 'HASH', expires: 30/06/2027}}}":         "must be a date",
		"{type: keys, keys: {a: {hash: 'HASH', expires: 0001-01-01}}}":         "must be a date",
		"{type: keys, keys: {a: {hash: 'HASH', claims: {sub: b}}}}":            "the key's name",
		"{type: keys, claims: {a: b}, keys: {a: {hash: 'HASH'}}}":              "does not apply to type keys",
		"{type: forward, url: 'https://a.example', keys: {a: {hash: 'HASH'}}}": "does not apply to type forward",
	} {
		if _, err := withAccessKeys(session); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), key) {
			t.Errorf("%s: got %v, want %q and no key", session, err, want)
		}
	}
}
