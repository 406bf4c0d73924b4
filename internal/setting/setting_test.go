package setting

import "testing"

func TestIsUpstream(t *testing.T) {
	for text, want := range map[string]bool{
		"https://gis.example.com/arcgis/rest/services":          true,
		"http://localhost:6080/arcgis":                          true,
		"https://services3.arcgis.com/org/arcgis/rest/services": true,
		"http://gis.example.com/arcgis":                         false,
		"https://services3.arcgis.com":                          false,
		"https://www.arcgis.com/sharing/rest":                   false,
		"https://gis.example.com/a/../b":                        false,
	} {
		if got := IsUpstream(text); got != want {
			t.Errorf("IsUpstream(%q) = %v, want %v", text, got, want)
		}
	}
}

func TestNormalOrigin(t *testing.T) {
	for text, want := range map[string]string{
		"HTTPS://App.Example.com:443/": "https://app.example.com",
		"http://*.example.org:*":       "http://*.example.org:*",
		"https://*.co.uk":              "",
		"https://*.maps.arcgis.com":    "",
		"https://app.example.com/map":  "",
	} {
		if got, err := NormalOrigin(text); got != want || (err != nil) != (want == "") {
			t.Errorf("NormalOrigin(%q) = %q, %v; want %q", text, got, err, want)
		}
	}
}
