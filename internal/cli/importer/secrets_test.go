package importer

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// Names change a secret's case, which the check in convert would miss.
func wantNoMarker(t *testing.T, printed ...any) {
	t.Helper()
	if text := fmt.Sprintf("%s", printed); strings.Contains(strings.ToUpper(text), marker) {
		t.Errorf("a secret is printed:\n%s", text)
	}
}

func TestSecretsRepeatedInOtherValues(t *testing.T) {
	const at, asUser = "https://g.test/", " u HUSH https://g.test/arcgis"
	url := func(path string) string { return `url="` + at + path + `"` + all }
	for _, tt := range []struct {
		name    string
		entries []string
		want    string
	}{
		{"path", []string{url("HUSH") + `accessToken="HUSH"`}, at + "HUSH HUSH"},
		{"part of a segment", []string{url("k-HUSH.json") + app}, at + "k-HUSH.json" + online},
		{"service name", []string{url("arcgis/rest/services/HUSH/MapServer") + user}, services + "/HUSH/MapServer" + asUser},
		{"server root", []string{url("HUSH/rest/services") + user}, at + "HUSH/rest/services u HUSH " + at + "HUSH"},
		{"host", []string{`url="http://hush.test"` + all + user}, "https://hush.test u HUSH https://hush.test/arcgis"},
		{"token service", []string{gis + user + `tokenServiceUri="http://g.test/HUSH/t"`}, services + " u HUSH " + at + "HUSH/t " + at + "HUSH/t"},
		{"oauth2Endpoint", []string{gis + app + `oauth2Endpoint="https://g.test/HUSH/oauth2"`}, services + " id HUSH " + at + "HUSH/oauth2/token"},
		{"hostRedirect", []string{`url="https://a.test" hostRedirect="http://g.test/HUSH" accessToken="HUSH"` + all}, at + "HUSH https://a.test HUSH"},
		{"alias", []string{`url="https://hush.test" hostRedirect="https://g.test" accessToken="HUSH"` + all}, "https://g.test https://hush.test HUSH"},
		{"escaped", []string{url("%48USH%20%c3%a9") + `password="HUSH é"`}, at + "HUSH%20%C3%A9"},
		{"cut short", []string{url("HUSH#1") + `password="HUSH#1"`}, at + "HUSH"},
		{"over segments", []string{url("HUSH/a/") + `accessToken="HUSH/a/"`}, at + "HUSH/a HUSH/a/"},
		{"of the query", []string{url("HUSH?token=HUSH")}, at + "HUSH HUSH"},
		{"named in the path", []string{url("a/token=HUSH")}, at + "a/token=HUSH"},
		{"of an unknown attribute", []string{url("HUSH") + `api_key="HUSH"`}, at + "HUSH"},
		{"of a repeated attribute", []string{url("HUSH") + `accessToken="t1" accessToken="HUSH"`}, at + "HUSH t1"},
		{"of another entry", []string{url("HUSH"), `url="https://u:HUSH@h.test"`}, at + "HUSH"},
		{"commented out", []string{url("a"), url("a/HUSH") + user}, at + "a"},
		{"tokenParamName", []string{gis + `accessToken="HUSH" tokenParamName="HUSH"`}, services + " as HUSH HUSH"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			r, cfg := convert(t, document("", tt.entries...), DotNet)
			wantNoMarker(t, r.YAML, r.Warnings, r.Variables)
			wantWarning(t, r, "holds a secret")
			if got := summary(cfg); got != tt.want {
				t.Errorf("got  %s\nwant %s", got, tt.want)
			}
		})
	}
}

func TestSecretInAnOrigin(t *testing.T) {
	r, cfg := convert(t, document(`allowedReferers="https://a.test,https://HUSH.test"`, gis+user), DotNet)
	wantNoMarker(t, r.YAML, r.Warnings, r.Variables)
	wantWarning(t, r, "item 2 of allowedReferers holds a secret")
	if diff := cmp.Diff([]string{"https://a.test", "https://hush.test"}, onlyGuard(t, cfg).Origins); diff != "" {
		t.Error(diff)
	}
}

func TestFailuresNameNoSecret(t *testing.T) {
	for entry, want := range map[string]string{
		`url="https://g.test/HUSH"` + user:                                    "--dialect",
		`url="https://hush.maps.arcgis.com/home"` + all + user:                "no serverUrl",
		`url="https://g.test/HUSH two" accessToken="HUSH two"` + all:          "no serverUrl",
		gis + `accessToken="HUSH/1" tokenParamName="HUSH/1"`:                  "no serverUrl",
		gis + user + `tokenServiceUri="https://g.test/HUSH/../generateToken"`: "no serverUrl",
	} {
		r, err := Convert([]byte(document("", entry)), Options{})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v, want %q", entry, err, want)
		}
		wantNoMarker(t, err, r.Warnings)
	}
}
